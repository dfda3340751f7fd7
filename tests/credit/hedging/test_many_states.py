"""Many states at once give what each gives alone, and every short cut keeps to its tolerance."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pycmc import Curve
from pycmc._frozen import core_of
from pycmc.credit import CommonShockModel, Portfolio, Shock, Tranche, backtest, hedge
from pycmc.credit._engine import Recursion, Structure, fewer_dates
from pycmc.credit.hedging import backtesting, remainder
from pycmc.credit.hedging.hit_sets import sets_of_sizes, stratified_sets
from pycmc.credit.market import PoolState
from pycmc.credit.models.shock_core import ShockCore
from pycmc.credit.pricing import StateLegs, TrancheLegs

from ..oracles import DISCOUNT, GROUPS, small_model

TRANCHES = [Tranche(a, b, 3, 0.02) for a, b in [(0, 0.05), (0.05, 0.2), (0.2, 1), (0.5, 0.9)]]


def large_model(n=60):
    rng = np.random.default_rng(0)
    hazards = Curve([0.6, 1.5, 3], rng.uniform(0.02, 0.06, (n, 3)))
    shocks = [Shock(0.03, hit=rng.uniform(0.05, 0.3, n)), Shock(0.003)]
    return CommonShockModel(Portfolio(hazards, rng.choice([0.25, 0.4], n)), shocks)


def legs_of(model, tolerance=1e-16):
    core, state = core_of(model), PoolState.of(model.pool, 0.3, {1: 0.1})
    weights = TrancheLegs.of(core, TRANCHES, DISCOUNT, state).weights
    return StateLegs(core, TRANCHES, weights, state, tolerance)


def some_states(legs, count, most):
    chances = np.linspace(0, most, count)[:, None]
    draws = np.random.default_rng(1).random((count, len(legs.state.alive)))
    return (draws >= chances) & legs.state.alive


@pytest.mark.parametrize("kind", GROUPS)
def test_values_and_slopes_are_those_of_each_state_alone(kind):
    legs = legs_of(small_model(kind))
    alive, times = some_states(legs, 12, 1.0), legs.weights.times
    basis, gains = np.array([np.ones(len(times)), times]), legs.gains(alive)
    found = [legs.slopes(alive, c, basis) for c in range(len(TRANCHES))]
    for s, one in enumerate(map(legs.one, alive)):
        sweep = legs.model.sweep(TRANCHES, one.state, times)
        protection, annuity = one.values(sweep.write_downs())
        values, slopes = protection - one.spreads * annuity, one.slopes(sweep, basis)
        assert_allclose(gains[s], one.written + values, atol=1e-12)
        for c in np.flatnonzero(one.outstanding):
            assert found[c][0][s] == pytest.approx(values[c], abs=1e-12)
            for ours, theirs in zip(found[c][1], slopes, strict=True):
                assert_allclose(ours[s], theirs[c], atol=1e-11)


def test_rough_legs_are_shorter_and_near_in_every_state():
    legs = legs_of(large_model())
    alive = some_states(legs, 100, 0.4)
    rough = pickle.loads(pickle.dumps(legs.rougher(alive, 1e-5)))
    assert len(rough.weights.times) <= len(legs.weights.times) / 3
    assert_allclose(rough.gains(alive), legs.gains(alive), rtol=0, atol=3e-5)


def test_curves_that_no_few_dates_determine_keep_all():
    curves = np.random.default_rng(0).normal(size=(2, 50, 30))
    assert fewer_dates(*curves, np.ones((1, 30)), 1e-3) is None
    smooth = np.exp(-np.outer(np.linspace(0, 1, 50), np.linspace(0, 1, 30)))
    assert len(fewer_dates(smooth[::2], smooth[1::2], np.ones((1, 30)), 1e-6)[0]) == 8
    assert fewer_dates(smooth, curves[1], np.ones((1, 30)), 1e-3) is None


def test_the_short_cuts_keep_a_hedge_to_its_stated_accuracy(monkeypatch):
    model = large_model()
    found = hedge(model, TRANCHES[:3], swaps := model.pool.par_cds(3), DISCOUNT)
    for name, value in [("_SAMPLING_ORDER", 5), ("_ROUGH", 0.0), ("SAMPLING_TOLERANCE", 1e-16)]:
        monkeypatch.setattr(remainder, name, value)
    monkeypatch.setattr(ShockCore, "within", lambda self, tolerance: self)
    exact = hedge(model, TRANCHES[:3], swaps, DISCOUNT)
    # The rough revaluations are judged by the standard error, and Simpson's rule by its six digits.
    allowed = exact.standard_error / 100 + 1e-6 * exact.residual_variance
    assert (abs(found.residual_variance - exact.residual_variance) < allowed).all()
    assert_allclose(found.notionals, exact.notionals, rtol=0, atol=1e-7)


def test_a_backtest_of_all_states_at_once_is_that_of_each_alone(monkeypatch):
    model = large_model(30)
    arguments = model, TRANCHES[1], model.pool.par_cds(3), 96, DISCOUNT, 0
    found = backtest(*arguments, steps_per_year=1, horizon=1.5)
    monkeypatch.setattr(ShockCore, "state_sums", lambda *_: None)
    exact = backtest(*arguments, steps_per_year=1, horizon=1.5)
    for name in ("unhedged", "spread_delta", "minimum_variance"):
        assert_allclose(getattr(found, name).values, getattr(exact, name).values, atol=1e-7)
    assert found.predicted_variance.mean == pytest.approx(exact.predicted_variance.mean, rel=1e-4)


def test_the_paths_of_a_seed_do_not_depend_on_the_chunks(monkeypatch):
    model = small_model("nested")
    arguments = model, TRANCHES[1], model.pool.par_cds(3), 40, DISCOUNT, 0
    whole = backtest(*arguments, steps_per_year=1)
    monkeypatch.setattr(backtesting, "_CHUNK_PATHS", 16)
    one, two = (backtest(*arguments, workers, steps_per_year=1) for workers in (1, 2))
    assert_allclose(one.minimum_variance.values, whole.minimum_variance.values, atol=1e-7)
    assert_array_equal(one.minimum_variance.values, two.minimum_variance.values)


def test_a_hedge_does_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr(remainder, "_CHUNK", 1000)
    model = large_model()
    arguments = model, TRANCHES[:2], [Tranche(0.1, 0.3, 3), *model.pool.par_cds(3)]
    with ThreadPoolExecutor(2) as executor:
        one, *others = (hedge(*arguments, workers=workers) for workers in (1, 3, executor))
    for other in others:
        assert_array_equal(other.notionals, one.notionals)
        assert_array_equal(other.residual_variance, one.residual_variance)
    with pytest.raises(ValueError, match="workers"):
        hedge(small_model("nested"), TRANCHES, [], workers=0)


def test_sets_of_a_size_have_the_conditional_law():
    hits, sizes = np.array([0.05, 0.2, 0.5, 0.7, 0.9]), np.tile(np.arange(6), 3000)
    sets = sets_of_sizes(hits, sizes, np.random.default_rng(0))
    assert_array_equal(sets.sum(axis=1), sizes)
    for size in range(1, 5):
        members = list(map(list, combinations(range(5), size)))
        odds = np.array([(hits / (1 - hits))[names].prod() for names in members])
        counts = [sets[sizes == size][:, names].all(axis=1).sum() for names in members]
        assert stats.chisquare(counts, 3000 * odds / odds.sum()).pvalue > 1e-3


@pytest.mark.parametrize(
    "hits", [[1e-300, 1e-5, 0.5, 1 - 1e-16, 1, 0], [1e-9] * 50 + [1 - 1e-6] * 50, [1e-320] * 3]
)
def test_extreme_hits_are_drawn(hits):
    [(chances, draws, sets)] = stratified_sets(np.array([hits]), np.random.default_rng(0))
    assert chances.sum() == pytest.approx(1, abs=1e-7)
    assert (chances / draws).repeat(draws) @ sets.sum(axis=1) == pytest.approx(sum(hits), abs=1e-6)


@pytest.mark.parametrize("group", [[1] * 6, [1, 1, 1, 0, 0, 0]])
@pytest.mark.parametrize("in_one_call", [True, False])
def test_layers_in_many_states_are_differences_of_capped_means(group, in_one_call, monkeypatch):
    structure = Structure(np.array([group, [0.3] * 6], float), np.ones(6))
    recursion = Recursion(structure, np.outer(np.linspace(0.02, 0.1, 8), [1, 2, 3]))
    sizes, bounds = 1 - np.eye(6)[:3], np.array([[0.5, 2.5], [0, 1.5], [2.0, 0]])
    expected = [
        sum(s * recursion.capped_means(row, np.array([k]))[0] for s, k in ((-1, a), (1, b)) if k)
        for row, (a, b) in zip(sizes, bounds, strict=True)
    ]
    if not in_one_call:
        monkeypatch.setattr(Recursion, "_in_one_call", lambda *_: None)
    assert_allclose(recursion.layer_means(sizes, bounds), expected, rtol=0, atol=1e-13)
