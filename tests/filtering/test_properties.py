"""What holds of the filter, its forecast and the smoother on any short series."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pycmc._native import particles
from pycmc.filtering import Counts, Exponential, OrnsteinUhlenbeck, particle_filter
from pycmc.filtering import particle_smoother as smoother

pytestmark = pytest.mark.filterwarnings("ignore::pycmc.filtering.CollapseWarning")
quick = settings(max_examples=12)
speeds, levels, sigmas = st.floats(0.1, 2), st.floats(-0.5, 0.5), st.floats(0.1, 0.5)
signals = st.builds(OrnsteinUhlenbeck, speeds, levels, sigmas, levels)
series = st.lists(st.integers(1, 9), min_size=1, max_size=6)
SEEN = Counts(Exponential(5))


def times_of(counts):
    return np.arange(1.0, len(counts) + 1)


def moved_on(signal, mean, variance, years):
    """The closed mean and variance of the signal, some years after it has those given."""
    kept = np.exp(-signal.speed * years)
    noise = signal.sigma**2 * (1 - kept**2) / (2 * signal.speed)
    return signal.level + kept * (mean - signal.level), kept**2 * variance + noise


@quick
@given(signals, series, st.integers(1, 3))
def test_the_smoother_ends_where_the_filter_does(signal, counts, substeps):
    job = signal, SEEN, times_of(counts), counts, 4000
    back = smoother(*job, substeps=substeps, rng=1)
    forth = particle_filter(*job, substeps, rng=2)
    error = np.hypot(back.standard_error[-1], forth.standard_error[-1])
    assert abs(back.mean[-1] - forth.mean[-1]) < 5 * error
    np.testing.assert_allclose(back.mean, back.paths.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(back.std, back.paths.std(axis=0), atol=1e-9)


@quick
@given(signals, st.integers(2, 6))
def test_without_data_the_smoother_has_the_signals_own_law(signal, n_times):
    times, n = np.arange(1.0, n_times + 1), 4000
    found = smoother(signal, SEEN, times, [np.nan] * n_times, n, substeps=1, rng=1)
    mean, variance = moved_on(signal, signal.start, 0.0, times)
    assert (np.abs(found.mean - mean) < 5 * found.standard_error).all()
    np.testing.assert_allclose(found.std**2, variance, rtol=5 * np.sqrt(2 / found.ess.min()))


@quick
@given(signals, series, st.floats(0.1, 5), st.floats(0.5, 20))
def test_a_forecast_moves_the_filtered_law_on(signal, counts, years, exposure):
    found, n = particle_filter(signal, SEEN, times_of(counts), counts, 4000, 1, rng=1), 4000
    ahead = found.forecast([len(counts) + years], exposures=exposure, n_paths=n, rng=2)
    mean, variance = moved_on(signal, found.mean[-1], found.std[-1] ** 2, years)
    assert abs(ahead.mean[0] - mean) < 5 * ahead.standard_error[0]
    assert ahead.std[0] ** 2 == pytest.approx(variance, rel=5 * np.sqrt(2 / n))
    # With one substep, a count is Poisson at the intensity of its interval's end.
    expected = 5 * exposure * years * np.exp(ahead.paths[:, 0]).mean()
    assert abs(ahead.count_mean[0] - expected) < 5 * np.sqrt(expected / n)


@quick
@given(signals, series, st.integers(0, 2000), st.integers(1, 1500), st.integers(1, 3))
def test_one_pass_over_the_particles_is_the_same_as_several(simd, signal, counts, last, n, steps):
    # A function as the link takes the passes one by one. A wild last count puts the largest weight
    # far above the first tile's.
    counts = [*counts, last]
    one, several = (
        particle_filter(signal, seen, times_of(counts), counts, n, steps, rng=1)
        for seen in (SEEN, Counts(lambda x: 5 * np.exp(x)))
    )
    for name in ("mean", "standard_error", "ess", "log_likelihood"):
        np.testing.assert_allclose(getattr(one, name), getattr(several, name), 1e-9, 1e-9)


@quick
@given(st.integers(1, 3000), st.floats(0, 12), st.floats(0, 0.99), st.integers(0, 99))
def test_resampling_is_a_search_of_the_summed_weights(simd, n, spread, empty, seed):
    rng, found = np.random.default_rng(seed), np.empty(n + 1, np.intp)
    weights = np.exp(spread * rng.standard_normal(n)) * (rng.random(n) > empty)
    weights[rng.integers(n)], u = 1.0, rng.random()
    particles.choose_ancestors(weights, weights.sum(), u, found)
    points = (np.arange(n) + 1 - u) * weights.sum() / n
    np.testing.assert_array_equal(found[:n], weights.cumsum().searchsorted(points))
