"""A Cox process whose drift and intensity depend on time."""

import pickle

import numpy as np
import pytest
from scipy import stats

from pycmc import filtering
from pycmc.filtering import CoxData, CoxProcess, OrnsteinUhlenbeck, UniformBox
from pycmc.processes import Diffusion

TIMES = np.array([1.0, 2.0, 3.0])
BOX = UniformBox([0], [1], rate=2.0)


def constant(prior):
    return OrnsteinUhlenbeck(0.0, 0.0, 0.0, prior)


def growing(t, x):
    return t * x


def filtered(prior, seen, data):
    return filtering.particle_filter(
        constant(prior), seen, TIMES, data, 40_000, substeps=4, rng=1, rule="trapezoid"
    )


def test_a_growing_drift_is_a_regression():
    increments, slopes = np.array([0.7, 0.4, 2.1]), TIMES - 0.5  # the integrals of t
    found = filtered(stats.norm(), CoxProcess(growing, 2.0, time_dependent=True), increments)
    precision = 1 + slopes @ slopes / 2
    assert abs(found.mean[-1] - slopes @ increments / 2 / precision) < 4 * found.standard_error[-1]
    assert found.std[-1] == pytest.approx(precision**-0.5, rel=0.02)
    law = stats.multivariate_normal(cov=2 * np.eye(3) + np.outer(slopes, slopes))
    assert found.log_likelihood == pytest.approx(law.logpdf(increments), abs=0.03)


def test_a_growing_intensity_keeps_a_gamma_prior_conjugate():
    seen = pickle.loads(pickle.dumps(CoxProcess(None, 1, growing, BOX, time_dependent=True)))
    when = np.array([0.6, 1.7, 2.2, 2.9])
    found = filtered(stats.gamma(2), seen, CoxData(None, when, np.full(4, 0.5)))
    # The mean number of jumps is 2 x 3^2 / 2 = 9 x, so the posterior is gamma(2 + 4, rate 1 + 9).
    assert abs(found.mean[-1] - 0.6) < 4 * found.standard_error[-1]
    assert found.log_likelihood == pytest.approx(np.log(np.prod(2 * when) * 120 / 1e6), abs=0.04)


def test_the_backward_paths_of_the_density_meet_the_right_times():
    signal, increments = OrnsteinUhlenbeck(0.0, 0.0, 1e-3, stats.norm()), np.array([0.7, 0.4, 2.1])
    points, slopes = np.array([0.0, 0.5, 1.0]), TIMES  # with one substep, t is the interval's end
    seen = CoxProcess(growing, time_dependent=True)
    found = filtering.zakai_density(signal, seen, TIMES, increments, points, 200, 1, 0)
    exact = stats.norm.pdf(points) * np.exp(
        points * (slopes @ increments) - points**2 * (slopes @ slopes) / 2
    )
    assert found.density == pytest.approx(exact, rel=0.02)


def test_simulation_runs_on_the_calendar():
    seen = CoxProcess(
        [lambda t, x: (t - 2000) * x, filtering.Linear()],
        1e-12,
        lambda t, x: 200.0 * (t > 2002),
        BOX,
        time_dependent=True,
    )
    _, data = seen.simulate(constant(3.0), 2000 + TIMES, rng=1, start=2000)
    assert data.increments == pytest.approx(np.column_stack([3 * TIMES, [3, 3, 3]]), abs=1e-4)
    assert data.jump_times.min() > 2002
    assert abs(len(data.jump_times) - 400) < 4 * 20


def test_the_signal_is_on_the_calendar_too():
    signal = Diffusion(lambda t, x: 1.0 * (t > 1000), lambda t, x: 0.0, start=0.0)
    path, _ = CoxProcess(filtering.Linear()).simulate(signal, 2000 + TIMES, rng=1, start=2000)
    assert path == pytest.approx(TIMES)


def test_chosen_substeps_follow_a_function_of_time():
    seen = CoxProcess(lambda t, x: x * np.cos(2 * np.pi * t) * (t > 1), 0.01, time_dependent=True)
    found = filtering.particle_filter(constant(1.0), seen, [1, 2], np.zeros(2), 100, rng=1)
    assert found.log_likelihood == pytest.approx(2 * stats.norm(0, 0.1).logpdf(0), abs=0.01)
