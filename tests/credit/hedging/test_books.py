from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import credit
from pycmc.credit import CDS, Book, CommonShockModel, Scenario, Shock, SpreadQuotes, Tranche, price

from ..risk.test_deltas import END, TODAY, following

NAMES, RATE, LATER = list("ABCDEFGH"), 0.03, date(2025, 12, 3)
SPREADS = np.outer(np.linspace(0.01, 0.03, 8), [0.8, 1])
CONTRACTS = [Tranche(0, 0.1, END, 0.05), Tranche(0.1, 0.3, END, 0.01), Tranche(0, 1, END, 0.01)]
CONTRACTS.append(CDS("C", END, 0.01))
SIZES = np.array([-10e6, 20e6, 15e6, 2e6])
BOOK = Book(zip(CONTRACTS, SIZES, strict=True))


def pool(spreads=SPREADS, day=TODAY, rate=RATE, names=NAMES):
    return credit.bootstrap(SpreadQuotes([3, 5], spreads, names=names), rate, day)


def model(shock=0.003, **market):
    return CommonShockModel(pool(**market), [Shock(shock), Shock(0.01, hit=0.3)])


def test_risks_are_those_of_a_unit_times_the_notional():
    found, unit = BOOK.risk(model(), RATE), credit.deltas(model(), CONTRACTS[:3], RATE)
    assert_allclose(found.value, SIZES * price(model(), CONTRACTS, RATE).value)
    assert_allclose(found.index[:3], SIZES[:3] * unit.index)
    assert_allclose(found.gamma[:3], 1e-8 * SIZES[:3] * unit.gamma)
    assert_allclose(found.carry[:3], SIZES[:3] * unit.carry)
    assert "book" in repr(found)
    assert len(found.to_frame()) == 4


def test_small_scenarios_are_the_risks():
    risk = BOOK.risk(model(), RATE)
    moves = [Scenario(shift=1e-4), Scenario(shift=-1e-4), Scenario(shift={"C": 1e-6})]
    up, down, one, default = BOOK.scenarios(model(), [*moves, Scenario(defaulted="C")], RATE).gains
    assert_allclose((up - down) / 2, risk.spread_delta.sum(axis=1), rtol=1e-4)
    assert_allclose(up + down, risk.gamma, rtol=1e-3)
    assert_allclose(100 * one, risk.spread_delta[:, 2], rtol=1e-4)
    assert_allclose(default, risk.jump_to_default[:, 2], rtol=1e-9)


def test_a_large_scenario_is_a_new_bootstrap_with_the_payments_on_its_defaults():
    moved = following(model(), pool(1.5 * SPREADS + 0.002), END, RATE)
    gains = price(moved, CONTRACTS, RATE).value - price(model(), CONTRACTS, RATE).value
    found = BOOK.scenarios(model(), Scenario(factor=1.5, shift=0.002), RATE)
    assert_allclose(found.gains[0], SIZES * gains)

    dead = {"C": 0.1}
    gains = (
        price(model(), CONTRACTS, RATE, defaulted=dead).value
        - price(model(), CONTRACTS, RATE).value
    )
    paid = [1, (0.9 / 8 - 0.1) / 0.2, 0.9 / 8, 0.9]
    found = BOOK.scenarios(model(), Scenario(defaulted=dead), RATE)
    assert_allclose(found.gains[0] / SIZES, gains + paid, atol=0.05 / 360)  # half a day's premium


def test_a_scenario_outside_the_model_says_so():
    tight = CommonShockModel(pool(), [Shock(0.012)])
    with pytest.warns(UserWarning, match="extrapolated"):
        BOOK.scenarios(tight, Scenario(factor=3), RATE, elasticity=2)
    with pytest.warns(UserWarning, match="stop at 0"):
        BOOK.scenarios(CommonShockModel(pool()), Scenario(shift=-0.009), RATE)


@pytest.mark.parametrize(
    ("cause", "after", "rate", "defaulted"),
    [
        ("spreads", lambda: following(model(), pool(1.1 * SPREADS), END, RATE), RATE, ()),
        ("dependence", lambda: model(0.005), RATE, ()),
        ("rates", model, RATE + 1e-3, ()),
        ("defaults", model, RATE, {"C": 0.2}),
    ],
)
def test_one_change_is_put_down_to_its_cause(cause, after, rate, defaulted):
    found = BOOK.explain(BOOK.risk(model(), RATE), BOOK.risk(after(), rate, defaulted=defaulted))
    sizes = dict(zip(found.causes, np.abs(found.gains).sum(axis=1), strict=True))
    assert sizes.pop(cause) > 300 * sum(sizes.values())


def test_a_tenor_is_one_contract_until_it_rolls():
    markets = model(), model(spreads=1.2 * SPREADS, day=LATER)
    dated, named = (Book({CDS("C", end, 0.01): 1e6}) for end in (date(2030, 12, 20), "5Y"))
    found, expected = (b.explain(*(b.risk(m, RATE) for m in markets)) for b in (named, dated))
    assert_allclose(found.gains, expected.gains, atol=1e-6)
    with pytest.raises(ValueError, match="not the same contract"):
        named.explain(named.risk(model()), named.risk(model(day=date(2026, 3, 23))))


def test_the_hedge_of_a_book_prints_the_trades_that_close_it():
    swaps = [CDS(name, END, 0.01) for name in "AB"]
    found = credit.hedge(model(), Book({swaps[0]: -2e6, swaps[1]: 3e6}), swaps, RATE)
    *_, first, second, risk, _ = (line.split() for line in repr(found).splitlines())
    assert (first[0], first[2], first[-1]) == ("B", "sell", "3000000")
    assert (second[0], second[2], second[-1]) == ("A", "buy", "2000000")
    assert risk[-2:] == ["0", "residual"]


def test_the_parts_of_two_weeks_add_up_whatever_the_order_of_the_names():
    later = model(0.004, spreads=1.2 * SPREADS[::-1], day=LATER, rate=0.032, names=NAMES[::-1])
    before, after = BOOK.risk(model(), RATE), BOOK.risk(later, 0.032)
    found = BOOK.explain(before, after)
    premiums = SIZES * [c.spread for c in CONTRACTS] * 14 / 360
    assert_allclose(found.gains.sum(axis=0), after.value - before.value - premiums)
    assert_allclose(found.gains[-1, 2:], 0, atol=1e-4)  # no dependence moves the index or a CDS
    assert_allclose(found.gains[0], 14 * before.carry, rtol=0.02)
    assert "over 14 day(s)" in repr(found)


def test_a_file_of_positions(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text(
        "Position,Maturity,Side,Notional,Coupon\n"
        '0-10%,5Y,Sell,"10,000,000",500\n10 - 30,5Y,buy,20000000,100\n'
        "Index,5Y,Buy protection,15e6,100\nC,5Y,buy,2000000,100\n"
    )
    assert list(credit.read_book(path, trade_date=TODAY)) == list(BOOK)
    path.write_text("position,maturity,side,notional,spread\nC,5,long,1,100\n")
    with pytest.raises(ValueError, match="row 2.*'long' must say whether protection was bought"):
        credit.read_book(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Book({CDS("Z", END): 1}).risk(model()), "unknown label 'Z'"),
        (lambda: Book({CONTRACTS[0]: np.nan}), "notional of 0-10%.*NaN"),
        (lambda: Book(CONTRACTS), r"positions\[0\] must be \(contract, notional\)"),
        (lambda: Book({}), "number of positions"),
        (lambda: Scenario(shift=10), "0.001 for 10 bp"),
        (lambda: BOOK.scenarios(model(), Scenario(shift={"Z": 0.01})), "unknown label 'Z'"),
        (lambda: BOOK.explain(BOOK.risk(model(day=LATER)), BOOK.risk(model())), "in order"),
        (
            lambda: BOOK.explain(BOOK.risk(model(), defaulted=["A"]), BOOK.risk(model())),
            "cannot be undone: A",
        ),
        (
            lambda: Book({replace(CONTRACTS[0], maturity=5): 1}).explain(
                BOOK.risk(model()), BOOK.risk(model(day=LATER))
            ),
            "not the same contract on both days",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
