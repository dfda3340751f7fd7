"""A table read from a file, whose columns are parsed when asked for."""

import math
import os
import stat
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from .._checks import Floats, brief, instance, listing, one_of
from . import cells
from .layout import Known, Row, header_and_data, is_total
from .limits import MAX_BYTES, check_limit
from .text import UNDECODED, decode, split
from .workbook import read_sheet
from .writing import looks_like_formula

_NOT_UTF8 = (
    "is not UTF-8; give the file's code page with encoding=, such as 'cp1252' (Western), "
    "'cp1251' (Cyrillic), 'gbk', 'cp932' or 'cp949'"
)


class Table:
    """A header and the rows below it. Columns are addressed by position.

    Attributes
    ----------
    source : str
        The file, as errors name it.
    header : tuple of str
        Empty for an unnamed column.
    """

    def __init__(
        self,
        source: str,
        header: Row,
        rows: list[Row],
        separator: str = "",
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self.source = source
        self.header = tuple(header.cells)
        self._rows = rows
        self._separator = separator
        self._decimal = decimal
        self._date_order = date_order
        self._labels: list[str] = []
        for cell in filter(UNDECODED.search, self.header):
            raise ValueError(f"{source}, row {header.line}: {_shown(cell)} {_NOT_UTF8}")

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, *spellings: str) -> int | None:
        """Return the one column headed by any of `spellings`, or None."""
        keys = set(map(cells.header_key, spellings))
        found = [k for k, text in enumerate(self.header) if cells.header_key(text) in keys]
        if len(found) > 1:
            both = " and ".join(repr(self.header[k]) for k in found[:2])
            raise ValueError(f"{self.source}: {both} both give the {spellings[0]}; keep one")
        return found[0] if found else None

    def require(self, *spellings: str) -> int:
        """Return the one column headed by any of `spellings`."""
        column = self.find(*spellings)
        if column is None:
            raise self.lacks(f"{spellings[0]!r} column")
        return column

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, which may be empty."""
        texts = [self._cell(row, column) for row in range(len(self))]
        for row, text in enumerate(texts):
            if UNDECODED.search(text):
                raise self.error(row, column, _NOT_UTF8)
        return texts

    def labels(self, column: int) -> list[str]:
        """Return a column's distinct labels. From here on, errors name each row by its label."""
        first: dict[str, int] = {}
        texts = self.texts(column)
        for row, text in enumerate(texts):
            label = text[1:] if text[:1] == "'" and looks_like_formula(text[1:]) else str(text)
            if not label:
                raise self.error(row, column, "is missing")
            if label in first:
                raise self.error(row, column, f"repeats row {self._rows[first[label]].line}")
            if is_total(label):
                raise self.error(row, column, "looks like a summary row; remove or rename it")
            first[label] = row
        self._labels = list(first)
        return list(first)

    def numbers(self, column: int, unit: str = "", missing: float | None = None) -> Floats:
        """Return a column as decimals.

        `unit` ('%' or 'bp') applies where neither the cell nor the header states one. `missing`
        stands in for empty, '.' and 'n/a' cells, which are refused by default.
        """
        stated = cells.header_unit(self.header[column])
        unit = unit if stated is None else stated
        values = np.empty(len(self))
        for row, text in enumerate(self.texts(column)):
            if missing is not None and text.lower() in ("", ".", "-", "na", "n/a", "#n/a"):
                values[row] = missing
            else:
                values[row] = self._number(row, column, unit)
        return values

    def states_unit(self, column: int) -> bool:
        """Whether a column's header, or each of its cells, says what its unit is."""
        in_header = cells.header_unit(self.header[column]) is not None
        return in_header or all(map(cells.has_unit, self.texts(column)))

    def years(self, column: int) -> Floats:
        """Return a column of tenors ('5Y', '6 Mo') or plain numbers, in years."""
        values = np.empty(len(self))
        for row, text in enumerate(self.texts(column)):
            tenor = cells.tenor_years(text)
            if tenor is None and text and (cells.has_unit(text) or not cells.number_readings(text)):
                raise self.error(row, column, "is not a number of years or a tenor such as 5Y")
            values[row] = self._number(row, column, "") if tenor is None else tenor
        return values

    def holds_dates(self, column: int) -> bool:
        """Whether a column starts with a date, and not with years or a tenor."""
        return bool(cells.date_readings(self.texts(column)[0]))

    def dates(self, column: int) -> list[date]:
        """Return a column of dates, all in one order of day, month and year."""
        readings = [cells.date_readings(text) for text in self.texts(column)]
        orders = [self._date_order] if self._date_order else list(cells.DATE_ORDERS)
        for row, reading in enumerate(readings):
            if not reading:
                raise self.error(row, column, "is not a date such as 2024-12-20")
            if not reading.keys() & orders:
                why = "date_order=" if self._date_order else "the rows above"
                raise self.error(row, column, f"is not in the order of {why} ({'/'.join(orders)})")
            orders = [order for order in orders if order in reading]
        for row, reading in enumerate(readings):
            if len({reading[order] for order in orders}) > 1:
                options = " or ".join(f"{reading[o]} (date_order={o!r})" for o in orders)
                raise self.error(row, column, f"may be {options}")
        return [reading[orders[0]] for reading in readings]

    def place(self, row: int) -> str:
        """Return the file, the row's number in it and its label, to start an error with."""
        label = f" ({self._labels[row]})" if self._labels else ""
        return f"{self.source}, row {self._rows[row].line}{label}"

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Return the error for a cell. `problem` continues a sentence that starts with it."""
        name = repr(self.header[column]) if self.header[column] else column + 1
        text = self._cell(row, column)
        sentence = f"{_shown(text)} {problem}" if text else "the cell is empty"
        return ValueError(f"{self.place(row)}, column {name}: {sentence}")

    def lacks(self, what: str) -> ValueError:
        """Return the error for a column that is not there."""
        found = listing([brief(text) for text in self.header if text], 20)
        return ValueError(f"{self.source}: there is no {what}; the headers are {found}")

    def _cell(self, row: int, column: int) -> str:
        line = self._rows[row].cells
        return line[column] if column < len(line) else ""

    def _number(self, row: int, column: int, unit: str) -> float:
        text = self._cell(row, column)
        readings = cells.number_readings(text, unit)
        if not readings or not all(map(math.isfinite, readings.values())):
            raise self.error(row, column, "is not a finite number")
        if self._decimal and not isinstance(text, cells.Stored):
            if self._decimal not in readings:
                raise self.error(row, column, f"is not a number with decimal={self._decimal!r}")
            return readings[self._decimal]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        marks = self._decimal_marks
        if not marks and self._separator == "," and "." in text:  # plain CSV
            marks = {"."}
        if len(marks) != 1:
            meanings = cells.number_readings(text.rstrip("%bBpPsS")).items()
            options = " or ".join(f"{value:g} (decimal={mark!r})" for mark, value in meanings)
            raise self.error(row, column, f"may be {options}")
        return readings[next(iter(marks))]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        typed = {c for row in self._rows for c in row.cells if not isinstance(c, cells.Stored)}
        return {next(iter(r)) for r in map(cells.number_readings, typed) if len(r) == 1}


def read_table(
    path: str | os.PathLike[str],
    known: Known = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the table in a delimited text file or an xlsx workbook.

    Parameters
    ----------
    path : str or path-like
    known : callable, optional
        Whether a cell is a header that the caller expects. It tells the header from titles
        above it. Without it, the header is the first of the fullest rows.
    encoding : str, optional
        The code page of a file that is not Unicode.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order within dates, where the file does not show it.
    sheet : str or int, optional
        A sheet's name, or its position from 0, where several hold a table.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, not {brief(path)}")
    if encoding is not None:
        instance(encoding, "encoding", str)
    if decimal is not None:
        one_of(decimal, "decimal", ".,")
    if date_order is not None:
        one_of(date_order, "date_order", cells.DATE_ORDERS)
    try:
        rows, separator = _read_rows(Path(path), known, encoding, sheet)
        header, data = header_and_data(rows, known)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    return Table(os.fspath(path), header, data, separator, decimal, date_order)


def _read_rows(
    path: Path, known: Known, encoding: str | None, sheet: str | int | None
) -> tuple[list[Row], str]:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("it is a folder, pipe or device, not a file")
    check_limit(status.st_size, MAX_BYTES, "bytes")
    raw = path.read_bytes()
    if raw.startswith(b"PK\x03\x04"):
        return read_sheet(raw, sheet, known), ""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old (xls) or encrypted workbook; save it as CSV or xlsx")
    return split(decode(raw, encoding), known)


def _shown(cell: str) -> str:
    return brief(UNDECODED.sub("?", cell))
