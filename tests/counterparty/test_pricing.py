from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pycmc.counterparty import (
    Firms,
    State,
    TwoNameModel,
    cva,
    exposure,
    fit,
    par_premium,
    price,
    wrong_way,
)

MODEL = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))


def test_reference_values(simd):
    survival = MODEL.survival([5, 5, 5, 2], [0, 5, 2, 5])
    truth = [0.8598774071, 0.7617932108, 0.8183341750, 0.8326365581]
    np.testing.assert_allclose(survival, truth, rtol=0, atol=1e-9)
    premium = par_premium(MODEL, 5, 0.6)
    assert abs(premium - 0.0181155394) < premium.error + 1e-10 < 1e-8
    assert par_premium(MODEL, 5, 0.6, other_default=2) == pytest.approx(0.0199220109, abs=1e-9)
    assert cva(MODEL, 5, 0.6, premium, 0.4) == pytest.approx(5.835e-4, rel=1e-3)


@settings(max_examples=10)
@given(st.floats(0.05, 1.5), st.floats(0.5, 20), st.floats(0.1, 25))
def test_without_a_common_factor_the_other_default_is_worth_nothing(volatility, maturity, known):
    model = replace(MODEL, common=0, volatility=volatility)
    alone = par_premium(model, maturity, 0.6)
    assert par_premium(model, maturity, 0.6, other_default=known) == pytest.approx(alone, abs=1e-8)
    product = model.survival(maturity) * model.survival(0, known)
    assert model.survival(maturity, known) == pytest.approx(product, abs=1e-8)


def test_given_the_factors_a_past_default_of_the_other_name_changes_nothing():
    state = State(1.5, (2.0, 0.7, 1.1))
    after = replace(state, defaults=(None, 1.0))
    assert price(MODEL, 5, 0.6, 0.01, state=after) == price(MODEL, 5, 0.6, 0.01, state=state)
    assert price(MODEL, 5, 0.6, 0.01, state=replace(state, defaults=(1.0, None))) == 0


def test_the_known_default_averages_to_the_plain_survival():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    times = 2 * (nodes + 1)
    joint = [MODEL.survival(5, other_default=v) * MODEL.density(v=v) for v in times]
    assert 2 * weights @ joint == pytest.approx(MODEL.survival(5) - MODEL.survival(5, 4), abs=1e-9)


def test_densities_are_derivatives_of_survival():
    h = 1e-2
    corners = MODEL.survival(3 + h * np.array([[-1], [1]]), 2 + h * np.array([-1, 1]))
    mixed = np.diff(np.diff(corners, axis=0)).item() / (4 * h * h)
    assert MODEL.density(3, 2) == pytest.approx(mixed, rel=1e-4)
    slope = (MODEL.survival(3 - h) - MODEL.survival(3 + h)) / (2 * h)
    assert MODEL.density(3) == pytest.approx(slope, rel=1e-5)


def test_the_risky_premium_prices_the_risky_contract_at_nothing():
    risky = par_premium(MODEL, 5, 0.6, counterparty_recovery=0.4, discount=0.03)
    assert risky < par_premium(MODEL, 5, 0.6, discount=0.03)
    value = price(MODEL, 5, 0.6, risky, counterparty_recovery=0.4, discount=0.03)
    assert abs(value) <= value.error < 1e-6
    assert cva(MODEL, 5, 0.6, risky, 1.0) == 0


def test_the_exposure_at_default_integrates_to_the_cva():
    nodes, weights = np.polynomial.legendre.leggauss(8)
    roots = np.sqrt(5) * (nodes + 1) / 2
    profile = exposure(MODEL, 5, 0.6, 0.018, roots**2)
    total = 0.6 * np.sqrt(5) * (weights * roots) @ (profile.at_default * MODEL.density(v=roots**2))
    assert total == pytest.approx(cva(MODEL, 5, 0.6, 0.018, 0.4), rel=3e-3)
    assert (profile.at_default > profile.expected).all()


def test_a_fit_reprices_both_names_and_the_cva_grows_with_the_common_weight():
    model = fit((0.012, 0.03), 5, 0.4, drift=0.01, volatility=0.5, discount=0.02)
    swapped = replace(model, common=model.common[::-1], own=model.own[::-1])
    found = [par_premium(name, 5, 0.6, discount=0.02) for name in (model, swapped)]
    np.testing.assert_allclose(found, [0.012, 0.03], atol=1e-9)
    assert (np.diff(wrong_way(model, 5, 0.6, 0.4, [0, 0.5, 1]).cva) > 0).all()


def test_firms_grow_at_the_interest_rate():
    model = replace(MODEL, firms=Firms((-0.5, 2), (0.7, -1), (0.2, 0.25, 0.3)))
    for i, drift in enumerate(model.firm_drifts(0.03, 0.01)):
        powers = np.array([model.firms.elasticity[i], model.firms.loading[i], 1])
        sigmas = np.array([model.volatility[i + 1], 0.2, model.firms.volatility[i + 1]])
        log_means = np.array([model.drift[i + 1], 0.01, drift]) - sigmas**2 / 2
        assert powers @ log_means + powers**2 @ sigmas**2 / 2 == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(MODEL, volatility=5), "volatility"),
        (lambda: replace(MODEL, own=(1, 2, 3)), "own must be 2 numbers"),
        (lambda: par_premium(MODEL, 0, 0.6), "maturity"),
        (lambda: par_premium(MODEL, 5, lambda t, x: x * np.nan), "payoff"),
        (lambda: cva(MODEL, 5, 0.6, 0.01, 1.4), "recovery"),
        (lambda: fit((120, 80), 5, 0.5, 0, 0.4), "basis points"),
        (lambda: par_premium(replace(MODEL, drift=-1, volatility=0.01), 100, 1), "solver's limit"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
