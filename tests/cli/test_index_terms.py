from datetime import date

import numpy as np
import pytest

from pycmc import credit
from pycmc.cli import main

from .test_credit import column

PAST = "--past-default Gone=12.5 N27=70 --index-factor 0.935"


def run(command):
    return main(["credit", *command.split()])


@pytest.mark.parametrize("action", ["calibrate", "hedge", "report"])
def test_commands_say_what_has_defaulted(files, capsys, action):
    (files / "t.csv").write_text("attach,detach,maturity,upfront,spread\n0,10,5,45,500")
    assert run(f"{action} s.csv t.csv --rate 3 {PAST}") == 0
    assert "2 of 31 names: N27 at 70%, Gone at 12.5%" in capsys.readouterr().out


@pytest.mark.parametrize("calendar", ["US", "days.txt"])
def test_past_defaults_and_holidays_reach_the_prices(files, calendar):
    if calendar == "US":
        pytest.importorskip("holidays")
    (files / "days.txt").write_text("2022-06-20\n")
    (files / "t.csv").write_text("attach,detach,maturity,upfront,spread\n0,10,5,45,500")
    options = f"--trade-date 2022-07-01 --holidays {calendar} {PAST} --csv p.csv"
    assert run(f"price s.csv t.csv {options}") == 0
    accrued = credit.accrued_premium(0.05, date(2022, 7, 1), "5Y") - 0.05 / 360
    left = 1 - (0.875 + 0.3) / 31 / 0.1
    assert np.array(column("p.csv", "accrued %"), float) == pytest.approx(100 * accrued * left)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--past-default Gone", "NAME=PERCENT"),
        ("--past-default Gone=140", "--past-default Gone"),
        ("--past-default Gone=10@2025-01-02", "needs --trade-date"),
        ("--index-factor 0.96", "is a default missing"),
        ("--holidays nowhere", "is no file"),
    ],
)
def test_bad_terms_are_named(files, capsys, options, message):
    assert run(f"calibrate s.csv t.csv {options}") != 0
    assert message in capsys.readouterr().err
