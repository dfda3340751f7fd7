"""Life tables, with a constant force of mortality within each year of age."""

import numpy as np
from numpy.typing import ArrayLike

from .._axes import on_axes
from .._checks import Floats, Ints, finite, integer, number
from .._labels import axis_labels
from .._results import Columns, Result, result
from ._grid import MAX_AGE, age_widths, whole_increasing
from ._open_group import from_rates
from ._single_ages import CLOSING_AGE, AgeGroups

# An open group's first age, and the largest error in life expectancy at 65, in years, that its
# assumed growth has made against single ages: Norway, the USA and Belgium (docs/life_values.md).
_OPEN_AGES, _OPEN_ERRORS = [75, 80, 85, 90], [1.0, 0.6, 0.3, 0.1]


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
    _assumed: str = ""

    def life_expectancy(self, age: int) -> float:
        """Return the years that remain, on average, at `age`."""
        first = int(self.ages[0])
        return float(self.expectancy[integer(age, "age", first, int(self.ages[-1])) - first])

    def _title(self) -> str:
        return "\n".join(filter(None, ["LifeTable", self._assumed]))

    def _columns(self) -> Columns:
        return {
            "age": self.ages,
            "rate": self.rates,
            "death_probability": self.death_probabilities,
            "survivors": self.survivors,
            "expectancy_years": self.expectancy,
        }


def life_table(
    rates: ArrayLike,
    ages: ArrayLike,
    *,
    last_width: float | None = None,
    growth: float | None = None,
) -> LifeTable:
    """Return the life table of death `rates`: one year's, or those that a cohort meets.

    Rates rise within an age group, so that its people die at the group's rate. Past a closed last
    group they go on to age 120 along the Gompertz slope of the last ten years of age, up to 1.

    Parameters
    ----------
    rates : array_like, shape (ages,)
        A Series or a mapping is matched by age.
    ages : array_like of int
        The first age of each group.
    last_width : float, optional
        As for `MortalityData`: inf for an open last group.
    growth : float, optional
        The yearly growth in the number of people of an open last group, which makes them younger
        than the table's survivors. Give 0 for the rates of a cohort or of another life table. By
        default it is judged from the slope of the rates below; `MortalityData.life_table` has the
        exposures, and does better. The printed table gives the growth and the size of the doubt.

    Returns
    -------
    LifeTable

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
    groups = AgeGroups(ages, age_widths(ages, last_width))
    if growth is not None:
        growth = number(growth, "growth", -0.1, 0.2)
        if not groups.is_open:
            raise ValueError("growth is that of an open last group; give last_width=inf with it")
    return table_of(from_rates(groups, rates, growth), rates, stated=growth is not None)


def table_of(groups: AgeGroups, rates: Floats, stated: bool = False) -> LifeTable:
    """Return the life table of the checked `rates` of `groups`."""
    single = np.arange(groups.ages[0], max(CLOSING_AGE, groups.ages[-1]) + 1)
    force = groups.single(rates, single)
    dying = np.append(-np.expm1(-force[:-1]), 1.0)
    survivors = np.exp(-np.append(0.0, np.cumsum(force[:-1])))
    assumed = _assumed(groups, stated)
    return LifeTable(single, force, dying, survivors, expectancies(force), assumed)


def _assumed(groups: AgeGroups, stated: bool) -> str:
    """Say what is assumed of an open last group, and the doubt unless its growth was `stated`."""
    opens = int(groups.ages[-1])
    if groups.growth is None or len(groups.ages) < 2 or opens > _OPEN_AGES[-1]:
        return ""
    growth = f"{groups.growth:.1%} a year"
    said = f"The ages within {opens}+ are assumed to be those of a population growing by {growth}."
    if stated:
        return said
    bound = "up to" if opens >= _OPEN_AGES[0] else "more than"
    return (
        f"{said}\nLife expectancy at 65 can then be off by {bound} "
        f"{np.interp(opens, _OPEN_AGES, _OPEN_ERRORS):.1f} years, and by more at older ages."
    )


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
