"""The default substeps, against the exact filter of the signal in continuous time."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pycmc.filtering import Counts, CoxProcess, Events, Likelihood, particle_filter
from pycmc.processes import (
    CIR,
    Correlated,
    Custom,
    Diffusion,
    Exponential,
    Linear,
    OrnsteinUhlenbeck,
    RegimeSwitching,
)

from ..montecarlo import assert_within

TIMES = np.arange(1.0, 13)


def integrated_kalman(speed, sigma, noise, rng):
    """Draw readings of the yearly integral of X, from X = 0, and filter them exactly."""
    keep, reach = np.exp(-speed), -np.expm1(-speed) / speed
    twice = -np.expm1(-2 * speed) / (2 * speed)
    cross = (reach - twice) / speed
    fresh = sigma**2 * np.array([[twice, cross], [cross, (1 - 2 * reach + twice) / speed**2]])
    mean, variance, log_likelihood, rows = 0.0, 0.0, 0.0, []
    for _ in TIMES:
        joint = fresh + variance * np.outer([keep, reach], [keep, reach])
        law = stats.norm(reach * mean, np.sqrt(joint[1, 1] + noise))
        y, gain = law.rvs(random_state=rng), joint[0, 1] / law.var()
        mean, variance = keep * mean + gain * (y - law.mean()), joint[0, 0] - gain * joint[0, 1]
        log_likelihood += law.logpdf(y)
        rows.append((y, mean, np.sqrt(variance)))
    return *np.transpose(rows), log_likelihood


@pytest.mark.parametrize(
    ("speed", "sigma", "noise", "most"),
    [
        (8, 2, 0.02, 48),
        (40, 5, 0.01, 128),
        (0.05, 0.5, 0.003, 6),
        (0.1, 0.1, 0.3, 1),
        (0.1, 0.03, 1, 1),
    ],
)
def test_the_defaults_give_the_filter_in_continuous_time(speed, sigma, noise, most):
    data, mean, std, exact = integrated_kalman(speed, sigma, noise, np.random.default_rng(0))
    seen = CoxProcess(Linear(floor=None), noise)
    found = particle_filter(OrnsteinUhlenbeck(speed, 0, sigma, 0), seen, TIMES, data, 20_000, rng=0)
    assert (found.std / std).mean() == pytest.approx(1, abs=0.02)
    assert_within(found.mean, found.standard_error + 0.01 * std, mean)
    assert_within(found.log_likelihood, found.log_likelihood_error + 0.02, exact)
    assert found.substeps.max() <= most
    assert f"{found.substeps.max()}, by the {found.rule} rule" in repr(found)


def fast_step(x, t, dt, rng):
    return rng.normal(x * np.exp(-8 * dt), 0.5 * np.sqrt(-np.expm1(-16 * dt)))


@pytest.mark.parametrize(
    "signal",
    [
        OrnsteinUhlenbeck(8, 0, 2, 0),
        OrnsteinUhlenbeck(stats.uniform(0.1, 12), 0, 2, 0),
        CIR(8, 0.5, 1.5, 0.5),
        RegimeSwitching((6, 10), 0, 0, 2, max_step=0.01),
        Diffusion(lambda t, x: -8 * x, 2, 0, max_step=0.01),
        Custom(lambda n, rng: np.zeros(n), fast_step),
        Correlated([OrnsteinUhlenbeck(8, 0, 2, 0), OrnsteinUhlenbeck(0.1, 0, 1, 0)], 0.5),
    ],
    ids=repr,
)
def test_every_fast_signal_gets_enough(signal):
    job = signal, Counts(Exponential(25)), [1, 2, 3], [30, 38, 33], 8000
    found, fine = particle_filter(*job, rng=0), particle_filter(*job, 100, rng=1, rule="trapezoid")
    assert (found.std / fine.std).mean() == pytest.approx(1, abs=0.05)
    assert_within(found.mean, np.hypot(found.standard_error, fine.standard_error), fine.mean, 4.5)


def test_events_of_a_fast_signal():
    job = OrnsteinUhlenbeck(8, 0, 2, 0), Events(Exponential(3)), [1, 2], [0.2, 0.3, 1.6], 20_000
    found, fine = particle_filter(*job, rng=0), particle_filter(*job, 200, rng=1, rule="trapezoid")
    assert_within(found.mean, 0.005 + found.standard_error, fine.mean)
    assert found.log_likelihood == pytest.approx(fine.log_likelihood, abs=0.04)


def test_no_substeps_where_they_would_add_nothing_or_change_the_signal():
    yearly = Custom(lambda n, rng: np.zeros(n), lambda x, t, dt, rng: rng.normal(0.5 * x, 0.3))
    at_the_end = Likelihood(lambda x, y, t, dt: -(x**2))
    for job in (yearly, Counts(Exponential(5))), (OrnsteinUhlenbeck(8, 0, 2, 0), at_the_end):
        chosen, one = (particle_filter(*job, [1, 2], [4, 7], 500, m, rng=0) for m in (None, 1))
        assert_array_equal(chosen.mean, one.mean)


def test_a_signal_too_fast_to_follow_is_reported():
    with pytest.warns(UserWarning, match="too fast for 1024 substeps between 0 and 1"):
        particle_filter(
            OrnsteinUhlenbeck(1e5, 0, 200, 0), Counts(Exponential(1e3)), [1], [1100], 99
        )


def test_calendar_years_have_the_likelihood_of_counted_ones():
    job = OrnsteinUhlenbeck(0.5, 0, 0.4, 0), Counts(Exponential(5))
    counted = particle_filter(*job, [1, 2, 3], [4, 9, 7], rng=0).log_likelihood
    with pytest.warns(UserWarning, match="calendar years"):
        dated = particle_filter(*job, [2001, 2002, 2003], [4, 9, 7], rng=0).log_likelihood
    assert dated == pytest.approx(counted)
