"""A shock with a recovery, against a chain in which a name is alive, or has gone in either way."""

import pickle
from itertools import pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from pycmc import Curve, credit
from pycmc._frozen import core_of
from pycmc.credit import CommonShockModel, Portfolio, Shock, Tranche
from pycmc.credit.risk import Valuation
from pycmc.processes import CIR
from pycmc.termstructure import ForwardSurface

RATE, END, KNOTS = 0.03, 3, [1.0, 3.0]
HAZARDS = np.array([[0.05, 0.08], [0.11, 0.1], [0.03, 0.07], [0.2, 0.15]])
POOL = Portfolio(Curve(KNOTS, HAZARDS), [0.4, 0.3, 0.5, 0.4], [1, 2, 1.5, 1], list("ABCD"))
RATES = np.array([[0.012, 0.02], [0.01, 0.015], [0.02, 0.03]])
HITS = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0.3, 0.6, 0.4, 0.5]])
SHOCKS = [
    Shock(Curve(KNOTS, RATES[0]), recovery=0.1),
    Shock(Curve(KNOTS, RATES[1]), ["A", "B"]),
    Shock(Curve(KNOTS, RATES[2]), hit=HITS[2]),
]
MODEL = CommonShockModel(POOL, SHOCKS)
STRIKES = [0, 0.15, 0.4, 0.7, 0.78, 1]
TRANCHES = [Tranche(a, d, END, 0.02) for a, d in pairwise(STRIKES)] + [Tranche(0, 1, END, 0.02)]
SWAPS = [credit.CDS(name, END, 0.03) for name in POOL.names]
ALIVE, ORDINARY = 0, 1  # and 2 + k for a default in the severe shock on piece k


class Chain:
    """All states, with the value of TRANCHES and SWAPS in each, from the backward equation."""

    def __init__(self, hazards=HAZARDS, rates=RATES):
        ordinary = 1 - MODEL.ordinary_recovery[:, None]
        severe = (hazards * (1 - POOL.recovery[:, None]) - (hazards - rates[0]) * ordinary) / rates[
            0
        ]
        lgd = np.hstack((0 * ordinary, ordinary, severe))
        states = sorted({s for k in (2, 3) for s in product((ALIVE, ORDINARY, k), repeat=4)})
        self.index = {state: k for k, state in enumerate(states)}
        each, dead = lgd[range(4), np.array(states)], np.array(states) > 0
        self.loss, recovered = each @ POOL.weights, (dead - each) @ POOL.weights
        low, high = np.array([(t.attach, t.detach) for t in TRANCHES]).T
        lost, top = (np.clip(x[:, None], low, high) for x in (self.loss, 1 - recovered))
        self.paid = np.hstack(((lost - low) / (high - low), each))
        self.left = np.hstack(((top - lost) / (high - low), ~dead))
        self.generators = np.zeros((2, len(states), len(states)))
        own = hazards - HITS.T @ rates
        for k, state in product(range(2), states):
            if max(state) > ORDINARY:
                continue
            events = [
                (rate, hits, ORDINARY) for rate, hits in zip(own[:, k], np.eye(4), strict=True)
            ]
            events += zip(rates[:, k], HITS, (2 + k, ORDINARY, ORDINARY), strict=True)
            for (rate, hits, kind), struck in product(events, product((0, 1), repeat=4)):
                after = tuple(s or kind * hit for s, hit in zip(state, struck, strict=True))
                flow = rate * np.where(struck, hits, 1 - hits).prod()
                self.generators[k, self.index[state], self.index[after]] += flow
                self.generators[k, self.index[state], self.index[state]] -= flow

    def gains(self, now=0.0):
        """Return (states, contracts): the value, plus all protection paid so far."""
        spreads = np.array([c.spread for c in (*TRANCHES, *SWAPS)])
        values, n = np.zeros_like(self.paid), len(self.paid)
        for start in np.arange(now, END, 0.25)[::-1]:
            q = self.generators[int(start >= 1)]
            # The blocks carry the protection, and the premium accrued at a default.
            a, zero, one = q - RATE * np.eye(n), np.zeros((n, n)), np.eye(n)
            blocks = expm(0.25 * np.block([[a, one, zero], [zero, zero, one], [zero, zero, zero]]))
            step, level, falling = np.split(blocks[:n], 3, axis=1)
            values = step @ (values - 0.25 * spreads * self.left) + level @ q @ self.paid
            values += spreads * ((0.25 * level - falling) @ q @ self.left)
        return values + self.paid


@pytest.fixture(scope="module")
def chain():
    return Chain()


def test_recoveries_keep_each_expected_loss():
    severe, ordinary = MODEL.shock_recovery.rates, MODEL.ordinary_recovery[:, None]
    assert_allclose(severe.min(axis=1), 0.1)
    mean = (RATES[0] * severe + (HAZARDS - RATES[0]) * ordinary) / HAZARDS
    assert_allclose(mean, np.tile(POOL.recovery[:, None], 2))


@pytest.mark.parametrize(("now", "state"), [(0.0, (0, 0, 0, 0)), (1.25, (0, 0, 0, 1))])
def test_prices_jumps_and_hedges(chain, now, state):
    gone = {POOL.names[i]: MODEL.ordinary_recovery[i] for i in np.flatnonzero(state)}
    gains, k, c = chain.gains(now), chain.index[state], len(TRANCHES)
    prices = credit.price(MODEL, TRANCHES + SWAPS, RATE, now, gone)
    assert_allclose(prices.value, (gains - chain.paid)[k], atol=1e-9)
    jumps = gains - gains[k]
    alone = [chain.index[tuple(np.maximum(state, row))] for row in np.eye(4, dtype=int)]
    found = credit.sensitivities(MODEL, TRANCHES, RATE, now, gone)
    assert_allclose(found.jump_to_default, jumps[alone, :c].T, atol=1e-9)
    rows = np.sqrt(np.maximum(chain.generators[int(now >= 1), k], 0))[:, None] * jumps
    for count in (2, 4):
        best = np.linalg.lstsq(rows[:, c : c + count], rows[:, :c], rcond=1e-12)[0]
        hedge = credit.hedge(MODEL, TRANCHES, SWAPS[:count], RATE, now, gone)
        assert_allclose(hedge.notionals, best.T, atol=1e-8)
        left = rows[:, :c] - rows[:, c : c + count] @ best
        assert_allclose(hedge.residual_variance, (left**2).sum(axis=0), atol=1e-10)


def test_loss_distribution(chain):
    law = (expm(chain.generators[0]) @ expm(1.5 * chain.generators[1]))[0]
    found = MODEL.loss_distribution(2.5)
    for strike in STRIKES:
        call = found.probabilities @ np.maximum(found.losses - strike, 0)
        assert call == pytest.approx(law @ np.maximum(chain.loss - strike, 0), abs=1e-9)
    assert found.probabilities.sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("elasticity", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("n_names", [4, 40])
def test_deltas_are_those_of_a_revaluation(elasticity, n_names):
    model = MODEL
    if n_names > 4:
        pool = Portfolio(Curve(KNOTS, np.linspace([0.02, 0.025], [0.03, 0.06], n_names)))
        model = CommonShockModel(pool, [Shock(0.004, recovery=0.05), Shock(0.01, range(9))])
    market = Valuation(TRANCHES, core_of(model), Curve([END], [RATE]), state_of(model), elasticity)
    found, spreads = credit.deltas(model, TRANCHES, RATE, elasticity=elasticity), market.spreads()
    for name in (0, 3):
        step = 1e-6 * (np.arange(n_names) == name)[:, None]
        up, down = (market.gains(market.pool_with(spreads + s)) for s in (step, -step))
        slope = (up - down) / 2e-6
        assert_allclose(found.spread_delta[:, name], slope, atol=1e-5 if n_names == 4 else 1e-4)


def state_of(model):
    return credit.market.PoolState.of(model.pool)


def test_a_moved_market_holds_the_ordinary_recoveries():
    hazards = HAZARDS * [[1.02], [0.9], [1], [1.01]]
    pool = Portfolio(Curve(KNOTS, hazards), POOL.recovery, POOL.notionals, POOL.names)
    moved = core_of(MODEL).moved(pool, Curve([END], [0.99]))
    expected = Chain(hazards, 0.99 * RATES).gains()[0, : len(TRANCHES)]
    assert_allclose(credit.price(moved, TRANCHES, RATE).value, expected, atol=1e-9)


def test_simulated_recoveries():
    times, recovered = MODEL.simulate(200_000, END, rng=1, with_recoveries=True)
    assert_array_equal(times, MODEL.simulate(200_000, END, rng=1))
    assert_array_equal(np.isnan(recovered), np.isinf(times))
    losses, law = np.nan_to_num(1 - recovered) @ POOL.weights, MODEL.loss_distribution(END)
    for strike in STRIKES[:-1]:
        call = np.maximum(losses - strike, 0)
        expected = law.probabilities @ np.maximum(law.losses - strike, 0)
        assert abs(call.mean() - expected) < 4 * call.std() / np.sqrt(len(call))


def test_a_backtest_pays_each_default_its_own_recovery():
    model = CommonShockModel(POOL, SHOCKS[:2], max_points=500)
    senior = credit.backtest(model, Tranche(0.7, 1, END), SWAPS, 800, RATE, 2, steps_per_year=1)
    assert senior.unhedged.values.max() > 0.3
    assert abs(senior.unhedged.mean) < 4 * senior.unhedged.standard_error
    index = Tranche(0, 1, END, 0.03)
    index = credit.backtest(model, index, SWAPS, 100, RATE, 2, steps_per_year=1)
    assert_allclose(index.minimum_variance.values, 0, atol=1e-8)


def test_past_defaults_are_defaults_at_time_0():
    seasoned = CommonShockModel(POOL.with_defaults({"D": 0.2}), SHOCKS)
    found, expected = (
        credit.price(seasoned, TRANCHES),
        credit.price(MODEL, TRANCHES, 0, 0, {"D": 0.2}),
    )
    assert_allclose(found.protection, expected.protection, atol=1e-9)
    assert_array_equal(seasoned.simulate(5, 1, 0, with_recoveries=True)[1][:, 3], 0.2)


def test_saved_and_pickled(tmp_path):
    credit.save_model(MODEL, tmp_path / "model.json")
    for copy in (credit.load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(MODEL))):
        assert_array_equal(credit.price(copy, TRANCHES).value, credit.price(MODEL, TRANCHES).value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Shock(0.01, recovery=40), "a shock's recovery"),
        (lambda: CommonShockModel(POOL, [Shock(0.01, ["A"], recovery=0)]), "must default all"),
        (lambda: CommonShockModel(POOL, [SHOCKS[0]] * 2), "only one shock"),
        (lambda: CommonShockModel(POOL, [Shock(Curve(KNOTS, [0.01, 0]), recovery=0)]), "from 1y"),
        (
            lambda: credit.price(MODEL, credit.NthToDefault(1, END, names=["A", "D"])),
            "a shock with",
        ),
        (lambda: credit.RandomIntensityModel(MODEL, CIR(1, 0.001, 0.01, 0.001)), "a shock with"),
        (lambda: ForwardSurface.from_model(MODEL, END), "a shock with"),
        (lambda: credit.calibrate(POOL, TRANCHES, shock_recovery=0.6), "must be below"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
