"""Labels win over positions, and realised recoveries count in every call."""

from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve, credit, processes

SPREADS = np.array([[0.010, 0.012], [0.020, 0.023], [0.030, 0.031]])
RECOVERY, NOTIONALS, TODAY = [0.4, 0.2, 0.3], [1.0, 2.0, 3.0], date(2025, 11, 19)
NAMINGS = pytest.mark.parametrize("names", [["A", "B", "C"], [2, 0, 1], [1, 2, 3]])
KINDS = pytest.mark.parametrize("kind", [pd.Series, dict])


def backwards(values, names, kind=pd.Series):
    return kind(dict(zip(names[::-1], list(values)[::-1], strict=True)))


def model_of(names, recovery=RECOVERY):
    pool = credit.Portfolio(Curve([5], [[0.02], [0.03], [0.05]]), recovery, NOTIONALS, names)
    return credit.CommonShockModel(pool, [credit.Shock(0.01, names[:2])])


@NAMINGS
@KINDS
@pytest.mark.parametrize("columns", [[3, 5], ["3Y", "60M"], ["spread_3y", "spread_5y"]])
def test_quotes(names, kind, columns):
    frame = pd.DataFrame(SPREADS, names, columns).iloc[:, ::-1]
    terms = backwards(RECOVERY, names, kind), backwards(NOTIONALS, names, kind)
    for quotes in (
        credit.SpreadQuotes([3, 5], frame, *terms),
        credit.SpreadQuotes(frame.columns, frame.T, *terms),
        credit.SpreadQuotes([3, 5], frame.iloc[::-1], *terms, names),
        credit.SpreadQuotes([3, 5], frame.to_dict("index"), *terms),
    ):
        assert quotes.names == tuple(map(str, names))
        assert_array_equal(quotes.spreads, SPREADS)
        assert_array_equal([quotes.recovery, quotes.notionals], [RECOVERY, NOTIONALS])
    coupons = backwards([0.01, 0.05, 0.02], names, kind)
    assert_array_equal(credit.UpfrontQuotes([3, 5], frame, coupons).coupons, [0.01, 0.05, 0.02])
    one_tenor = credit.SpreadQuotes([5], backwards(SPREADS[:, 1], names, kind), names=names)
    assert_array_equal(one_tenor.spreads, SPREADS[:, 1:])
    one_name = credit.SpreadQuotes([3, 5], backwards(SPREADS[0], columns, kind))
    assert_array_equal(one_name.spreads, SPREADS[:1])


@pytest.mark.parametrize("names", [lambda table: table.name, lambda table: list(table.name)])
def test_columns_of_a_sorted_table_stay_together(names):
    table = pd.DataFrame({"name": list("ABC"), "a": SPREADS[:, 0], "b": SPREADS[:, 1]})
    table = table.assign(recovery=RECOVERY).iloc[[2, 0, 1]]
    quotes = credit.SpreadQuotes(
        [3, 5], table[["a", "b"]], table.recovery.sort_values(), names=names(table)
    )
    assert quotes.names == ("C", "A", "B")
    assert_array_equal(quotes.spreads, SPREADS[[2, 0, 1]])
    assert_array_equal(quotes.recovery, [0.3, 0.4, 0.2])


@NAMINGS
@KINDS
def test_arguments_by_name(names, kind):
    model, values = model_of(names, backwards(RECOVERY, names, kind)), [0.1, 0.5, 0.9]
    labelled, pool = backwards(values, names, kind), model.pool
    assert_array_equal(pool.recovery, RECOVERY)
    assert model.joint_survival(labelled) == model.joint_survival(values)
    frame = pd.DataFrame([values], columns=names).iloc[:, ::-1]
    assert model.joint_survival(frame)[0] == model.joint_survival(values)
    for shock in (credit.Shock(0.01, hit=labelled), credit.Shock(0.01, names, labelled)):
        own = credit.CommonShockModel(pool, [shock]).own_rates.rates[:, 0]
        assert_allclose(own, [0.019, 0.025, 0.041])
    swaps = [credit.CDS(name, 5) for name in names]
    assert_allclose(credit.price(model, swaps).par_spread, pool.par_spreads(5))
    factors = [processes.CIR(1, level, 0.02, level) for level in (0.002, 0.004, 0.008)]
    plain = credit.RandomIntensityModel(model, factors).given(values)
    random = credit.RandomIntensityModel(model, backwards(factors, names, kind)).given(labelled)
    assert_array_equal(random.default_counts([3], 1.0), plain.default_counts([3], 1.0))
    matrix = np.array([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]])
    frame = pd.DataFrame(matrix, names, names).iloc[[1, 2, 0], ::-1]
    found = credit.RandomIntensityModel(model, factors, frame, n_paths=64, rng=0).correlation
    assert_array_equal(found, matrix)
    spreads, terms = kind(dict(zip(names, SPREADS[:, 0], strict=True))), (0.01, TODAY, "5Y")
    paid = credit.upfront(spreads, *terms, backwards(RECOVERY, names, kind))
    assert_array_equal(paid, credit.upfront(SPREADS[:, 0], *terms, RECOVERY))


@KINDS
def test_index_quotes_by_maturity(kind):
    pool = model_of(["A", "B", "C"]).pool.matching_index(kind({"5Y": 0.03, "3Y": 0.02}), [3, 5])
    assert_allclose([pool.index_spread(3), pool.index_spread(5)], [0.02, 0.03])


def test_a_saved_shock_keeps_its_integer_names(tmp_path):
    model = model_of([2, 0, 1])
    credit.save_model(model, tmp_path / "model.json")
    loaded = credit.load_model(tmp_path / "model.json")
    assert_array_equal(loaded.own_rates.rates, model.own_rates.rates)
    assert loaded.pool.par_cds(5, names=[2]) == model.pool.par_cds(5, names=["2"])


@pytest.mark.parametrize(
    ("spreads", "recovery", "message"),
    [
        (pd.DataFrame(SPREADS, list("ABC"), ["5Y", "7Y"]), 0.4, "not the maturities"),
        (pd.DataFrame(SPREADS, list("ABZ")), 0.4, "'Z' cannot be found"),
        (SPREADS, pd.Series(RECOVERY, list("XYZ")), "cannot be found"),
        (SPREADS, pd.Series(RECOVERY, pd.Index([7, 8, 9], name="id")), "cannot be found"),
        (SPREADS, {"A": 0.4, "B": 0.4}, "lacks 'C'"),
    ],
)
def test_labels_that_do_not_match(spreads, recovery, message):
    with pytest.raises(ValueError, match=message):
        credit.SpreadQuotes([3, 5], spreads, recovery, names=list("ABC"))


def figures(model, defaulted):
    """What every call that takes `defaulted` gives."""
    tranches = [credit.Tranche(0, 0.3, 5, 0.05), credit.Tranche(0.3, 0.9, 5, 0.01)]
    state, book = (0.03, 1.0, defaulted), credit.Book(dict.fromkeys(tranches, 1.0))
    swaps = model.pool.par_cds(5, names=model.pool.names[1:])
    cir = processes.CIR(1, 0.002, 0.02, 0.002)
    moved = credit.deltas(model, tranches, *state)
    scenario = credit.Scenario(defaulted=defaulted)
    parts = [
        credit.price(model, tranches, *state).value,
        credit.price(credit.RandomIntensityModel(model, cir).given(0.002), tranches, *state).value,
        credit.price(credit.BaseCorrelations(model.pool, [0.3], [0.3], 5), tranches, *state).value,
        credit.hedge(model, tranches, swaps, *state).notionals,
        credit.sensitivities(model, tranches, *state).jump_to_default,
        moved.index,
        moved.notionals,
        book.risk(model, *state).index,
        book.scenarios(model, credit.Scenario(factor=1.2), *state).gains,
        book.scenarios(model, scenario, 0.03).gains + credit.price(model, tranches, 0.03).value,
        model.loss_distribution(4, *state[1:]).mean,
        model.default_counts([4], *state[1:]),
        model.state_probabilities(4, *state[1:]),
        model.default_correlations(4, *state[1:]),
        model.joint_survival([-1, 3, 4], *state[1:]),
    ]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("names", [["A", "B", "C"], [2, 0, 1]])
@KINDS
def test_a_realised_recovery_is_that_of_a_pool_that_expected_it(names, kind):
    found = figures(model_of(names), kind({names[0]: 0.1}))
    assert_allclose(found, figures(model_of(names, [0.1, 0.2, 0.3]), names[:1]), atol=1e-9)


def test_the_loss_after_a_realised_recovery_by_enumeration():
    model = model_of(["A", "B", "C"])
    chances, mean_square = -np.expm1(-3 * np.array([0.03, 0.05])), 0.0
    for dead in product([0, 1], repeat=2):
        loss = (1 * 0.92 + np.dot(dead, [2 * 0.8, 3 * 0.7])) / 6
        mean_square += np.where(dead, chances, 1 - chances).prod() * loss**2
    law = model.loss_distribution(4, 1.0, {"A": 0.08})
    assert law.probabilities @ law.losses**2 == pytest.approx(mean_square, rel=1e-12)


@pytest.mark.parametrize("names", [["A", "B", "C"], [2, 0, 1]])
def test_other_series_of_defaults(names):
    model, tranche = model_of(names), credit.Tranche(0, 0.3, 5)
    book = credit.Book({tranche: 1})

    def value(defaulted):
        gain = book.scenarios(model, credit.Scenario(defaulted=defaulted)).total[0]
        return credit.price(model, tranche, defaulted=defaulted).value[0], gain

    for given in (
        pd.Series(names[:1]),
        pd.Series(names[:1], ["row"]),
        pd.Series([True, False, False], names),
        pd.Series([0.4], names[:1], dtype=object),
    ):
        assert value(given) == value(names[:1])
    with pytest.raises(ValueError, match="twice"):
        credit.price(model, tranche, defaulted=pd.Series([0.1, 0.2], names[:1] * 2))
