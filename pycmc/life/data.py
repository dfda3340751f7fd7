"""Deaths and exposures by year and age."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._axes import on_axes
from .._checks import Bools, Floats, Ints, brief, finite, integer
from .._frozen import Frozen
from .._missing import with_gaps
from .._results import Columns, Result, format_table
from ._grid import MAX_AGE, MAX_YEAR, age_labels, age_widths, whole_increasing
from ._open_group import from_counts
from ._single_ages import AgeGroups
from .tables import LifeTable, table_of

_LARGEST = 1e15
_SMALLEST_EXPOSURE = 1e-9


class MortalityData(Frozen, Result):
    """Deaths and exposures of one population, by calendar year and age.

    Parameters
    ----------
    years : array_like of int
        Increasing calendar years. There may be gaps.
    ages : array_like of int
        Increasing. Each is the first age of a group that runs up to the next.
    deaths, exposures : array_like, shape (years, ages)
        Numbers of deaths, and person-years lived. NaN marks a cell that was not observed. A
        DataFrame is matched by its labels, and may lie either way.
    name : str
        The title of printed tables and plots.
    last_width : float, optional
        The width of the last age group in years: inf for an open one such as 110+. By default it
        is that of the group before.

    Attributes
    ----------
    widths : ndarray, shape (ages,)
        The years of age in each group.

    See Also
    --------
    read_hmd, read_mortality : The same from files.

    Examples
    --------
    >>> from pycmc import life
    >>> deaths, exposures = [[20, 22], [19, 21]], [[1000, 1000], [1000, 1000]]
    >>> data = life.MortalityData([2000, 2001], [70, 71], deaths, exposures)
    >>> data.select(years=(2001, 2001)).rates
    array([[0.019, 0.021]])
    """

    years: Ints
    ages: Ints
    deaths: Floats
    exposures: Floats
    widths: Floats
    name: str

    def __init__(
        self,
        years: ArrayLike,
        ages: ArrayLike,
        deaths: ArrayLike,
        exposures: ArrayLike,
        name: str = "",
        *,
        last_width: float | None = None,
    ) -> None:
        years = whole_increasing(years, "years", MAX_YEAR)
        ages = whole_increasing(ages, "ages", MAX_AGE)
        self._set(years=years, ages=ages, widths=age_widths(ages, last_width), name=str(name))
        self._set(deaths=self._counts(deaths, "deaths"))
        self._set(exposures=self._counts(exposures, "exposures"))
        self._check_match()

    @property
    def rates(self) -> Floats:
        """Deaths per person-year, (years, ages); NaN where a cell is missing or has no exposure."""
        out = np.full(self.deaths.shape, np.nan)
        return np.divide(self.deaths, self.exposures, out=out, where=_has_rate(self))

    def select(self, years: Any = None, ages: Any = None) -> "MortalityData":
        """Return the part of the data within ranges of years and ages.

        Parameters
        ----------
        years, ages : (int, int), optional
            The first and the last, both included. None, for the pair or in it, is no bound. An age
            group is kept if its first age is in the range. A bound outside the data is refused.

        Returns
        -------
        MortalityData
            The chosen cells. Older ages are dropped, not pooled into an open group.
        """
        rows = _within(self.years, years, "years", self.years[-1])
        columns = _within(self.ages, ages, "ages", self.ages[-1] + self.widths[-1] - 1)
        return MortalityData(
            self.years[rows],
            self.ages[columns],
            self.deaths[rows][:, columns],
            self.exposures[rows][:, columns],
            self.name,
            last_width=self.widths[columns][-1],
        )

    def life_table(self, year: int) -> LifeTable:
        """Return the period life table of one year.

        Parameters
        ----------
        year : int
            One of `years`.

        Returns
        -------
        LifeTable
            By single ages, from the data's first age to 120.

        See Also
        --------
        life_table : The same from rates alone, and the equations.

        Notes
        -----
        The oldest ages are pooled into an open group if some of them have no rate, or if the last
        has no deaths. In an open group the curve sets out from the ages below, flattens from age
        88, and has the slope that gives the group's deaths. That needs the ages of its people, who
        in a growing population are younger than a table's survivors. They come from following those
        who entered the group in earlier years, so keep those years in the data.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population()
        >>> [round(data.life_table(year).life_expectancy(65), 1) for year in (1950, 2019)]
        [14.9, 21.8]
        """
        year = integer(year, "year", int(self.years[0]), int(self.years[-1]))
        deaths, exposures = (counts[self.years == year].ravel() for counts in observed_counts(self))
        if not deaths.any():
            raise ValueError(f"no deaths were observed in {year}")
        last = int(np.flatnonzero(deaths)[-1])
        for j in np.flatnonzero(exposures[:last] == 0)[:1]:
            if self.ages[j] < 95 or j == 0:
                raise ValueError(f"there is no rate in {year} at age {self.ages[j]}")
            last = int(j) - 1
        rates = deaths[: last + 1] / exposures[: last + 1]
        rates[-1] = deaths[last:].sum() / exposures[last:].sum()
        return table_of(age_groups(self, year, last), rates)

    def _counts(self, values: ArrayLike, name: str) -> Floats:
        values = on_axes(values, name, years=self.years, ages=self.ages)
        counts, shape = with_gaps(values, name), (len(self.years), len(self.ages))
        if counts.shape != shape:
            raise ValueError(
                f"{name} has shape {counts.shape}, but there are {shape[0]} years and "
                f"{shape[1]} ages"
            )
        for i, j in np.argwhere((counts < 0) | (counts > _LARGEST))[:1]:
            rule = "not be negative" if counts[i, j] < 0 else f"be at most {_LARGEST:g}"
            raise ValueError(
                f"{name} in {self._place(i, j)} are {counts[i, j]:g}; they must {rule}"
            )
        return counts

    def _check_match(self) -> None:
        deaths, exposures = observed_counts(self)
        # Rates pass 1 only at the very oldest ages, where a few deaths meet almost no exposure.
        younger = self.ages < 95
        total, exposed = deaths[:, younger].sum(), exposures[:, younger].sum()
        if total >= max(exposed, 20):
            how = "the same numbers" if total == exposed else "swapped"
            raise ValueError(
                f"{total:,.0f} deaths in {exposed:,.0f} person-years from {self.years[0]} to "
                f"{self.years[-1]}: deaths and exposures seem to be {how}"
            )
        for i, j in np.argwhere(self.deaths > 20 + 10 * self.exposures)[:1]:
            raise ValueError(
                f"deaths and exposures do not match in {self._place(i, j)}: "
                f"{self.deaths[i, j]:g} deaths in {self.exposures[i, j]:g} person-years"
            )

    def _place(self, i: int, j: int) -> str:
        return f"{self.years[i]} at age {age_labels(self.ages, self.widths)[j]}"

    def _title(self) -> str:
        labels = age_labels(self.ages, self.widths)
        span = f"{self.years[0]}-{self.years[-1]}, ages {labels[0]} to {labels[-1]}"
        return f"{self.name or 'Mortality data'}: {span}"

    def _columns(self) -> Columns:
        # Only a last group that is not as wide as the one before cannot be told from the ages.
        implied = self.widths[-1] == age_widths(self.ages, None)[-1]
        widths = {} if implied else {"width": np.tile(self.widths, len(self.years))}
        return {
            "year": np.repeat(self.years, len(self.ages)),
            "age": np.tile(self.ages, len(self.years)),
            "deaths": self.deaths.ravel(),
            "exposure": self.exposures.ravel(),
            "rate": self.rates.ravel(),
            **widths,
        }

    def __repr__(self) -> str:
        deaths, exposures = (counts.sum(axis=1) for counts in observed_counts(self))
        totals = {"year": self.years, "deaths": deaths, "person-years": exposures}
        return f"{self._title()}\n{format_table(totals, 10)}"


def observed_counts(data: MortalityData) -> tuple[Floats, Floats]:
    """Return deaths and exposures, both 0 in the cells that give no rate."""
    seen = _has_rate(data)
    return np.where(seen, data.deaths, 0.0), np.where(seen, data.exposures, 0.0)


def age_groups(data: MortalityData, year: int, last: int | None = None) -> AgeGroups:
    """Return the groups with their people in `year`, pooled from the column `last` on."""
    kept = len(data.ages) if last is None else last + 1
    widths = data.widths if kept == len(data.ages) else np.append(data.widths[: kept - 1], np.inf)
    rows = data.years <= max(year, data.years[0])
    counts = (np.add.reduceat(c[rows], np.arange(kept), axis=1) for c in observed_counts(data))
    return from_counts(AgeGroups(data.ages[:kept], widths), data.years[rows], *counts)


def _has_rate(data: MortalityData) -> Bools:
    return (data.exposures >= _SMALLEST_EXPOSURE) & ~np.isnan(data.deaths)


def _within(values: Ints, bounds: Any, name: str, end: float) -> Bools:
    if bounds is None:
        bounds = (None, None)
    if not isinstance(bounds, tuple | list | np.ndarray) or getattr(bounds, "ndim", 1) != 1:
        bounds = (bounds,)
    if len(bounds) != 2:
        raise ValueError(f"{name} must be a pair (first, last), not {brief(bounds)}")
    ends = (values[0], values[-1])
    first, last = finite([e if b is None else b for b, e in zip(bounds, ends, strict=True)], name)
    chosen = (values >= first) & (values <= last)
    if first < values[0] or last > end or not chosen.any():
        raise ValueError(
            f"{name} {first:g} to {last:g} are asked for, but the data has {ends[0]} to {ends[1]}"
        )
    return chosen
