"""Grids, dated files, bids and asks, gaps and par rates."""

from datetime import date
from io import BytesIO, StringIO

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import credit
from pycmc.credit import Tranche

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TODAY = date(2024, 11, 19)
PAIR = [Tranche(0, 0.03, 5, 0.01, 0.301), Tranche(0.03, 0.07, 5, 0.0231)]
LIST = "attach,detach,maturity,{},spread\n0,3,5,30.1,100\n3,7,5,,231\n"


def tranches(text, *day, **options):
    return credit.read_tranches(StringIO(text), *day, **options)


@pytest.mark.parametrize(
    "text",
    [
        *map(LIST.format, ["UF mid", "Mid", "Quote", "Points", "Fee", "Up-front (%)"]),
        LIST.format("Mid").replace(",,", ",0,"),
        "attach,detach,maturity,upfront,spread\n0,3,5,30.1,864.68\n3,7,5,0,231",
        "attach,detach,maturity,upfront,spread\n0,0.03,5,0.301,0.01\n0.03,0.07,5,0,0.0231",
        "tranche,tenor,price,coupon\n0-3%,5Y,69.9,100\n3%-7%,5Y,100,231",
        "tranche,tenor,quote,running\nEquity (0–3%),5Y,30.1%,100\n3 to 7,5Y,231,0",
        "K1,K2,T,Quote,Type,Coupon\n0,3,5,30.1,Upfront,100\n3,7,5,231,Spread,100",
        "CDX 5Y\ntranche,upfront,par spread\n0-3,30.1,865\n3-7,-,231",
        "Tenor,0-3%,0-3% upfront,3-7%\n5Y,865,30.1,231",
        "Tenor,Equity_0_3_Upfront,Equity_0_3_Coupon,Mezz_3_7\n5Y,30.1,100,231",
        "Tenor,Equity 0 3 Upfront,Equity 0 3 Coupon,Mezz 3 7\n,-,-,-\n5Y,30.1,100,231",
        "Tranche,5Y upfront,5Y spread\n0-3%,30.1,864.68\n3-7%,,231",
        "Tenor,0-3%,,3-7%,\n,Upfront,Running,Upfront,Running\n5Y,30.1,100,0,231",
    ],
)
def test_layouts_of_one_market(text):
    assert tranches(text) == PAIR


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST.format("Bid"), "only one of a bid and an ask"),
        (LIST.format("Kurs"), "'Kurs' is not understood.*columns="),
        (LIST.format("#REF!"), "'#REF!' is not understood"),
        (LIST.format("upfront").replace("30.1", "0.301"), "0.301% or, as a decimal, 30.1%"),
        (LIST.format("upfront").replace("30.1", "#N/A"), "is no upfront"),
        ("tenor,0-3,3-7\n5Y,30.1,231", "may be an upfront or a spread"),
        ("tenor,0-3 upfront,3-7\n5Y,30.1,231", "give coupon="),
        ("tenor,0-3 upfront,0-3\n5Y,30.1,2000", "give coupon="),
        ("tenor,3-7 bid,3-7 ask\n5Y,232,230", "the bid is above the ask"),
        ("date,tenor,3-7\n2024-11-19,5Y,1\n2024-11-20,5Y,2", "2024-11-19, 2024-11-20"),
        ("series,tenor,3-7\n44,5Y,200\n45,5Y,231", "quotes 3-7% 5Y again"),
    ],
)
def test_doubtful_tranches_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        tranches(text)


@pytest.mark.parametrize("cell", ["30.1", "30.1%"])
def test_an_upfront_among_spreads_is_warned_of(cell):
    text = f"tranche,tenor,spread\n0-3,5,{cell}\n3-7,5,231"
    with pytest.warns(UserWarning, match="looks like an upfront"):
        tranches(text)
    assert tranches(text, columns={"spread": "quote"}, coupon=0.01) == PAIR


def test_options_settle_doubts():
    for columns in ({"Kurs": "upfront"}, {"upfront": "Kurs"}, {3: "upfront"}):
        assert tranches(LIST.format("Kurs"), columns=columns) == PAIR
    assert tranches("0-3,3-7\n30.1,231", coupon=0.01, maturity="5Y") == PAIR
    assert tranches("tenor,3-7\n5Y,231", date(2008, 2, 4))[0].maturity == date(2012, 12, 20)


def test_bids_and_asks_give_the_mid():
    found = tranches("tranche,tenor,bid,ask,running\n0-3,5,30,30.2,100\n3-7,5,230,232,0")
    figures = [[t.upfront, t.spread, t.bid, t.ask] for t in found]
    assert_allclose(figures, [[0.301, 0.01, 0.3, 0.302], [0, 0.0231, 0.023, 0.0232]])
    quotes = credit.read_spreads(StringIO("name,3Y,,5Y,\n,bid,ask,bid,ask\nA,78,82,110,130"))
    assert_allclose(quotes.spreads, [[0.008, 0.012]])


@pytest.mark.parametrize("coupon", [0.0025, 0.01, 0.03, 0.05])
def test_the_coupon_is_found_from_a_models_prices(coupon):
    pool = credit.bootstrap(credit.SpreadQuotes([10], np.full(100, 0.005)), 0.03)
    model = credit.CommonShockModel(pool, [])
    prices = credit.price(model, [Tranche(0, 0.03, t, coupon) for t in (3, 5)], 0.03)
    rows = zip((3, 5), 1e4 * prices.par_spread, 100 * prices.par_upfront, strict=True)
    with pytest.warns(UserWarning, match=f"{1e4 * coupon:g} bp for 0-3%"):
        found = tranches("tenor,0-3,0-3 upfront\n" + "".join(f"{t},{s},{u}\n" for t, s, u in rows))
    assert [tranche.spread for tranche in found] == [coupon] * 2


@pytest.mark.parametrize("gap", range(3))
def test_a_gap_leaves_the_hazard_of_the_other_quotes(gap):
    tenors, spreads = np.array([3, 5, 10]), np.array([80, 120, 150])
    cells = ",".join("" if k == gap else str(s) for k, s in enumerate(spreads))
    with pytest.warns(UserWarning, match=f"ACME at {tenors[gap]}Y"):
        quotes = credit.read_spreads(StringIO(f"name,3Y,5Y,10Y\nBolt,5,6,7\nACME,{cells}"))
    others = credit.SpreadQuotes(np.delete(tenors, gap), np.delete(spreads, gap) / 1e4)
    for rate, tolerance in [(0, 1e-9), (0.04, 0.02)]:
        found, exact = (credit.bootstrap(q, rate).hazards.rate([2, 4, 8]) for q in (quotes, others))
        assert_allclose(found[1], exact[0], rtol=tolerance)


def test_any_source_and_a_company_called_total():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"5Y": [80.5, 120, 35]}, index=["ACME", "Bolt", "Total"])
    named = frame.rename_axis("name").reset_index()
    for source in (
        frame,
        frame["5Y"],
        frame.T.rename_axis("tenor"),
        named,
        BytesIO(frame.to_csv().encode()),
    ):
        quotes = credit.read_spreads(source)
        assert quotes.names == ("ACME", "Bolt", "Total")
        assert quotes.spreads[:, 0].tolist() == [0.00805, 0.012, 0.0035]


def test_too_many_names_are_refused_before_they_are_parsed():
    with pytest.raises(ValueError, match="the limit is 100,000"):
        credit.read_spreads(StringIO("name,5Y\n" + "A,wide\n" * 500_000))


RATES = {"1W": 3.89, "3M": 3.8, "12M": 3.53, "18M": 3.38, "2Y": 3.31, "5Y": 3.34, "30Y": 3.96}
OIS = "Tenor,OIS\n" + "".join(f"{tenor},{rate}\n" for tenor, rate in RATES.items())


@pytest.mark.parametrize("day", [TODAY, date(2024, 11, 24), date(2025, 8, 27), date(2025, 5, 28)])
def test_par_rates_against_quantlib(day):
    ql = pytest.importorskip("QuantLib")
    ql.Settings.instance().evaluationDate = today = ql.Date(day.day, day.month, day.year)
    index = ql.OvernightIndex("ON", 0, ql.USDCurrency(), ql.WeekendsOnly(), ql.Actual360())
    options = {"paymentConvention": ql.ModifiedFollowing, "endOfMonth": False}
    swaps = [ql.OISRateHelper(2, ql.Period(t), r / 100, index, **options) for t, r in RATES.items()]
    peer = ql.PiecewiseLogLinearDiscount(today, swaps, ql.Actual365Fixed())
    times = [0.01, 0.5, 1, 1.7, 5, 12, 29]
    curve = credit.read_discount_curve(StringIO(OIS), day)
    assert_allclose(curve.factor(times), [peer.discount(t) for t in times], rtol=1e-10)


def test_par_rates_without_a_date():
    flat = (1 + 0.036 * 365 / 360) ** -np.arange(1, 6)
    for text in ("Tenor,SOFR\n1Y,3.6\n5Y,3.6", "Date,OIS 1Y,OIS 5Y\n2024-11-19,3.6,3.6"):
        assert_allclose(credit.read_discount_curve(StringIO(text)).factor(range(1, 6)), flat)
    assert_allclose(credit.read_discount_curve(StringIO("tenor,rate\n1W,3\n5Y,3")).rates, 0.03)
    with pytest.raises(ValueError, match="kind='ois'"):
        credit.read_discount_curve(StringIO("tenor,mid\n5Y,3"))


def test_the_real_grid_holds_the_clean_list(data):
    clean = credit.read_tranches(data / "credit/cdx_ig45_tranches_3_5_7y.csv")
    grid = credit.read_tranches(data / "credit/as_saved/cdx_ig45_grid.csv", maturity=[3, 5, 7])
    assert [t for t in grid if t.detach - t.attach < 1] == clean
    assert grid[11] == Tranche(0, 1, 5, 0.005847)


def test_the_real_days_cell_by_cell(data):
    pd = pytest.importorskip("pandas")
    names = "cdx_ig45_daily_spreads", "cdx_ig45_daily_grid", "usd_ois_daily"
    paths = [data / f"credit/as_saved/{name}.csv" for name in names]
    markets = credit.read_history(*paths, recovery=0.4)
    spreads, grid = (pd.read_csv(p, thousands=",", index_col="Date") for p in paths[:2])
    assert [len(pool) for pool, _, _ in markets.values()] == [125] * 9
    for day, (_, quotes, curve) in markets.items():
        cells = grid.loc[str(day)].iloc[:, [6, 8, 9, 10, 11, 12]].to_numpy().ravel()
        assert_allclose(
            [100 * t.upfront or 1e4 * t.spread for t in quotes], cells[~np.isnan(cells)]
        )
        assert {t.spread for t in quotes if t.upfront} == {0.01}
        assert quotes == credit.read_tranches(paths[1], day)
        assert curve == credit.read_discount_curve(paths[2], day)
        found = credit.read_spreads(paths[0], day, recovery=0.4)
        assert_allclose(1e4 * found.spreads, spreads.loc[str(day)].iloc[:, 2:])
