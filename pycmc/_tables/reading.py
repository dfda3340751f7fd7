"""The one call that turns a user's source into a `Table`."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

from .._checks import brief, instance, listing, one_of
from . import cells
from .dialect import Dialect
from .layout import Known, Row, find_header
from .limits import HEADER_WITHIN, MAX_COLUMNS, check_limit
from .sources import Source, read_content, source_name
from .table import Table

Renames: TypeAlias = Mapping[Any, Any] | None


class SharedRenames(dict[Any, Any]):
    """A `columns=` that serves several files, each of which has only some of its headers."""


def read_table(
    path: Source,
    known: Known = None,
    *,
    columns: Renames = None,
    header: bool = True,
    max_rows: Callable[[Sequence[str]], int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read the table in delimited text, a workbook or a DataFrame.

    A reader ends with `Table.account`, which names the columns that it has not used.

    Parameters
    ----------
    path : str, path-like, open file, DataFrame or Series
        A frame's index comes first, as a column. An index or columns that only count from 0
        are left out. An open file can be read only once.
    known : callable, optional
        Whether a cell is a header that the caller expects. It tells the header from titles
        above it. Without it, the header is the first of the fullest rows.
    columns : mapping, optional
        The user's `columns=`; see `renamed`.
    header : bool
        If false, every row that is not empty is data, of any length, under empty headers. Look
        at them with `Table.row`, and cut out tables with `Table.take` and `Table.headed`. This
        is for tables that may lack a header, or are stacked. Apply `renamed` afterwards.
    max_rows : callable, optional
        From the header's cells to the most rows allowed. Reading stops there, with an error.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order within dates, where the file does not show it.
    sheet : str or int, optional
        A sheet's name, or its position from 0, where several hold a table.
    """
    source = source_name(path)
    if encoding is not None:
        instance(encoding, "encoding", str)
    if decimal is not None:
        one_of(decimal, "decimal", ".,")
    if date_order is not None:
        one_of(date_order, "date_order", cells.DATE_ORDERS)
    expected = also_known(known, columns)
    try:
        content = read_content(path, expected, encoding, sheet)
        stream = iter(content.rows)
        if not (rows := list(islice(stream, HEADER_WITHIN))):
            raise ValueError("it is empty")
        if max_rows:
            top = find_header(rows, expected)[0]
            mapped = [str(name) for pair in (columns or {}).items() for name in pair]
            limit = max_rows([*rows[top].cells, *mapped])
            rows += islice(stream, limit + HEADER_WITHIN)
            if next(stream, None):
                raise ValueError(f"it has too many rows; the limit is {limit:,}")
        rows += stream
        check_limit(width := max(len(row.cells) for row in rows), MAX_COLUMNS, "columns")
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    dialect = Dialect(rows, content.separator, content.guessed, decimal, date_order)
    table = Table(source, Row(0, [""] * width), rows, dialect)
    return renamed(table.headed(expected), columns, known) if header else table


def also_known(known: Known, columns: Renames) -> Known:
    """Return `known`, extended to the headers that `columns` mentions."""
    if columns is None:
        return known
    instance(columns, "columns", Mapping)  # type: ignore[type-abstract]
    named = {_plain(name) for pair in columns.items() for name in pair if isinstance(name, str)}
    return lambda cell: _plain(cell) in named or bool(known and known(cell))


def renamed(table: Table, columns: Renames, known: Known = None) -> Table:
    """Return `table` under the headers that `columns` gives.

    It maps a header in the file, or a position from 0, to the header that the reader expects, or to
    None to leave the column out. A pair may also be the other way round. A unit in the old header
    stays, unless the new one has its own.
    """
    if not columns:
        return table
    headers: list[str | None] = list(table.header)

    def places(name: Any) -> list[int]:
        found = [k for k, text in enumerate(table.header) if _plain(text) == _plain(name)]
        if isinstance(name, int):
            return found or [name] * (0 <= name < len(headers))
        return found if name else []

    for old, new in columns.items():
        if isinstance(columns, SharedRenames):
            if not places(old):
                continue
        elif places(new) and (
            (known and known(str(old)) and not known(str(new)))
            or (not places(old) and (not known or known(str(old))))
        ):
            old, new = new, old
        if not places(old):
            found = listing([brief(text) for text in table.header if text], 20)
            raise ValueError(
                f"{table.source}: columns= names {brief(old)}, but the headers are {found}"
            )
        for k in places(old):
            unit = cells.header_unit(table.header[k])
            keeps = unit is not None and cells.header_unit(str(new)) is None
            headers[k] = None if new is None else f"{new}" + f" ({unit or 'decimal'})" * keeps
    return table.with_headers(headers)


def _plain(name: Any) -> str:
    return cells.tidy(str(name)).casefold()
