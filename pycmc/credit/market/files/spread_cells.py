"""Where a file keeps each name's spread at each tenor."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from ...._tables import Table, header_key, is_error, tenor_years, words
from ...contracts import MAX_SPREAD
from ..quotes import MAX_TENORS
from .sides import SIDES, middle
from .tranche_headers import MATURITY, heading, points_in

# In order of preference, since a file may well have both a name and a ticker.
NAME = (
    *("name", "names", "company", "company name", "reference entity", "entity", "entity name"),
    *("issuer", "issuer name", "obligor", "short name", "constituent", "ticker", "symbol", "id"),
    *("reference name", "ref entity", "security", "counterparty", "firm", "country", "sovereign"),
)
_BESIDE_TENOR = {"spread", "spreads", "sprd", "spd", "cds", "par", "x", "px", "quote", "premium"}
_MOST_BARE_YEARS = 30


class Grid(NamedTuple):
    """Spreads (names, tenors), NaN at gaps, with each name's rows and the columns used."""

    names: list[str]
    tenors: list[float]
    spreads: Floats
    rows: list[list[int]]
    used: list[int]


def tenor_and_side(header: str) -> tuple[str, str]:
    """Return what is left of `header` without the words that go with a spread, and its side."""
    found = [word for word in words(header) if word not in _BESIDE_TENOR]
    side = next((SIDES[word] for word in found if word in SIDES), "mid")
    return " ".join(word for word in found if word not in SIDES), side


def spread_grid(table: Table) -> Grid:
    """Read a row for each name, for each name and tenor, or for each tenor."""
    name = next((k for spelling in NAME if (k := table.find(spelling)) is not None), None)
    term = next((k for s in MATURITY if (k := table.find(s)) is not None), None)
    if any(heading(text).role in ("attach", "tranche") or points_in(text) for text in table.header):
        if name is None:
            raise table.lacks("column of spreads under a tenor such as '5Y', only tranches")
        term = None
    if not (tenors := _tenor_columns(table)) and term is not None:
        return _by_tenor(table, name, term)
    if not tenors:
        raise table.lacks("column of spreads under a tenor such as '5Y'")
    if name is None:
        name = _unnamed_labels(table)
    names = table.labels(name)
    spreads = np.column_stack([_mids(table, sides) for sides in tenors.values()])
    used = [k for sides in tenors.values() for k in sides.values()]
    _check_basis_points(table, used, spreads)
    return Grid(names, list(tenors), spreads, [[k] for k in range(len(table))], [name, *used])


def _unnamed_labels(table: Table) -> int:
    if table.header[0] or not any(table.texts(0)):
        raise table.lacks("'name' column")
    return 0


def _tenor_columns(table: Table) -> dict[float, dict[str, int]]:
    """Return each tenor's columns, refusing to pass over one that may hold a further tenor."""
    columns: dict[float, dict[str, int]] = {}
    mentioned: dict[float, int] = {}
    for column, header in enumerate(table.header):
        text, side = tenor_and_side(header)
        tenor = tenor_years(text)
        if tenor is None and (tenor := tenor_years(f"{text}y")) and tenor > _MOST_BARE_YEARS:
            raise ValueError(f"{table.source}: the tenor {header!r} needs a unit, as in 5Y or 60M")
        if tenor is None:
            mentions = map(tenor_years, re.findall(r"[0-9.,]+ [a-z]+", text))
            mentioned |= {years: column for years in mentions if years}
        elif (first := columns.setdefault(tenor, {}).setdefault(side, column)) != column:
            both = f"{table.header[first]!r} and {header!r}"
            raise ValueError(f"{table.source}: {both} are the same tenor; keep one")
    for tenor, column in mentioned.items():
        if tenor not in columns:
            raise table.unclear(column, f"{tenor:g}Y spreads")
    for tenor, sides in columns.items():
        if "mid" in sides:
            columns[tenor] = {"mid": sides["mid"]}
    return columns


def _by_tenor(table: Table, name: int | None, term: int) -> Grid:
    """Read a row for each name and tenor, or a row for each tenor and a column for each name."""
    years = table.years(term)
    tenors = sorted(set(years.tolist()))
    if len(tenors) > MAX_TENORS:
        raise ValueError(f"{table.source}: it has {len(tenors)} tenors; the limit is {MAX_TENORS}")
    sides: dict[str, int] = {}
    for k, header in enumerate(table.header):
        rest, side = tenor_and_side(header)
        if header_key(header) and not rest and sides.setdefault(side, k) != k:
            raise table.unclear(k, "spreads")
    if sides:
        labels = ["0"] * len(table) if name is None else table.texts(name)
        series = [(labels, _mids(table, sides))]
        used = list(sides.values())
    else:
        used = [
            k
            for k, text in enumerate(table.header)
            if text and not (heading(text).role or is_error(text))
        ]
        if name is not None or not used or any(_NO_NAME.search(table.header[k]) for k in used):
            raise table.lacks("'spread' column")
        series = [([table.header[k]] * len(table), _mids(table, {"mid": k})) for k in used]
    curves: dict[str, dict[float, float]] = defaultdict(dict)
    rows = defaultdict(list)
    for labels, values in series:
        for row, (label, tenor) in enumerate(zip(labels, years.tolist(), strict=True)):
            if not label or is_error(label):
                raise table.error(row, name or 0, "is missing")
            if tenor in curves[label]:
                raise table.error(row, term, f"is given twice for {label!r}")
            curves[label][tenor] = values[row]
            rows[label].append(row)
    spreads = np.array([[curve.get(t, np.nan) for t in tenors] for curve in curves.values()])
    _check_basis_points(table, used, spreads)
    used += [term] if name is None else [term, name]
    return Grid(list(map(str, curves)), tenors, spreads, list(rows.values()), used)


_NO_NAME = re.compile(
    r"(?<![a-z])(rates?|ois|zero|discount|df|yield|recovery|notional|upfront|coupon|days|hazard"
    r"|survival|price|mid|bid|ask)(?![a-z])",
    re.IGNORECASE,
)


def _mids(table: Table, columns: dict[str, int]) -> Floats:
    sides = {side: spread_column(table, column) for side, column in columns.items()}
    if list(sides) == ["mid"]:
        return sides["mid"]
    mids = np.empty(len(table))
    for row in range(len(table)):
        try:
            mids[row] = middle({s: v[row] for s, v in sides.items() if not np.isnan(v[row])})
        except ValueError as error:
            shown = " and ".join(repr(table.header[k]) for k in columns.values())
            raise ValueError(f"{table.place(row)}, {shown}: {error}") from None
    return mids


def spread_column(table: Table, column: int) -> Floats:
    """Return a column of basis points as decimals, with NaN at its gaps."""
    spreads = table.numbers(column, "bp", missing=np.nan)
    bad = (spreads < 0) | (spreads > MAX_SPREAD)
    table.check(column, ~bad, f"is not a spread from 0 to {1e4 * MAX_SPREAD:,.0f} bp")
    return spreads


def _check_basis_points(table: Table, columns: list[int], spreads: Floats) -> None:
    largest = np.nan_to_num(spreads).max()
    if 0 < largest < 1e-4 and not all(map(table.states_unit, columns)):
        raise ValueError(
            f"{table.source}: no spread is above {1e4 * largest:g}, but files give basis "
            "points; state the unit in the headers, with (bp), (%) or (decimal)"
        )
