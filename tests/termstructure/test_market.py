import numpy as np
import pytest
from scipy import stats

from pycmc import Curve, credit, life
from pycmc.termstructure import (
    Constant,
    Custom,
    Exponential,
    ForwardSurface,
    Jumps,
    LossMarket,
    MortalityMarket,
    NameMarket,
    Proportional,
    check_drift,
    no_arbitrage_drift,
)

from ..montecarlo import assert_frequencies, assert_mean, assert_within
from .test_surface import LEVELS, POISSON, SURFACE, TIMES

ARBITRAGE = pytest.mark.filterwarnings("ignore:.* of the paths break the market's assumptions")
CROWDED_STEPS = pytest.mark.filterwarnings("ignore:contagion comes once in a step")
NO_CONTAGION = pytest.mark.filterwarnings("ignore:this market has no contagion")


def square_root(t, ahead, levels, values):
    return 0.15 * np.sqrt(np.abs(values)) * np.exp(-0.1 * ahead)


EVERYTHING = LossMarket(
    SURFACE,
    [
        Proportional(0.6, 0.1),
        Exponential(0.02, 0.2),
        Constant(0.005),
        Proportional(0.3, on="rates"),
    ],
    [Jumps(0.5, Proportional(0.5, 0.3)), Jumps(0.4, Proportional(-0.6)), Jumps(1, Constant(0.01))],
    contagion=Proportional(0.8, 0.5),
)
ASKED = np.array([[2], [3.5], [5]]), [0, 0.1, 0.2, 1]


@CROWDED_STEPS
def test_discounted_bonds_are_martingales_and_without_the_drift_are_not(simd):
    assert_mean(EVERYTHING.simulate(2, 20_000, 0).discounted_bond(2, *ASKED), SURFACE.bond(*ASKED))
    with pytest.raises(AssertionError):
        bonds = EVERYTHING.simulate(2, 20_000, 0, drift=False).discounted_bond(2, *ASKED)
        assert_mean(bonds, SURFACE.bond(*ASKED))


@pytest.mark.parametrize("shape", [Proportional(1.0, 0.1), Custom(square_root)])
@ARBITRAGE
@CROWDED_STEPS
def test_positive_schemes_are_martingales_and_stay_positive(shape):
    fall = Custom(lambda t, ahead, levels, values: -0.9 * values)
    market = LossMarket(
        SURFACE, shape, [Jumps(0.3, fall), Jumps(1, Proportional(8))], Proportional(5)
    )
    assert not LossMarket(SURFACE, jumps=Jumps(1, fall), contagion=fall).check_positivity()
    assert market.check_positivity()
    paths = market.simulate(2, 4000, 1)
    assert paths.violations().positivity == 0
    assert_mean(paths.discounted_bond(1, 2, [0, 0.1]), SURFACE.bond(2, [0, 0.1]))


@pytest.mark.parametrize(
    "shape", [Exponential(0.02, 0.3), Custom(lambda t, x, *_: 0.02 * np.exp(-0.3 * x), "rates")]
)
def test_bond_options_match_hull_white(shape):
    paths = LossMarket(ForwardSurface(TIMES, [1], np.full((20, 1), 0.03), 0.03), shape).simulate(
        2, 100_000, 2
    )
    account, bond = paths.discounted_bond(2, [2, 5], 1).T
    deviation = 0.02 * -np.expm1(-0.9) / 0.3 * np.sqrt(-np.expm1(-1.2) / 0.6)
    for strike in (0.88, 0.91, 0.95):
        long, short = np.exp(-0.15), strike * np.exp(-0.06)
        d = np.log(long / short) / deviation + deviation / 2
        truth = long * stats.norm.cdf(d) - short * stats.norm.cdf(d - deviation)
        assert_mean(np.maximum(bond - strike * account, 0), truth)


def test_the_loss_has_the_law_of_the_surface():
    paths = LossMarket(SURFACE, Proportional(0.7, 0.2)).simulate(3, 30_000, 3)
    counts = np.minimum(np.rint(20 * paths.losses(3)), 8).astype(int)
    assert_frequencies(counts, np.diff(POISSON[11], prepend=0, append=1))
    times = paths.default_times()
    assert (times[:, 1:] >= times[:, :-1]).all()
    assert_mean(times[:, 0] > 1.1, np.exp(-0.66))
    found = paths.violations()
    assert (found.positivity, found.monotonicity, found.jump_rates) == (0, 0, 0)


@ARBITRAGE
def test_violations_are_those_of_the_rates_themselves():
    paths = LossMarket(SURFACE, Constant(np.linspace(0, 0.02, 8), "spreads")).simulate(0.25, 999, 4)
    spreads, found = paths.forwards(0.25)[1] - 0.03, paths.violations()
    assert 0 < found.positivity == (spreads < -1e-9).any(axis=(1, 2)).sum() < 999
    assert (
        0 < found.monotonicity == (np.diff(spreads.cumsum(axis=1)) > 1e-11).any(axis=(1, 2)).sum()
    )
    assert 0 < found.jump_rates == (np.diff(spreads[:, 0], append=0) > 1e-11).any(axis=1).sum()


def test_every_question_sees_the_same_paths():
    paths = LossMarket(SURFACE, [Proportional(0.5), Constant(0.01)]).simulate(1, 101, 5)
    bonds = np.nan_to_num(np.exp(-paths.forwards(1)[1][:, :8, 2].sum(axis=1) / 4))
    np.testing.assert_allclose(paths.bond(1, 3, 0.1), bonds)
    with pytest.raises(ValueError, match=r"time 0\.3 is not on the grid"):
        paths.bond(0.3, 3, 0.1)


@NO_CONTAGION
def test_tranches_along_paths():
    surface = ForwardSurface.from_losses(TIMES, LEVELS, POISSON, 0.03, recovery=0.4)
    paths = LossMarket(surface, [Proportional(0.6), Constant(0.01)]).simulate(1, 10_000, 6)
    for points in ((0.03, 0.17), (0.2, 1)):
        whole, first = (credit.Tranche(*points, years, 0.05) for years in (5, 1))
        today = surface.price([whole, first]).value
        assert paths.forward_tranche(0, whole).mean == pytest.approx(today[0], abs=1e-10)
        forward = paths.forward_tranche(1, whole)
        assert_within(forward.mean, forward.standard_error, today[0] - today[1])
    payer, receiver = (paths.tranche_option(1, whole, kind).mean for kind in ("payer", "receiver"))
    assert payer - receiver == pytest.approx(forward.mean)


@NO_CONTAGION
def test_a_reset_tranche_starts_from_the_loss_so_far():
    paths = LossMarket(SURFACE).simulate(1, 50, 7)
    reset = paths.forward_tranche(1, credit.Tranche(0, 0.1, 5, 0.05), reset=True).values
    moved = paths.forward_tranche(1, credit.Tranche(0.05, 0.15, 5, 0.05)).values
    hit = paths.losses(1) == 0.05
    assert hit.any()
    np.testing.assert_allclose(reset[hit], moved[hit])


@CROWDED_STEPS
def test_self_exciting_names_keep_their_own_laws():
    surface = ForwardSurface.from_names(credit.Portfolio(Curve([5], np.full((20, 1), 0.05))), 5)
    paths = NameMarket(surface, contagion=Proportional(0.4, 0.2)).simulate(5, 10_000, 8)
    counts, p = (paths.default_times() <= 5).sum(axis=1), -np.expm1(-0.25)
    assert_mean(counts, 20 * p)
    assert counts.var() > 2 * 20 * p * (1 - p)


def test_forward_mortality():
    data = life.synthetic_population().select(ages=(60, 100))
    table = data.life_table(data.years[-1])
    surface = ForwardSurface.from_mortality(table, [65, 80], 20, 0.02)
    alive = table.survivors[[25, 40]] / table.survivors[[5, 20]]
    market = MortalityMarket(
        surface, [Proportional(0.15, 0.05), Constant(0.005)], Jumps(0.1, Proportional(0.5, 1))
    )
    paths = market.simulate(10, 20_000, 9)
    assert_mean(paths.survival(10, 20, [65, 80]), alive)
    with pytest.raises(AssertionError):
        assert_mean(market.simulate(10, 20_000, 9, drift=False).survival(10, 20, [65, 80]), alive)
    assert_mean(paths.survivor_bond(5, 20, 65).values, surface.bond(np.arange(6, 21), 65).sum())
    still = MortalityMarket(surface).simulate(10, 2).q_forward(10, 65, 0.05)
    assert still.mean == pytest.approx(np.exp(-0.2) * (0.05 + np.expm1(-table.rates[14])))


def test_the_drift_is_the_mean_move_of_a_short_step():
    times = np.append(0.002, TIMES)
    surface = ForwardSurface(times, [0, 0.1], np.tile([5.0, 1.0], (21, 1)))
    market = LossMarket(
        surface, Constant(0.05), Jumps(2, Constant(0.1, "spreads")), Constant(0.2, "spreads")
    )
    with_it, without = (
        market.simulate(0.002, 1, 0, drift=d).forwards(0.002)[1][0] for d in (True, False)
    )
    np.testing.assert_allclose((with_it - without) / 0.002, market.drift()[1:], rtol=0.02)
    assert market.check_drift(market.drift() + np.eye(21, 2, -3) * [0, 1]).maturity == 1


def test_the_drift_conditions_in_closed_form():
    ones, ahead = np.ones((1, 20, 8)), TIMES[:, None] - 0.125
    found = no_arbitrage_drift(SURFACE, 0.1 * ones, 0.2 * ones, [3], LEVELS > 0.1, compensated=True)
    np.testing.assert_allclose(
        found, 0.01 * ahead - 0.6 * (np.exp(-0.2 * ahead) * (LEVELS > 0.1) - 1)
    )
    assert check_drift(SURFACE, 0, 0.1 * ones).worst == pytest.approx(-0.01 * 4.875)


@pytest.mark.parametrize(
    ("terms", "condition"),
    [
        ({"volatility": Constant(0.01)}, 41),
        ({"jumps": Jumps(1, Proportional(-1.5))}, 42),
        ({"jumps": Jumps(1, Constant(0.01))}, 43),
        ({"contagion": Constant(0.01, "spreads")}, 44),
    ],
)
def test_positivity_fails_with_a_witness(terms, condition):
    check = LossMarket(SURFACE, **terms).check_positivity()
    assert (check.condition, check.maturity) == (condition, 0.25)
    assert check.value < 0 if condition == 42 else check.values[0, 0] == 0 != check.value
