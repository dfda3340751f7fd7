"""Tranche quotes from files."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Any

from ...._checks import brief, is_collection, listing, positive
from ...._dates import DAYS, as_date, is_date
from ...._tables import Renames, Source, Table, date_readings, read_table, tenor_years
from ...contracts import MAX_MATURITY, Tranche, checked_spread, standard_maturity
from .coupons import STANDARD, Pair, implied_coupons
from .days import day_column, pick_day
from .tranche_cells import may_quote, read_entries
from .tranche_headers import Points, heading
from .tranche_quotes import Quote, read_quotes

_MAX_ROWS = 100_000


def read_tranches(
    path: Source,
    trade_date: date | None = None,
    *,
    maturity: Any = None,
    coupon: float | None = None,
    columns: Renames = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> list[Tranche]:
    r"""Read tranche quotes: a list, or a grid of tranches and tenors.

    A list has ``attach`` and ``detach`` in percent (or a ``tranche`` such as ``0-3%``),
    ``maturity``, the running ``spread`` in basis points, and optionally the ``upfront`` in percent,
    paid by the protection buyer. A grid has tranches or tenors in its headers. Bids and asks give
    their mid, and a ``price`` is 100 less the upfront.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        Delimited text or a workbook.
    trade_date : date, optional
        The day to read, where a ``date`` column holds several. With it, years and tenors become
        the standard maturities of that day.
    maturity : float, str, date or a sequence of them, optional
        The maturities to keep, as years, tenors or dates; or the one of a file that gives none.
    coupon : float, optional
        The running spread that goes with upfronts, as a decimal, where the file does not state it.
        By default it is the one of 25, 100, 300 and 500 bp for which the upfront is nearest to
        the all-in spread less the coupon, times a rough annuity. A warning names it.
    columns, date_order, encoding, decimal, sheet : optional
        As for `read_spreads`.

    Returns
    -------
    list of Tranche
        In decimals, in the file's order. The index, if quoted, is ``Tranche(0, 1, ...)``.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import credit
    >>> grid = StringIO("tenor,0-3 upfront,3-7\n3Y,16.7,141\n5Y,30.1,231")
    >>> tranches = credit.read_tranches(grid, maturity=5, coupon=0.01)
    >>> [(str(t), t.upfront, t.spread) for t in tranches]
    [('0-3% 5y', 0.301, 0.01), ('3-7% 5y', 0.0, 0.0231)]
    """
    options = {"encoding": encoding, "decimal": decimal, "date_order": date_order, "sheet": sheet}
    table, dates = tranches_table(path, columns=columns, **options)
    today = None if trade_date is None else as_date(trade_date, "trade_date")
    if tranches := tranches_in(pick_day(table, dates, today), table, today, maturity, coupon):
        return tranches
    raise ValueError(f"{table.source}: it has no quotes" + f" of {today}" * bool(today))


def tranches_table(path: Source, **options: Any) -> tuple[Table, int | None]:
    """Return the table in a file of tranches, and its column of days."""
    table = read_table(
        path, lambda cell: bool(heading(cell).role), max_rows=lambda _: _MAX_ROWS, **options
    )
    return table, day_column(table)


def tranches_in(
    table: Table, whole: Table, today: date | None, maturity: Any, coupon: float | None
) -> list[Tranche]:
    """Return the tranches in the rows of one day. Other days of the `whole` may show a coupon."""
    coupon = None if coupon is None else checked_spread(coupon, "coupon")
    wanted = _wanted(maturity)
    default = wanted[0] if len(wanted) == 1 else None
    sheet = read_entries(table, today is not None, default)
    quotes = read_quotes(table, sheet, coupon is not None)
    bare = not any("upfront" in q.sides or "upfront" in q.entry.blank for q in quotes)
    bare &= any(q.spread in STANDARD or q.coupon in STANDARD for q in quotes)
    table.account(sheet.used, lambda column: may_quote(table, column, bare))

    @cache
    def pairs(everywhere: bool) -> dict[Points, list[Pair]]:
        if not everywhere or len(whole) == len(table):
            return _pairs(quotes, today)
        return _pairs(read_quotes(whole, read_entries(whole, False, default), False), today)

    def end(maturity: float | date) -> float | date:
        if today is None or isinstance(maturity, date):
            return maturity
        try:
            return standard_maturity(today, maturity, "semiannual")
        except ValueError as error:
            raise ValueError(f"{table.source}: {error}") from None

    held = dict.fromkeys(end(quote.entry.maturity) for quote in quotes)
    for absent in (m for m in wanted if end(m) not in held):
        shown = listing(list(dict.fromkeys(str(q.entry).split()[1] for q in quotes)), 20)
        raise ValueError(f"{table.source}: it has no maturity {absent}, only {shown}")
    kept = set(map(end, wanted)) or held
    chosen = [q for q in quotes if end(q.entry.maturity) in kept]
    if gaps := [str(q.entry) for q in chosen if _is_gap(q)]:
        table.warn(f"no quote{f' on {today}' * bool(today)} for {listing(gaps, 12)}")
    chosen = [q for q in chosen if not _is_gap(q)]
    _check_one_market(table, chosen, sheet.used)
    _doubt_equity(table, chosen)
    running = _running_spreads(table, chosen, coupon, pairs, today)
    return [
        _tranche(table, quote, end(quote.entry.maturity), spread)
        for quote, spread in zip(chosen, running, strict=True)
    ]


def _wanted(maturity: Any) -> list[float | date]:
    def one(value: Any) -> float | date:
        if isinstance(value, str):
            days = set(date_readings(value).values())
            years = tenor_years(value) or tenor_years(f"{value}y")
            if not years and len(days) != 1:
                raise ValueError(f"maturity must be years, a tenor or a date, not {brief(value)}")
            value = years or days.pop()
        return (
            as_date(value, "maturity")
            if is_date(value)
            else positive(value, "maturity", MAX_MATURITY)
        )

    if maturity is None:
        return []
    return [one(value) for value in (maturity if is_collection(maturity) else [maturity])]


def _is_gap(quote: Quote) -> bool:
    if not math.isnan(quote.upfront) or not math.isnan(quote.spread):
        return False
    # A list whose only running column is headed 'coupon' gives par spreads in it.
    entry = quote.entry
    return math.isnan(quote.coupon) or entry.in_grid or bool(entry.blank.keys() - {"upfront"})


def _check_one_market(table: Table, quotes: list[Quote], used: list[int | None]) -> None:
    """Refuse a tranche quoted twice where another column tells its rows apart."""
    first: dict[str, int] = {}
    for entry in (quote.entry for quote in quotes):
        if (row := first.setdefault(str(entry), entry.row)) == entry.row:
            continue
        for k, (above, here) in enumerate(zip(table.row(row), table.row(entry.row), strict=True)):
            if k not in used and above != here and table.header[k]:
                problem = (
                    f"quotes {entry} again, after {brief(above)} in row {table.line(row)}; keep "
                    f"one market's rows, or all with columns={{{table.header[k]!r}: None}}"
                )
                raise table.error(entry.row, k, problem)
    counts = Counter(str(quote.entry) for quote in quotes)
    if repeats := [label for label, count in counts.items() if count > 1]:
        table.warn(f"quoted more than once: {listing(repeats)}")


def _doubt_equity(table: Table, quotes: list[Quote]) -> None:
    """Warn of an upfront that stands among the spreads, as papers print it."""
    par = [q for q in quotes if "spread" in q.entry.figures and not q.has_upfront]
    seniors = [q for q in par if q.entry.points[0] > 0]
    widest = {q.entry.maturity: q.spread for q in sorted(seniors, key=lambda q: q.spread)}
    units = {figure.unit for q in seniors for figure in q.entry.figures["spread"].values()}
    for quote in (q for q in par if q.entry.points[0] == 0 and q.entry.points[1] < 1):
        unit = next(iter(quote.entry.figures["spread"].values())).unit
        alone_in_percent = unit == "%" and units and "%" not in units
        if alone_in_percent or quote.spread < widest.get(quote.entry.maturity, 0):
            table.warn(
                f"{quote.entry} is read as {1e4 * quote.spread:g} bp running, but looks like an "
                "upfront; if it is, head the column 'quote' and give coupon="
            )


def _pair(quote: Quote, today: date | None) -> Pair | None:
    """Return the upfront and the spread of `quote`, if that spread is all-in."""
    end = quote.entry.maturity
    if isinstance(end, date):
        end = (end - today).days / DAYS if today else math.nan
    if not (quote.has_upfront and quote.spread > 0 and end > 0):
        return None
    pair = Pair(quote.upfront, quote.spread, end)
    if quote.entry.in_grid or quote.all_in:
        stated = quote.spread in STANDARD and not implied_coupons([pair])
        return None if stated else pair
    # A list's spread is the running one, unless it is no round figure and fits another.
    is_round = round(1e4 * quote.spread, 6) % 5 == 0
    return pair if not is_round and implied_coupons([pair]) else None


def _pairs(quotes: list[Quote], today: date | None) -> dict[Points, list[Pair]]:
    pairs = defaultdict(list)
    for quote in quotes:
        if pair := _pair(quote, today):
            pairs[quote.entry.points].append(pair)
    return pairs


def _running_spreads(
    table: Table,
    quotes: list[Quote],
    coupon: float | None,
    pairs: Callable[[bool], dict[Points, list[Pair]]],
    today: date | None,
) -> list[float]:
    """Return the spread that each tranche pays beside its upfront."""
    spreads, implied, coupon_used = [], {}, False
    for quote in quotes:
        points, has_spread = quote.entry.points, not math.isnan(quote.spread)
        in_list = not (quote.entry.in_grid or quote.all_in)
        if has_spread and not quote.has_upfront and (quote.spread or math.isnan(quote.coupon)):
            spreads.append(quote.spread)
        elif not math.isnan(quote.coupon):
            spreads.append(quote.coupon)
        elif has_spread and not _pair(quote, today) and (in_list or quote.spread in STANDARD):
            spreads.append(quote.spread)
            _doubt_running(table, quote)
        elif coupon is not None:
            spreads.append(coupon)
            coupon_used = True
        else:
            if points not in implied:
                implied[points] = implied_coupons(pairs(False)[points] or pairs(True)[points])
            if not implied[points]:
                raise ValueError(
                    f"{table.place(quote.entry.row)}: {quote.entry} has an upfront, but its "
                    "coupon is not stated, and no spread implies a standard one; give coupon=, or "
                    "head the column of running spreads 'coupon'"
                )
            spreads.append(implied[points][0])
    if implied:
        shown = [
            f"{1e4 * best:g} bp for {100 * a:g}-{100 * d:g}%"
            + "".join(f" ({1e4 * other:g} bp fits less well)" for other in others[:1])
            for (a, d), (best, *others) in implied.items()
        ]
        table.warn(
            "the spreads beside upfronts are taken as all-in, and the coupon as the standard one "
            f"that the two imply: {listing(shown, 12)}; coupon= sets it"
        )
    if coupon is not None and not coupon_used and any(quote.has_upfront for quote in quotes):
        table.warn("it states its running spreads, so coupon= is not used")
    return spreads


def _doubt_running(table: Table, quote: Quote) -> None:
    end = quote.entry.maturity
    years = 5.0 if isinstance(end, date) else end
    pair = Pair(quote.upfront, quote.spread, years)
    if quote.spread not in STANDARD and years >= 1 and implied_coupons([pair]):
        table.warn(
            f"{quote.entry} is read as its upfront plus {1e4 * quote.spread:g} bp running; if that "
            "spread is all-in, head its column 'par spread'"
        )


def _tranche(table: Table, quote: Quote, end: float | date, spread: float) -> Tranche:
    entry = quote.entry
    if "upfront" in entry.blank and "upfront" not in quote.sides and spread in STANDARD:
        column = entry.blank["upfront"]
        if table.row(entry.row)[column].strip("-.—"):
            raise table.error(entry.row, column, "is no upfront; write 0 if there is none")
        if (entry.points[0] == 0 and entry.points[1] < 1) or "spread" not in quote.sides:
            table.warn(f"{entry} has no upfront, so {1e4 * spread:g} bp is read as its par spread")
    kind = "upfront" if quote.has_upfront else "spread" if "spread" in quote.sides else "coupon"
    sides = quote.sides.get(kind, {})
    upfront = quote.upfront if quote.has_upfront else 0.0
    try:
        return Tranche(
            *entry.points, end, spread, upfront, bid=sides.get("bid"), ask=sides.get("ask")
        )
    except ValueError as error:
        raise ValueError(f"{table.place(entry.row)}: {error}") from None
