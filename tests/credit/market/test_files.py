import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pycmc.credit.files import read_spreads, read_tranches

from pycmc.credit.contracts import Tranche

SPREADS = "name,recovery,6M,5Y\n3M,0.4,10.5,1200\nBolt,0.25,20,35\n"
HEADER = "attach,detach,maturity,upfront,spread\n"
TRANCHES = HEADER + "0,3,5,24.88,500\n3,7,0.5,-1.5,90\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "quotes.csv").write_text(content, encoding="utf-8")
        return tmp_path / "quotes.csv"

    return saved


@pytest.mark.parametrize(
    "content",
    [
        SPREADS,
        "Spread_5Y,Ticker,6 Mo,RecoveryRate\n1200,3M,10.5,40\n35,Bolt,20,25\n",
        "Tenor;5Y\n;RR (%);0,5;5\n3M;40;10,5;1.200\nBolt;25;20;35\n",
        "Company,Rec,6M (%),5Y close\n3M,40%,0.105,1200bp\nBolt,25%,0.2,0.35%\n",
        "name,rec,tenor,spread\n3M,0.4,5Y,1200\nBolt,0.25,6M,20\n3M,0.4,6M,10.5\nBolt,0.25,5,35",
    ],
)
def test_spreads(saved, content):
    quotes = read_spreads(saved(content))
    assert quotes.names == ("3M", "Bolt")
    assert quotes.tenors.tolist() == [0.5, 5]
    assert quotes.spreads.tolist() == [[0.00105, 0.12], [0.002, 0.0035]]
    assert quotes.recovery.tolist() == [0.4, 0.25]
    assert quotes.notionals.tolist() == [1, 1]


def test_optional_columns(saved):
    path = saved("name,5Y,Weight\nA,100,75%\nB,200,25%\n")
    assert read_spreads(path).notionals.tolist() == [0.75, 0.25]
    assert read_spreads(path).recovery.tolist() == [0.4, 0.4]
    assert read_spreads(path, recovery=0.3).recovery.tolist() == [0.3, 0.3]
    with pytest.warns(UserWarning, match="recovery= is not used"):
        assert read_spreads(saved(SPREADS), recovery=0.3).recovery.tolist() == [0.4, 0.25]
    assert read_tranches(saved("attach,detach,tenor,spread\n3,7,5,90"))[0].upfront == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SPREADS.replace("35", "wide"), r"row 3 \(Bolt\), column '5Y': 'wide'"),
        (SPREADS.replace("20,35", ",n/a"), r"row 3 \(Bolt\): 'Bolt' has no spread"),
        (SPREADS.replace("35", "-35"), r"\(Bolt\), column '5Y': '-35' is not a spread"),
        (SPREADS.replace("0.25", "25"), r"\(Bolt\), column 'recovery': '25'"),
        (SPREADS.replace("6M", "60M"), "'60M' and '5Y' are the same tenor"),
        (SPREADS.replace("5Y", "60"), "'60' needs a unit"),
        (SPREADS.replace("5Y", "5Y model"), "'5Y model' is not understood"),
        (SPREADS.replace("recovery", "LGD"), "'LGD' is not understood"),
        (SPREADS.replace("name", "sector"), "no 'name' column"),
        ("name,5Y,Net notional\nA,1,1\nB,2,2", "'Net notional' is not understood"),
        ("name,5Y,notional\nA,100,0", "'0' is not a positive notional"),
        ("name,5Y\nA,0.012", "files give basis points"),
        (TRANCHES, "no column of spreads"),
    ],
)
def test_bad_spreads(saved, content, message):
    with pytest.raises(ValueError, match=f"quotes.csv.*{message}"):
        read_spreads(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        TRANCHES,
        "CDX\nTenor;Attachment (%);Detachment (%);Running (bp);Up-front\n"
        "5 Yr;0;3;500;24,88 %\n6M;3;7;90;\u22121,5 %\n",
        "K1,K2 (decimal),Term,UF,Coupon\n0,0.03,5,24.88,5%\n3,0.07,.5,-150bp,90\n",
    ],
)
def test_tranches(saved, content):
    assert read_tranches(saved(content)) == [
        Tranche(0, 0.03, 5, spread=0.05, upfront=0.2488),
        Tranche(0.03, 0.07, 0.5, spread=0.009, upfront=-0.015),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "7,3,5,0,90", "row 2, column 'attach': '7' is not below .* 3%"),
        (HEADER + "7,300,5,0,90", "'detach': '300'"),
        (HEADER + "0.5,1,5,0,90", "files give percent"),
        (HEADER + "3,7,soon,0,90", "'soon' is not a number of years"),
        (HEADER + "3,7,2030,0,90", "'2030' is not a maturity"),
        (HEADER + "3,7,5,250,90", "'upfront': '250'"),
        (TRANCHES.replace("upfront", "cash"), "'cash' is not understood"),
        (TRANCHES.replace("upfront", "premium"), "'premium' and 'spread' both"),
        (SPREADS, "no 'attach' column"),
    ],
)
def test_bad_tranches(saved, content, message):
    with pytest.raises(ValueError, match=f"quotes.csv.*{message}"):
        read_tranches(saved(content))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("reader", "clean"), [(read_spreads, SPREADS), (read_tranches, TRANCHES)])
@given(
    start=st.integers(0, 70),
    length=st.integers(0, 5),
    junk=st.binary(max_size=4) | st.text('",;\t\n\r.%-e09 ', max_size=4).map(str.encode),
)
def test_a_damaged_file_is_read_or_named(tmp_path_factory, reader, clean, start, length, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(clean[:start].encode() + junk + clean[start + length :].encode())
    try:
        assert len(reader(path)) >= 1
    except ValueError as error:
        assert str(error).startswith(str(path))


def test_real_quotes(data):
    quotes = read_spreads(data / "credit/cdx_ig7_spreads.csv")
    assert quotes.spreads.shape == (125, 4)
    assert quotes.tenors.tolist() == [3, 5, 7, 10]
    assert read_tranches(data / "credit/cdx_ig7_tranches.csv")[0] == Tranche(
        0, 0.03, 5, 0.05, 0.2488
    )
    tranches = read_tranches(data / "credit/cdx_ig45_tranches_3_5_7y.csv")
    assert [tranche.maturity for tranche in tranches] == [3] * 5 + [5] * 5 + [7] * 5


def test_a_real_export_reads_like_the_clean_file(data):
    clean = read_spreads(data / "credit/cdx_ig45_spreads.csv")
    with pytest.warns(UserWarning, match="not used: 'Notional Recovery Rate', 'Running Spread'"):
        export = read_spreads(data / "credit/as_saved/cdx_ig45_export.csv")
    assert clean.spreads.shape == (125, 8)
    for field in ["names", "tenors", "spreads", "recovery", "notionals"]:
        assert_array_equal(getattr(export, field), getattr(clean, field))


def test_real_coupons_in_the_recovery_column_are_refused(data):
    with pytest.raises(ValueError, match=r"row 2 \(.+\), column 'Recovery': '500.0'"):
        read_spreads(data / "credit/as_saved/coupons_in_recovery_column.csv")
