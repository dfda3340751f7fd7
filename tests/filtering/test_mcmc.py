"""Particle MCMC, against exact posteriors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal as lti
from scipy import stats

from pycmc.filtering import Counts, Events, Likelihood, MixingWarning, particle_mcmc
from pycmc.filtering._backward import sampled_backwards
from pycmc.filtering._mixing import effective_size, r_hat
from pycmc.filtering._sweep import Sweep
from pycmc.filtering.result import intervals_of
from pycmc.processes import (
    CIR,
    Exponential,
    Linear,
    OrnsteinUhlenbeck,
    ThresholdDrift,
    sampler_of,
)

from ..montecarlo import assert_within
from .grid import X, ou_moves, poisson, smoothed
from .test_smoother import COUNTS, PRIOR, RATE, SEEN, SIGNAL, TIMES

UNKNOWN = OrnsteinUhlenbeck(0.4, stats.norm(0, 0.4), stats.uniform(0.1, 0.7), PRIOR)
SHORT = {"n_draws": 120, "n_warmup": 50, "n_chains": 2, "rng": 0}


def test_the_posterior_the_paths_and_the_forecast_agree_with_the_grid():
    found = particle_mcmc(UNKNOWN, SEEN, TIMES, COUNTS, 40, n_draws=3000, substeps=1, rng=0)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    seen, rows = [poisson(count, RATE) for count in [*COUNTS, np.nan]], []
    for level, a in zip(1.6 * nodes, weights, strict=True):
        for sigma, b in zip(0.45 + 0.35 * nodes, weights, strict=True):
            moves = ou_moves(0.4, level, sigma, 1)
            laws, evidence = smoothed(PRIOR.pdf(X), [moves * datum for datum in seen])
            mass = a * b * np.exp(evidence - level**2 / 0.32)
            rows.append([mass, level, sigma, level**2, sigma**2, laws[-1] @ RATE, *laws[:-1] @ X])
    exact = np.average(rows, axis=0, weights=np.array(rows)[:, 0])[1:]
    for k, name in enumerate(["level", "sigma"]):
        assert_within(found.mean[name], found.standard_error[name], exact[k])
        assert_within(
            found.std[name], found.standard_error[name], (exact[k + 2] - exact[k] ** 2) ** 0.5
        )
        assert found.r_hat[name] < 1.02
    assert_within(found.smoothed.mean, found.smoothed.standard_error, exact[5:])
    ahead = pickle.loads(pickle.dumps(found)).forecast([9], rng=0)
    assert_within(ahead.count_mean, ahead.count_standard_error, exact[4])


def test_a_conjugate_posterior_that_is_far_narrower_than_its_prior():
    constant = OrnsteinUhlenbeck(1e4, stats.gamma(2, scale=50), 0, 0)
    found = particle_mcmc(constant, Counts(Linear(), 100), [1, 2], [900, 950], substeps=1, rng=0)
    exact = stats.gamma(1852, scale=1 / 200.02)
    assert_within(found.mean["level"], found.standard_error["level"], exact.mean())
    assert_within(found.std["level"], found.standard_error["level"], exact.std())


@pytest.mark.parametrize(
    "signal", [SIGNAL, CIR(1, 0.3, 0.9, 0.2), ThresholdDrift([[1, 0], [-1, 1]], 0, max_step=0.2)]
)
@pytest.mark.parametrize("steps", [(1, "end"), (3, "trapezoid")])
@pytest.mark.parametrize("job", [(SEEN, COUNTS), (Events(Exponential(2)), [0.5, 2, 2.1, 2.2, 7.7])])
def test_the_native_run_is_its_twin_in_python(simd, signal, steps, job):
    sweep = Sweep(signal, *intervals_of(job[0], 0, TIMES, job[1]), np.full(8, steps[0]), steps[1])
    start = np.full((sampler_of(signal).n_factors, 101), 0.2), sampler_of(signal).parameters({})
    native, twin = sweep.room(101, True), sweep.room(101, True)
    found = sweep.run(*start, {}, 7, native)
    paths = sampled_backwards(sweep, native, 7)[0].paths
    sweep.program = None
    assert_allclose(found, sweep.run(*start, {}, 7, twin))
    assert_allclose(native.x, twin.x, atol=1e-12)
    assert_allclose(paths, sampled_backwards(sweep, twin, 7)[0].paths, atol=1e-12)


def test_workers_change_nothing():
    with pytest.warns(MixingWarning, match="not mixed in level"):
        one, two = (particle_mcmc(UNKNOWN, SEEN, TIMES, COUNTS, **SHORT, workers=w) for w in (1, 2))
    assert_array_equal(one.smoothed.paths, two.smoothed.paths)
    assert "Trouble: the chains" in repr(one)


def test_trouble_names_its_observation():
    with pytest.warns(MixingWarning) as caught:
        found = particle_mcmc(UNKNOWN, SEEN, [1, 2, 3, 4], [4, 6, 900, 5], 30, **SHORT, substeps=1)
    assert found.troubles == tuple(str(warning.message) for warning in caught)
    for word in ("noisy", "stuck"):
        assert any(word in text and "time 3 (position 2)" in text for text in found.troubles)
    near = Likelihood(lambda x, y, t, dt: np.where(np.abs(x - y) < 0.3, 0, -np.inf))
    with pytest.warns(MixingWarning) as caught:
        particle_mcmc(UNKNOWN, near, [1, 2, 3], [0, 1.3, 1], 50, **SHORT)
    assert (
        caught[0].message.args[0].endswith("most often at the observation at time 2 (position 1)")
    )
    with pytest.raises(ValueError, match="time 2 is impossible"):
        particle_mcmc(UNKNOWN, near, [1, 2], [0, 99], **SHORT)
    with pytest.raises(ValueError, match="no parameter with a prior"):
        particle_mcmc(SIGNAL, SEEN, TIMES, COUNTS)


def test_the_diagnostics_of_an_autoregression():
    draws = lti.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 20_000)))
    assert effective_size(draws) == pytest.approx(80_000 / 9, rel=0.1)
    assert r_hat(draws) < 1.005
    assert r_hat(draws + np.array([[0], [0], [0], [2]])) > 1.05
    assert r_hat(draws * np.array([[1], [1], [1], [4]])) > 1.05
