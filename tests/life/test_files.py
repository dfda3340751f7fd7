import numpy as np
import pytest

from pycmc import life
from pycmc.cli import main

AGES = ("0", "1-4", "5-9", "10+")
DEATHS = np.array([[40.0, 8, 5, 900], [np.nan] * 4, [30, 0, 4, 880]])
EXPOSURES = np.array([[1e4, 4e4, 5e4, 9e4]] * 3)
PLAIN = "year,age,deaths,exposure\n2000,60,10,1000\n2000,61,12,900\n2002,60,9,990\n2002,61,.,910\n"


def hmd(path, title, values, years=(2000, 2001, 2002)):
    lines = [f"{title} (period 5x1), \tLast modified: 01 Jan 2020", ""] if title else []
    lines.append("  Year   Age   Female   Male   Total")
    for year, row in zip(years, values, strict=True):
        for age, value in zip(AGES, row, strict=True):
            cells = ["." if np.isnan(value) else f"{value * k:.8f}" for k in (0.25, 0.75, 1)]
            lines.append(f"  {year}  {age}  {'  '.join(cells)}")
    path.write_bytes("\r\n".join(lines).encode())
    return path


@pytest.fixture
def files(tmp_path):
    return (
        hmd(tmp_path / "d.txt", "Utopia, Deaths", DEATHS),
        hmd(tmp_path / "e.txt", "Utopia, Exposure to risk", EXPOSURES),
    )


def test_hmd_groups_missing_years_and_sexes(files):
    found = life.read_hmd(*files, sex="male")
    np.testing.assert_allclose(found.deaths, 0.75 * DEATHS)
    np.testing.assert_allclose(found.rates, DEATHS / EXPOSURES)
    assert found.widths.tolist() == [1, 4, 5, np.inf]
    assert found.select(ages=(1, 9)).widths.tolist() == [4, 5]


@pytest.mark.parametrize("title", ["Utopia, Death rates", ""])
def test_rates_are_told_from_deaths(files, tmp_path, title):
    rates = hmd(tmp_path / "m.txt", title, DEATHS / EXPOSURES)
    np.testing.assert_allclose(life.read_hmd(rates, files[1]).deaths, DEATHS, atol=1e-3)


@pytest.mark.parametrize(
    ("title", "values", "years", "message"),
    [
        ("Erewhon, Deaths", DEATHS, (2000, 2001, 2002), "Erewhon against Utopia"),
        ("Utopia, Deaths", DEATHS, (2000, 2001, 2003), "x.txt has no year 2002"),
        ("Utopia, Deaths", DEATHS, (2000, 2002, 2001), "x.txt, line 12: year 2001 follows 2002"),
        ("Utopia, Deaths", -DEATHS, (2000, 2001, 2002), r"x.txt.*year 2000, age 0.*negative"),
        ("Utopia, Death rates", DEATHS, (2000, 2001, 2002), "x.txt: the title says rates"),
        ("Utopia, Exposure to risk", EXPOSURES, (2000, 2001, 2002), "x.txt holds exposures"),
        ("Utopia, Deaths", DEATHS, ("2000-2004", 2005, 2006), "is not one year"),
    ],
)
def test_bad_hmd_files(files, tmp_path, title, values, years, message):
    with pytest.raises(ValueError, match=message):
        life.read_hmd(hmd(tmp_path / "x.txt", title, values, years), files[1])


def test_swapped_files_with_or_without_titles(files, tmp_path):
    bare = hmd(tmp_path / "a.txt", "", EXPOSURES), hmd(tmp_path / "b.txt", "", DEATHS)
    for pair in (files[::-1], bare):
        with pytest.raises(ValueError, match=f"{pair[0].name}.*swapped"):
            life.read_hmd(*pair)
    with pytest.raises(ValueError, match="looks like an HMD file"):
        life.read_mortality(files[0])


def test_plain_table(tmp_path):
    (path := tmp_path / "t.csv").write_text(PLAIN.replace(",", ";"), encoding="utf-16")
    found = life.read_mortality(path)
    assert found.years.tolist() == [2000, 2002]
    np.testing.assert_allclose(found.rates, [[0.01, 12 / 900], [9 / 990, np.nan]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12,900", "-12,900", "deaths in 2000 at age 61 are -12"),
        ("2002,60", "1999,60", "year 1999 follows 2000"),
        ("2002,60", "2000,60", "year 2000 appears twice"),
        ("2002,61,.,910\n", "", "no row for year 2002, age 61"),
        ("deaths,exposure", "exposure,deaths", "swapped"),
        ("12,900", "120,0", "do not match in 2000 at age 61"),
        ("2000,61", "2000,old", "'old' is not an age"),
    ],
)
def test_bad_plain_tables(tmp_path, old, new, message):
    (path := tmp_path / "t.csv").write_text(PLAIN.replace(old, new))
    with pytest.raises(ValueError, match=f"t.csv.*{message}"):
        life.read_mortality(path)


@pytest.mark.parametrize("years", [(1900, 2000), (2000, 1990), 2000, (1, 2, 3), ("a", "b")])
def test_bad_selections(population, years):
    with pytest.raises(ValueError, match="years"):
        population.select(years=years)


def test_published_files(data, countries):
    folder = data / "mortality" / "NOR"
    from_rates = life.read_hmd(folder / "Mx_1x1.txt", folder / "Exposures_1x1.txt")
    assert countries["NOR"].deaths[0, 0] == 4523.5
    np.testing.assert_allclose(from_rates.rates[:, :90], countries["NOR"].rates[:, :90], atol=1e-4)
    assert np.isnan(countries["BEL"].select(years=(1914, 1918)).rates).all()
    assert 83 < countries["NOR"].life_table(2024).life_expectancy(0) < 84


def test_command(population, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    part = population.select(years=(1990, 2019), ages=(60, 80))
    rows = np.column_stack([part._columns()[k] for k in ("year", "age", "deaths", "exposure")])
    table, out, picture = (tmp_path / name for name in ("t.csv", "out.csv", "fan.png"))
    np.savetxt(table, rows, "%d", ",", header="year,age,deaths,exposure", comments="")
    options = ["--horizon", "5", "--paths", "200", "--csv", str(out), "--plot", str(picture)]
    assert main(["mortality", str(table), *options]) == 0
    assert "life expectancy at 60" in capsys.readouterr().out
    written = np.loadtxt(out, delimiter=",", skiprows=1, encoding="utf-8-sig")
    first = life.fit(life.read_mortality(table), 0).forecast(5, 200, 1).quantile(0.5)[0]
    np.testing.assert_allclose(written[:21, 3], 1000 * first, rtol=1e-6)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert main(["mortality", str(table), "--years", "2015", "2019"]) == 2
    assert "too few years" in capsys.readouterr().err
