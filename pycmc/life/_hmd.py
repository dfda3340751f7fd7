"""The files of the Human Mortality Database."""

import re
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._checks import Floats, brief, one_of
from .._tables import Source, is_workbook, read_bytes, source_name
from .._tables.limits import HEADER_WITHIN
from .._tables.text import decode
from ._rows import Layout, arrange
from ._sheets import read_sheet
from .data import MortalityData

_KINDS = {"death rates": "rates", "deaths": "deaths", "exposure": "exposures"}
_TITLE = re.compile(
    r"(.*?)[,\s]\s*(death rates|deaths|exposure|population|life table|births)", re.I
)


class _Sheet(NamedTuple):
    """One column of an HMD file."""

    source: str
    population: str
    kind: str  # 'deaths', 'rates', 'exposures', or empty where there is no title
    layout: Layout
    values: Floats


def read_hmd(deaths: Source, exposures: Source, sex: str = "total") -> MortalityData:
    """Read period files of the Human Mortality Database, as published.

    Parameters
    ----------
    deaths : str, path-like, open file or DataFrame
        Deaths (``Deaths_1x1.txt``) or death rates (``Mx_1x1.txt``), by single ages or age groups.
        The title says which, and the values must agree; without a title they decide.
    exposures : str, path-like, open file or DataFrame
        ``Exposures_1x1.txt`` of the same population, years and ages, in person-years.
    sex : {'total', 'female', 'male'}
        The column to read.

    Returns
    -------
    MortalityData
        Cells that the files give as ``.`` are NaN.

    See Also
    --------
    read_mortality : For plain tables.

    Examples
    --------
    >>> from pycmc import example_file, life
    >>> files = example_file("Deaths_1x1.txt"), example_file("Exposures_1x1.txt")  # synthetic
    >>> life.read_hmd(*files, sex="female").select(years=(2022, 2023), ages=(65, 69))
    Synthetic country, female: 2022-2023, ages 65 to 69
    year  deaths  person-years
    2022    2435        302042
    2023    2387        303829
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
    return checked_data(both, top.layout, counts, bottom.values, name)


def checked_data(
    source: str, grid: Layout, deaths: Floats, exposed: Floats, name: str
) -> MortalityData:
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


def _read_sheet(path: Source, argument: str, sex: str) -> _Sheet:
    try:
        source = source_name(path)
    except ValueError as error:
        raise ValueError(f"{argument}: {error}") from None
    if hasattr(path, "to_csv"):
        return _from_table(path, sex)
    try:
        raw = read_bytes(path)
        lines = [] if is_workbook(raw) else decode(raw, None).split("\n")
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    if not lines or any(
        re.match(r'(?i).{0,4}year"? *[,;|]', line) for line in lines[:HEADER_WITHIN]
    ):
        saved = BytesIO(raw)
        saved.name = source
        return _from_table(saved, sex)
    try:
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
    layout = arrange(source, places, years, ages)
    return _Sheet(source, population, kind, layout, np.array(values)[layout.order])


def _from_table(path: Source, sex: str) -> _Sheet:
    """Read an HMD file that has been through a spreadsheet, R or pandas."""
    table, layout, values, _ = read_sheet(path, sex, None)
    if len(values) > 1:
        raise ValueError(f"{table.source} has several measures; read_mortality reads such tables")
    try:
        population, kind = _described(" ".join(table.titles))
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
    ((measure, numbers),) = values.items()
    kinds = {"": kind, "deaths": "deaths", "rate": "rates", "exposure": "exposures"}
    if measure not in kinds:
        raise ValueError(f"{table.source} holds {measure}; read_mortality reads such tables")
    return _Sheet(table.source, population, kinds[measure], layout, numbers)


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
