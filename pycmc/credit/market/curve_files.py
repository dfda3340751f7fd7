"""Discount curves from files."""

import re
from datetime import date
from typing import Any

import numpy as np

from ..._checks import MAX_YEARS, Floats, listing, one_of
from ..._dates import DAYS, as_date
from ..._tables import (
    Renames,
    Source,
    Table,
    header_key,
    header_unit,
    read_table,
    tenor_years,
    words,
)
from ...curves import Curve
from .files import DATE, SIDES, pick_day
from .ois import Term, ois_curve

_WHEN = (
    *("date", "maturity", "maturity date", "tenor", "term", "years", "time", "pillar", "t"),
    *("pillar date", "end date", "payment date", "maturity years", "tenor years", "year", "days"),
)
_FACTOR = ("discount factor", "discount factors", "discount", "df", "factor")
_ZERO = ("zero rate", "zero rates", "zero", "rate", "spot rate")
_KEYS = frozenset(map(header_key, _WHEN + DATE + _FACTOR + _ZERO))
_OVERNIGHT = {"ois", "sofr", "estr", "ester", "eonia", "sonia"}
_PAR = {"swap", "swaps", "par", *_OVERNIGHT}
_IDLE = {"rate", "rates", "curve", "px", "market", "quote", "value", "yield", "fixed", *SIDES}
_SHORT = re.compile(r"([0-9]{1,4}) ?(?:(w|wks?|weeks?)|d|days?)")
_MAX_PILLARS = 50_000
_MAX_SWAPS = 1_000


def read_discount_curve(
    path: Source,
    trade_date: date | None = None,
    *,
    kind: str | None = None,
    columns: Renames = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Curve:
    r"""Read a curve that is log-linear in the discount factors.

    One column is ``date``, ``tenor`` or ``years``. The other is ``discount factor``, or a rate in
    percent: ``zero rate`` (or just ``rate``), continuously compounded, or ``OIS``, the par rate of
    a swap that pays yearly on ACT/360. The tenors may also be headers, over a row for each day.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        Delimited text or a workbook.
    trade_date : date, optional
        Time 0 for dates and for the swaps' schedules, and the day to read where there are several.
    kind : {'zero', 'ois'}, optional
        What the rates are, whatever their header.
    columns, date_order, encoding, decimal, sheet : optional
        As for `read_spreads`.

    Returns
    -------
    Curve
        Continuously compounded forward rates, as decimals, to be passed as `discount`.

    Notes
    -----
    The swaps start in two business days, or at once without `trade_date`. They pay on ACT/365 under
    the header ``SONIA``. Their dates are modified following, with weekends as the only holidays.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import credit
    >>> curve = credit.read_discount_curve(StringIO("tenor,OIS\n1Y,3.6\n2Y,3.4"))
    >>> curve.factor([1, 2]).round(5)
    array([0.96479, 0.93453])
    """
    options = {"encoding": encoding, "decimal": decimal, "date_order": date_order, "sheet": sheet}
    table, dates = curve_table(path, columns=columns, **options)
    today = None if trade_date is None else as_date(trade_date, "trade_date")
    return curve_in(pick_day(table, dates, today), dates, today, kind)


def curve_table(path: Source, **options: Any) -> tuple[Table, int | None]:
    """Return the table in a file of rates, and its column of days, as opposed to pillars."""

    def known(cell: str) -> bool:
        return header_key(cell) in _KEYS or bool(_kind(cell) or _tenor_in(cell))

    table = read_table(path, known, max_rows=lambda _: 1_000_000, **options)
    for spelling in DATE:
        if (column := table.find(spelling)) is None:
            continue
        if spelling not in ("date", "dates", "day") or _is_wide(table):
            return table, column
        others = [k for name in _WHEN if (k := table.find(name)) not in (None, column)]
        if others and len(set(table.texts(column))) < len(table):
            return table, column
    return table, 0 if _is_wide(table) and table.holds_dates(0) else None


def curve_in(table: Table, dates: int | None, today: date | None, kind: str | None) -> Curve:
    """Return the curve in the rows of one day."""
    if kind is not None:
        one_of(kind, "kind", ("zero", "ois"))
    if _is_wide(table):
        used = [k for k, text in enumerate(table.header) if _tenor_in(text)]
        table.account([dates, *used])
        table, dates, kind = _turned(table, used, kind)
    kind, found = _value_columns(table, kind)
    whens = [k for name in _WHEN if (k := table.find(name)) not in (None, dates)]
    whens = [k for k in whens or [0] * (not table.header[0]) if k is not None]
    if not whens or not found:
        raise table.lacks(
            "pair of a 'date' or 'tenor' column and a 'discount factor', 'zero rate' or 'OIS'"
        )
    # A swap is defined by its tenor. A factor or a zero rate is best placed by its date.
    when = min(whens, key=lambda k: table.holds_dates(k) == (kind == "ois" or today is None))
    table.account([dates, *whens, *found])
    values = np.mean([table.numbers(k, "%" * (kind != "factor"), np.nan) for k in found], axis=0)
    if gaps := [table.texts(when)[row] for row in np.flatnonzero(np.isnan(values))]:
        if len(gaps) == len(table):
            raise table.error(0, found[0], "is not a number")
        table.warn(f"no figure{f' on {today}' * bool(today)} at {listing(gaps)}")
        table, values = table.take(np.flatnonzero(~np.isnan(values))), values[~np.isnan(values)]
    _check_values(table, found[0], values, kind)
    terms, years = _pillars(table, when, today, _MAX_SWAPS if kind == "ois" else _MAX_PILLARS)
    order = np.argsort(years)
    try:
        if kind == "ois":  # sterling swaps accrue on ACT/365
            basis = 360 / DAYS if "sonia" in words(table.header[found[0]]) else 1.0
            return ois_curve(terms, basis * values, today)
        build = Curve.from_zero_rates if kind == "zero" else Curve.from_discount_factors
        return build(years[order], values[order])
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None


def _kind(header: str) -> str | None:
    """Return 'factor', 'zero' or 'ois', or '' for a rate of no stated kind, or None."""
    said = set(words(header))
    if said & {"discount", "df", "factor"} and not said & {"rate", "rates"}:
        kind, known = "factor", {"discount", "df", "factor", "factors", *_OVERNIGHT}
    elif said & {"zero", "spot"}:
        kind, known = "zero", {"zero", "spot", "coupon", "continuous", "cc", *_OVERNIGHT}
    else:
        kind, known = "ois" if said & _PAR else "", _PAR
    return kind if said and said <= known | _IDLE else None


def _value_columns(table: Table, asked: str | None) -> tuple[str, list[int]]:
    """Return the kind of the best figures, and their column, or the two of a bid and an ask."""
    kinds = [_kind(text) for text in table.header]
    if not asked and (plain := table.find("rate")) is not None and "zero" not in kinds:
        kinds[plain] = "zero"
        context = set(words(" ".join(text[:90] for text in table.titles[:1])))
        if "factor" not in kinds and context & _PAR and "zero" not in context:
            table.warn("'rate' is read as a zero rate; for par swap rates give kind='ois'")
    for kind in [asked, ""] if asked else ["factor", "zero", "ois"]:
        found = [k for k, each in enumerate(kinds) if each == kind]
        if not found:
            continue
        side = {
            k: next((SIDES[w] for w in words(table.header[k]) if w in SIDES), "mid") for k in found
        }
        for wanted in (["mid"], ["ask", "bid"], ["last"]):
            chosen = [k for k in found if side[k] in wanted]
            if sorted(side[k] for k in chosen) == wanted:
                if (
                    not asked
                    and kind == "ois"
                    and not _OVERNIGHT & set(words(table.header[chosen[0]]))
                ):
                    table.warn("its par rates are read as those of OIS: yearly payments, ACT/360")
                return asked or str(kind), chosen
            if len(chosen) > len(wanted):
                both = " and ".join(repr(table.header[k]) for k in chosen[:2])
                raise ValueError(f"{table.source}: {both} both give the curve; keep one")
    if "" in kinds and not asked:
        raise ValueError(
            f"{table.source}: {table.header[kinds.index('')]!r} may hold zero rates or par swap "
            "rates; say which with kind='zero' or kind='ois'"
        )
    return "", []


def _term(text: str) -> Term | None:
    text = text.lower()
    if text in ("on", "o/n", "overnight", "1d", "1 d"):
        return Term(days=1, overnight=True)
    if short := _SHORT.fullmatch(text):
        return Term(days=int(short[1]) * (7 if short[2] else 1))
    years = tenor_years(text)
    return None if years is None else Term(12 * years)


def _tenor_in(header: str) -> str:
    """Return the tenor in a header such as 'SOFR 5Y', or ''."""
    rest = " ".join(word for word in words(header) if word not in {"zero", *_PAR, *_IDLE})
    return rest if _term(rest) else ""


def _is_wide(table: Table) -> bool:
    return sum(bool(_tenor_in(text)) for text in table.header) > 1


def _turned(table: Table, used: list[int], kind: str | None) -> tuple[Table, None, str]:
    """Return a row of rates under tenors as a column."""
    if len(table) > 1:
        raise ValueError(f"{table.place(1)}: a second curve for the same day; keep one")
    said = {word for text in (*table.header, *table.titles) for word in words(text)}
    kind = kind or ("zero" if "zero" in said else "ois" if said & _OVERNIGHT else None)
    if kind is None:
        raise ValueError(
            f"{table.source}: it may hold zero rates or par swap rates; "
            "say which with kind='zero' or kind='ois'"
        )
    unit = header_unit(table.header[used[0]])
    head = "rate" if unit is None else f"rate ({unit or 'decimal'})"
    rows = [[_tenor_in(table.header[k]), table.row(0)[k]] for k in used]
    return table.rebuilt(["tenor", head], rows), None, kind


def _check_values(table: Table, column: int, values: Floats, kind: str) -> None:
    low, high = (1e-100, 3) if kind == "factor" else (-1, 1)
    table.check(column, (values >= low) & (values <= high), "is out of range")
    if kind != "factor" and 0 < np.abs(values).max() < 1e-3 and not table.states_unit(column):
        raise table.error(
            int(np.abs(values).argmax()), column,
            "is the largest rate, but files give percent; state (%) or (decimal) in the header",
        )  # fmt: skip


def _pillars(
    table: Table, when: int, today: date | None, limit: int
) -> tuple[list[Term] | list[date], Floats]:
    """Return each row's term or date, and its years from `today`."""
    if len(table) > limit:
        raise ValueError(f"{table.source}: it has {len(table):,} pillars; the limit is {limit:,}")
    terms: list[Term] | list[date]
    if table.holds_dates(when):
        if today is None:
            raise ValueError(
                f"{table.source}: {table.header[when]!r} is a date, so the trade date must be given"
            )
        terms = table.dates(when)
        years = np.array([(day - today).days / DAYS for day in terms])
    else:
        found = [_term(text) for text in table.texts(when)]
        rest = table.take(row for row, term in enumerate(found) if term is None).years(when)
        bare = iter(rest / (DAYS if header_key(table.header[when]) == "days" else 1))
        years = np.array([next(bare) if term is None else term.years for term in found])
        terms = [
            Term(12 * t) if term is None else term for term, t in zip(found, years, strict=True)
        ]
    order = np.argsort(years, kind="stable")
    for row in order[(years[order] < 0) | (np.diff(years[order], prepend=-1) == 0)].tolist():
        raise table.error(row, when, "is repeated, or is before the trade date")
    table.check(when, years <= MAX_YEARS, "is not a number of years; write a date as 2030-12-20")
    return terms, years
