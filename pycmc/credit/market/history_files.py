"""The markets of several days from files."""

from collections.abc import Mapping
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import instance, listing
from ..._notices import warn_user
from ..._tables import Renames, SharedRenames, Source, Table
from ...curves import Curve, as_curve
from ..contracts import Holidays, Tranche
from .bootstrapping import bootstrap
from .curve_files import curve_in, curve_table
from .files import by_day, quotes_in, spreads_table, tranches_in, tranches_table
from .portfolio import Portfolio
from .quotes import SpreadQuotes


def read_history(
    spreads: Source,
    tranches: Source,
    discount: Source | Curve | float = 0.0,
    *,
    recovery: ArrayLike | None = None,
    maturity: Any = None,
    coupon: float | None = None,
    kind: str | None = None,
    holidays: Holidays | None = None,
    columns: Renames = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> dict[date, tuple[Portfolio, list[Tranche], Curve]]:
    r"""Read every day of files that have a ``date`` column, as `backtest_history` takes them.

    A day that one of the files lacks is left out. A name that is absent between two days that have
    it keeps its earlier quotes, so that the pool stays the index's. Both are warned of.

    Parameters
    ----------
    spreads, tranches : str, path-like, open file or DataFrame
        As for `read_spreads` and `read_tranches`.
    discount : float, Curve, or a file for `read_discount_curve`
        A continuously compounded rate as a decimal, one curve for all days, or one for each.
    recovery : float or array_like, optional
        As for `read_spreads`.
    maturity, coupon : optional
        As for `read_tranches`.
    kind : {'zero', 'ois'}, optional
        As for `read_discount_curve`.
    holidays : container of dates, optional
        As for `bootstrap`.
    columns, date_order, encoding, decimal, sheet : optional
        As for `read_spreads`. Each serves all the files.

    Returns
    -------
    dict
        From each date, in order, to ``(pool, tranches, discount)``. The pool is bootstrapped on
        that trade date, and is not matched to the index.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import credit
    >>> spreads = StringIO("date,name,5Y\n2025-11-19,ACME,80\n2025-11-20,ACME,82")
    >>> tranches = StringIO("date,tenor,3-7\n2025-11-19,5Y,231\n2025-11-20,5Y,238")
    >>> markets = credit.read_history(spreads, tranches)
    >>> {str(day): quotes[0].spread for day, (pool, quotes, curve) in markets.items()}
    {'2025-11-19': 0.0231, '2025-11-20': 0.0238}
    """
    if columns is not None:
        columns = SharedRenames(instance(columns, "columns", Mapping))  # type: ignore[type-abstract]
    options = {
        "columns": columns,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
        "sheet": sheet,
    }
    names = by_day(*spreads_table(spreads, **options))
    whole, dates = tranches_table(tranches, **options)
    quoted = by_day(whole, dates)
    curves = _curves(discount, sorted(names.keys() & quoted.keys()), kind, options)
    if not curves:
        raise ValueError("the files have no day in common")
    if lacking := sorted((names.keys() | quoted.keys()) - curves.keys()):
        warn_user(f"days that a file lacks are left out: {listing(list(map(str, lacking)), 20)}")
    quotes = {day: quotes_in(names[day], recovery, curve, day) for day, curve in curves.items()}
    markets = {}
    for day, pool in _with_absent_names(quotes, names).items():
        if listed := tranches_in(quoted[day], whole, day, maturity, coupon):
            try:
                fitted = bootstrap(pool, curves[day], day, holidays=holidays)
                markets[day] = fitted, listed, curves[day]
            except ValueError as error:
                raise ValueError(f"{names[day].source}, {day}: {error}") from None
    return markets


def _curves(
    discount: Any, days: list[date], kind: str | None, options: dict[str, Any]
) -> dict[date, Curve]:
    if isinstance(discount, Curve | Real | np.ndarray):
        return dict.fromkeys(days, as_curve(discount, "discount"))  # type: ignore[arg-type]
    table, dates = curve_table(discount, **options)
    tables = {} if dates is None else by_day(table, dates)
    if len(tables) <= 1:
        table.warn("it has one curve, which serves every day")
        tables = dict.fromkeys(days, table)
    return {day: curve_in(tables[day], dates, day, kind) for day in days if day in tables}


def _with_absent_names(
    quotes: dict[date, SpreadQuotes], tables: dict[date, Table]
) -> dict[date, SpreadQuotes]:
    last_seen = {name: day for day, pool in quotes.items() for name in pool.names}
    result: dict[date, SpreadQuotes] = {}
    before = None
    for day, pool in quotes.items():
        present = set(pool.names)
        if before and (absent := [i for i, n in enumerate(before.names) if n not in present]):
            same = np.array_equal(before.tenors, pool.tenors)
            back = [i for i in absent if same and last_seen[before.names[i]] > day]
            if gone := [before.names[i] for i in sorted(set(absent) - set(back))]:
                tables[day].warn(f"on {day} the pool loses {listing(gone)}")
            if kept := [before.names[i] for i in back]:
                tables[day].warn(
                    f"{day} lacks {len(kept)} name(s), which keep their earlier quotes: "
                    f"{listing(kept, 5)}"
                )
                spreads, recovery, notionals = (
                    np.concatenate([getattr(pool, field), getattr(before, field)[back]])
                    for field in ("spreads", "recovery", "notionals")
                )
                pool = SpreadQuotes(pool.tenors, spreads, recovery, notionals, [*pool.names, *kept])
        result[day] = before = pool
    return result
