"""Choosing a workbook's sheet, and joining its values with its survey."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from zipfile import ZipFile

from ..._checks import brief, listing
from ..cells import Stored, tidy
from ..layout import Known, Row, find_header
from ..limits import MAX_CELLS, MAX_UNPACKED_BYTES, check_limit
from .binary_books import survey_xls, survey_xlsb
from .marks import PERCENTAGE, Survey
from .xml_books import survey_ods, survey_xlsx


def read_sheet(raw: bytes, sheet: str | int | None, known: Known) -> list[Row]:
    """Return the rows of `sheet` that are not empty. None means the only sheet with a table."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise ImportError(
            "reading a workbook needs python-calamine, from the 'tables' extra: "
            "pip install python-calamine, or save the sheet as CSV"
        ) from None
    surveys, reads_all = _surveys(raw)
    names = [s.name for s in surveys if s.visible]
    if sheet is not None:
        names = [_named([s.name for s in surveys], sheet)]
    marks, n_cells = {}, 0
    for survey in surveys:
        if reads_all or survey.name in names:
            with _refusing_damage():
                size, marks[survey.name] = _size_and_marks(survey)
            n_cells += size
            check_limit(n_cells, MAX_CELLS, "cells, counting the empty ones before the last in use")
            if not size and survey.name in names:
                names.remove(survey.name)
    with _refusing_damage():
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {
            name: _rows(book.get_sheet_by_name(name).to_python(skip_empty_area=False), marks[name])
            for name in names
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
            f"it is damaged, or not an xlsx, xls, xlsb or ods workbook ({error}); "
            "save the table as CSV or xlsx"
        ) from None


def _surveys(raw: bytes) -> tuple[list[Survey], bool]:
    """Return the sheets' surveys, and whether calamine loads them all on opening the workbook."""
    with _refusing_damage():
        if not raw.startswith(b"PK"):
            return survey_xls(raw), True
        archive = ZipFile(io.BytesIO(raw))
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
    with _refusing_damage():
        if "content.xml" in archive.namelist():
            return survey_ods(archive), True
        binary = "xl/workbook.bin" in archive.namelist()
        return (survey_xlsb if binary else survey_xlsx)(archive), False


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


def _size_and_marks(survey: Survey) -> tuple[int, dict[tuple[int, int], str]]:
    """Return the size of a sheet's used rectangle, or one past the limit, and its marks."""
    height = width = 0
    marks = {}
    for row, column, mark in survey.cells():
        height, width = max(height, row), max(width, column)
        if height * width > MAX_CELLS:
            break
        if mark:
            marks[row, column] = mark
    return height * width, marks


def _rows(values: list[list[Any]], marks: dict[tuple[int, int], str]) -> list[Row]:
    # calamine's rectangle may end before cells that hold only errors.
    height = max([len(values), *(row for row, _ in marks)])
    width = max([0, *map(len, values), *(column for _, column in marks)])
    rows = []
    for i, line in enumerate([*values, *[[]] * (height - len(values))], 1):
        padded = enumerate([*line, *[""] * (width - len(line))], 1)
        if any(cells := [_cell(value, marks.get((i, k), "")) for k, value in padded]):
            rows.append(Row(i, cells))
    return rows


def _cell(value: Any, mark: str) -> str:
    if mark.startswith("#"):
        return mark
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    # Spreadsheets show and export 15 digits; those beyond are noise from binary fractions.
    return Stored(f"{100 * value:.15g}%" if mark == PERCENTAGE else f"{value:.15g}{mark}")
