import warnings

import numpy as np

from pycmc import filtering, life

from .case import Case


def data():
    """Gompertz rates that fall, with ripples and one bad year. It takes no random numbers."""
    years, ages = np.arange(2000, 2016), np.arange(60, 68)
    t, x = (years - 2000)[:, None], ages - 60
    logs = -4.6 + 0.09 * x - 0.015 * t + 0.01 * np.sin(7 * t + 3 * x * t) + 0.2 * (t == 8)
    exposures = np.full(logs.shape, 2e5)
    return life.MortalityData(years, ages, np.round(exposures * np.exp(logs)), exposures, "Made up")


def curves(deaths):
    return life.gompertz_makeham(deaths, r=0, s=1)


def model():
    return life.fit(data(), rng=1, r=0, s=1, n_particles=200)


def pure_jump():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", filtering.CollapseWarning)
        return life.fit_pure_jump(data(), rng=1, n_particles=50)


def forecast(fitted):
    return fitted.forecast(5, n_paths=12, rng=2)


CASES = {
    "data": Case(
        data,
        jumps=life.find_jumps,
        deviance=lambda d: curves(d).deviance,
        expectancy=lambda d: d.life_table(2015).life_expectancy(65),
    ),
    "table": Case(lambda: data().life_table(2010)),
    "model": Case(model, forecast=lambda m: forecast(m).rates),
    # The likelihood has a valley of equally good coefficients, and rounding picks the point in it.
    "curves": Case(lambda: curves(data()), optimised=True, at=lambda c: c.at([61.5])),
    "pure_jump": Case(pure_jump, optimised=True, forecast=lambda m: forecast(m).rates),
    "forecast": Case(
        lambda: forecast(model()),
        quantile=lambda f: f.quantile([0.25, 0.75]),
        annuity=lambda f: f.annuity(60, 4, 0.03),
        insurance=lambda f: f.term_insurance(60, 4, 0.03),
        expectancy=lambda f: f.life_expectancy(65, 2018),
    ),
}
