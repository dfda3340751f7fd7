"""Files of deaths and exposures: the Human Mortality Database's, and plain tables."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, brief, one_of
from .._tables import header_key, read_table
from .._tables.limits import HEADER_WITHIN, MAX_BYTES, check_limit
from .._tables.text import decode
from ._grid import MAX_AGE, MAX_YEAR
from .data import MortalityData

_AGE = re.compile(r"(\d{1,3})(?:[.,]0+)?\s*(?:(\+)|[-–]\s*(\d{1,3}))?")
_KINDS = {"death rates": "rates", "deaths": "deaths", "exposure": "exposures"}
_TITLE = re.compile(r"(.*?),\s*(death rates|deaths|exposure|population|life table|births)", re.I)
_HEADERS = {
    "year": ("year", "calendar year", "period"),
    "age": ("age", "age group", "x"),
    "deaths": ("deaths", "death", "death count", "dx"),
    "exposure": ("exposure", "exposures", "exposure to risk", "person years"),
}


class _Layout(NamedTuple):
    """Where the rows of a file go in a table of years by ages."""

    years: Ints
    ages: Ints
    last_width: float | None
    order: Ints  # (years, ages): the row of each cell


class _Sheet(NamedTuple):
    """One column of an HMD file."""

    source: str
    population: str
    kind: str  # 'deaths', 'rates', 'exposures', or empty where there is no title
    layout: _Layout
    values: Floats


def read_hmd(
    deaths: str | os.PathLike[str], exposures: str | os.PathLike[str], sex: str = "total"
) -> MortalityData:
    """Read period files of the Human Mortality Database, as published.

    Parameters
    ----------
    deaths : str or path-like
        Deaths (``Deaths_1x1.txt``) or death rates (``Mx_1x1.txt``), by single ages or age groups.
        The title says which, and the values must agree; without a title they decide.
    exposures : str or path-like
        ``Exposures_1x1.txt`` of the same population, years and ages.
    sex : {'total', 'female', 'male'}

    Returns
    -------
    MortalityData
        Cells that the files give as ``.`` are NaN.
    """
    sex = one_of(sex.lower() if isinstance(sex, str) else sex, "sex", ("total", "female", "male"))
    top, bottom = _read_sheet(deaths, "deaths", sex), _read_sheet(exposures, "exposures", sex)
    both = f"{top.source} and {bottom.source}"
    if top.kind == "exposures" and bottom.kind in ("deaths", "rates"):
        raise ValueError(f"{both} are swapped: give the {bottom.kind} first, then the exposures")
    if top.kind == "exposures":
        raise ValueError(f"{top.source} holds exposures, but deaths or death rates are needed")
    if bottom.kind in ("deaths", "rates"):
        raise ValueError(f"{bottom.source} holds {bottom.kind}, but exposures are needed")
    if top.population and bottom.population and top.population != bottom.population:
        raise ValueError(f"{both} do not match: {top.population} against {bottom.population}")
    for what, first, second in (
        ("year", top.layout.years, bottom.layout.years),
        ("age", top.layout.ages, bottom.layout.ages),
    ):
        for value in np.setxor1d(first, second)[:1]:
            lacking = bottom if value in first else top
            raise ValueError(f"{both} do not match: {lacking.source} has no {what} {value}")
    counts = top.values
    if _holds_rates(top):
        with np.errstate(over="ignore"):
            counts = np.where(bottom.values == 0, 0.0, top.values * bottom.values)
    name = f"{top.population or bottom.population or Path(top.source).stem}, {sex}"
    return _data(both, top.layout, counts, bottom.values, name)


def read_mortality(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> MortalityData:
    """Read a table with the columns year, age, deaths and exposure, as text or xlsx.

    Parameters
    ----------
    path : str or path-like
        One row for each year and age, with each age's years in increasing order. Ages may be
        groups (``1-4``, ``85+``). Empty, ``.`` and ``NA`` counts are missing.
    encoding, decimal, sheet : optional
        For files that do not show their code page, decimal mark or sheet.
    """
    keys = {header_key(spelling) for spellings in _HEADERS.values() for spelling in spellings}
    table = read_table(
        path, lambda cell: header_key(cell) in keys, encoding=encoding, decimal=decimal, sheet=sheet
    )
    if "(period" in table.header or {"Female", "Male", "Total"} <= set(table.header):
        raise ValueError(
            f"{table.source} looks like an HMD file; read_hmd, or the command, needs both the "
            "deaths and the exposures"
        )
    year, age, deaths, exposure = (table.require(*spellings) for spellings in _HEADERS.values())
    places = [table.place(row) for row in range(len(table))]
    layout = _arrange(table.source, places, table.numbers(year).tolist(), table.texts(age))
    counts = [table.numbers(column, missing=np.nan)[layout.order] for column in (deaths, exposure)]
    for column, values in zip((deaths, exposure), counts, strict=True):
        if np.isnan(values).all():
            raise ValueError(f"{table.source}: column {table.header[column]!r} has no values")
    return _data(table.source, layout, counts[0], counts[1], Path(table.source).stem)


def _data(source: str, grid: _Layout, deaths: Floats, exposed: Floats, name: str) -> MortalityData:
    try:
        return MortalityData(
            grid.years, grid.ages, deaths, exposed, name, last_width=grid.last_width
        )
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def _holds_rates(sheet: _Sheet) -> bool:
    positive = sheet.values[sheet.values > 0]
    if not positive.size:
        return sheet.kind == "rates"
    typical = float(np.median(positive))
    if (sheet.kind == "rates" and typical > 2) or (sheet.kind == "deaths" and typical < 0.25):
        raise ValueError(
            f"{sheet.source}: the title says {sheet.kind}, but a typical value is {typical:g}"
        )
    return sheet.kind == "rates" if sheet.kind else typical < 0.5


def _read_sheet(path: str | os.PathLike[str], argument: str, sex: str) -> _Sheet:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"{argument} must be a file's path, not {brief(path)}")
    source, size = os.fspath(path), Path(path).stat().st_size
    try:
        if not Path(path).is_file():
            raise ValueError("it is a folder, pipe or device, not a file")
        check_limit(size, MAX_BYTES, "bytes")
        lines = decode(Path(path).read_bytes(), None).split("\n")
        start, header = _header(lines, sex)
        population, kind = _described(" ".join(lines[:start]))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    column = header.index(sex)
    places, years, ages, values = [], [], [], []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if not (cells := line.split()):
            continue
        place = f"{source}, line {number}"
        if len(cells) != len(header):
            raise ValueError(f"{place}: there are {len(cells)} cells, not {len(header)}")
        if not re.fullmatch("[0-9]{1,4}", cells[0]):
            raise ValueError(f"{place}: {brief(cells[0])} is not one year; use a 1x1 or 5x1 file")
        places.append(place)
        years.append(float(cells[0]))
        ages.append(cells[1])
        values.append(_count(cells[column], f"{place} (year {cells[0]}, age {cells[1]})"))
    layout = _arrange(source, places, years, ages)
    return _Sheet(source, population, kind, layout, np.array(values)[layout.order])


def _header(lines: list[str], sex: str) -> tuple[int, list[str]]:
    for k, line in enumerate(lines[:HEADER_WITHIN]):
        words = line.lower().split()
        if words[:2] == ["year", "age"] and sex in words and "cohort" not in words:
            return k, words
    raise ValueError(
        "there is no header 'Year Age Female Male Total', so it is not an HMD file of deaths, "
        "rates or exposures; read_mortality reads plain tables"
    )


def _described(title: str) -> tuple[str, str]:
    """Return the population and the kind of values that a title names."""
    if "(cohort" in title.lower():
        raise ValueError("it is by year of birth; use the period file")
    found = _TITLE.match(title[:500])
    if not found:
        return "", ""
    if found[2].lower() not in _KINDS:
        raise ValueError(f"it holds {found[2].lower()}, not deaths, death rates or exposures")
    return found[1].strip(), _KINDS[found[2].lower()]


def _count(text: str, place: str) -> float:
    if text == ".":
        return np.nan
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not 0 <= value < np.inf:
        problem = "is negative" if value < 0 else "is not a finite number"
        raise ValueError(f"{place}: {brief(text)} {problem}")
    return value


def _age_group(text: str, place: str) -> tuple[int, float | None]:
    """Return a group's first age, and its width if the text states one."""
    found = _AGE.fullmatch(text)
    if not found or not int(found[1]) <= int(found[3] or found[1]) <= MAX_AGE:
        raise ValueError(f"{place}: {brief(text)} is not an age such as 65, 1-4 or 110+")
    first = int(found[1])
    return first, np.inf if found[2] else int(found[3]) - first + 1 if found[3] else None


def _arrange(
    source: str, places: Sequence[str], years: Sequence[float], ages: Sequence[str]
) -> _Layout:
    if not places:
        raise ValueError(f"{source}: there are no rows below the header")
    groups: dict[str, tuple[int, float | None]] = {}
    widths: dict[int, float | None] = {}
    latest: dict[int, float] = {}
    firsts = []
    for place, year, text in zip(places, years, ages, strict=True):
        if not (year.is_integer() and 0 <= year <= MAX_YEAR):
            raise ValueError(f"{place}: {year:g} is not a calendar year")
        if text not in groups:
            groups[text] = _age_group(text, place)
        age, width = groups[text]
        if widths.setdefault(age, width) != width:
            raise ValueError(f"{place}: age {text} in {year:g} is not the group of the rows above")
        if year <= latest.get(age, -1):
            why = "appears twice" if year == latest[age] else f"follows {latest[age]:g}"
            raise ValueError(f"{place}: year {year:g} {why} at age {text}; years must increase")
        latest[age] = year
        firsts.append(age)
    all_years, rows = np.unique(np.array(years, dtype=np.int64), return_inverse=True)
    all_ages, columns = np.unique(firsts, return_inverse=True)
    for age, following in pairwise(all_ages):
        if widths[age] not in (None, following - age):
            raise ValueError(f"{source}: the group from age {age} does not end at age {following}")
    order = np.full((len(all_years), len(all_ages)), -1)
    order[rows, columns] = np.arange(len(rows))
    for i, j in np.argwhere(order < 0)[:1]:
        raise ValueError(f"{source}: there is no row for year {all_years[i]}, age {all_ages[j]}")
    return _Layout(all_years, all_ages, widths[all_ages[-1]], order)
