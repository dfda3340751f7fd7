from dataclasses import replace

import numpy as np
import pytest

from pycmc.counterparty import (
    Firms,
    MonteCarlo,
    State,
    TwoNameModel,
    cva,
    exposure,
    par_premium,
    price,
)

from ..montecarlo import assert_within

FIRMS = Firms((-0.5, -0.3), (0.7, 0.6), (0.2, 0.25, 0.3))
MODEL = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4), FIRMS)
LATER = State(1.0, (1.8, 0.6, 1.2), (0.8, 1.1))


def shortfall(t, firm):
    return np.maximum(1 - 0.5 * firm, 0)


def agree(estimate, truth):
    assert estimate.standard_error < 0.1 * abs(truth)
    assert_within(estimate.mean, estimate.standard_error, truth)


@pytest.mark.parametrize("seed", range(5))
def test_premiums_on_random_parameters(seed):
    rng = np.random.default_rng(seed)
    volatility = [0.05, 1.5, *rng.uniform(0.05, 1.5, (3, 3))][seed]
    maturity = 30 if seed < 2 else rng.uniform(1, 30)
    scales, drift = rng.uniform(0, 0.05, (2, 2)), rng.uniform(-0.1, 0.1, 3)
    model = TwoNameModel(*scales, drift, volatility, FIRMS)
    simulated = MonteCarlo(model, 3000, rng)
    for payoff, known in ((0.6, None), (0.6, maturity / 10), (shortfall, None)):
        terms = {"maturity": maturity, "payoff": payoff, "other_default": known, "discount": 0.03}
        agree(simulated.par_premium(**terms), par_premium(model, **terms))


def test_laws_from_a_later_state(simd):
    simulated = MonteCarlo(MODEL, 5000, 1)
    agree(simulated.survival(5, 3, state=LATER), MODEL.survival(5, 3, state=LATER))
    agree(simulated.density(2, 4, state=LATER), MODEL.density(2, 4, state=LATER))
    known = {"state": LATER, "other_default": 2.5}
    agree(simulated.survival(5, **known), MODEL.survival(5, **known))
    agree(simulated.density(4, **known), MODEL.density(4, **known))


@pytest.mark.parametrize("known", [None, 2.0])
@pytest.mark.parametrize(
    ("payoff", "recovery"), [(0.6, 0.4), (shortfall, lambda t, firm: np.minimum(0.4 * firm, 1))]
)
def test_counterparty_risk(payoff, recovery, known):
    terms, when = (4, payoff, 0.02, recovery, known), {"state": LATER, "discount": 0.02}
    agree(MonteCarlo(MODEL, 6000, 2).cva(*terms, **when), cva(MODEL, *terms, **when))


def test_the_risky_price_premium_and_exposure():
    simulated = MonteCarlo(MODEL, 4000, 3)
    agree(simulated.price(3, 0.6, 0.01, None, 0.4), price(MODEL, 3, 0.6, 0.01, None, 0.4))
    known = {"other_default": 1.0, "counterparty_recovery": 0.4}
    agree(simulated.par_premium(3, 0.6, **known), par_premium(MODEL, 3, 0.6, **known))
    found, truth = simulated.exposure(3, 0.6, 0.018, [1, 2]), exposure(MODEL, 3, 0.6, 0.018, [1, 2])
    assert_within(found.expected, found.expected_error, truth.expected)
    assert_within(found.at_default, found.at_default_error, truth.at_default)


def test_a_cva_with_wild_factors_over_a_long_time():
    model = replace(MODEL, volatility=(1.5, 0.05, 1.0))
    agree(
        MonteCarlo(model, 12_000, 4, inner=16).cva(10, 0.6, 0.01, 0.4),
        cva(model, 10, 0.6, 0.01, 0.4),
    )
