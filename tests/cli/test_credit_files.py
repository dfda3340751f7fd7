import csv

import pytest

from pycmc.cli import main

DAYS = {"2025-11-19": 1.0, "2025-11-20": 1.03, "2025-11-21": 0.98}


@pytest.fixture
def files(tmp_path):
    spreads, grid = tmp_path / "spreads.csv", tmp_path / "grid.csv"
    rows = [f"{day},N{i},{x * (50 + 3 * i)}\n" for day, x in DAYS.items() for i in range(20)]
    spreads.write_text("date,name,Kurs\n" + "".join(rows))
    rows = [f"{day},{t},{900 * x},{120 * x}\n" for day, x in DAYS.items() for t in ("3Y", "5Y")]
    grid.write_text("date,tenor,0-6,6-20\n" + "".join(rows))
    return [str(spreads), str(grid), "--columns", "Kurs=5Y", "--maturity", "5Y"]


@pytest.mark.parametrize(
    ("option", "value", "warning"),
    [
        ("--rate", "0.035", "read as 0.035%. For 3.5%"),
        ("--recovery", "0.4", "read as 0.4%. For 40%"),
        ("--rate", "0.035%", None),
        ("--recovery", "40", None),
    ],
)
def test_a_likely_decimal_is_warned_of(files, capsys, option, value, warning):
    assert main(["credit", "calibrate", *files, "--trade-date", "2025-11-20", option, value]) == 0
    out, err = capsys.readouterr()
    assert "927" in out and "2028-12-20" not in out
    assert warning in err if warning else option not in err


def test_history(files, tmp_path):
    assert main(["credit", "history", *files, "--rate", "3", "--csv", str(tmp_path / "o.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "o.csv").read_text().splitlines()))
    assert [float(row["pnl"]) > 0 for row in rows] == [True, True, False, False]
