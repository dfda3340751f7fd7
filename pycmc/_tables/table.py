"""A table read from a file, whose columns are parsed when asked for."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cache

import numpy as np

from .._checks import Bools, Floats, brief, listing
from .._notices import warn_user
from . import cells
from .dialect import Dialect
from .layout import Known, Row, is_summary, is_total, split_parts
from .writing import looks_like_formula

_CODE_PAGES = "encoding=, such as 'cp1250' (Central Europe), 'cp1251' (Cyrillic), 'gbk' or 'cp932'"
# Western words seldom have three accented letters in a row; other scripts, misread, do.
_GARBLED = re.compile(r"\ufffd|[^\x00-\x7f]{3}")
_LETTER = re.compile(r"[^\W\x00-\x7f]")


class Table:
    """A header and the rows below it. Rows and columns are addressed by position.

    Attributes
    ----------
    source : str
        The file, as errors name it.
    header : tuple of str
        Empty for an unnamed column.
    titles : tuple of str
        The rows above the header, each with its cells joined by spaces.
    """

    def __init__(
        self,
        source: str,
        header: Row,
        rows: list[Row],
        dialect: Dialect,
        titles: Iterable[str] = (),
    ) -> None:
        self.source = source
        self.header = tuple(header.cells)
        self.titles = tuple(titles)
        self._line = header.line
        self._rows = rows
        self._dialect = dialect
        self._labels: list[str] = []

    def __len__(self) -> int:
        return len(self._rows)

    def row(self, row: int) -> list[str]:
        """Return a row's cells, one for each header."""
        return [self._cell(row, column) for column in range(len(self.header))]

    def line(self, row: int) -> int:
        """Return a row's number in the file, from 1. A jump shows where empty rows were."""
        return self._rows[row].line

    def take(self, rows: Iterable[int]) -> "Table":
        """Return the table of these `rows` alone."""
        header = Row(self._line, list(self.header))
        return Table(self.source, header, [self._rows[k] for k in rows], self._dialect, self.titles)

    def headed(self, known: Known = None) -> "Table":
        """Return the table whose header is found among these rows. Notes below it are warned of."""
        try:
            titles, header, data, notes = split_parts(self._rows, known)
        except ValueError as error:
            raise ValueError(f"{self.source}: {error}") from None
        if notes:
            shown = listing([f"row {n.line} ({brief(' '.join(n.cells).strip())})" for n in notes])
            self.warn(f"taken for notes and not used: {shown}")
        above = [" ".join(filter(None, row.cells)) for row in titles]
        return Table(self.source, header, data, self._dialect, above)

    def with_headers(self, headers: Sequence[str | None]) -> "Table":
        """Return the table under other `headers`. None empties a column."""
        rows, gone = self._rows, {k for k, text in enumerate(headers) if text is None}
        if gone:
            rows = [
                Row(line, ["" if k in gone else cell for k, cell in enumerate(texts)])
                for line, texts in rows
            ]
        header = Row(self._line, [text or "" for text in headers])
        return Table(self.source, header, rows, self._dialect, self.titles)

    def rebuilt(self, headers: list[str], rows: Iterable[list[str]]) -> "Table":
        """Return a table of cells that were rearranged from this one's first row."""
        lined = [Row(self.line(0), texts) for texts in rows]
        return Table(self.source, Row(self._line, headers), lined, self._dialect, self.titles)

    def account(
        self, used: Iterable[int | None], vital: Callable[[int], object] | None = None
    ) -> None:
        """Warn of the columns that hold something and are not among `used`.

        Such a column is refused if `vital` of its position is true: where it could hold something
        that the result lacks. An unnamed first column that only numbers the rows is passed over.
        """
        unused = []
        for k in sorted(set(range(len(self.header))) - set(used)):
            texts = [self._cell(row, k) for row in range(len(self))]
            numbering = not k and self.header[0] in ("", "#") and all(map(str.isdigit, texts))
            if numbering or not any(texts):
                continue
            if cells.is_error(self.header[k]) or (vital and vital(k)):
                raise self.unclear(k)
            unused.append(self._name(k))
        if unused:
            self.warn(f"column{'s' * (len(unused) > 1)} not used: {listing(unused, 20)}")

    def warn(self, message: str) -> None:
        """Give a warning that starts with the file's name, once for the file."""
        if message not in self._dialect.warned:
            self._dialect.warned.add(message)
            warn_user(f"{self.source}: {message}")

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
        if guessed := self._dialect.guessed:
            doubtful = [k for k, row in enumerate(self._rows) if row.line in guessed]
            for row in doubtful:
                if _GARBLED.search(texts[row]):
                    problem = f"is neither UTF-8 nor Windows-1252; give the file's {_CODE_PAGES}"
                    raise self.error(row, column, problem)
            if accented := [brief(texts[k]) for k in doubtful if _LETTER.search(texts[k])]:
                self.warn(
                    f"read as Windows-1252, which gives {listing(list(dict.fromkeys(accented)))}; "
                    f"if a letter is wrong, give {_CODE_PAGES}"
                )
        return texts

    def labels(self, column: int) -> list[str]:
        """Return a column's distinct labels. From here on, errors name each row by its label."""
        first: dict[str, int] = {}
        texts = self.texts(column)
        for row, text in enumerate(texts):
            label = text[1:] if text[:1] == "'" and looks_like_formula(text[1:]) else str(text)
            if not label or cells.is_error(label):
                raise self.error(row, column, "is missing")
            if label in first:
                raise self.error(row, column, f"repeats row {self._rows[first[label]].line}")
            if self.sums_up(row, column):
                raise self.error(row, column, "looks like a summary row; remove or rename it")
            first[label] = row
        self._labels = list(first)
        return list(first)

    def sums_up(self, row: int, column: int) -> bool:
        """Whether the label in a cell marks a summary row. A company may be called Total."""
        label = self._cell(row, column)
        if label.lower() != "total":
            return is_total(label)
        others = self._rows[:row] + self._rows[row + 1 :]
        gaps = any(b and not a for a, b in zip(self.row(row), self.row(row - 1), strict=True))
        return is_summary(self._rows[row], others) or (gaps and row == len(self) - 1)

    def numbers(
        self, column: int, unit: str = "", missing: float | None = None, header_unit: bool = True
    ) -> Floats:
        """Return a column as decimals.

        `unit` ('%' or 'bp') applies where neither the cell nor the header states one. `missing`
        stands in for empty, '.' and 'n/a' cells, which are refused by default. Without
        `header_unit`, a unit in the header does not count.
        """
        stated = cells.header_unit(self.header[column]) if header_unit else None
        unit = unit if stated is None else stated
        values = np.empty(len(self))
        for row, text in enumerate(self.texts(column)):
            if missing is not None and cells.is_missing(text):
                values[row] = missing
            else:
                values[row] = self._number(row, column, unit)
        return values

    def states_unit(self, column: int) -> bool:
        """Whether a column's header, or each of its cells, says what its unit is."""
        in_header = cells.header_unit(self.header[column]) is not None
        filled = [text for text in self.texts(column) if not cells.is_missing(text)]
        return in_header or all(map(cells.has_unit, filled))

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

    def dates(self, column: int, merged: bool = False) -> list[date]:
        """Return a column of dates, all in one order of day, month and year.

        If cells may be `merged`, an empty one repeats the one above it.
        """
        texts = self.texts(column)
        for row in range(1, len(texts)) if merged else ():
            texts[row] = texts[row] or texts[row - 1]
        readings = list(map(cache(cells.date_readings), texts))
        orders = [self._dialect.date_order] if self._dialect.date_order else list(cells.DATE_ORDERS)
        for row, reading in enumerate(readings):
            if not reading:
                raise self.error(row, column, "is not a date such as 2024-12-20")
            if not reading.keys() & orders:
                why = "date_order=" if self._dialect.date_order else "the rows above"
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
        text = self._cell(row, column)
        sentence = f"{brief(text)} {problem}" if text else "the cell is empty"
        return ValueError(f"{self.place(row)}, column {self._name(column)}: {sentence}")

    def check(self, column: int, good: Bools, problem: str) -> None:
        """Raise the `error` of the first cell in a column that is not `good`."""
        if (bad := np.flatnonzero(~good)).size:
            more = f" (and {bad.size - 1} more in this column)" if bad.size > 1 else ""
            raise self.error(int(bad[0]), column, problem + more)

    def lacks(self, what: str) -> ValueError:
        """Return the error for a column that is not there."""
        return ValueError(f"{self.source}: there is no {what}; {self._advice()}")

    def unclear(self, column: int, wanted: str = "") -> ValueError:
        """Return the error for a column that may matter, perhaps as the `wanted` one."""
        guess = f", and may hold the {wanted}" if wanted else ""
        return ValueError(
            f"{self.source}: column {self._name(column)} is not understood{guess}; {self._advice()}"
        )

    def _advice(self) -> str:
        found = listing([brief(text) for text in self.header if text], 20)
        return (
            f"the headers are {found}. Say what a column holds with "
            "columns={'its header': 'meaning'}, or leave it out with {'its header': None}"
        )

    def _name(self, column: int) -> str:
        return brief(self.header[column]) if self.header[column] else str(column + 1)

    def _cell(self, row: int, column: int) -> str:
        line = self._rows[row].cells
        return line[column] if column < len(line) else ""

    def _number(self, row: int, column: int, unit: str) -> float:
        text = self._cell(row, column)
        readings = cells.number_readings(text, unit)
        if not readings or not all(map(math.isfinite, readings.values())):
            raise self.error(row, column, "is not a finite number")
        if (mark := self._dialect.decimal) and not isinstance(text, cells.Stored):
            if mark not in readings:
                raise self.error(row, column, f"is not a number with decimal={mark!r}")
            return readings[mark]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        marks = self._dialect.decimal_marks
        if not marks and self._dialect.separator == "," and "." in text:  # plain CSV
            marks = {"."}
        if len(marks) != 1:
            meanings = cells.number_readings(text.rstrip("%bBpPsS")).items()
            options = " or ".join(f"{value:g} (decimal={mark!r})" for mark, value in meanings)
            raise self.error(row, column, f"may be {options}")
        return readings[next(iter(marks))]
