import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gammaln

from pycmc.filtering import (
    CollapseWarning,
    Counts,
    CoxData,
    CoxProcess,
    Events,
    Likelihood,
    Norm,
    TruncatedStable,
    UniformBox,
    particle_filter,
    zakai_density,
)
from pycmc.processes import (
    Custom,
    Diffusion,
    Exponential,
    Linear,
    Logistic,
    OrnsteinUhlenbeck,
    RegimeSwitching,
    ThresholdDrift,
)

from ..montecarlo import assert_mean, assert_within

SIGNAL = OrnsteinUhlenbeck(0.8, 0.3, 0.7, stats.norm(0, 0.5))
SEEN = CoxProcess(Linear(2, floor=None), 0.5)
TIMES = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.6, 25))
DATA = np.where(
    np.arange(25) % 7 == 3, np.nan, SEEN.simulate(SIGNAL, TIMES, rng=1)[1].increments[:, 0]
)


def kalman(times, data):
    mean, variance, log_likelihood, history = 0.0, 0.25, 0.0, []
    for h, y in zip(np.diff(times, prepend=0), data, strict=True):
        keep = np.exp(-0.8 * h)
        mean, variance = 0.3 + keep * (mean - 0.3), keep**2 * variance + 0.49 * (1 - keep**2) / 1.6
        if not np.isnan(y):
            total = 4 * h**2 * variance + 0.5 * h
            log_likelihood += stats.norm(2 * h * mean, np.sqrt(total)).logpdf(y)
            gain = 2 * h * variance / total
            mean, variance = mean + gain * (y - 2 * h * mean), variance * (1 - 2 * h * gain)
        history.append((mean, np.sqrt(variance)))
    return *np.transpose(history), log_likelihood


def test_the_kalman_filter_with_missing_and_uneven_data(simd):
    mean, std, log_likelihood = kalman(TIMES, DATA)
    found = particle_filter(
        SIGNAL,
        SEEN,
        TIMES,
        DATA,
        50_001,
        substeps=1,
        rng=2,
        quantiles=[0.1],
        expectations={"square": np.square},
    )
    assert_within(found.mean, found.standard_error, mean, sigmas=4.5)
    assert_within(found.log_likelihood, found.log_likelihood_error, log_likelihood)
    assert_within(found.std, 1.5 * found.standard_error, std)
    assert_within(found.quantiles[:, 0], 2.5 * found.standard_error, stats.norm(mean, std).ppf(0.1))
    assert_allclose(found.expectations["square"], found.mean**2 + found.std**2)
    assert_mean(found.draw(500, rng=0)[0], mean[-1])


def test_short_steps_reach_the_kalman_bucy_variance():
    times = np.arange(1, 401) / 100
    found = particle_filter(
        SIGNAL, SEEN, times, SEEN.simulate(SIGNAL, times, rng=3)[1], 20_000, rng=4
    )
    riccati = (np.sqrt(0.8**2 + 8 * 0.49) - 0.8) / 8
    assert (found.std[200:] ** 2).mean() == pytest.approx(riccati, rel=0.03)


def test_the_error_falls_as_one_over_the_root_of_the_particles():
    mean = kalman(TIMES, DATA)[0]
    errors = []
    for n in (400, 25_600):
        runs = [particle_filter(SIGNAL, SEEN, TIMES, DATA, n, 1, rng=seed) for seed in range(12)]
        errors.append(np.sqrt(np.mean([(run.mean - mean) ** 2 for run in runs])))
        claimed = np.sqrt(np.mean([run.standard_error**2 for run in runs]))
        assert claimed == pytest.approx(errors[-1], rel=0.3)
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.3)


@pytest.mark.parametrize("link", [Linear(), lambda x: x])
@pytest.mark.parametrize("options", [{}, {"resample": False, "rule": "trapezoid", "substeps": 3}])
def test_the_gamma_poisson_closed_form(simd, link, options):
    times, counts, exposures = (
        np.array([1, 1.5, 4, 5]),
        np.array([3, 9, 20, 0]),
        np.array([1, 4, 2, 0.1]),
    )
    signal, volumes = (
        OrnsteinUhlenbeck(0, 0, 0, stats.gamma(2)),
        exposures * np.diff(times, prepend=0),
    )
    found = particle_filter(
        signal, Counts(link, exposures), times, counts, 40_000, rng=0, **options
    )
    shape, rate = 2 + counts.cumsum(), 1 + volumes.cumsum()
    assert_within(found.mean, found.standard_error, shape / rate)
    evidence = (
        gammaln(shape[-1])
        - shape[-1] * np.log(rate[-1])
        + (counts * np.log(volumes) - gammaln(counts + 1)).sum()
    )
    assert_within(found.log_likelihood, found.log_likelihood_error, evidence)


def test_exact_likelihoods_of_a_known_signal(simd):
    def log_likelihood(observation, data, signal=None):
        known = signal or OrnsteinUhlenbeck(0, 0, 0, 0.7)
        return particle_filter(known, observation, [1, 3], data, 11).log_likelihood

    rate = 3 / (1 + np.exp(-1.4))
    assert log_likelihood(Counts(Logistic(3, 2)), [2, 0]) == pytest.approx(
        stats.poisson([rate, 2 * rate]).logpmf([2, 0]).sum()
    )
    assert log_likelihood(Events(Exponential(2)), [2.5, 0.2, 2.5]) == pytest.approx(
        3 * (np.log(2) + 0.7) - 6 * np.exp(0.7)
    )
    covariance = np.array([[1, 0.3], [0.3, 2]])
    seen = CoxProcess([Linear(), 1.0], covariance, Norm(2), UniformBox([0, 0], [1, 4], rate=0.5))
    expected = stats.multivariate_normal([0.7, 1], covariance).logpdf([0.1, 0.2]) + stats.norm(
        2, 2
    ).logpdf(3)
    found = log_likelihood(seen, CoxData([[0.1, 0.2], [np.nan, 3]], [2], [[0.5, 1]]))
    assert found == pytest.approx(expected + np.log(0.7 / 4) - 2.1)
    mass = 2 * quad(lambda z: np.exp(-7 * z) / z**1.6, 0.01, 1)[0]
    stable = CoxProcess(None, 1, Linear(-10, floor=None), TruncatedStable(0.6, 0.01))
    assert log_likelihood(stable, CoxData(None, [2], [-0.3])) == pytest.approx(
        -2.1 - 1.6 * np.log(0.3) - 3 * mass
    )


def test_the_tilt_of_stable_jumps_is_recovered():
    seen = CoxProcess(None, 1, Linear(floor=None), TruncatedStable(0.5, 0.05))
    data = seen.simulate(OrnsteinUhlenbeck(0, 0, 0, 1.5), [10, 20], rng=0)[1]
    found = particle_filter(
        OrnsteinUhlenbeck(0, 0, 0, stats.uniform(-3, 6)), seen, [10, 20], data, 2000, rng=0
    )
    assert found.std[-1] < 0.15
    assert_within(found.mean[-1], found.std[-1], 1.5)


def test_a_step_drift_agrees_with_a_grid_solution_of_the_zakai_equation():
    """The grid takes central fluxes with reflecting ends, and then the data."""
    x, times, counts = np.arange(-5, 5, 0.025) + 0.0125, [0.5, 1, 1.5], [1, 5, 0]
    drift = np.sign(np.round(x[:-1] + 0.0125, 9)) * -0.75 - 0.25
    q = np.diag(0.5 / 0.025**2 + drift / 0.05, 1) + np.diag(0.5 / 0.025**2 - drift / 0.05, -1)
    move, density = expm(0.5 * (q - np.diag(q.sum(axis=1)))), stats.norm(0.3, 0.8).pdf(x)
    for count in counts:
        density = density @ move * stats.poisson(1.5 * np.exp(x)).pmf(count)
    signal = ThresholdDrift([0.5, -1], 0, start=stats.norm(0.3, 0.8), max_step=0.002)
    seen = Likelihood(
        lambda x, count, t, dt: (
            count * (np.log(3 * dt) + x) - 3 * dt * np.exp(x) - gammaln(count + 1)
        )
    )
    found = particle_filter(signal, seen, times, counts, 30_000, rng=0)
    assert_within(found.mean[-1], found.standard_error[-1], density @ x / density.sum())
    assert_within(found.log_likelihood, found.log_likelihood_error, np.log(0.025 * density.sum()))
    at = [160, 199, 200, 230]
    points = zakai_density(signal, seen, times, counts, x[at], 8000, substeps=200, rng=0)
    assert_within(points.density, points.density * points.relative_error, density[at])


def test_the_density_integrates_to_the_unnormalised_filter():
    signal, seen, events = (
        Diffusion(lambda t, x: t - np.sign(x), 0.8, stats.norm(), 1),
        Events(Exponential(2)),
        [0.3, 0.35, 1.4],
    )
    x = np.linspace(-4, 4, 41)
    points = zakai_density(signal, seen, [1, 1.5], events, x, 5000, 5, rng=0)
    found = particle_filter(signal, seen, [1, 1.5], events, 50_000, 5, rng=1)
    error = 0.2 * (points.density * points.relative_error).sum()
    mass = np.exp(found.log_unnormalised)
    assert_within(
        0.2 * points.density.sum(), np.hypot(error, mass * found.log_likelihood_error), mass
    )


def test_the_parameters_of_a_regime_are_recovered():
    times, seen = np.arange(1, 301) / 2, CoxProcess(Linear(floor=None), 0.05)
    data = seen.simulate(RegimeSwitching(1.5, (-0.6, 1.0), 0.2, max_step=0.125), times, rng=5)[1]
    priors = stats.uniform(0.2, 4), (stats.norm(0, 1.5), stats.norm(0, 1.5))
    found = particle_filter(
        RegimeSwitching(*priors, 0.2, max_step=0.125), seen, times, data, 10_000, 1, rng=0
    )
    for name, truth in {"speed": 1.5, "level[0]": -0.6, "level[1]": 1.0}.items():
        assert 0.02 < found.parameter_std[name][-1] < found.parameter_std[name][0] / 2
        assert_within(found.parameters[name][-1], found.parameter_std[name][-1], truth, sigmas=3)
    assert len(np.unique(found.draw(1000, rng=0)[1]["speed"])) > 500


def test_a_vector_signal_switches_on_its_norm(simd):
    signal = ThresholdDrift(
        [[1, 1], [0, stats.uniform(-1e-9, 2e-9)]], 2, sigma=0, by="norm", max_step=1e-3
    )
    assert_allclose(signal.simulate(9, 3)[:, 0], np.sqrt(2), atol=2e-3)
    noise = ThresholdDrift(np.zeros((3, 3)), [0, 1], sigma=2).simulate(20_000, 1, rng=0)[:, 0]
    assert_mean(noise[:, :, None] * noise[:, None], 4 * np.eye(3))


def test_the_coal_mine_disasters_fall_around_1890(data):
    events = np.loadtxt(data / "events/coal_dates.csv", skiprows=1) - 1851
    signal = OrnsteinUhlenbeck(0.01, 0, stats.uniform(0.05, 0.25), stats.norm(0, 1))
    found = particle_filter(
        signal,
        Events(Exponential(2)),
        np.arange(1, 113),
        events,
        rng=0,
        expectations={"rate": Exponential(2)},
    )
    rate = dict(zip(range(1852, 1964), found.expectations["rate"], strict=True))
    assert rate[1880] > 2.5 > rate[1880] / 2 > rate[1900]
    assert 1886 <= next(year for year in range(1875, 1963) if rate[year] < 2) <= 1896


def test_an_outlier_gives_a_finite_likelihood_and_a_warning():
    with pytest.warns(CollapseWarning, match="at time 3"):
        found = particle_filter(SIGNAL, Counts(Exponential(3)), [1, 2, 3], [2, 3, 5000], rng=0)
    assert np.isfinite([found.log_likelihood, *found.mean]).all()


def test_without_resampling_the_weights_collapse():
    times = np.arange(1, 200)
    with pytest.warns(CollapseWarning, match="or resampling"):
        particle_filter(
            SIGNAL, SEEN, times, SEEN.simulate(SIGNAL, times, rng=0)[1], 2000, rng=0, resample=False
        )


def test_updates_and_workers_change_nothing():
    signal = OrnsteinUhlenbeck(stats.uniform(0.5, 1), 0.3, 0.7, 0)
    whole = particle_filter(signal, SEEN, TIMES[:8], DATA[:8], 140_000, rng=0, workers=2)
    first = pickle.loads(
        pickle.dumps(particle_filter(signal, SEEN, TIMES[:5], DATA[:5], 140_000, rng=0))
    )
    for _ in range(2):
        rest = first.update(TIMES[5:8], DATA[5:8])
        assert_array_equal(rest.mean, whole.mean)
        assert_array_equal(rest.parameters["speed"], whole.parameters["speed"])
        assert rest.log_likelihood == whole.log_likelihood
    assert "speed" in repr(rest)


def test_a_signal_of_your_own():
    def step(x, t, dt, rng):
        keep = np.exp(-0.8 * dt)
        return rng.normal(0.3 + keep * (x - 0.3), 0.7 * np.sqrt((1 - keep**2) / 1.6))

    signal = Custom(lambda n, rng: rng.normal(0, 0.5, (n, 2)), step)
    found = particle_filter(
        signal, CoxProcess(lambda x: 2 * x[:, 1], 0.5), TIMES, DATA, substeps=1, rng=0
    )
    assert_within(found.mean[:, 1], found.standard_error[:, 1], kalman(TIMES, DATA)[0], sigmas=4.5)


@pytest.mark.parametrize(
    ("observation", "times", "data", "message"),
    [
        (Counts(1), [2, 1], [0, 0], r"times\[1\] = 1 follows 2"),
        (Counts(1), [1, 2], [0, -3], r"data\[1\] is -3"),
        (Counts(1), [1, 2], [0], "2 times"),
        (Counts(1, [1, 0]), [1, 2], [0, 2], "no exposure"),
        (Counts(0), [1, 2], [0, 2], "time 2 is impossible"),
        (Counts(lambda x: x), [1], [1], "must not be negative"),
        (Events(1), [1, 2], [2.5], "at most 2"),
        (Likelihood(lambda x, *_: np.nan * x), [1], [0], "NaN"),
        (
            CoxProcess(None, 1, 1, UniformBox(0, 1)),
            [1],
            CoxData(None, [0.5], [2]),
            "outside the box",
        ),
    ],
)
def test_bad_input(observation, times, data, message):
    with pytest.raises(ValueError, match=message):
        particle_filter(SIGNAL, observation, times, data, 100, rng=0)
