"""Discount curves from files."""

import os
from datetime import date

import numpy as np

from ..._checks import MAX_YEARS
from ..._dates import as_date, as_years
from ..._tables import header_key, read_table
from ...curves import Curve

_WHEN = ("date", "maturity", "maturity date", "tenor", "term", "years", "time", "pillar")
_FACTOR = ("discount factor", "discount factors", "discount", "df", "factor")
_RATE = ("zero rate", "zero rates", "zero", "rate", "spot rate")
_KEYS = frozenset(map(header_key, _WHEN + _FACTOR + _RATE))


def read_discount_curve(
    path: str | os.PathLike[str],
    *,
    trade_date: date | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Curve:
    """Read a curve that is log-linear in the discount factors.

    One column is ``date``, ``tenor`` or ``years``. The other is ``discount factor``, or else
    ``zero rate`` in percent, continuously compounded. Dates count from `trade_date`. The other
    options are those of `read_tranches`.
    """
    options = {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    table = read_table(path, lambda cell: header_key(cell) in _KEYS, sheet=sheet, **options)
    when = next((k for name in _WHEN if (k := table.find(name)) is not None), None)
    factor, rate = table.find(*_FACTOR), table.find(*_RATE)
    if when is None or (column := rate if factor is None else factor) is None:
        raise table.lacks(
            "pair of a 'date' or 'tenor' column and a 'discount factor' or 'zero rate'"
        )
    start = None if trade_date is None else as_date(trade_date, "trade_date")
    times = table.dates(when) if table.holds_dates(when) else table.years(when)
    years = as_years(times, f"{table.source}: {table.header[when]!r}", start, "the trade date")
    values, order = table.numbers(column, "%" * (factor is None)), np.argsort(years, kind="stable")
    for row in order[(years[order] < 0) | (np.diff(years[order], prepend=-1) == 0)].tolist():
        raise table.error(row, when, "is repeated, or is before the trade date")
    for row in np.flatnonzero(years > MAX_YEARS).tolist():
        raise table.error(row, when, "is not a number of years; write a date as 2030-12-20")
    low, high = (-1, 1) if factor is None else (1e-100, 3)
    for row in np.flatnonzero((values < low) | (values > high)).tolist():
        raise table.error(row, column, "is out of range")
    if factor is None and 0 < np.abs(values).max() < 1e-3 and not table.states_unit(column):
        raise table.error(
            int(np.abs(values).argmax()), column,
            "is the largest rate, but files give percent; state (%) or (decimal) in the header",
        )  # fmt: skip
    build = Curve.from_zero_rates if factor is None else Curve.from_discount_factors
    try:
        return build(years[order], values[order])
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
