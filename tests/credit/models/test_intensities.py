import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import Curve
from pycmc.credit import (
    CDS,
    CommonShockModel,
    Portfolio,
    RandomIntensityModel,
    Tranche,
    backtest,
    hedge,
    price,
    sensitivities,
)
from pycmc.processes import CIR, GBM, Diffusion, OrnsteinUhlenbeck

from ...montecarlo import assert_frequencies, assert_mean, assert_within
from ..oracles import small_model

FACTORS = [CIR(0.3 + 0.1 * i, 0.03, 0.3, 0.02 + 0.002 * i) for i in range(7)]
TRANCHES = [Tranche(0, 0.15, 4, 0.05), Tranche(0.15, 1, 4, 0.01)]
SWAPS = [CDS(i, 4, 0.05) for i in (0, 2, 3, 5)]
BASE = small_model("nested")


def test_time_0_prices_are_those_of_the_base():
    contracts = [*TRANCHES, *SWAPS]
    expected = price(BASE, contracts, 0.03).value
    assert_allclose(
        price(RandomIntensityModel(BASE, FACTORS), contracts, 0.03).value, expected, atol=1e-12
    )
    for factors, options in ((FACTORS, {}), (GBM(0, 0.4, 0.02), {"horizon": 4})):
        model = RandomIntensityModel(BASE, factors, 0.5, n_paths=64, rng=0, **options)
        assert_allclose(
            price(model, SWAPS, 0.03).value, expected[2:], atol=1e-5 if options else 1e-12
        )


@pytest.mark.parametrize("kind", ["tree", "partial"])
@pytest.mark.parametrize("correlation", [0, 0.5])
def test_a_factor_with_no_volatility_gives_the_deterministic_answers(kind, correlation):
    base = small_model(kind)
    model = RandomIntensityModel(base, CIR(0.5, 0.01, 0, 0.02), correlation, n_paths=64)
    state = 0.03, 1.3, [0, 1, 2, 4]
    assert_allclose(
        price(model, TRANCHES, *state).value, price(base, TRANCHES, *state).value, atol=1e-12
    )
    found, expected = (hedge(m, TRANCHES, SWAPS, *state) for m in (model, base))
    assert_allclose(found.notionals, expected.notionals, atol=1e-10)
    assert_allclose(found.residual_variance, expected.residual_variance, atol=1e-10)
    assert_allclose(
        *(sensitivities(m, TRANCHES, *state).spread_delta for m in (model, base)), atol=1e-10
    )
    assert_allclose(model.state_probabilities(3, 1), base.state_probabilities(3, 1), atol=1e-14)


@pytest.mark.parametrize(
    ("factors", "correlation"),
    [
        (FACTORS, 0),
        (FACTORS, 0.9),
        (Diffusion(lambda t, x: 0.02 - x, lambda t, x: 0.4 * x, 0.02, 1 / 12), 0.9),
    ],
)
def test_laws_agree_with_simulated_defaults(factors, correlation):
    model = RandomIntensityModel(BASE, factors, correlation, horizon=4, n_paths=512, rng=0).given(
        0.06
    )
    times = model.simulate(30_000, 4, rng=1)
    law = model.estimate(lambda m: m.default_counts(4)[0])
    shares = np.bincount((times <= 4).sum(axis=1)) / 30_000
    assert_within(shares, np.hypot(law.standard_error, np.sqrt(law.mean / 30_000)), law.mean)
    assert_allclose(model.default_counts(4)[0], law.mean)
    if not correlation:
        assert_frequencies((times <= 3) @ (1 << np.arange(7)), model.state_probabilities(3), 4.5)
    else:
        both = np.where(np.arange(7) > 4, 4, -1)
        survival = model.estimate(lambda m: m.joint_survival(both))
        error = np.hypot(survival.standard_error, np.sqrt(survival.mean / 30_000))
        assert_within((times > both).all(axis=1).mean(), error, survival.mean)


def test_correlated_factors_correlate_the_defaults():
    model = RandomIntensityModel(BASE, FACTORS, 0.9, n_paths=512, rng=0)
    assert model.default_correlations(4)[5, 6] > 1.1 * BASE.default_correlations(4)[5, 6]


def test_a_later_value_is_a_martingale_in_the_factor():
    model = RandomIntensityModel(
        CommonShockModel(Portfolio(Curve([1], [[0.1]]))), CIR(0.3, 0.08, 0.5, 0.07)
    )
    defaults, factors = model.simulate_with_factors(3000, [2], rng=0)
    later = [model.given(x).joint_survival([5], now=2) for x in factors[:, 0]]
    assert_mean((defaults[:, 0] > 2) * later, np.exp(-0.5))


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_hedge_has_the_diffusion_and_the_jump_terms(correlation):
    """The slides' formula, with every term from a revaluation."""
    model = RandomIntensityModel(BASE, FACTORS, correlation, n_paths=64, rng=0)
    x, contracts, pool = np.linspace(0.02, 0.08, 7), [TRANCHES[1], *SWAPS], BASE.pool

    def gains(x, dead=()):
        lost = sum(pool.weights[i] * (1 - pool.recovery[i]) for i in dead)
        paid = [
            max(lost - 0.15, 0) / 0.85,
            *((s.name in dead) * (1 - pool.recovery[s.name]) for s in SWAPS),
        ]
        return price(model.given(x), contracts, 0.03, 1.0, dead).value + paid

    slopes = np.array([(gains(x + h) - gains(x - h)) / 2e-6 for h in 1e-6 * np.eye(7)])
    moves = slopes * 0.3 * np.sqrt(x)[:, None]
    covariance = moves.T @ model.correlation @ moves
    own = (
        -np.log(
            [
                model.given(x).joint_survival(np.where(np.arange(7) == i, 1 + 1e-7, -1), 1.0)
                for i in range(7)
            ]
        )
        / 1e-7
    )
    shocks = [(s.rate.rate(1.01), s.names or range(7)) for s in BASE.shocks]
    own -= [sum(rate for rate, names in shocks if i in names) for i in range(7)]
    for rate, names in [*zip(own, np.arange(7)[:, None], strict=True), *shocks]:
        jump = gains(x, list(names)) - gains(x)
        covariance += rate * np.outer(jump, jump)
    notionals = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    found = hedge(model.given(x), TRANCHES[1], SWAPS, 0.03, 1.0)
    assert_allclose(found.notionals[0], notionals, rtol=1e-4)
    assert found.residual_variance[0] == pytest.approx(
        covariance[0, 0] - notionals @ covariance[1:, 0], rel=1e-4
    )
    assert found.notionals_error.any() == bool(correlation)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: RandomIntensityModel(BASE, [*FACTORS[:6], CIR(0.5, 0.5, 0.1, 0.01)]),
            "negative.*: 6 from 0y",
        ),
        (
            lambda: RandomIntensityModel(BASE, OrnsteinUhlenbeck(1, 0.01, 0.1, 0.01), horizon=2),
            "went negative: 0",
        ),
        (lambda: RandomIntensityModel(BASE, GBM(0, 0.1, 0.01)), "horizon must be given"),
        (
            lambda: RandomIntensityModel(BASE, FACTORS, horizon=3).default_counts(4),
            "past the model's horizon",
        ),
        (lambda: backtest(BASE, TRANCHES[0], CDS(0, 2), 10), "ends before the horizon"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
