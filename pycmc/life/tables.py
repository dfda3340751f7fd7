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
# assumed growth has made against single ages: Norway, the USA and Belgium (docs/validation.md).
_OPEN_AGES, _OPEN_ERRORS = [75, 80, 85, 90], [1.0, 0.6, 0.3, 0.1]


@result
class LifeTable(Result):
    """A life table, with one row for each whole age. The last row stands for all later ages too.

    `life_table`, `MortalityData.life_table` and `Forecast.life_table` make it.

    Attributes
    ----------
    ages : ndarray
        Whole years, up to 120 or years. The other fields have the same shape.
    rates : ndarray
        Central death rates m, in deaths per person-year.
    death_probabilities : ndarray
        The chance q of dying within the year of age: 1 in the last row.
    survivors : ndarray
        The share l alive at each age, of those alive at the first.
    expectancy : ndarray
        The complete expectation of life e, in years.

    Examples
    --------
    >>> from pycmc import life
    >>> table = life.synthetic_population().life_table(2019)
    >>> print(f"{table.survivors[65]:.1%} reach 65, and live {table.life_expectancy(65):.1f} years")
    91.9% reach 65, and live 21.8 years
    """

    ages: Ints
    rates: Floats
    death_probabilities: Floats
    survivors: Floats
    expectancy: Floats
    _assumed: str = ""

    def life_expectancy(self, age: int) -> float:
        """Return the years that remain, on average, at an exact age.

        Parameters
        ----------
        age : int
            One of `ages`.

        Returns
        -------
        float
            The complete expectation of life, in years.
        """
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
    r"""Return the life table of death rates: one year's, or those that a cohort meets.

    Parameters
    ----------
    rates : array_like, shape (ages,)
        Deaths per person-year. A Series or a mapping is matched by age.
    ages : array_like of int
        The first age of each group.
    last_width : float, optional
        As for `MortalityData`: inf for an open last group.
    growth : float, optional
        The yearly growth in the number of people of an open last group (0.02 for 2%), which makes
        them younger than the table's survivors. Give 0 for the rates of a cohort or of another
        life table. By default it is judged from the slope of the rates below;
        `MortalityData.life_table` has the exposures, and does better. The printed table gives the
        growth and the size of the doubt.

    Returns
    -------
    LifeTable
        By single ages, from the first of `ages` to 120.

    Notes
    -----
    The force of mortality :math:`m_x` is constant within a year of age, so

    .. math::

        q_x = 1 - e^{-m_x}, \qquad l_{x+1} = l_x (1 - q_x), \qquad
        e_x = q_x / m_x + (1 - q_x)\, e_{x+1},

    and :math:`e_x = 1 / m_x` in the last row. Rates rise within an age group, so that its people
    die at the group's rate; a closed group takes its slope from its neighbours. Past a closed last
    group, rates follow the Gompertz slope of the last ten years of age, up to a rate of 1.

    Examples
    --------
    >>> from pycmc import life
    >>> rates, ages = [0.012, 0.03, 0.08, 0.22], [60, 70, 80, 90]
    >>> table = life.life_table(rates, ages, last_width=float("inf"), growth=0)
    >>> round(table.life_expectancy(65), 1)
    19.3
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
