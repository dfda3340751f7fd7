"""Where a file keeps the figures of each tranche.

A figure belongs to the tranche and the maturity that its column's header gives, or else its row.
That one rule reads lists, grids with a row for each tenor, and grids with a row for each tranche.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ...._tables import Table, date_readings, has_unit, header_key, is_missing, number_readings
from ...contracts import MAX_MATURITY
from .days import day_column
from .tranche_headers import Heading, Points, heading, points_in, tenors_in

_MAY_QUOTE = re.compile("upf|^uf|price|bid|ask|offer|mid|quote|point|pts|fee|coupon|running")
_NO_QUOTE = re.compile(
    "delta|corr|rho|ch(an)?g|model|error|diff|loss|[pd]v01|duration|annuity|notional|size|width"
    "|volume|series|version|leverage|ref|recovery|weight|^(id|no|n|row|level|rank|index)$"
)


@dataclass(frozen=True)
class Figure:
    """A number as written, with the unit that its cell or header states, and where it stands."""

    value: float
    unit: str | None
    column: int


@dataclass
class Entry:
    """All that one row says of one tranche and maturity, by kind and then side."""

    row: int
    points: Points
    maturity: float | date
    in_grid: bool
    figures: dict[str, dict[str, Figure]] = field(default_factory=dict)
    blank: dict[str, int] = field(default_factory=dict)  # the column of each kind left empty

    def __str__(self) -> str:
        end = self.maturity if isinstance(self.maturity, date) else f"{self.maturity:g}Y"
        return f"{100 * self.points[0]:g}-{100 * self.points[1]:g}% {end}"


@dataclass
class Sheet:
    """The entries of a table, whether its points were bare decimals, and the columns used."""

    entries: list[Entry]
    in_decimals: bool
    used: list[int | None]


def read_maturities(table: Table, column: int) -> Sequence[float | date]:
    """Return a column of dates, or of tenors in years."""
    if table.holds_dates(column):
        return table.dates(column)
    years = table.years(column)
    problem = f"is not a maturity above 0 and up to {MAX_MATURITY:g} years"
    table.check(column, (years > 0) & (years <= MAX_MATURITY), problem)
    return [float(t) for t in years]


def read_entries(table: Table, dated: bool, default: float | date | None) -> Sheet:
    """Return what `table` holds. `default` is the maturity where it gives none."""
    headings = [heading(text) for text in table.header]
    columns = {k: h for k, h in enumerate(headings) if h.holds_figures}
    in_grid = any(h.points for h in columns.values())
    used: list[int | None] = [day_column(table), typed := _with_role(table, "type")]
    rows: list[Points] = []
    if in_grid:
        columns = _grid_columns(columns)
        written = [h.points for h in columns.values() if h.points and not h.of_index]
        scale = _scale(table, written, False)
    else:
        columns = {k: h for k, h in columns.items() if not h.of_index}
        rows, scale = _row_points(table, used)
    if not columns:
        raise table.lacks("'spread' or 'upfront' column")
    tenors = all(h.years for h in columns.values())
    ends = [] if tenors else _row_maturities(table, dated, default, used)
    entries: dict[tuple[int, Points, float | date], Entry] = {}
    for column, head in columns.items():
        for row, figure in enumerate(_figures(table, column, head)):
            points = _scaled(head.points, 100 if head.of_index else scale) if in_grid else rows[row]
            if not 0 <= points[0] < points[1] <= 1:
                raise table.unclear(column)
            key = row, points, head.years or ends[row]
            entry = entries.setdefault(key, Entry(*key, in_grid or bool(head.years)))
            kind = head.role
            if kind == "quote" and typed is not None and figure:
                kind, figure = _typed(figure, table.row(row)[typed])
            if figure is None:
                entry.blank[kind] = column
                continue
            first = entry.figures.setdefault(kind, {}).setdefault(head.side, figure).column
            if first != column:
                both = f"{table.header[first]!r} and {table.header[column]!r}"
                raise ValueError(f"{table.source}: {both} both give the {kind}; keep one")
    listed = sorted(entries.values(), key=lambda entry: entry.row)
    return Sheet(listed, scale == 1, [*used, *columns])


def may_quote(table: Table, column: int, lacks_upfronts: bool) -> bool:
    """Whether a column that is not used could hold a quote, or tell several markets apart."""
    header, texts = table.header[column], table.texts(column)
    if heading(header).role:
        return False
    if len({text for text in texts if date_readings(text)}) > 1:
        return not re.search("mat|exp|end|start|eff", header_key(header))
    if _NO_QUOTE.search(header_key(header)) or not any(map(number_readings, texts)):
        return False
    return lacks_upfronts or bool(points_in(header) or _MAY_QUOTE.search(header_key(header)))


def _with_role(table: Table, role: str) -> int | None:
    found = [k for k, text in enumerate(table.header) if heading(text).role == role]
    if len(found) > 1:
        both = " and ".join(repr(table.header[k]) for k in found[:2])
        raise ValueError(f"{table.source}: {both} both give the {role}; keep one")
    return found[0] if found else None


def _grid_columns(columns: dict[int, Heading]) -> dict[int, Heading]:
    """Keep the tranches' columns. The index's stand for 0-100% where that has none of its own."""
    whole = any(h.points in ((0, 100), (0, 1)) for h in columns.values())
    return {
        k: h if h.points else h._replace(points=(0, 100))
        for k, h in columns.items()
        if h.points or (h.of_index and not whole)
    }


def _scale(table: Table, points: list[Points], stated: bool) -> int:
    """Return 100 if bare `points` are percent, and 1 if they are decimals."""
    flat = np.ravel(points)
    if stated or not flat.size or flat.max() > 1:
        return 100
    if not ((flat > 0) & (flat < 0.25)).any():  # 0-0.5% and 0-1% have been traded
        raise ValueError(
            f"{table.source}: the highest point is {flat.max():g}, but files give percent; "
            "state the unit in the headers, with (%) or (decimal)"
        )
    table.warn(f"the points are read as decimals: {flat.max():g} is {flat.max():.0%}")
    return 1


def _scaled(points: Points | None, scale: int) -> Points:
    # Rounding makes 7 / 100 the float that 0.07 is.
    attach, detach = (round(point / scale, 14) for point in points or (0, 0))
    return attach, detach


def _row_points(table: Table, used: list[int | None]) -> tuple[list[Points], int]:
    low, high = _with_role(table, "attach"), _with_role(table, "detach")
    if low is None or high is None:
        return _ranges(table, used, "detach" if low is not None else "attach")
    used += [low, high]
    bare = list(zip(table.numbers(low), table.numbers(high), strict=True))
    scale = _scale(table, bare, table.states_unit(high))
    attach, detach = (table.numbers(k, "%" * (scale == 100)) for k in (low, high))
    for column, points in [(low, attach), (high, detach)]:
        table.check(column, (points >= 0) & (points <= 1), "is not from 0 to 100%")
    for row in np.flatnonzero(attach >= detach).tolist():
        raise table.error(row, low, f"is not below the detachment point, {100 * detach[row]:g}%")
    return list(zip(attach.tolist(), detach.tolist(), strict=True)), scale


def _ranges(table: Table, used: list[int | None], lacking: str) -> tuple[list[Points], int]:
    """Read the column whose cells are like '0-3%', whatever it is headed."""
    holding = (k for k in range(len(table.header)) if any(map(points_in, table.texts(k)[:5])))
    column = next(holding, _with_role(table, "tranche"))
    if column is None:
        raise table.lacks(f"{lacking!r} column, nor a 'tranche' such as 0-3%")
    used.append(column)
    texts = table.texts(column)
    found = [points_in(text) for text in texts]
    scale = _scale(table, [f[0] for f in found if f], all("%" in text for text in texts))
    ranges = [_scaled(f[0], scale) if f else (0.0, 1.0) for f in found]
    for row, (attach, detach) in enumerate(ranges):
        if not (attach < detach <= 1 and (found[row] or "index" in texts[row].lower())):
            problem = "is not a tranche such as 0-3%"
            turned = "; a spreadsheet may have made a date of it" * bool(date_readings(texts[row]))
            raise table.error(row, column, problem + turned)
    return ranges, scale


def _row_maturities(
    table: Table, dated: bool, default: float | date | None, used: list[int | None]
) -> Sequence[float | date]:
    found = [k for k, text in enumerate(table.header) if heading(text).role == "maturity"]
    if not found and not table.header[0] and all(map(tenors_in, table.texts(0))):
        found = [0]
    if len(found) == 2 and table.holds_dates(found[0]) != table.holds_dates(found[1]):
        found = [k for k in found if table.holds_dates(k) == dated]
    if found:
        used.append(found[0] if len(found) == 1 else _with_role(table, "maturity"))
        return read_maturities(table, found[0])
    if default is None and len(titled := tenors_in(" ".join(table.titles))) == 1:
        default = titled.pop()
        table.warn(f"the maturity is taken from the title: {default:g} years")
    if default is None:
        raise table.lacks("'maturity' column, and no maturity= was given")
    return [default] * len(table)


def _figures(table: Table, column: int, head: Heading) -> list[Figure | None]:
    # The % of a header such as '0-3%' belongs to the points, so the unit is the heading's.
    values = table.numbers(column, missing=np.nan, header_unit=False).tolist()
    figures: list[Figure | None] = []
    for text, value in zip(table.texts(column), values, strict=True):
        if is_missing(text):
            figures.append(None)
        elif has_unit(text):
            unit = "bp" if "b" in text.lower() else "%"
            figures.append(Figure(value * (1e4 if unit == "bp" else 100), unit, column))
        else:
            figures.append(Figure(value, head.unit, column))
    return figures


def _typed(figure: Figure, text: str) -> tuple[str, Figure]:
    """Apply a row's cell that says how it is quoted, such as 'Upfront' or 'bp'."""
    said = heading(text)
    unit = {"%": "%", "bp": "bp", "bps": "bp"}.get(text.lower(), said.unit)
    stated = said.role if said.holds_figures else "quote"
    figure = Figure(figure.value, unit if figure.unit is None else figure.unit, figure.column)
    return "spread" if stated == "coupon" else stated, figure
