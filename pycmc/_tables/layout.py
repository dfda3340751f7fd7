"""Telling a table's header and data from what stands around them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import takewhile, zip_longest
from typing import NamedTuple, TypeAlias

from .._checks import brief
from .cells import header_key, header_unit, number_readings, tenor_years
from .limits import HEADER_WITHIN, MAX_COLUMNS

Known: TypeAlias = Callable[[str], bool] | None

_TOTALS = {"total", "totals", "subtotal", "grand total", "sum", "average", "mean", "median"}
_NOTE = re.compile(
    r"[*†©]|# |\(\w\) |(sources?|notes?|copyright|disclaimer|as of|generated|exported)\b|(\S+ ){7}",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """Cells, and the line or spreadsheet row at which they start, counted from 1."""

    line: int
    cells: list[str]


def find_header(rows: list[Row], known: Known) -> tuple[int, tuple[int, int]]:
    """Return the position and merit of the first row with the most `known`, then filled, cells.

    The first cell does not count as filled, since a matrix may leave its corner empty.
    """
    merits = []
    for row in rows[:HEADER_WITHIN]:
        filled = [cell for cell in row.cells[:MAX_COLUMNS] if cell]
        n_known = sum(map(known, filled)) if known else 0
        if n_known and tenor_years(filled[0]) and all(map(number_readings, filled[1:])):
            n_known = 0  # a tenor that labels a row of figures
        merits.append((n_known, len(filled) - bool(row.cells[0])))
    return merits.index(max(merits)), max(merits)


class Parts(NamedTuple):
    """What a table is made of, from top to bottom."""

    titles: list[Row]
    header: Row
    data: list[Row]
    notes: list[Row]


def split_parts(rows: list[Row], known: Known) -> Parts:
    """Find the header and the data among `rows`, refusing rows that may be out of place."""
    top = find_header(rows, known)[0]
    titles, header, data = rows[:top], rows[top], rows[top + 1 :]
    if known and data and _continues(header, data[0], known):
        header = _joined(header, data.pop(0))
    elif known and titles and _continues(titles[-1], header, known):
        header = _joined(titles.pop(), header)
    notes = _notes(data) if _used(header) > 1 else []
    del data[len(data) - len(notes) :]
    if data and _holds_units(data[0]):
        units = {k: u for k, u in enumerate(data.pop(0).cells) if header_unit(u) is not None}
        merged = [f"{cell} {units.get(k, '')}".strip() for k, cell in enumerate(header.cells)]
        header = Row(header.line, merged)
    if not data:
        raise ValueError(f"there are no rows below the header, {_shown(header)}")
    numeric = _numeric_columns(data[0])
    for row in titles:
        if 2 * len(_numeric_columns(row) & numeric) > len(numeric):
            raise ValueError(
                f"{_shown(row)} looks like data, but stands above the header in row {header.line}"
            )
    _check_shapes(header, data)
    return Parts(titles, header, data, notes)


def is_total(label: str) -> bool:
    """Whether `label` marks a row that sums up the others."""
    return label.lower().rstrip(": ") in _TOTALS


def is_summary(row: Row, others: list[Row]) -> bool:
    """Whether a number in `row` is the sum of those above and below it, or their mean."""
    for k in _numeric_columns(row):
        found = [number_readings(r.cells[k]) for r in (row, *others) if k < len(r.cells)]
        own, *rest = (next(iter(readings.values())) for readings in found if readings)
        totals = [sum(rest), sum(rest) / len(rest)] if len(set(rest)) > 1 else [sum(rest)]
        if own and any(abs(own - total) <= 2e-3 * abs(own) for total in totals):
            return True
    return False


def _continues(upper: Row, lower: Row, known: Callable[[str], bool]) -> bool:
    """Whether `lower` divides the headers of `upper`, as Bid and Ask do under each tenor."""
    heads = [cell for cell in lower.cells if cell]
    repeats = len(set(heads)) < len(heads) and sum(map(known, heads)) > 1
    wide = sum(map(bool, upper.cells)) > 1
    return repeats and wide and not _numeric_columns(lower) and not _holds_units(lower)


def _joined(upper: Row, lower: Row) -> Row:
    """Return one header for two rows. A merged cell of `upper` shows only in its first column."""
    cells, spanning = [], ""
    for above, below in zip_longest(upper.cells, lower.cells, fillvalue=""):
        spanning = above or (spanning if below else "")
        cells.append(f"{spanning} {below}".strip())
    return Row(lower.line, cells)


def _notes(data: list[Row]) -> list[Row]:
    """Return the rows at the end that hold no number, from the first that reads like a note."""
    tail = list(takewhile(lambda row: not _numeric_columns(row), reversed(data[1:])))[::-1]
    for k, row in enumerate(tail):
        if _NOTE.match(next(filter(None, row.cells))):
            return tail[k:]
    return []


def _check_shapes(header: Row, data: list[Row]) -> None:
    """Refuse a row whose cells may have slid under the wrong headers."""
    width, named = len(header.cells), _used(header)
    usual_width = _commonest(len(row.cells) for row in data)
    usual_used = _commonest(map(_used, data))
    for row in data:
        length, used = len(row.cells), _used(row)
        if used > width or (length > max(width, usual_width) and used > usual_used):
            advice = "put quotation marks around a cell that holds the separator"
        elif length < min(named, usual_width):
            advice = "complete the row or remove it"
        else:
            continue
        raise ValueError(
            f"{_shown(row)} has {length} cell(s), but the header in row {header.line} "
            f"has {width}; {advice}"
        )


def _holds_units(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    plain = all(header_key(cell) in ("", "unit", "units", "years") for cell in filled)
    ruled = all(not cell.strip("-:= ") for cell in filled)  # dashes for no unit, or a rule
    return ruled or (plain and any(header_unit(cell) is not None for cell in filled))


def _numeric_columns(row: Row) -> set[int]:
    return {k for k, cell in enumerate(row.cells) if number_readings(cell)}


def _used(row: Row) -> int:
    return next(k for k in range(len(row.cells), 0, -1) if row.cells[k - 1])


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _shown(row: Row) -> str:
    return f"row {row.line} ({brief(', '.join(row.cells[: _used(row)]))})"
