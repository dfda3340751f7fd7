"""Smoothing and forecasts, against exact grids."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pycmc.filtering import (
    CollapseWarning,
    Counts,
    CoxProcess,
    Events,
    particle_filter,
    particle_smoother,
)
from pycmc.processes import (
    CIR,
    GBM,
    Correlated,
    Custom,
    Diffusion,
    Exponential,
    Linear,
    OrnsteinUhlenbeck,
    RegimeSwitching,
    ThresholdDrift,
)

from ..montecarlo import assert_frequencies, assert_within
from .grid import X, moments, normal_moves, ou_moves, poisson, smoothed

TIMES, COUNTS = np.arange(1.0, 9), np.array([3, 9, np.nan, 14, 4, 2, 6, 11])
PRIOR, RATE, SEEN = stats.norm(0, 0.5), 5 * np.exp(X), Counts(Exponential(5))
SIGNAL, YEAR = OrnsteinUhlenbeck(0.4, 0.1, 0.5, PRIOR), ou_moves(0.4, 0.1, 0.5, 1)


def check(found, start, intervals, x=X):
    mean, std = moments(smoothed(start, intervals)[0], x)
    assert_within(found.mean, found.standard_error, mean, 4.5)
    assert_within(found.std, 1.5 * found.standard_error, std, 4.5)


def own_step(x, t, dt, rng):
    return rng.normal(
        0.1 + (x - 0.1) * np.exp(-0.4 * dt), 0.5 * np.sqrt(-np.expm1(-0.8 * dt) / 0.8)
    )


def regime_moves():
    return np.where((X < 0.025)[:, None], ou_moves(2, -0.3, 0.6, 0.5), ou_moves(0.5, 0.5, 0.6, 0.5))


@pytest.mark.parametrize(
    ("signal", "step", "n_steps"),
    [
        (SIGNAL, YEAR, 1),
        (Custom(lambda n, rng: rng.normal(0, 0.5, n), own_step), YEAR, 1),
        (RegimeSwitching((2, 0.5), (-0.3, 0.5), 0.025, 0.6, PRIOR, 0.5), regime_moves(), 2),
        (
            ThresholdDrift([0.4, -0.4], 0.025, 0.5, PRIOR, max_step=0.25),
            normal_moves(X + np.where(X < 0.025, 0.1, -0.1), 0.25),
            4,
        ),
        (
            Diffusion(lambda t, x: -x, lambda t, x: 0.6 + 0.3 * np.tanh(x), PRIOR, 0.25),
            normal_moves(0.75 * X, 0.3 + 0.15 * np.tanh(X)),
            4,
        ),
    ],
    ids=["normal", "custom", "regimes", "threshold", "diffusion"],
)
def test_each_signal_agrees_with_the_grid(signal, step, n_steps):
    found = particle_smoother(signal, SEEN, TIMES, COUNTS, 20_001, substeps=1, rng=0)
    moves = np.linalg.matrix_power(step, n_steps)
    check(found, PRIOR.pdf(X), [moves * poisson(count, RATE) for count in COUNTS])
    assert ("ancestry" in repr(found)) == isinstance(signal, Custom)


def test_positive_signals_agree_with_the_grid():
    x, start, spread = np.arange(0.01, 9, 0.02), stats.gamma(9, scale=0.1), 0.09 * -np.expm1(-1)
    for signal, density in (
        (GBM(0.1, 0.4, start), stats.lognorm.pdf(x, 0.4, scale=x[:, None] * np.exp(0.02))),
        (CIR(1, 1, 0.6, start), stats.ncx2.pdf(x, 4 / 0.36, x[:, None] / np.e / spread, 0, spread)),
    ):
        found = particle_smoother(signal, Counts(Linear(5)), TIMES, COUNTS, substeps=1, rng=0)
        check(found, start.pdf(x), [0.02 * density * poisson(c, 5 * x) for c in COUNTS], x)


def test_a_factor_that_is_seen_only_through_its_correlation():
    pair = Correlated([OrnsteinUhlenbeck(0.4, 0.1, 0.5, 0), OrnsteinUhlenbeck(0.4, 0.1, 1, 0)], 0.5)
    found = particle_smoother(pair, SEEN, TIMES, COUNTS, substeps=1, rng=0)
    laws = smoothed(1.0 * (np.abs(X) < 1e-9), [YEAR * poisson(c, RATE) for c in COUNTS])[0]
    # The second is the first plus independent noise.
    assert_within(found.mean, found.standard_error, (laws @ X)[:, None], 4.5)


@pytest.mark.parametrize("link", [Exponential(5), lambda x: 5 * np.exp(x)], ids=["native", "own"])
def test_substeps_agree_with_the_grid(simd, link):
    half, mean = ou_moves(0.4, 0.1, 0.5, 0.5), (RATE[:, None, None] + 2 * RATE[:, None] + RATE) / 4
    found = particle_smoother(
        SIGNAL, Counts(link), TIMES[:2], COUNTS[:2], 40_003, substeps=2, rule="trapezoid", rng=0
    )
    intervals = [(half[..., None] * half * mean**c * np.exp(-mean)).sum(1) for c in COUNTS[:2]]
    check(found, PRIOR.pdf(X), intervals)


def test_events_and_increments_agree_with_the_grid():
    options = {"substeps": 1, "rule": "trapezoid", "rng": 0}
    found = particle_smoother(SIGNAL, Events(Exponential(5)), [1, 2], [1.5] * 9, **options)
    half, quiet = ou_moves(0.4, 0.1, 0.5, 0.5), np.exp(-(RATE[:, None] + RATE) / 4)
    check(found, PRIOR.pdf(X), [YEAR * quiet**2, (half * quiet * RATE**9) @ (half * quiet)])
    data = [0.3, -0.4, 0.2]
    found = particle_smoother(
        SIGNAL, CoxProcess(Linear(floor=None), 0.04), [1, 2, 3], data, **options
    )
    check(found, PRIOR.pdf(X), [YEAR * stats.norm.pdf(y, (X[:, None] + X) / 2, 0.2) for y in data])


@pytest.mark.parametrize("substeps", [1, None])
def test_a_long_series_keeps_its_paths_and_its_errors_are_the_scatter(substeps):
    job = SIGNAL, SEEN, np.arange(1, 25), np.tile(COUNTS, 3), 1500
    runs = [particle_smoother(*job, substeps=substeps, rng=seed) for seed in range(30)]
    scatter = np.var([run.mean for run in runs], axis=0, ddof=1).mean() ** 0.5
    claimed = np.mean([run.standard_error**2 for run in runs]) ** 0.5
    assert claimed == pytest.approx(scatter, rel=0.2)
    assert runs[0].ess[0] > 100


def test_smoothing_reports_trouble():
    with pytest.raises(ValueError, match=r"prior for sigma.*particle_mcmc"):
        particle_smoother(OrnsteinUhlenbeck(1, 0, stats.uniform(), 0), SEEN, [1], [1])
    with pytest.raises(ValueError, match="time 2 is impossible"):
        particle_smoother(SIGNAL, Counts(Linear(0)), [1, 2], [0, 1], 50, substeps=1)
    with pytest.warns(CollapseWarning, match="at time 2"):
        particle_smoother(SIGNAL, SEEN, [1, 2], [3, 900], 500, rng=0)
    walk = Custom(lambda n, rng: np.zeros(n), own_step)
    with pytest.warns(CollapseWarning, match="by the particles' ancestry"):
        particle_smoother(walk, SEEN, range(1, 161), np.tile(COUNTS, 20), 300, substeps=1, rng=0)


def test_forecasts_agree_with_the_grid():
    found = particle_filter(SIGNAL, SEEN, TIMES, COUNTS, 200_000, 1, rng=0)
    ahead = pickle.loads(pickle.dumps(found.forecast([9, 11], exposures=[1, 0.25], rng=1)))
    intervals = [YEAR * poisson(count, RATE) for count in COUNTS] + [YEAR, YEAR @ YEAR]
    laws = smoothed(PRIOR.pdf(X), intervals)[0][-2:]
    assert_within(ahead.mean, ahead.standard_error, laws @ X)
    assert_within(ahead.count_mean, ahead.count_standard_error, laws @ RATE * [1, 0.5])
    law = stats.poisson.pmf(np.arange(20)[:, None], RATE / 2) @ laws[1]
    assert_frequencies(ahead.counts[:, 1].clip(max=20), np.append(law, 1 - law.sum()))
    assert ahead.count_quantile(0.5)[1] == law.cumsum().searchsorted(0.5)
    assert_allclose(ahead.count_std, ahead.counts.std(axis=0), rtol=0.04)


def test_a_fast_signals_counts_are_forecast_from_its_integral():
    signal = OrnsteinUhlenbeck(10, 5, 4, stats.norm(5, 0.8**0.5))
    found = particle_filter(signal, Counts(Linear(), [7, 100]), [1, 2], [np.nan] * 2, rng=0)
    ahead = found.forecast([3], rng=0)
    assert_array_equal(ahead.exposures, 100)
    assert ahead.count_std[0] == pytest.approx(np.sqrt(500 + 1e4 * 0.16 * 0.9), rel=0.03)
    with pytest.raises(ValueError, match="after the data's last, 2"):
        found.forecast([1, 2])
