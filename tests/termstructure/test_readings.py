"""Readings of the markets against independent simulations, in spread as well as in mean."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

from pycmc import Curve, credit, life
from pycmc.termstructure import (
    Constant,
    Custom,
    ForwardSurface,
    Jumps,
    LossMarket,
    MortalityMarket,
    NameMarket,
    Proportional,
)

from ..montecarlo import assert_mean

N, DT, YEARS = 20_000, 1 / 24, 4
LIVES = ForwardSurface(
    np.arange(1, YEARS + 1), [65], np.full((YEARS, 1), 0.08), 0.03, ordered=False
)
LOSSES = ForwardSurface.from_losses([1, 3], [0, 0.1, 0.2], [[0.8, 0.85, 0.9], [0.5, 0.6, 0.7]])


def euler(level, sigma, decay=0.0, rate=0.0, proportional=True, seed=0):
    """Yield (paths, periods) of forward rates after each year, by fine steps of (27) and (22)."""
    rng, n = np.random.default_rng(seed), round(YEARS / DT)
    f = np.full((n, N), level)
    for k in range(n):
        s = sigma * np.exp(-decay * DT * np.arange(n - k))[:, None] * (f[k:] if proportional else 1)
        s[0] /= 2  # half of the period is over when the noise comes
        total = DT * (s.cumsum(axis=0) - s / 2)
        if rate:
            f[k:] += s * (rng.poisson(rate * DT, N) - rate * DT * np.exp(-total))
        else:
            f[k:] += s * (total * DT + np.sqrt(DT) * rng.standard_normal(N))
        if (k + 1) % round(1 / DT) == 0:
            yield f.reshape(YEARS, -1, N).mean(axis=1).T


def assert_alike(found, expected):
    """Means and variances agree within four standard errors."""
    for a, b in (found, expected), ((found - found.mean()) ** 2, (expected - expected.mean()) ** 2):
        assert abs(a.mean() - b.mean()) < 4 * np.sqrt(a.var() / len(a) + b.var() / len(b))


def proportional(t, ahead, levels, values):
    return 0.15 * values


@pytest.mark.parametrize(
    ("noises", "terms"),
    [
        ({"volatility": Proportional(0.15, 0.3)}, (0.15, 0.3)),
        ({"volatility": Custom(proportional)}, (0.15,)),
        ({"volatility": Constant(0.003, "spreads")}, (0.003, 0, 0, False)),
        ({"jumps": Jumps(0.5, Proportional(0.3, 1))}, (0.3, 1, 0.5)),
    ],
)
def test_mortality_readings_match_a_fine_simulation(noises, terms):
    paths = MortalityMarket(LIVES, **noises).simulate(horizon=3, n_paths=N, rng=1)
    factors = np.exp(-0.03 * np.arange(1, YEARS + 1))
    for t, rates in zip((1, 2, 3), euler(0.05, *terms), strict=False):
        alive = np.exp(-rates.cumsum(axis=1))
        died = -np.expm1(-rates[:, t - 1])
        assert_alike(paths.q_forward(t, 65, 0.05).values, factors[t - 1] * (0.05 - died))
        assert_alike(paths.survival(t, t, 65), alive[:, t - 1])
        assert_alike(paths.survival(t, 4, 65), alive[:, 3])
        assert_alike(paths.bond(t, 4, 65), alive[:, 3] * factors[3] / factors[t - 1])
        assert_alike(paths.survivor_bond(t, 4, 65).values, alive[:, t:] @ factors[t:])
        assert_alike(paths.forwards(t)[1][:, -4:, 0].mean(axis=1), rates[:, 3] + 0.03)


def test_the_first_years_hazard_and_interest_have_the_variance_of_an_integrated_motion():
    paths = MortalityMarket(LIVES, Constant(0.003, "spreads")).simulate(
        horizon=1, n_paths=10 * N, rng=1
    )
    assert np.log(paths.survival(1, 1, 65)).std() == pytest.approx(0.003 / 3**0.5, rel=0.02)
    paths = MortalityMarket(LIVES, Constant(0.05)).simulate(horizon=1, n_paths=10 * N, rng=1)
    assert np.log(paths.discounted_bond(1, 1, 65)).std() == pytest.approx(0.05 / 3**0.5, rel=0.02)


def test_a_q_forward_on_long_steps_warns():
    paths = MortalityMarket(LIVES, Proportional(0.1)).simulate(horizon=1, n_paths=9, rng=1, step=1)
    with pytest.warns(UserWarning, match="about 13% low"):
        paths.q_forward(1, 65, 0.05)


def test_name_readings_match_a_fine_simulation():
    pool = credit.Portfolio(Curve([YEARS], np.full((60, 1), 0.2)))
    market = NameMarket(ForwardSurface.from_names(pool, YEARS), Proportional(0.4, 0.2))
    paths, rng = market.simulate(horizon=2, n_paths=N, rng=1), np.random.default_rng(2)
    for t, rates in zip((1, 2), euler(0.2, 0.4, 0.2), strict=False):
        alive = rng.exponential(size=(N, 60)) > rates[:, :t].sum(axis=1)[:, None]
        assert_alike((paths.default_times() > t).sum(axis=1), alive.sum(axis=1))
        assert_alike(paths.bond(t, 4, 0), alive[:, 0] * np.exp(-rates[:, t:].sum(axis=1)))


def test_contagion_matches_a_fine_simulation_on_short_steps_and_warns_on_long_ones():
    n, hazard, size, dt = 10, 0.1, 0.5, 0.005
    pool = credit.Portfolio(Curve([1], np.full((n, 1), hazard)))
    market = NameMarket(ForwardSurface.from_names(pool, 1), contagion=Proportional(size))
    with pytest.warns(UserWarning, match="expects 0.25 defaults.*step=0.09"):
        market.simulate(horizon=1, n_paths=9)
    rng, f, alive = np.random.default_rng(0), np.full((200, N // 4), hazard), np.full(N // 4, n)
    for k in range(200):  # living names share one curve, which the others' defaults move
        died, others = rng.binomial(alive, dt * f[k]), np.maximum(alive - 1, 0) * f[k] * dt
        s = size * f[k + 1 :]
        f[k + 1 :] += s * (died - others * np.exp(-dt * s.cumsum(axis=0)))
        alive -= died
    paths = market.simulate(horizon=1, n_paths=N // 4, rng=1, step=0.02)
    assert_alike((paths.default_times() > 1).sum(axis=1), alive)


@pytest.mark.parametrize(
    "read",
    [
        lambda paths: paths.bond(1, 3, 0.2),
        lambda paths: paths.discounted_bond(1, 1, 0),
        lambda paths: paths.forwards(1),
        lambda paths: paths.losses(1),
        lambda paths: paths.default_times(),
        lambda paths: paths.forward_tranche(1, credit.Tranche(0, 0.1, 3)),
    ],
)
def test_figures_from_paths_with_arbitrage_warn_with_their_share(read):
    market = LossMarket(LOSSES, Proportional([0, 0, 0.6]))
    paths = market.simulate(horizon=1, n_paths=1000, rng=1)
    counts = paths.violations()
    with pytest.warns(UserWarning, match="of the paths break.*LossChain") as caught:
        read(paths)
    share = float(str(caught[0].message).split("%")[0])
    assert share == pytest.approx(max(counts.monotonicity, counts.jump_rates) / 10, abs=0.5)
    assert caught[0].filename == __file__


def test_negative_intensities_warn_and_negative_interest_does_not():
    for market in MortalityMarket, NameMarket:
        paths = market(LIVES, Constant(0.05, "spreads")).simulate(horizon=1, n_paths=99, rng=1)
        with pytest.warns(UserWarning, match="negative intensity"):
            paths.bond(1, 2, 65)
    paths = LossMarket(LOSSES, Constant(0.02)).simulate(horizon=1, n_paths=99, rng=1)
    assert paths.violations().positivity
    with warnings.catch_warnings(action="error"):
        paths.bond(1, 2, 0.1)


def test_options_without_contagion_warn():
    paths, tranche = LossMarket(LOSSES).simulate(1, 99, rng=1), credit.Tranche(0, 0.1, 3)
    with pytest.warns(UserWarning, match="defaults move nothing.*LossChain"):
        paths.tranche_option(1, tranche)
    with pytest.warns(UserWarning, match="defaults move nothing"):
        paths.forward_tranche(1, tranche, reset=True)
    crossing = ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.8, 0.99], [0.79, 0.8]])
    with pytest.raises(ValueError, match="LossChain"):
        LossMarket(crossing)


@pytest.mark.filterwarnings("ignore:this market has no contagion")
def test_a_reset_past_the_whole_pool_pays_no_premium():
    paths = LossMarket(LOSSES).simulate(1, 200, rng=1)
    values = paths.forward_tranche(1, credit.Tranche(0.2, 1, 3, 0.01), reset=True).values
    wiped = paths.losses(1) == 1
    assert wiped.any()
    assert not values[wiped].any()


@pytest.fixture(scope="module")
def forecast():
    model = life.fit(life.synthetic_population().select(ages=(60, 100)), rng=1)
    return model.forecast(n_years=15, n_paths=4000, rng=2)


@pytest.mark.parametrize("step", [1, 0.25])
@pytest.mark.filterwarnings("ignore:rare shocks skew")
def test_a_fitted_market_has_the_forecasts_prices_and_spreads(forecast, step):
    market = MortalityMarket.from_forecast(forecast, np.arange(60, 81, 2), 15, 0.03)
    paths = pickle.loads(pickle.dumps(market)).simulate(horizon=15, n_paths=8000, rng=3, step=step)
    assert market.check_positivity()
    here, there = [], []
    for age in 60, 80:
        alive = forecast.survival(age, 15)
        swap = sum(paths.discounted_bond(t, t, age) for t in range(1, 16))
        annuity = forecast.annuity(age, 15, 0.03, advance=False)
        assert_mean(swap, annuity.mean)
        assert_alike(swap, annuity.values)
        for t in 1, 5, 15:
            died = 1 - alive[:, t] / alive[:, t - 1]
            assert_alike(paths.q_forward(t, age, 0.0).values, -np.exp(-0.03 * t) * died)
        here.append(swap), there.append(annuity.values)
    assert np.corrcoef(here)[0, 1] == pytest.approx(np.corrcoef(there)[0, 1], abs=0.04)


@pytest.mark.filterwarnings("ignore:rare shocks skew")
def test_a_fitted_factor_keeps_to_its_own_surface(forecast):
    market = MortalityMarket.from_forecast(forecast, [70], 4)
    with pytest.raises(ValueError, match="own ages and years"):
        MortalityMarket(LIVES, market.volatility)
    with pytest.raises(ValueError, match="forecast"):
        MortalityMarket.from_forecast(forecast.life_table(forecast.years[0]), [70], 4)


def test_a_skewed_forecast_warns(forecast):
    rates = forecast.rates.copy()
    rates[:40, 0] *= 2
    with pytest.warns(UserWarning, match="rare shocks skew.*from year 1"):
        MortalityMarket.from_forecast(replace(forecast, rates=rates), [70], 4)
