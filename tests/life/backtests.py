"""The validation page's backtests: ``python -m tests.life.backtests``, with PYCMC_DATA set."""

import os
from pathlib import Path

import numpy as np

from pycmc import life
from pycmc._results import format_table

COUNTRIES = ("NOR", "USA", "BEL")
MODELS = ["default", "Lee-Miller", "APC"]
PERIODS = {"1969, 1979, 1989": [1969, 1979, 1989], "1999": [1999], "2004": [2004]}


def thinned(data, size, seed):
    """A random sample of a population, with `size` people in its last year."""
    share = size / data.exposures[-1].sum()
    deaths = np.random.default_rng(seed).binomial(data.deaths.round().astype(int), share)
    return life.MortalityData(data.years, data.ages, deaths, share * data.exposures)


def scores(populations, ages, splits, models):
    return [
        life.backtest(data.select((1950, 2019), ages), splits, models=models, n_paths=1000)
        for data in populations
    ]


def main():
    root = Path(os.environ["PYCMC_DATA"]) / "mortality"
    populations = [
        life.read_hmd(root / name / "Deaths_1x1.txt", root / name / "Exposures_1x1.txt", sex)
        for sex in ("female", "male")
        for name in COUNTRIES
    ]
    for period, splits in PERIODS.items():
        found, table = scores(populations, (60, 89), splits, MODELS), {period: MODELS}
        for name in ("rmse", "coverage", "annuity_error"):
            table[name] = np.abs([getattr(each, name) for each in found]).mean((0, 2)).round(4)
        worst = min(found, key=lambda each: each.coverage[0].min())
        print(format_table(table))
        print(f"least in band: {worst.data.name}, {worst.coverage[0].min():.0%}\n")
    found = scores(populations, (0, 100), [1969, 1979, 1989, 1999, 2004], "default")
    held = np.mean([each.coverage_by_age[0] for each in found], axis=0)
    first = np.array([0, 1, 15, 30, 45, 60, 75, 90])
    means = np.add.reduceat(held, first) / np.diff(first, append=len(held))
    print(format_table({"from age": first, "in band": means.round(2)}))
    print(f"single ages: {held.min():.0%} to {held.max():.0%}")


if __name__ == "__main__":
    main()
