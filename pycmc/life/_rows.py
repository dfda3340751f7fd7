"""From a file's years and ages to a grid."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Ints, brief
from ._grid import MAX_AGE, MAX_YEAR

_AGE = re.compile(r"(\d{1,3})(?:[.,]0+)?\s*(?:(\+)|(?:[-–]|to)\s*(\d{1,3}))?")
_OPEN = r"(?:and|or|&) ?(?:over|older|above|more|up)|plus"


class Layout(NamedTuple):
    """Where the rows of a file go in a table of years by ages."""

    years: Ints
    ages: Ints
    last_width: float | None
    order: Ints  # (years, ages): the row of each cell


def age_group(text: str) -> tuple[int, float | None] | None:
    """Return a group's first age, and its width if the text states one. None if it is no age.

    >>> age_group("1 to 4 years"), age_group("85 and over"), age_group("Y_LT1")
    ((1, 4), (85, inf), (0, None))
    """
    # Eurostat writes Y5, Y_LT1 and Y_GE85, and R puts an X before a header that is a number.
    plain = re.sub(
        r"^(?:aged?s?|[xy])[ _]?|\b(?:years?|yrs?)(?: old| of age)?|(?<=\d)y$",
        "",
        text[:60].lower(),
    )
    plain = re.sub(r"^(?:ge|>=|≥) ?(\d+)", r"\1+", re.sub(_OPEN, "+", plain).strip())
    if under := re.fullmatch(r"(?:<|lt|under|less than) ?(\d{1,3})", plain):
        plain = f"0-{int(under[1]) - 1}"
    found = _AGE.fullmatch(plain)
    if not found or not int(found[1]) <= int(found[3] or found[1]) <= MAX_AGE:
        return None
    first = int(found[1])
    width = np.inf if found[2] else int(found[3]) - first + 1 if found[3] else None
    return first, None if under and width == 1 else width


def arrange(
    source: str,
    places: Sequence[str],
    years: Sequence[float],
    ages: Sequence[str],
    any_order: bool = False,
) -> Layout:
    """Return the grid of rows, each of which has a year and an age. `places` name them."""
    if not places:
        raise ValueError(f"{source}: there are no rows below the header")
    groups = {text: age_group(text) for text in set(ages)}
    widths: dict[int, float | None] = {}
    latest: dict[int, float] = {}
    seen: set[tuple[float, int]] = set()
    firsts, disorder = [], ""
    for place, year, text in zip(places, years, ages, strict=True):
        if not (year.is_integer() and 0 <= year <= MAX_YEAR):
            raise ValueError(f"{place}: {year:g} is not a calendar year")
        if (group := groups[text]) is None:
            raise ValueError(f"{place}: {brief(text)} is not an age such as 65, 1-4 or 110+")
        age, width = group
        if widths.setdefault(age, width) != width:
            raise ValueError(f"{place}: age {text} in {year:g} is not the group of the rows above")
        if (year, age) in seen:
            raise ValueError(
                f"{place}: year {year:g} appears twice at age {text}; keep one population's rows"
            )
        if year < latest.get(age, -1) and not disorder:
            disorder = f"{place}: year {year:g} follows {latest[age]:g} at age {text}"
        latest[age] = year
        seen.add((year, age))
        firsts.append(age)
    all_years, rows = np.unique(np.array(years, dtype=np.int64), return_inverse=True)
    all_ages, columns = np.unique(firsts, return_inverse=True)
    for age, following in pairwise(all_ages):
        if widths[age] not in (None, following - age):
            raise ValueError(f"{source}: the group from age {age} does not end at age {following}")
    order = np.full((len(all_years), len(all_ages)), -1)
    order[rows, columns] = np.arange(len(rows))
    # Where cells are lacking, a year out of order is the likely cause.
    if disorder and (order.min() < 0 or not any_order):
        raise ValueError(disorder + ("" if any_order else "; years must increase"))
    for i, j in np.argwhere(order < 0)[:1]:
        raise ValueError(f"{source}: there is no row for year {all_years[i]}, age {all_ages[j]}")
    return Layout(all_years, all_ages, widths[all_ages[-1]], order)
