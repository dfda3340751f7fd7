import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, poisson

from pycmc.chains import ConditionalChain, LinearGenerator, check_martingales, equivalent
from pycmc.processes import (
    CIR,
    GBM,
    Correlated,
    Exponential,
    Linear,
    Logistic,
    OrnsteinUhlenbeck,
    Scenarios,
)

from ..montecarlo import assert_frequencies, assert_mean, assert_within
from .examples import exact_product, generator, random_generator

A, B, C = random_generator(np.random.default_rng(0), 3, 3, scale=0.5)
GRID = np.linspace(0, 3, 13)
FACTOR = Correlated([OrnsteinUhlenbeck(0.5, 0, 0.8, norm()), GBM(0, 0.3)], -0.5)
LINEAR = LinearGenerator([(0.5, A), (Exponential(0.4), B), (Logistic(2, 3, 1, factor=1), C)])


def by_hand(t, x):
    weights = 0.4 * np.exp(x[:, 0]), 2 / (1 + np.exp(3 - 3 * x[:, 1]))
    return 0.5 * A + weights[0][:, None, None] * B + weights[1][:, None, None] * C


def initial(x):
    return np.column_stack((x[:, 0] < 0, x[:, 0] >= 0, 0 * x[:, 0]))


def test_survival_under_a_cir_intensity_is_the_cir_bond_price():
    speed, level, sigma, start, t = 0.5, 0.1, 0.4, 0.05, 5
    g = np.sqrt(speed**2 + 2 * sigma**2)
    d = (g + speed) * np.expm1(g * t) + 2 * g
    bond = (2 * g * np.exp((g + speed) * t / 2) / d) ** (2 * speed * level / sigma**2)
    bond *= np.exp(-2 * np.expm1(g * t) / d * start)
    default = LinearGenerator.time_changed([[0, 1], [0, 1]])
    chain = ConditionalChain(default, CIR(speed, level, sigma, start), np.linspace(0, t, 41))
    found = chain.transition(0, t, 100_000, rng=0)
    assert_within(found.mean[0, 0], found.standard_error[0, 0], bond)


def test_the_cox_time_change_is_a_poisson_mixture_of_powers():
    jumps = np.array([[0.2, 0.8, 0], [0.1, 0.3, 0.6], [0.5, 0, 0.5]])
    scenarios = Scenarios([0, 1, 3], [[1, 2, 9], [0.5, 0, 9]])
    chain = ConditionalChain(LinearGenerator.time_changed(jumps), scenarios, rule="start")
    powers = np.array([np.linalg.matrix_power(jumps, k) for k in range(50)])
    expected = np.tensordot(poisson.pmf(np.arange(50), [[2.5], [0.25]]), powers, 1)
    assert_allclose(chain.transition_field(0.5, 2), expected, rtol=1e-12)


def test_the_field_follows_the_factor_in_every_form(simd):
    x = FACTOR.simulate(11, GRID, rng=1)
    field = ConditionalChain(LINEAR, FACTOR, GRID).transition_field(0.1, [0.6, 0.3], 11, rng=1)
    ends = by_hand(0, x[10])
    assert_allclose(
        field[10, 0], exact_product((ends[:3] + ends[1:4]) / 2, [0.15, 0.25, 0.1]), 1e-12
    )
    own = LinearGenerator([(0.5, A), (lambda x: 0.4 * np.exp(x[:, 0]), B), (LINEAR.weights[2], C)])
    for chain in (
        ConditionalChain(by_hand, FACTOR, GRID),
        ConditionalChain(own, Scenarios(GRID, x)),
        ConditionalChain(
            lambda t, path: by_hand(t, path[:, -1]), FACTOR, GRID, path_dependent=True
        ),
    ):
        assert_allclose(chain.transition_field(0.1, [0.6, 0.3], 11, rng=1), field, rtol=1e-12)
    *_, last = ConditionalChain(LINEAR, FACTOR, GRID).scenarios(11, rng=1)
    assert_allclose(last.transition(0.1, 0.6), field[10, 0], rtol=1e-12)


def test_the_mean_is_the_fields_and_does_not_depend_on_the_workers():
    chain = ConditionalChain(LINEAR, FACTOR, GRID)
    field, found = chain.transition_field(0, 3, 20_000, 2), chain.transition(0, 3, 20_000, 2)
    assert_allclose(found.mean, field.mean(axis=0), rtol=1e-12)
    assert_allclose(found.standard_error, field.std(axis=0, ddof=1) / np.sqrt(20_000), rtol=1e-10)
    assert_array_equal(chain.transition(0, 3, 20_000, 2, workers=2).mean, found.mean)


@pytest.mark.parametrize("rates", [LINEAR, by_hand])
def test_paths_have_the_law_of_the_scenarios(simd, rates):
    chain = ConditionalChain(rates, FACTOR, GRID, initial=initial)
    paths = chain.simulate(40_000, 2.9, rng=3, keep_factors=True)
    law = chain.probabilities(1.1, 40_000, rng=3).mean
    assert_frequencies(paths.at(1.1), law)
    assert_array_equal(paths.at(0), paths.factors[:, 0, 0] >= 0)
    check = check_martingales(chain, paths, [1, 2.9])
    assert check.p_value > 0.001
    assert np.abs(check.forecast_scores).max() < 4
    weighted = chain.simulate(40_000, 1.1, rng=3, reference=generator(np.full((3, 3), 0.6)))
    assert_mean(weighted.weights[:, None] * np.eye(3)[weighted.at(1.1)], law)


def test_random_generators_are_compared_scenario_by_scenario():
    chain = ConditionalChain(LINEAR, FACTOR, GRID)
    same = equivalent(chain, ConditionalChain(by_hand, FACTOR, GRID), 3, 20, rng=0)
    assert "each of 20 scenarios" in repr(same)
    other = LinearGenerator(
        [*zip(LINEAR.weights, LINEAR.matrices, strict=True), (Linear(1, -2), A)]
    )
    assert equivalent(chain, ConditionalChain(other, FACTOR, GRID), 3, rng=0).witness.scenario > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ConditionalChain(LINEAR, FACTOR, GRID).transition(0, 4, 9), "past the end"),
        (lambda: ConditionalChain(LINEAR, FACTOR), "must be given"),
        (lambda: ConditionalChain(LINEAR, GBM(0, 1), GRID).transition(0, 1, 9), "reads factor 1"),
        (
            lambda: ConditionalChain(lambda t, x: A * x[:, :1, None], FACTOR, GRID).transition(
                0, 1, 99, 0
            ),
            "at time 0 and factor.*negative rate",
        ),
        (
            lambda: ConditionalChain(
                LinearGenerator([(lambda x: -x, A)]), GBM(0, 1), GRID
            ).simulate(9, 1),
            "weight.*negative",
        ),
        (lambda: LinearGenerator([(1, A.T)]), "transposed"),
        (lambda: LinearGenerator.time_changed([[0.5, 0.4], [0, 1]]), "sums to 0.9"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
