"""One synthetic population, in the layouts of statistical offices, R and pandas."""

from io import StringIO

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import life

pd = pytest.importorskip("pandas")

DEATHS, EXPOSED = np.array([[10.0, 30], [12, 28]]), np.array([[1000.0, 500], [1000, 400]])
RATES = DEATHS / EXPOSED
LONG = life.MortalityData([2000, 2001], [84, 85], DEATHS, EXPOSED).to_frame()
COUNTS = LONG.drop(columns="rate")


def read(source, **options):
    return life.read_mortality(StringIO(source) if isinstance(source, str) else source, **options)


def wide(values):
    return pd.DataFrame(values, [2000, 2001], [84, 85])


@pytest.mark.parametrize("turn", [lambda f: f, lambda f: f.T, lambda f: f.T.iloc[::-1, ::-1]])
def test_matrices_either_way_round(turn):
    deaths, exposed = turn(wide(DEATHS)), wide(EXPOSED)
    for found in (
        life.MortalityData([2000, 2001], [84, 85], deaths, exposed),
        read(deaths, exposures=exposed),
        read("Deaths\n" + deaths.to_csv(sep=";"), exposures=StringIO(exposed.to_csv())),
        read("Deaths per 1,000\n" + turn(1000 * wide(RATES)).to_csv(sep="\t"), exposures=exposed),
    ):
        assert_allclose(found.deaths, DEATHS)
        assert_allclose(found.exposures, EXPOSED)


@pytest.mark.parametrize(
    "table",
    [
        LONG[["year", "age", "rate"]],
        LONG[["year", "age"]].assign(qx=-np.expm1(-LONG.rate), lx=1e5, dx=77, ex=5.0),
        LONG[["year", "age"]].assign(lx=1e5, dx=-1e5 * np.expm1(-LONG.rate)),
        LONG[["year", "age"]].assign(**{"5% per 1000": 1, "median per 1000": 1000 * LONG.rate}),
        LONG[["year", "age"]].assign(Female=0.001, Male=0.002, Total=LONG.rate),
        wide(RATES).T.add_prefix("X"),
        np.log(wide(RATES)),
    ],
)
def test_rates_alone(table):
    with pytest.warns(UserWarning) as caught:
        found = read(table)
    assert "rates alone" in str(caught[-1].message)
    assert_allclose(found.rates, RATES)


def test_a_life_tables_dx_are_not_deaths():
    table = COUNTS.drop(columns="deaths").assign(mx=LONG.rate, lx=1e5, dx=77)
    assert_allclose(read(table).deaths, DEATHS)
    assert_allclose(read(COUNTS.rename(columns={"deaths": "Dx", "exposure": "Ex"})).rates, RATES)


def test_both_sexes():
    men = COUNTS.assign(deaths=2 * COUNTS.deaths)
    long = pd.concat([COUNTS.assign(sex="F"), men.assign(sex="Male")], ignore_index=True)
    beside = COUNTS.merge(men, on=["year", "age"], suffixes=("_female", " (male)"))
    for table in (long, beside):
        assert_allclose(read(table, sex="male").rates, 2 * RATES)
        assert_allclose(read(table).deaths, 3 * DEATHS)
        assert_allclose(read(table).exposures, 2 * EXPOSED)
    with pytest.raises(ValueError, match="cannot be added"):
        read(long.rename(columns={"deaths": "mx"}))
    with pytest.raises(ValueError, match="no rows or columns by sex"):
        read(COUNTS, sex="male")


@pytest.mark.parametrize(
    "table",
    [
        *(COUNTS.assign(age=["84", last] * 2) for last in ("85 and over", "Y_GE85", "85+ years")),
        COUNTS.assign(OpenInterval=[False, True] * 2).iloc[::-1],
        life.MortalityData([2000, 2001], [84, 85], DEATHS, EXPOSED, last_width=np.inf).to_frame(),
    ],
)
def test_an_open_group(table):
    for source in (table, table.to_csv()):
        found = read(source)
        assert found.widths.tolist() == [1, np.inf]
        assert_allclose(found.rates, RATES)


def test_gaps_and_totals():
    text = "year,age,deaths,exposure\n2000,<1,NaN,10\n2000,1 to 4,3,40\n2000,All ages,3,50\n"
    with pytest.warns(UserWarning, match="'All ages' are not used"):
        assert_allclose(read(text).rates, [[np.nan, 0.075]])
    gappy = wide(DEATHS).astype("Int64").mask(wide(DEATHS) == 10)
    assert np.isnan(life.MortalityData([2000, 2001], [84, 85], gappy, EXPOSED).rates[0, 0])


def test_hmd_files_that_went_through_r():
    deaths, exposed = (
        LONG[["year", "age"]].assign(Female=x, Male=x, Total=2 * x, OpenInterval=LONG.age == 85)
        for x in (LONG.deaths, LONG.exposure)
    )
    found = life.read_hmd(deaths, StringIO(exposed.to_csv(index=False)), "male")
    assert_allclose(found.exposures, EXPOSED)
    assert found.widths[-1] == np.inf


def test_labels_are_matched_or_refused():
    table = life.life_table(pd.Series({61: 0.2, 60: 0.1}), [60, 61])
    assert table.rates[:2].tolist() == [0.1, 0.2]
    with pytest.raises(ValueError, match="each of the years"):
        life.MortalityData([1990, 1991], [84, 85], wide(DEATHS), EXPOSED)


def test_published_rates_alone(data, countries):
    with pytest.warns(UserWarning, match="rates alone"):
        found = life.read_mortality(data / "mortality/NOR/Mx_1x1.txt")
    assert_allclose(found.rates[:, :90], countries["NOR"].rates[:, :90], atol=1e-4)
