"""From the figures of a tranche, as written, to its upfront and spreads in decimals."""

import math
from dataclasses import dataclass, field

from ...._tables import Table
from ...contracts import MAX_SPREAD
from .coupons import STANDARD
from .sides import middle
from .tranche_cells import Entry, Figure, Sheet

_POWERS = {"": 0, "%": -2, "bp": -4}


@dataclass
class Quote:
    """A tranche's figures in decimals, NaN where it has none, and the sides of each."""

    entry: Entry
    upfront: float = math.nan
    spread: float = math.nan
    coupon: float = math.nan
    all_in: bool = False  # whether the header says so of `spread`
    sides: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def has_upfront(self) -> bool:
        return abs(self.upfront) > 0


def read_quotes(table: Table, sheet: Sheet, coupon_given: bool) -> list[Quote]:
    """Return a quote for each entry, refusing figures whose meaning or unit is in doubt."""
    for entry in sheet.entries:
        if "quote" in entry.figures:
            kind = _kind_of_quote(table, entry, sheet, coupon_given)
            if entry.figures.setdefault(kind, {}).keys() & entry.figures["quote"].keys():
                raise table.unclear(_any(entry, "quote").column, kind)
            entry.figures[kind] |= entry.figures.pop("quote")
    units = {"upfront": _upfront_unit(table, sheet), "price": "%"}
    units |= dict.fromkeys(("spread", "par", "coupon"), _spread_unit(table, sheet))
    return [_quote(table, entry, units) for entry in sheet.entries]


def _any(entry: Entry, kind: str) -> Figure:
    return next(iter(entry.figures[kind].values()))


def _decimal(figure: Figure, unit: str) -> float:
    # Scaling the text rounds once, so that 0.35% and 35 bp are the same float.
    digits, _, power = f"{figure.value:.14e}".partition("e")
    return float(f"{digits}e{int(power) + _POWERS[unit if figure.unit is None else figure.unit]}")


def _is_equity(entry: Entry) -> bool:
    return entry.points[0] == 0 and entry.points[1] < 1


def _kind_of_quote(table: Table, entry: Entry, sheet: Sheet, coupon_given: bool) -> str:
    """Say what a figure is that stands under a header such as 'Mid', 'Quote' or '0-3%'."""
    figure, held = _any(entry, "quote"), entry.figures
    written = [each.value for each in held["quote"].values()]
    kinds = [kind for kind in ("coupon", "spread") if kind in held]
    running = _decimal(_any(entry, kinds[0]), "bp") if kinds else 0.0
    if "mid" not in held["quote"]:  # a bid and an ask go with the mid that lies between them
        for kind in ("upfront", "spread", "par"):
            if "mid" in held.get(kind, ()) and min(written) <= held[kind]["mid"].value <= max(
                written
            ):
                return kind
    if "upfront" in held and _any(entry, "upfront").value:
        return "spread"
    if running == 0:
        held.pop("spread", None)
    if running and (not any(written) or "fee" in table.header[figure.column].lower()):
        return "upfront"
    if figure.unit == "%" and (running or _is_equity(entry) or _beside_basis_points(sheet)):
        return "upfront"
    if running == 0 and (figure.unit or figure.value > 100 or not _is_equity(entry)):
        return "spread"
    if running and entry.points == (0, 1) and not 80 < figure.value < 120:  # or a price
        return "spread"
    may_be_upfront = running in STANDARD or (coupon_given and not running)
    if may_be_upfront and figure.unit is None and _falls_from_equity(entry, sheet):
        table.warn(
            f"{table.header[figure.column]!r} is read as an upfront in percent, beside a coupon"
        )
        return "upfront"
    raise table.error(
        entry.row,
        figure.column,
        "may be an upfront or a spread; write its unit (% or bp), say which with "
        f"columns={{{table.header[figure.column]!r}: 'upfront'}}, or give coupon= for an equity "
        "tranche's upfront",
    )


def _beside_basis_points(sheet: Sheet) -> bool:
    quotes = (
        f for e in sheet.entries for k in ("quote", "spread") for f in e.figures.get(k, {}).values()
    )
    return any(figure.unit != "%" for figure in quotes)


def _falls_from_equity(entry: Entry, sheet: Sheet) -> bool:
    """Whether a figure could be an upfront: at most 100, and below that of each junior tranche."""
    value = _any(entry, "quote").value
    if abs(value) > 100 or _is_equity(entry):
        return abs(value) <= 100
    juniors = [
        _any(other, kind).value
        for other in sheet.entries
        if other.maturity == entry.maturity and other.points[1] <= entry.points[0]
        for kind in ("quote", "upfront")
        if kind in other.figures
    ]
    return bool(juniors) and value < min(juniors)


def _bare(sheet: Sheet, *kinds: str) -> list[tuple[Entry, Figure]]:
    return [
        (entry, figure)
        for entry in sheet.entries
        for kind in kinds
        for figure in entry.figures.get(kind, {}).values()
        if figure.unit is None and figure.value
    ]


def _upfront_unit(table: Table, sheet: Sheet) -> str:
    bare = _bare(sheet, "upfront")
    if not bare or max(abs(figure.value) for _, figure in bare) >= 1:
        return "%"
    entry, figure = max(bare, key=lambda pair: (_is_equity(pair[0]), abs(pair[1].value)))
    if sheet.in_decimals:
        table.warn(f"upfronts are read as decimals, like the points: {figure.value:.2%}")
        return ""
    doubt = (
        f"may be {figure.value:g}% or, as a decimal, {100 * figure.value:g}%; "
        "state the unit in the header, with (%) or (decimal)"
    )
    if _is_equity(entry):
        raise table.error(entry.row, figure.column, doubt)
    table.warn(f"upfronts are read as percent, but {figure.value:g} {doubt}")
    return "%"


def _spread_unit(table: Table, sheet: Sheet) -> str:
    """Return the unit of bare spreads, refusing a column that cannot be basis points."""
    largest: dict[str, float] = {}
    for kinds in (("spread", "par"), ("coupon",)):
        if values := [figure.value for _, figure in _bare(sheet, *kinds)]:
            largest[kinds[0]] = max(values)
    if not largest or not 0 < (least := min(largest.values())) < 1:
        return "bp"
    if sheet.in_decimals and max(largest.values()) < 1:
        table.warn(f"spreads are read as decimals, like the points: {1e4 * least:g} bp")
        return ""
    raise ValueError(
        f"{table.source}: no {min(largest, key=largest.__getitem__)} is above {least:g}, but files "
        "give basis points; state the unit in the headers, with (bp), (%) or (decimal)"
    )


def _quote(table: Table, entry: Entry, units: dict[str, str]) -> Quote:
    sides: dict[str, dict[str, float]] = {}
    for kind, figures in entry.figures.items():
        sides[kind] = {side: _decimal(figure, units[kind]) for side, figure in figures.items()}
        low, high, what = {
            "upfront": (-1, 1, "an upfront from -100 to 100%"),
            "price": (0.02, 2, "a price from 2 to 200"),
        }.get(kind, (0, MAX_SPREAD, f"a spread from 0 to {1e4 * MAX_SPREAD:,.0f} bp"))
        for side, value in sides[kind].items():
            if not low <= value <= high:
                raise table.error(entry.row, figures[side].column, f"is not {what}")
    if (prices := sides.pop("price", None)) and "upfront" not in sides:
        paid = {side: round(1 - price, 14) for side, price in prices.items()}
        if "bid" in paid and "ask" in paid:  # desks write prices from either party's side
            paid["bid"], paid["ask"] = sorted((paid["bid"], paid["ask"]))
        sides["upfront"] = paid
    if all_in := "par" in sides:
        if "spread" in sides:
            sides.setdefault("coupon", sides["spread"])
        sides["spread"] = sides.pop("par")
    try:
        mids = [middle(sides.get(kind, {})) for kind in ("upfront", "spread", "coupon")]
    except ValueError as error:
        raise ValueError(f"{table.place(entry.row)}, {entry}: {error}") from None
    return Quote(entry, mids[0], mids[1], mids[2], all_in, sides)
