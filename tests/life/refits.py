"""The validation page's one-year changes: ``python -m tests.life.refits``, with PYCMC_DATA."""

import os
from pathlib import Path

import numpy as np

from pycmc import life


def annuity(data, n_paths, rng):
    forecast = life.fit(data, 1, n_particles=1000).forecast(25, n_paths, rng)
    return forecast, forecast.annuity(65, 25, 0.03)


def refitted(data, rates, rng):
    """Return the annuity's value after a year at the underlying `rates`, from a new fit."""
    exposures = np.vstack([data.exposures, data.exposures[-1]])
    deaths = np.vstack([data.deaths, rng.poisson(rates * exposures[-1])])
    longer = life.MortalityData([*data.years, data.years[-1] + 1], data.ages, deaths, exposures)
    later = life.fit(longer, 1, n_particles=1000).forecast(24, 300, 2).annuity(66, 24, 0.03)
    return 1 + np.exp(-0.03 - rates[65 - data.ages[0]]) * later.mean


def main(n_refits=60):
    print("country  std by regression  std by refitting  rise by regression  rise by refitting")
    for country in ("NOR", "USA"):
        folder = Path(os.environ["PYCMC_DATA"]) / "mortality" / country
        data = life.read_hmd(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt", "male")
        data = data.select(years=(1980, 2018), ages=(60, 90))
        (forecast, value), rng = annuity(data, 20_000, 3), np.random.default_rng(4)
        changes = forecast.one_year_change(value, rng=rng).changes
        values = np.array([refitted(data, rates, rng) for rates in forecast.rates[:n_refits, 0]])
        rises = changes.quantile(0.9), np.quantile(values, 0.9) - values.mean()
        print(country, *(f"{x:.4f}" for x in (changes.std, values.std(ddof=1), *rises)))


if __name__ == "__main__":
    main()
