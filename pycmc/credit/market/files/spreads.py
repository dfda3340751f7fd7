"""Single-name spreads from files."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...._checks import Floats, listing
from ...._tables import Renames, Source, Table, header_key, read_table, tenor_years
from ....curves import Curve
from ..quotes import MAX_NAMES, SpreadQuotes
from .days import DATE, day_column, pick_day
from .gaps import filled
from .spread_cells import NAME, Grid, spread_grid, tenor_and_side
from .tranche_headers import MATURITY

_RECOVERY = ("recovery", "recovery rate", "recoveries", "rec", "rec rate", "recov", "rr", "r")
_NOTIONAL = ("notional", "notionals", "notional amount", "weight", "weights", "index weight")
_REPEATING = frozenset(map(header_key, DATE + MATURITY))
_KEYS = frozenset(map(header_key, (*NAME, *_RECOVERY, *_NOTIONAL, "spread")))
_MAX_ROWS = 1_000_000  # where a name takes several


def read_spreads(
    path: Source,
    trade_date: date | None = None,
    *,
    recovery: ArrayLike | None = None,
    columns: Renames = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> SpreadQuotes:
    r"""Read par CDS spreads, given in basis points.

    The usual table has a row for each name: the name, spreads under tenors such as ``5Y``, and
    optionally ``recovery`` (0.4 or 40%) and ``notional``. A ``tenor`` column, bids and asks, and
    several days are read too. A gap is filled, with a warning, by the par spread that the name's
    other quotes imply at zero interest.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        Delimited text or a workbook.
    trade_date : date, optional
        The day to read, where a ``date`` column holds several.
    recovery : float or array_like, optional
        As a decimal, where the recovery column is absent or plainly wrong. 0.4 by default.
    columns : mapping, optional
        From a header in the file to what it means, such as ``{"Kurs": "5Y"}``, or to None to
        leave the column out.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order within dates, where the file does not show it.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    sheet : str or int, optional
        A sheet's name, or its position from 0, where several hold quotes.

    Returns
    -------
    SpreadQuotes
        In decimals, with the names in the file's order.

    See Also
    --------
    read_history : Every day of a file at once.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import credit
    >>> quotes = credit.read_spreads(StringIO("name,recovery,3Y,5Y\nACME,25%,80,120"))
    >>> quotes.names, quotes.recovery, quotes.spreads
    (('ACME',), array([0.25]), array([[0.008, 0.012]]))
    """
    options = {"encoding": encoding, "decimal": decimal, "date_order": date_order, "sheet": sheet}
    table, dates = spreads_table(path, columns=columns, **options)
    rows = pick_day(table, dates, trade_date)
    quotes = quotes_in(rows, recovery, 0.0, trade_date)
    if len(rows) < len(table):
        found = (k for spelling in NAME if (k := table.find(spelling)) is not None)
        everyone = dict.fromkeys(table.texts(k) if (k := next(found, None)) is not None else ())
        present = set(quotes.names)
        if absent := [repr(name) for name in everyone if name not in present]:
            table.warn(
                f"{trade_date} lacks {len(absent)} name(s) that other days have, so its pool "
                f"has {len(quotes)}: {listing(absent, 5)}"
            )
    return quotes


def spreads_table(path: Source, **options: Any) -> tuple[Table, int | None]:
    """Return the table in a file of spreads, and its column of days."""
    table = read_table(path, _heads_spreads, max_rows=_max_rows, **options)
    return table, day_column(table)


def quotes_in(
    table: Table, recovery: Any, discount: Curve | float, trade_date: date | None
) -> SpreadQuotes:
    """Return the quotes in the rows of one day. `discount` and `trade_date` serve to fill gaps."""
    grid = spread_grid(table)
    recoveries, notionals = _recoveries(table, grid, recovery), _notionals(table, grid)
    # A par spread is the same under any coupon, so that column holds nothing that is lacking.
    coupons = [k for k, text in enumerate(table.header) if header_key(text) == "coupon"]
    terms = [day_column(table), table.find(*_RECOVERY), table.find(*_NOTIONAL)]
    table.account([*grid.used, *terms, *coupons])
    gaps = np.isnan(grid.spreads)
    for i in np.flatnonzero(gaps.all(axis=1)):
        raise ValueError(
            f"{table.place(grid.rows[i][0])}: {grid.names[i]!r} has no spread at any tenor; "
            "complete the row or remove it"
        )
    tenors, empty = np.array(grid.tenors), gaps.all(axis=0)
    if empty.any():
        table.warn(f"no name has a quote at {listing([f'{t:g}Y' for t in tenors[empty]])}")
    tenors, spreads, gaps = tenors[~empty], grid.spreads[:, ~empty], gaps[:, ~empty]
    try:
        quotes = SpreadQuotes(tenors, np.nan_to_num(spreads), recoveries, notionals, grid.names)
        if not gaps.any():
            return quotes
        spreads = filled(tenors, spreads, quotes.recovery, grid.names, discount, trade_date)
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
    shown = [
        f"{grid.names[i]} at {tenors[k]:g}Y ({1e4 * spreads[i, k]:.1f} bp)"
        for i, k in np.argwhere(gaps)
    ]
    table.warn(f"gaps are filled from each name's other quotes: {listing(shown, 20)}")
    return SpreadQuotes(tenors, spreads, recoveries, notionals, grid.names)


def _heads_spreads(cell: str) -> bool:
    if cell.replace(".", "").isdigit():  # most cells are figures, and these are read the quickest
        return False
    rest, side = tenor_and_side(cell)
    is_side = side != "mid" and not rest
    return is_side or header_key(cell) in _KEYS or tenor_years(rest) is not None


def _max_rows(header: Sequence[str]) -> int:
    return _MAX_ROWS if _REPEATING.intersection(map(header_key, header)) else MAX_NAMES


def _recoveries(table: Table, grid: Grid, given: Any) -> Any:
    column = table.find(*_RECOVERY)
    if column is None:
        for k, header in enumerate(table.header):
            if given is None and re.search("recov|lgd|lossgiven", header_key(header)):
                raise table.unclear(k, "recovery")
        return 0.4 if given is None else given
    try:
        values = table.numbers(column)
        if ((values >= 5) & (values < 100)).all():  # these can only be percent
            values = table.numbers(column, "%")
        problem = "is not a recovery in [0, 1), written as 0.4 or 40%"
        table.check(column, (values >= 0) & (values < 1), problem)
    except ValueError as error:
        if given is None:
            raise ValueError(f"{error}; recovery= overrides the column") from None
        why = str(error).removeprefix(f"{table.source}, ")
        table.warn(f"recovery= overrides the whole column {table.header[column]!r}, since in {why}")
        return given
    if given is not None:
        table.warn(
            "it has a recovery column, so recovery= is not used; "
            f"columns={{{table.header[column]!r}: None}} leaves the column out"
        )
    return _by_name(table, grid, column, values)


def _notionals(table: Table, grid: Grid) -> Floats | None:
    column = table.find(*_NOTIONAL)
    if column is None:
        for k, header in enumerate(table.header):
            if re.search("notional|weight", header_key(header)) and len(set(table.texts(k))) > 1:
                raise table.unclear(k, "notional")
        return None
    values = table.numbers(column)
    table.check(column, values > 0, "is not a positive notional")
    return _by_name(table, grid, column, values)


def _by_name(table: Table, grid: Grid, column: int, values: Floats) -> Floats:
    for first, *others in grid.rows:
        for row in others:
            if values[row] != values[first]:
                raise table.error(row, column, f"differs from the name's row {table.line(first)}")
    return values[[rows[0] for rows in grid.rows]]
