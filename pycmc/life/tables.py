"""Life tables, with a constant force of mortality within each year of age."""

import numpy as np
from numpy.typing import ArrayLike

from .._axes import on_axes
from .._checks import Floats, Ints, finite, integer
from .._labels import axis_labels
from .._results import Columns, Result, result
from ._grid import MAX_AGE, age_widths, central_ages, whole_increasing

CLOSING_AGE = 120
_STEEPEST = 0.15  # growth of the log rate per year of age
_PLATEAU = 1.0


@result
class LifeTable(Result):
    """One row for each whole age. The last row stands for all later ages too.

    Attributes
    ----------
    ages : ndarray
    rates : ndarray
        Central death rates, m.
    death_probabilities : ndarray
        Within the year of age, q.
    survivors : ndarray
        The share alive at each age of those alive at the first, l.
    expectancy : ndarray
        The complete expectation of life in years, e.
    """

    ages: Ints
    rates: Floats
    death_probabilities: Floats
    survivors: Floats
    expectancy: Floats

    def life_expectancy(self, age: int) -> float:
        """Return the years that remain, on average, at `age`."""
        first = int(self.ages[0])
        return float(self.expectancy[integer(age, "age", first, int(self.ages[-1])) - first])

    def _columns(self) -> Columns:
        return {
            "age": self.ages,
            "rate": self.rates,
            "death_probability": self.death_probabilities,
            "survivors": self.survivors,
            "expectancy_years": self.expectancy,
        }


def life_table(rates: ArrayLike, ages: ArrayLike, *, last_width: float | None = None) -> LifeTable:
    """Return the life table of death `rates`: one year's, or those that a cohort meets.

    Parameters
    ----------
    rates : array_like, shape (ages,)
        A Series or a mapping is matched by age.
    ages : array_like of int
        The first age of each group.
    last_width : float, optional
        As for `MortalityData`. The rate of an open last group (inf) holds for good. Otherwise
        rates go on to age 120 along the Gompertz slope of the last ten years of age, up to 1.

    Examples
    --------
    >>> round(life_table([0.02, 0.02], [60, 61], last_width=np.inf).life_expectancy(60), 6)
    50.0
    """
    columns = hasattr(rates, "iloc") and hasattr(ages, "iloc")
    of_one_frame = columns and axis_labels(rates) == axis_labels(ages)
    ages = whole_increasing(ages, "ages", MAX_AGE)
    rates = finite(
        rates if of_one_frame else on_axes(rates, "rates", ages=ages), "rates", 0, 1e100, 1
    )
    if rates.shape != ages.shape:
        raise ValueError(f"there are {len(rates)} rates for {len(ages)} ages")
    if rates[-1] < 1e-100:
        raise ValueError(f"the rate at the last age, {ages[-1]}, is 0; end the table earlier")
    widths = age_widths(ages, last_width)
    last = ages[-1] if widths[-1] == np.inf else max(CLOSING_AGE, ages[-1])
    single = np.arange(ages[0], last + 1)
    rates = at_single_ages(rates, ages, widths, single)
    dying = np.append(-np.expm1(-rates[:-1]), 1.0)
    survivors = np.exp(-np.append(0.0, np.cumsum(rates[:-1])))
    return LifeTable(single, rates, dying, survivors, expectancies(rates))


def at_single_ages(rates: Floats, ages: Ints, widths: Floats, wanted: Ints) -> Floats:
    """Turn rates (..., groups) into rates (..., wanted), extending them past the last group."""
    found = rates[..., ages.searchsorted(wanted, "right") - 1]
    beyond = wanted >= ages[-1] + widths[-1]
    if beyond.any() and len(ages) > 1:
        x = central_ages(ages, widths)
        top = x >= min(x[-1] - 9, x[-2])
        centred = x[top] - x[top].mean()
        logs = np.log(np.maximum(rates[..., top], 1e-3 * rates[..., -1:] + 1e-300))
        slope = np.clip(logs @ centred / (centred @ centred), 0.0, _STEEPEST)[..., None]
        grown = rates[..., -1:] * np.exp(slope * (wanted[beyond] - x[-1]))
        found[..., beyond] = np.minimum(grown, np.maximum(rates[..., -1:], _PLATEAU))
    return found


def expectancies(rates: Floats) -> Floats:
    """Return life expectancy at each of the single ages of `rates` (..., ages)."""
    # With the force mu constant within a year, e(x) = (1 - exp(-mu)) / mu + exp(-mu) e(x + 1),
    # and 1 / mu at the last age. Going backwards never divides by survivors that have underflowed.
    rates = np.maximum(rates, 1e-300)
    remaining = -np.expm1(-rates) / rates
    remaining[..., -1] = 1 / rates[..., -1]
    for k in range(rates.shape[-1] - 2, -1, -1):
        remaining[..., k] += np.exp(-rates[..., k]) * remaining[..., k + 1]
    return remaining
