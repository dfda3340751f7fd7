import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pycmc import Curve, credit
from pycmc.termstructure import ForwardSurface, LossMarket

TIMES, LEVELS = np.arange(1, 21) / 4, np.arange(8) / 20
POISSON = stats.poisson.cdf(np.arange(8), 0.6 * TIMES[:, None])
SURFACE = ForwardSurface.from_losses(TIMES, LEVELS, POISSON, 0.03)


def test_tranche_prices_are_those_of_the_common_shock_model():
    quotes, tranches, rate = credit.example_market()
    model = credit.calibrate(credit.bootstrap(quotes, rate), tranches, rate).model
    curve = Curve([1.1, 5], [0.01, 0.04])
    others = [credit.Tranche(0, 1, 5, 0.01), credit.Tranche(0.3, 1, 3, accrual=False)]
    found = ForwardSurface.from_model(model, 5, curve).price([*tranches, *others])
    with pytest.warns(UserWarning, match="30-100% 3y is extrapolated"):
        truth = credit.price(model, [*tranches, *others], curve)
    for figure in ("protection", "annuity", "par_spread", "value"):
        np.testing.assert_allclose(
            getattr(found, figure), getattr(truth, figure), rtol=0, atol=1e-10
        )


@given(st.integers(0, 2**32), st.floats(-0.02, 0.1))
def test_forwards_bonds_and_losses_describe_one_surface(seed, rate):
    spreads = -np.sort(-np.random.default_rng(seed).random((20, 8)))
    surface = ForwardSurface(TIMES, LEVELS, spreads + rate, rate)
    bonds = surface.bond(TIMES[:, None], [*LEVELS, 1])
    np.testing.assert_allclose(bonds[:, :-1], np.exp(-(spreads + rate).cumsum(axis=0) / 4))
    again = ForwardSurface.from_bonds(TIMES, [*LEVELS, 1], bonds)
    np.testing.assert_allclose(again.spreads[:, :-1], spreads, atol=1e-12)
    assert surface.jump_rates().sum() == pytest.approx(spreads[0, 0])


def test_a_poisson_loss_jumps_one_level_at_its_rate():
    surface = ForwardSurface.from_losses(
        [0, 1e-6], LEVELS, stats.poisson.cdf(np.arange(8), [[0], [6e-7]])
    )
    np.testing.assert_allclose(surface.jump_rates(), [0.6] + [0] * 7, atol=1e-6)


def test_the_norm_of_a_bilinear_surface():
    levels = np.linspace(0, 1, 5)
    rates = 1 + 2 * (TIMES[:, None] - 0.25) * (1 + levels) + 3 * levels
    found = ForwardSurface(TIMES, levels, rates, ordered=False).norm(0.5)
    assert found**2 == pytest.approx(1 + 9 + 8 * np.expm1(0.5 * 4.75) / 0.5)


def test_maturities_are_interpolated_and_levels_are_not():
    assert SURFACE.bond(1.125, 0.1) ** 2 == pytest.approx(SURFACE.bond([1, 1.25], 0.1).prod())
    with pytest.raises(
        ValueError, match=r"0\.12 is not on the grid; the nearest are 0\.1 and 0\.15"
    ):
        SURFACE.bond(1, 0.12)
    with pytest.raises(ValueError, match="maturity"):
        SURFACE.bond(5.1, 0.1)


@pytest.mark.parametrize(
    ("cumulative", "message"),
    [
        ([[0.9, 0.95], [0.8, 0.7]], r"bonds fall.*maturity 2, level 0\.1"),
        ([[0.9, 0.95], [0.8, 0.97]], r"negative jump rate.*maturity 2, level 0\.1"),
        ([[0.5, 0.95], [0.49, 0.6]], r"negative jump rate.*maturity 2, level 0\.1"),
        ([[0.5, 0.95]], "shape"),
    ],
)
def test_arbitrage_is_refused_with_its_place(cumulative, message):
    with pytest.raises(ValueError, match=message):
        LossMarket(ForwardSurface.from_losses([1, 2], [0, 0.1], cumulative))
