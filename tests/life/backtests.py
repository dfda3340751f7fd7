"""The backtests of docs/life.md: ``python -m tests.life.backtests``, with PYCMC_DATA set."""

import os
from pathlib import Path

import numpy as np

from pycmc import life
from pycmc._results import format_table

COUNTRIES = ("NOR", "USA", "BEL")


def lee_carter(data, n_years):
    """The central forecast of log rates, from the last observed ones."""
    logs = np.log(data.rates)
    u, s, v = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
    drift = s[0] * (u[-1, 0] - u[0, 0]) / (len(logs) - 1)
    return logs[-1] + np.outer(np.arange(1, n_years + 1) * drift, v[0])


def backtest(data, first, last, n_years=20):
    """The RMSE of the default model and of Lee-Carter, and the share inside the 90% bands."""
    past = data.select((first, last), (60, 89))
    future = np.log(data.select((last + 1, last + n_years), (60, 89)).rates)
    forecast = life.fit(past, rng=1).forecast(n_years, 1000, rng=2)
    low, median, high = np.log(forecast.quantile([0.05, 0.5, 0.95]))
    guesses = (median, lee_carter(past, n_years))
    errors = [np.sqrt(((guess - future) ** 2).mean()) for guess in guesses]
    return *errors, ((low <= future) & (future <= high)).mean()


def show(names, rows):
    ours, theirs, held = np.array(rows).T
    columns = {"RMSE": ours, "Lee-Carter": theirs, "ratio": ours / theirs, "in band": held}
    print(format_table({"": names} | {k: v.round(3) for k, v in columns.items()}), end="\n\n")


def main():
    root = Path(os.environ["PYCMC_DATA"]) / "mortality"
    populations = [
        life.read_hmd(root / name / "Deaths_1x1.txt", root / name / "Exposures_1x1.txt", sex)
        for sex in ("total", "female", "male")
        for name in COUNTRIES
    ]
    found = {
        f"1950-{last}": [backtest(data, 1950, last, min(20, 2019 - last)) for data in populations]
        for last in (1969, 1979, 1989, 1999, 2004)
    }
    rows = found["1950-1999"]
    show([*(data.name for data in populations), "mean of totals"], [*rows, np.mean(rows[:3], 0)])
    show(list(found), [np.mean(rows, axis=0) for rows in found.values()])


if __name__ == "__main__":
    main()
