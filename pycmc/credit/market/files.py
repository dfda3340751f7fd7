"""Quotes from files, which speak basis points and percent."""

import os
import re
import warnings
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Bools, Floats
from ..._tables import Table, header_key, read_table, tenor_years, words
from ..contracts import MAX_MATURITY, MAX_SPREAD, Tranche, standard_maturity
from .quotes import SpreadQuotes

# In order of preference, since a file may well have both a name and a ticker.
_NAME = (
    *("name", "names", "company", "company name", "reference entity", "entity", "entity name"),
    *("issuer", "issuer name", "obligor", "short name", "constituent", "ticker", "symbol", "id"),
)
_RECOVERY = ("recovery", "recovery rate", "recoveries", "rec", "rec rate", "recov", "rr", "r")
_NOTIONAL = ("notional", "notionals", "notional amount", "weight", "weights", "index weight")
_ATTACH = ("attach", "attachment", "attachment point", "attach point", "ap", "lower", "k1")
_DETACH = ("detach", "detachment", "detachment point", "detach point", "dp", "upper", "k2")
_MATURITY = (
    "maturity",
    "tenor",
    "term",
    "years",
    "maturity years",
    "tenor years",
    "maturity y",
    "maturity date",
)
_UPFRONT = ("upfront", "upfront fee", "upfront payment", "points upfront", "uf", "puf")
_SPREAD = ("spread", "running", "running spread", "par spread", "coupon", "running coupon")

_SPREADS_KEYS = frozenset(map(header_key, _NAME + _RECOVERY + _NOTIONAL))
_TRANCHES_KEYS = frozenset(map(header_key, _ATTACH + _DETACH + _MATURITY + _UPFRONT + _SPREAD))
_BESIDE_TENOR = {"spread", "spreads", "sprd", "spd", "cds", "par", "mid", "x"}
_MOST_BARE_YEARS = 30


def read_spreads(
    path: str | os.PathLike[str],
    *,
    recovery: ArrayLike | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> SpreadQuotes:
    """Read CDS spreads from a CSV or xlsx file with a row for each name.

    The columns are the name, the spreads in basis points under tenors such as ``5Y``, and
    optionally ``recovery`` (0.4 or 40%) and ``notional`` or ``weight``.

    Parameters
    ----------
    path : str or path-like
    recovery : float or array_like, optional
        As a decimal, for a file without a recovery column. 0.4 by default.
    encoding : str, optional
        The code page of a file that is not Unicode, such as 'cp1252'.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    sheet : str or int, optional
        A sheet's name, or its position from 0, where several hold quotes.

    Returns
    -------
    SpreadQuotes
        In decimals, with the names in the file's order.
    """
    table = read_table(path, _heads_spreads, encoding=encoding, decimal=decimal, sheet=sheet)
    tenors = _tenor_columns(table)
    names = table.labels(_name_column(table))
    spreads = np.column_stack([_spreads(table, column) for column in tenors.values()])
    _check_basis_points(table, list(tenors.values()), spreads)
    recoveries, notionals = _recoveries(table, recovery), _notionals(table)
    try:
        return SpreadQuotes(list(tenors), spreads, recoveries, notionals, names)
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None


def read_tranches(
    path: str | os.PathLike[str],
    *,
    trade_date: date | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> list[Tranche]:
    """Read tranche quotes from a CSV or xlsx file with a row for each tranche.

    The columns are ``attach`` and ``detach`` in percent, ``maturity`` in years, as a tenor or
    as a date, the running ``spread`` in basis points and optionally ``upfront`` in percent.

    Parameters
    ----------
    path : str or path-like
    trade_date : date, optional
        With it, years and tenors become the standard maturities of that day.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order within dates, where the file does not show it.
    encoding, decimal, sheet
        As for `read_spreads`.

    Returns
    -------
    list of Tranche
        In decimals, in the file's order.
    """
    table = read_table(
        path,
        _heads_tranches,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    attach, detach = _points(table)
    maturity = read_maturities(table, table.require(*_MATURITY), trade_date)
    column = table.require(*_SPREAD)
    spread = _spreads(table, column)
    _check_basis_points(table, [column], spread)
    terms = zip(attach, detach, maturity, spread, _upfronts(table), strict=True)
    return [Tranche(*row) for row in terms]


def _heads_spreads(cell: str) -> bool:
    return header_key(cell) in _SPREADS_KEYS or tenor_years(_without_labels(cell)) is not None


def _heads_tranches(cell: str) -> bool:
    return header_key(cell) in _TRANCHES_KEYS


def _without_labels(header: str) -> str:
    return " ".join(word for word in words(header) if word not in _BESIDE_TENOR)


def _tenor_columns(table: Table) -> dict[float, int]:
    """Return the column of each tenor, refusing to pass over one that may hold a further tenor."""
    columns: dict[float, int] = {}
    mentioned: dict[float, str] = {}
    for column, header in enumerate(table.header):
        text = _without_labels(header)
        tenor = tenor_years(text)
        if tenor is None and (tenor := tenor_years(f"{text}y")) and tenor > _MOST_BARE_YEARS:
            raise ValueError(f"{table.source}: the tenor {header!r} needs a unit, as in 5Y or 60M")
        if tenor is None:
            mentions = map(tenor_years, re.findall(r"[0-9.,]+ [a-z]+", text))
            mentioned |= {years: header for years in mentions if years}
        elif tenor in columns:
            both = f"{table.header[columns[tenor]]!r} and {header!r}"
            raise ValueError(f"{table.source}: {both} are the same tenor; keep one")
        else:
            columns[tenor] = column
    if not columns:
        raise table.lacks("column of spreads under a tenor such as '5Y'")
    for tenor, header in mentioned.items():
        if tenor not in columns:
            raise _unclear(table, header, f"{tenor:g}Y")
    return columns


def _name_column(table: Table) -> int:
    for spelling in _NAME:
        if (column := table.find(spelling)) is not None:
            return column
    if not table.header[0] and any(table.texts(0)):
        return 0
    raise table.lacks("'name' column")


def _spreads(table: Table, column: int) -> Floats:
    spreads = table.numbers(column, "bp")
    good = (spreads >= 0) & (spreads <= MAX_SPREAD)
    _require(table, column, good, f"is not a spread from 0 to {1e4 * MAX_SPREAD:,.0f} bp")
    return spreads


def _check_basis_points(table: Table, columns: list[int], spreads: Floats) -> None:
    if 0 < spreads.max() < 1e-4 and not all(map(table.states_unit, columns)):
        raise ValueError(
            f"{table.source}: no spread is above {1e4 * spreads.max():g}, but files give basis "
            "points; state the unit in the headers, with (bp), (%) or (decimal)"
        )


def _recoveries(table: Table, default: ArrayLike | None) -> ArrayLike:
    column = table.find(*_RECOVERY)
    if column is None:
        if default is None:
            _refuse_near_miss(table, "recov|lgd|lossgiven", "recovery")
        return 0.4 if default is None else default
    if default is not None:
        warnings.warn(f"{table.source} has a recovery column; recovery= is not used", stacklevel=3)
    values = table.numbers(column)
    if ((values >= 5) & (values < 100)).all():  # these can only be percent
        values = table.numbers(column, "%")
    good = (values >= 0) & (values < 1)
    _require(table, column, good, "is not a recovery in [0, 1), written as 0.4 or 40%")
    return values


def _notionals(table: Table) -> Floats | None:
    column = table.find(*_NOTIONAL)
    if column is None:
        for k, header in enumerate(table.header):
            if re.search("notional|weight", header_key(header)) and len(set(table.texts(k))) > 1:
                raise _unclear(table, header, "notional")
        return None
    values = table.numbers(column)
    _require(table, column, values > 0, "is not a positive notional")
    return values


def _points(table: Table) -> tuple[Floats, Floats]:
    low, high = table.require(*_ATTACH), table.require(*_DETACH)
    attach, detach = table.numbers(low, "%"), table.numbers(high, "%")
    for column, points in [(low, attach), (high, detach)]:
        _require(table, column, (points >= 0) & (points <= 1), "is not from 0 to 100%")
    for row in np.flatnonzero(attach >= detach).tolist():
        raise table.error(row, low, f"is not below the detachment point, {100 * detach[row]:g}%")
    if detach.max() <= 0.01 and not table.states_unit(high):
        raise table.error(
            int(detach.argmax()),
            high,
            "is the highest point, but files give percent; "
            "state the unit in the headers, with (%) or (decimal)",
        )
    return attach, detach


def read_maturities(table: Table, column: int, trade_date: date | None) -> Sequence[float | date]:
    """Return a column of dates, or of tenors, which `trade_date` makes standard maturities."""
    if table.holds_dates(column):
        return table.dates(column)
    years = table.years(column)
    good = (years > 0) & (years <= MAX_MATURITY)
    _require(table, column, good, f"is not a maturity above 0 and up to {MAX_MATURITY:g} years")
    return [standard_maturity(trade_date, t) if trade_date else t for t in years.tolist()]


def _upfronts(table: Table) -> Floats:
    column = table.find(*_UPFRONT)
    if column is None:
        _refuse_near_miss(table, "upf|price", "upfront")
        return np.zeros(len(table))
    values = table.numbers(column, "%")
    _require(table, column, abs(values) <= 1, "is not an upfront from -100 to 100%")
    return values


def _require(table: Table, column: int, good: Bools, problem: str) -> None:
    bad = np.flatnonzero(~good)
    if bad.size:
        more = f" (and {bad.size - 1} more in this column)" if bad.size > 1 else ""
        raise table.error(int(bad[0]), column, problem + more)


def _refuse_near_miss(table: Table, pattern: str, wanted: str) -> None:
    """Refuse to use a default while some column may hold the real values."""
    for header in table.header:
        if re.search(pattern, header_key(header)):
            raise _unclear(table, header, wanted)


def _unclear(table: Table, header: str, wanted: str) -> ValueError:
    return ValueError(
        f"{table.source}: column {header!r} is not understood; "
        f"head it {wanted!r} if that is what it holds, or remove it"
    )
