"""What a header in a file of tranches says."""

import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from ...._tables import date_readings, header_key, header_unit, tenor_years, words
from .days import DATE
from .sides import SIDES

Points: TypeAlias = tuple[float, float]

MATURITY = (
    *("tenor", "term", "years", "maturity years", "tenor years", "maturity y", "maturity"),
    *("tenors", "maturities", "mat", "t", "maturity date", "expiry", "end date"),
)
_SPELLINGS = {
    "attach": (
        *("attach", "attachment", "attachment point", "attach point", "ap", "lower", "k1", "att"),
        *("attach pt", "low", "from", "lower bound", "lower strike", "kl", "k lower", "a"),
    ),
    "detach": (
        *("detach", "detachment", "detachment point", "detach point", "dp", "upper", "k2", "det"),
        *("detach pt", "high", "to", "upper bound", "upper strike", "ku", "k upper", "d"),
    ),
    "tranche": ("tranche", "tranches", "tranche name", "attach detach", "strikes", "layer"),
    "maturity": MATURITY,
    "date": DATE,
    "type": ("type", "quote type", "quoted as", "quote unit", "unit", "units", "convention"),
}
_ROLES = {header_key(text): role for role, texts in _SPELLINGS.items() for text in texts}
# The first kind that a header mentions is its kind.
_KINDS = {
    "upfront": {"upfront", "upfronts", "uf", "puf", "upf", "points", "pts"},
    "price": {"price", "prices"},
    "coupon": {"coupon", "cpn", "running", "fixed"},
    "par": {"par", "allin", "equivalent", "breakeven"},
    "spread": {"spread", "spreads", "sprd", "spd", "premium"},
    "quote": {"quote", "quotes", "quoted", "market", "mkt", "fee", "px", *SIDES},
}
_IDLE = {
    *("equity", "eq", "mezz", "mezzanine", "junior", "jr", "senior", "sr", "super", "ss"),
    *("supersenior", "tranche", "index", "cdx", "itraxx", "ig", "na", "main", "payment", "x"),
}
_NUMBER = r"(\d{1,3}(?:[.,]\d+)?)"
_RANGE = re.compile(
    rf"(?<![\d.,]){_NUMBER} ?%? ?(?:--?|–|—|_|to|/) ?{_NUMBER}(?![\d.,]|[ymYM]) ?%?"
)
_INTERVAL = re.compile(r"[\[(] ?(\d+(?:\.\d+)?) ?%? ?[,;] ?(\d+(?:\.\d+)?) ?%? ?[\])] ?%?")
_TENOR = re.compile(r"(?<![\d.])\d+(?:\.\d+)?[ -]?(?:years?|yrs?|y|m)(?![a-z])", re.IGNORECASE)


class Heading(NamedTuple):
    """A column's role; empty if it is not understood.

    A column of figures has the role of its kind: 'upfront', 'price', 'coupon', 'par' (an all-in
    spread), 'spread' (either of the last two) or 'quote' (any). It may be for one tranche, with
    `points` as written, and for one tenor.
    """

    role: str = ""
    side: str = "mid"
    unit: str | None = None
    points: Points | None = None
    years: float | None = None
    of_index: bool = False

    @property
    def holds_figures(self) -> bool:
        return self.role in _KINDS


def points_in(text: str) -> tuple[Points, str] | None:
    """Return the two points in text such as 'Equity 0-3%', as written, and the rest of it.

    >>> points_in("Mezz_3_7_Spread")
    ((3.0, 7.0), 'Mezz_ _Spread')
    """
    found = len(text) < 200 and (_INTERVAL.search(text) or _RANGE.search(text))
    if not found or date_readings(text):
        return None
    attach, detach = (float(point.replace(",", ".")) for point in found.groups())
    return (attach, detach), f"{text[: found.start()]} {text[found.end() :]}"


def tenors_in(text: str) -> set[float]:
    """Return the tenors that `text` mentions, in years."""
    return {years for found in _TENOR.findall(text[:500]) if (years := tenor_years(found))}


@lru_cache(4096)
def heading(header: str) -> Heading:
    """Return what `header` says of its column."""
    if role := _ROLES.get(header_key(header)):
        return Heading(role)
    tenors = tenors_in(header)
    rest = re.sub(r"(?<=\d) (?=\d)", "-", _TENOR.sub(" ", header[:200]))
    points, rest = points_in(rest) or (None, rest)
    rest = re.sub(r"(?i)(?<![a-z])(up)[ _-]?(front)|(all)[ _-]?(in)(?![a-z])", _closed_up, rest)
    said = set(words(rest))
    kind = next((kind for kind, known in _KINDS.items() if said & known), "")
    idle = _IDLE | ({"rate"} if kind in ("coupon", "par") else set())
    sides = {SIDES[word] for word in said if word in SIDES}
    if said.difference(idle, *_KINDS.values()) or len(tenors) > 1 or len(sides) > 1:
        return Heading()
    of_index = "index" in said and not points
    if not (kind or points or tenors or of_index):
        return Heading()
    side, years = next(iter(sides), "mid"), next(iter(tenors), None)
    return Heading(kind or "quote", side, header_unit(rest), points, years, of_index)


def _closed_up(found: re.Match[str]) -> str:
    return "".join(filter(None, found.groups())).lower()
