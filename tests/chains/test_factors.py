import csv
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pycmc.chains import ConditionalChain, LinearGenerator, Paths, fit_cycle, fit_factor
from pycmc.processes import Exponential, OrnsteinUhlenbeck, Scenarios

UP = np.array([[0, 0, 0], [0.3, -0.3, 0], [0, 0, 0]])
DOWN = np.array([[-0.25, 0.2, 0.05], [0, -0.2, 0.2], [0, 0, 0]])
TRUTH = LinearGenerator([(Exponential(1, -0.5), UP), (Exponential(1, 0.8), DOWN)])
GRID, ECONOMY = np.linspace(0, 5, 11), OrnsteinUhlenbeck(0.5, 0.5, 1, 0)


@pytest.mark.parametrize(("slopes", "shared"), [("each", False), ("direction", True)])
def test_known_parameters_are_recovered_with_honest_errors(slopes, shared):
    moves, scores = np.nonzero(UP + DOWN > 0), []
    for seed in range(100):
        values = ECONOMY.simulate(n_paths=1 if shared else 1000, times=GRID, rng=seed)
        factor = Scenarios(GRID, np.broadcast_to(values, (1000, 11)))
        paths = ConditionalChain(TRUTH, factor, rule="start").simulate(None, 5, rng=1000 + seed)
        fit = fit_factor(paths, GRID, values[0] if shared else values, slopes=slopes)
        gaps = np.array([fit.rates - UP - DOWN, fit.slopes - np.where(UP > 0, -0.5, 0.8)])
        scores.append(gaps[:, *moves] / np.array([fit.rate_errors, fit.slope_errors])[:, *moves])
    assert np.abs(np.mean(scores, axis=0)).max() < 4 / np.sqrt(100)
    assert np.abs(np.std(scores, axis=0) - 1).max() < 4 / np.sqrt(200)
    first = next(fit.chain(factor).scenarios(1)).generator(0.75)
    assert_allclose(first[moves], (fit.rates * np.exp(fit.slopes * values[0, 1]))[moves])


def test_two_levels_have_a_closed_form_and_gaps_are_named():
    paths = Paths.from_records([1, 1, 2, 2], [0, 1, 0, 1.5], list("ADAD"), end=2)
    fit = fit_factor(paths, [0, 1], [0, 1])
    found = fit.slopes[0, 1], fit.slope_errors[0, 1], fit.rate_errors[0, 1], fit.log_likelihood
    assert_allclose(found, [np.log(4), np.sqrt(2), 0.5, -2])
    with pytest.warns(UserWarning, match="held at 0 for A to D"):
        assert fit_factor(paths, [0, 0.5, 1.75], [0, 1, 0]).slope_errors[0, 1] == np.inf
    with pytest.raises(ValueError, match="known only from"):
        fit_factor(paths, [0, 0.5], [0, 1])


def test_the_cycle_matches_a_quadrature_over_its_whole_path():
    years, failed = np.array([0, 1, 2, 4]), np.array([1, 3, 9, 4])
    fit = fit_cycle(years, ["B"] * 4, obligors=[40] * 4, defaults=failed)
    nodes, weights = np.polynomial.hermite_e.hermegauss(32)
    index = np.indices((32,) * 4).reshape(4, -1)
    x = np.linalg.cholesky(fit.persistence ** np.abs(years - years[:, None])) @ nodes[index]
    chances = -np.expm1(-fit.rates[0] * np.exp(fit.volatility * x))
    mass = (weights[index] / weights.sum() * stats.binom.pmf(failed[:, None], 40, chances)).prod(0)
    assert_allclose(fit.log_likelihood, np.log(mass.sum()), atol=1e-4)
    assert_allclose(fit.smoothed[years], x @ mass / mass.sum(), atol=1e-4)


def test_a_synthetic_cycle_is_recovered_within_its_bands():
    rng, x = np.random.default_rng(0), np.zeros(400)
    for t in range(1, 400):
        x[t] = 0.6 * x[t - 1] + 0.8 * rng.normal()
    failed = rng.binomial(500, -np.expm1(-np.outer(np.exp(0.5 * x), [0.01, 0.05]))).ravel()
    fit = fit_cycle(np.arange(800) // 2, ["A", "B"] * 400, obligors=[500] * 800, defaults=failed)
    gaps = np.array([*fit.rates, fit.volatility, fit.persistence]) - [0.01, 0.05, 0.5, 0.6]
    assert (
        np.abs(gaps) < 4 * np.r_[fit.rate_errors, fit.volatility_error, fit.persistence_error]
    ).all()
    # The band is for the fitted parameters, so it is held to what they make of it: B's rate.
    low, high = fit.rates[1] * np.exp(fit.volatility * fit.band(0.9))
    covered = np.mean((low < 0.05 * np.exp(0.5 * x)) & (0.05 * np.exp(0.5 * x) < high))
    assert abs(covered - 0.9) < 4 * np.sqrt(0.09 / 400)


def test_the_cycle_of_standard_and_poors(data):
    text = (data / "events" / "sp_defaults_1981_2000.csv").read_text()
    years, ratings, failed, alive = np.array(list(csv.reader(text.splitlines()))[1:]).T
    fit = fit_cycle(
        years.astype(int), ratings, obligors=alive.astype(int), defaults=failed.astype(int)
    )
    assert fit.years[fit.smoothed.argmax()] == 1991
    found = pickle.loads(pickle.dumps(fit.chain(3))).transition(0, 1, n_paths=20_000, rng=1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    p, (low, high) = fit.persistence, fit.band(0.6827)[:, -1]
    x = p * fit.smoothed[-1] + nodes * np.sqrt(1 - p * p + (p * (high - low) / 2) ** 2)
    exact = -np.expm1(-np.outer(fit.rates, np.exp(fit.volatility * x))) @ weights / weights.sum()
    assert (np.abs(found.mean[:-1, -1] - exact) < 4 * found.standard_error[:-1, -1]).all()


def test_counts_without_a_cycle_or_with_slips():
    with pytest.warns(UserWarning, match="no cycle"):
        fit = fit_cycle(range(5), ["B"] * 5, obligors=[100] * 5, defaults=[5] * 5)
    assert_allclose(fit.rates, -np.log(0.95), rtol=1e-5)
    with pytest.raises(ValueError, match="more defaults than obligors"):
        fit_cycle(range(3), ["B"] * 3, obligors=[5] * 3, defaults=[100] * 3)
    with pytest.raises(ValueError, match="given twice"):
        fit_cycle([0, 1, 2, 2], ["B"] * 4, obligors=[50] * 4, defaults=[1] * 4)
