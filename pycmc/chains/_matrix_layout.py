"""Which rows and columns of a table belong to which states."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats, listing
from .._labels import label_from_file
from .._tables import Table, header_key, is_missing, is_total, number_readings

WITHDRAWN_LABELS = {
    "nr",
    "wr",
    "wd",
    "withdrawn",
    "withdrawal",
    "withdrawals",
    "notrated",
    "unrated",
}
DEFAULT_LABELS = {"d", "def", "default", "defaulted", "defaults", "sd", "rdd", "sdd", "dsd"}

_FROM = ("from", "from rating", "from state", "rating from", "initial rating", "start rating")
_TO = ("to", "to rating", "to state", "rating to", "final rating", "end rating")
_VALUES = ("probability", "prob", "p", "rate", "intensity", "value", "count", "n", "freq", "jumps")
_RATING = re.compile(r"(a{1,3}|b{1,3}|c{1,3}|baa?|caa?)[-+123]?|[0-9]*\.[0-9]+%?", re.IGNORECASE)


class Layout(NamedTuple):
    """A table's numbers as it prints them. The states without a row come last."""

    table: Table
    states: list[str]
    values: Floats  # (rows, states)
    columns: list[int]  # the table's, for each state; empty if it has a row for each pair
    spare: list[int]  # other columns of numbers


def is_known(cell: str) -> bool:
    """Whether a cell is one that a matrix is likely to hold, which shows where cells end."""
    return bool(_RATING.fullmatch(cell)) or cell.lower() in ("from", "to", "d", "nr", "default")


def has_pairs(header: Sequence[str]) -> bool:
    """Whether this heads a table with a row for each pair of states."""
    keys = {header_key(cell) for cell in header if cell}
    return len(keys) > 2 and all(keys & set(map(header_key, side)) for side in (_FROM, _TO))


def layout_of(table: Table, states: Sequence[str] | None) -> Layout:
    """Match the rows to the columns. `states` are the user's names for columns that have none."""
    source, target = table.find(*_FROM), table.find(*_TO)
    if source is not None and target is not None and all(table.texts(target)):
        return _pairs(table, source, target)
    filled = [k for k in range(len(table.header)) if any(table.texts(k))]
    table = _with_corner(table, filled)
    label_column = _label_column(table, filled)
    numeric = [
        k
        for k in range(len(table.header))
        if k != label_column and _holds_numbers(table, k) and (k in filled or table.header[k])
    ]
    if numeric and _counts_rows(table.texts(first := numeric[0])):  # it may only number the rows
        unnamed = not table.header[first] and (any(table.header) or len(numeric) > len(table) > 2)
        if unnamed or header_key(table.header[first]) in ("id", "no", "index", "row", "rank"):
            numeric.pop(0)
    if len(numeric) < 2 and label_column is None:
        raise table.lacks("matrix of numbers")
    rows = None if label_column is None else table.labels(label_column)
    heads = [table.header[k] for k in numeric]
    stand_ins = all(re.fullmatch(r"([VX][0-9]+)?", head) for head in heads)
    if states is not None or (stand_ins and not (rows and _matched(rows, heads).keys())):
        table = _named(table, numeric, rows, states)
    if rows is None:
        moves = [k for k in numeric if not is_total(table.header[k])]
        names = [_without_prefix(table.header[k]) for k in moves[: len(table)]]
        if len(moves) < len(table) or len(set(names)) < len(names) or not all(names):
            raise table.lacks(f"column of labels for the {len(table)} rows")
        columns = moves[: len(table)]
        left_out = [header_key(table.header[k]) for k in moves[len(table) :]]
        if any(heads) and not set(left_out) <= DEFAULT_LABELS | WITHDRAWN_LABELS:
            table.warn("the rows have no labels, and are taken for those of the first columns")
    else:
        assert label_column is not None
        names, columns = list(map(_without_prefix, rows)), _columns_of(table, rows, label_column)
    spare = [k for k in numeric if k not in columns]
    unnamed = states is not None or stand_ins
    for k in spare[:]:
        name = _without_prefix(table.header[k])
        if name and (unnamed or header_key(name) in DEFAULT_LABELS | WITHDRAWN_LABELS):
            names.append(name)
            columns.append(spare.pop(spare.index(k)))
    _check_gaps(table, sorted(columns))
    table.account([label_column, *numeric, *columns])
    values = np.column_stack([table.numbers(k, missing=0.0) for k in columns])
    return Layout(table, list(map(label_from_file, names)), values, columns, spare)


def _holds_numbers(table: Table, column: int) -> bool:
    """Whether at least half do, so that one bad cell is blamed and not the whole column."""
    texts = [text for text in table.texts(column) if not is_missing(text)]
    named = header_key(table.header[column]) in DEFAULT_LABELS | WITHDRAWN_LABELS
    return named or 2 * sum(bool(number_readings(text)) for text in texts) >= len(texts)


def _counts_rows(texts: list[str]) -> bool:
    return any(texts == [str(k + first) for k in range(len(texts))] for first in (0, 1))


def _without_prefix(text: str) -> str:
    return re.sub(r"(?i)^(from|to)[ _:]+(?=.)", "", text)


def _rating(text: str) -> str:
    """Compare ratings without case or spaces, but with their signs. R writes 1 as X1."""
    plain = "".join(_without_prefix(text).casefold().split()).removeprefix("'")
    plain = re.sub(r"\(?%\)?$|^x(?=[0-9]+$)|(?<=[0-9])\.0$", "", re.sub("[−–]", "-", plain))
    return re.sub(r"(?<=[a-z])[-/.](?=[a-z])", "/", plain)


def _matched(rows: Sequence[str], heads: Sequence[str]) -> dict[int, int]:
    where = {_rating(head): k for k, head in enumerate(heads) if head}
    return {i: where[_rating(row)] for i, row in enumerate(rows) if _rating(row) in where}


def _with_corner(table: Table, filled: list[int]) -> Table:
    """Move a header one cell on where it has none above the labels, as R and printed text do."""
    header, last = table.header, filled[-1]
    if header[0] and not header[last] and _rating(table.row(0)[0]) == _rating(header[0]):
        return table.with_headers(["", *header[:-1]])
    return table


def _label_column(table: Table, filled: list[int]) -> int | None:
    def matches(k: int) -> int:
        texts = table.texts(k)
        if _holds_numbers(table, k) and (len(set(texts)) < len(texts) or _heads_a_state(table, k)):
            return 0
        return len(_matched(texts, table.header))

    best = max(filled, key=matches)
    if matches(best):
        return best
    return next(
        (k for k in filled[:2] if not _holds_numbers(table, k) and all(table.texts(k))), None
    )


def _heads_a_state(table: Table, column: int) -> bool:
    """Whether a column of numbers is a state's, although its 0s and 1s look like labels."""
    return bool(number_readings(table.header[column])) or any(
        number_readings(head) for head in table.header[:column]
    )


def _named(
    table: Table, numeric: list[int], rows: list[str] | None, states: Sequence[str] | None
) -> Table:
    """Give headers to columns that have none: the user's, or the rows' labels, or numbers."""
    if states is None:
        names = list(rows or [])
        names += [str(k) for k in range(len(names), len(numeric))]
        if len(numeric) > len(table):
            table.warn(
                f"{len(table)} rows have {len(numeric)} columns without names, so the last are "
                "taken for absorbing states; name all with states=, such as [..., 'D', 'NR']"
            )
    else:
        names = list(states)
        heads = [table.header[k] for k in numeric]
        moved = any(i != j for i, j in _matched(heads, names).items())
        if moved and not heads[0].isdecimal():
            raise ValueError(f"{table.source}: states= names the columns, which have other headers")
    if len(names) != len(numeric):
        raise ValueError(
            f"{table.source}: there are {len(numeric)} columns of numbers for {len(names)} states"
        )
    given = dict(zip(numeric, names, strict=True))
    return table.with_headers([given.get(k, head) for k, head in enumerate(table.header)])


def _columns_of(table: Table, rows: list[str], label_column: int) -> list[int]:
    heads = ["" if k == label_column else head for k, head in enumerate(table.header)]
    keys = [_rating(head) for head in heads]
    for k, key in enumerate(keys):
        if key and key in keys[:k]:
            raise ValueError(f"{table.source}: two columns are headed {heads[k]!r}")
    found = _matched(rows, heads)
    if not found:
        raise table.lacks("column of ratings that the header repeats")
    for i, row in enumerate(rows):
        if i not in found:
            free = [k for k, head in enumerate(heads) if head and k not in found.values()]
            alike = [k for k in free if _alike(row, heads[k])]
            if len(alike) != 1:
                raise table.error(i, label_column, "heads no column")
            found[i] = alike[0]
        elif list(found.values()).count(found[i]) > 1:
            raise table.error(i, label_column, "is given twice")
    return [found[i] for i in range(len(rows))]


def _alike(row: str, head: str) -> bool:
    """Whether two spellings are of one state: D and Default, or CCC and CCC/C."""
    keys = {header_key(_without_prefix(text)) for text in (row, head)}
    first, second = (_rating(text).split("/")[0].rstrip("*†") for text in (row, head))
    return keys <= DEFAULT_LABELS or keys <= WITHDRAWN_LABELS or first == second


def _check_gaps(table: Table, columns: list[int]) -> None:
    """Blanks may stand for zeros. But if they are only at the end, a row's cells may have slid."""
    rows = [[bool(table.row(i)[k]) for k in columns] for i in range(len(table))]
    if all(row == sorted(row, reverse=True) for row in rows):
        for i, row in enumerate(rows):
            if not all(row):
                raise table.error(i, columns[row.index(False)], "is missing")


def _pairs(table: Table, source: int, target: int) -> Layout:
    """Read a row for each pair of states. Rates that leave out the diagonal are a generator."""
    column = next((k for k in map(table.find, _VALUES) if k is not None), None)
    others = [k for k in range(len(table.header)) if k not in (source, target) and table.header[k]]
    if column is None and len(others) != 1:
        raise table.lacks("column of probabilities, counts or rates")
    column = others[0] if column is None else column
    froms, tos = table.texts(source), table.texts(target)
    table.check(source, np.array(list(map(bool, froms))), "is missing")
    states = list(dict.fromkeys(froms + tos))
    if len(states) > 500:
        raise ValueError(f"{table.source}: it has {len(states):,} states; the limit is 500")
    values = np.full((len(set(froms)), len(states)), np.nan)
    for row, value in enumerate(table.numbers(column)):
        cell = states.index(froms[row]), states.index(tos[row])
        if not np.isnan(values[cell]):
            raise table.error(row, target, f"is given twice for {froms[row]!r}")
        values[cell] = value
    stays = ~np.isnan(values.diagonal())
    values = np.nan_to_num(values)
    if not stays.any():
        if header_key(table.header[column]) not in ("rate", "intensity"):
            raise ValueError(f"{table.source}: no row says how many stay in their state")
        np.fill_diagonal(values, -values.sum(axis=1))
    ends = [
        s for s in states[len(values) :] if header_key(s) not in DEFAULT_LABELS | WITHDRAWN_LABELS
    ]
    if ends:
        table.warn(f"no row leaves {listing(ends)}, taken to be absorbing")
    table.account([source, target, column])
    firsts = table.take(froms.index(state) for state in states[: len(values)])
    return Layout(firsts, list(map(label_from_file, states)), values, [], [])
