import csv

from pycmc import credit


def test_isdas_roll_dates(data):
    with open(data / "credit/isda_roll_dates.csv") as file:
        for row in csv.DictReader(file):
            assert str(credit.standard_maturity(row["trade_date"], row["tenor"])) == row["maturity"]
            assert (
                str(credit.accrual_start(row["trade_date"], step_in=False)) == row["accrual_start"]
            )
