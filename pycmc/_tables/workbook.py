"""From an xlsx workbook to rows of cells.

python-calamine reads the values. It shows neither that a cell is formatted as a percentage nor
how much memory a sheet will take, so those two are looked up in the workbook's XML.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import fromstring, iterparse
from zipfile import ZipFile

from .._checks import brief, listing
from .cells import Stored, tidy
from .layout import Known, Row, find_header
from .limits import MAX_CELLS, MAX_UNPACKED_BYTES, check_limit


def is_workbook(raw: bytes) -> bool:
    """Whether `raw` starts as a zip archive or an old Office file does."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(raw: bytes, sheet: str | int | None, known: Known) -> list[Row]:
    """Return the rows of `sheet` that are not empty. None means the only sheet with a table."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise ImportError(
            "reading xlsx needs python-calamine, from the 'tables' extra: "
            "pip install python-calamine, or save the sheet as CSV"
        ) from None
    with _refusing_damage():
        archive = ZipFile(io.BytesIO(raw))
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
    with _refusing_damage():
        parts, in_use = _sheets(archive)
    names = in_use if sheet is None else [_named(list(parts), sheet)]
    with _refusing_damage():
        styles = _percent_styles(archive)
        surveys = {name: _survey(archive, parts[name], styles) for name in names}
    n_cells = sum(size for size, _ in surveys.values())
    check_limit(n_cells, MAX_CELLS, "cells, counting the empty ones before the last in use")
    with _refusing_damage():
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {
            name: _rows(book.get_sheet_by_name(name).to_python(skip_empty_area=False), percentages)
            for name, (_, percentages) in surveys.items()
        }
    return _only_table({name: rows for name, rows in sheets.items() if rows}, known)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in calamine's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"it is damaged, or not an xlsx workbook ({error}); save the table as CSV or xlsx"
        ) from None


def _sheets(archive: ZipFile) -> tuple[dict[str, str], list[str]]:
    """Return each sheet's member of `archive`, and the visible sheets that hold values."""
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    parts, in_use = {}, []
    for entry in fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        name = entry.attrib["name"]
        target = next(targets[link] for key, link in entry.items() if key.endswith("}id"))
        parts[name] = target[1:] if target.startswith("/") else f"xl/{target}"
        if entry.get("state", "visible") == "visible" and any(_filled(archive, parts[name])):
            in_use.append(name)
    return parts, in_use


def _only_table(sheets: dict[str, list[Row]], known: Known) -> list[Row]:
    names = [name for name, rows in sheets.items() if find_header(rows, known)[1][0] > 1]
    names = names or list(sheets)
    if len(names) > 1:
        shown = listing([repr(name) for name in names], 20)
        raise ValueError(f"it has the sheets {shown}; choose one with sheet=")
    return sheets[names[0]] if names else []


def _named(names: list[str], sheet: str | int) -> str:
    choices = {str(k): name for k, name in enumerate(names)}
    choices |= {name.casefold(): name for name in names if isinstance(sheet, str)}
    if str(sheet).casefold() not in choices:
        shown = listing([repr(name) for name in names], 20)
        raise ValueError(f"sheet={brief(sheet)} is not among its sheets: {shown}")
    return choices[str(sheet).casefold()]


def _survey(archive: ZipFile, part: str, styles: set[int]) -> tuple[int, set[tuple[int, int]]]:
    """Return the size of a sheet's used rectangle, and the places of its percentages."""
    height = width = 0
    percentages = set()
    for row, column, style in _filled(archive, part):
        height, width = max(height, row), max(width, column)
        if style in styles:
            percentages.add((row, column))
    return height * width, percentages


def _filled(archive: ZipFile, part: str) -> Iterator[tuple[int, int, int]]:
    """Yield the row and column, from 1, and the style of each cell that holds something."""
    row = 0
    with archive.open(part) as stream:
        for _, element in iterparse(stream):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                column += 1
                if place := re.fullmatch(r"([A-Z]+)([0-9]+)", cell.get("r", "").upper()):
                    row, column = int(place[2]), 0
                    for letter in place[1][:8]:
                        column = 26 * column + ord(letter) - ord("A") + 1
                if len(cell):
                    yield row, column, int(cell.get("s", 0))
            element.clear()


def _percent_styles(archive: ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    root = fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"}  # built in: 0% and 0.00%
    for custom in root.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", custom.get("formatCode", "")):
            formats.add(custom.attrib["numFmtId"])
    styles = root.iterfind("{*}cellXfs/{*}xf")
    return {k for k, style in enumerate(styles) if style.get("numFmtId") in formats}


def _rows(values: list[list[Any]], percentages: set[tuple[int, int]]) -> list[Row]:
    rows = (
        Row(i, [_cell(value, (i, k) in percentages) for k, value in enumerate(line, 1)])
        for i, line in enumerate(values, 1)
    )
    return [row for row in rows if any(row.cells)]


def _cell(value: Any, percentage: bool) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    # Spreadsheets show and export 15 digits; those beyond are noise from binary fractions.
    return Stored(f"{100 * value:.15g}%" if percentage else f"{value:.15g}")
