"""A table of policies, as docs/files.md lays it out."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._checks import Bools, Floats, Ints, listing
from .._tables import Source, Table, header_key, header_unit, is_missing, read_table, words
from ._annuities import MAX_FREQUENCY, STATUSES
from ._single_ages import CLOSING_AGE

MAX_POLICIES = 500_000
_SECOND = ("second", "spouse", "spouses", "spouse's", "partner", "other", "joint", "dependant")
_LIFE = {
    "age": ("age", "current age", "attained age"),
    "birth": ("date of birth", "birth date", "dob", "born"),
    "sex": ("sex", "gender", "forecast", "basis"),
}
_COVER = ("sum assured", "sum insured", "face amount", "death benefit")
_HEADERS = {
    "policy": ("policy", "id", "policy id", "policy number", "policy no", "member id", "reference"),
    "type": ("type", "policy type", "product", "kind"),
    "amount": (
        *("amount", "annual amount", "benefit", "annuity", "pension", "annual pension"),
        *("annual annuity", "annual benefit", *_COVER),
    ),
    "term": ("term", "term years", "remaining term", "outstanding term"),
    "deferred": ("deferred", "deferred years", "deferment", "deferral"),
    "frequency": ("frequency", "payment frequency", "payments per year", "freq"),
    "timing": ("timing", "payment timing"),
    "escalation": ("escalation", "escalation rate", "increase", "indexation"),
    "reversion": ("reversion", "reversion share", "spouse share", "survivor share"),
    **_LIFE,
    **{
        f"second {meaning}": (
            *(f"{who} {name}" for who in _SECOND for name in names),
            *(f"{name} 2" for name in names),
        )
        for meaning, names in _LIFE.items()
    },
}
_KNOWN = {header_key(name) for names in _HEADERS.values() for name in names}
# A column that is not used is refused if a word of its header starts so: it may change a value.
_VITAL = (
    *("guarant", "defer", "escal", "increas", "inflat", "index", "rever", "surviv", "spous"),
    *("partner", "second", "joint", "freq", "term", "matur", "expir", "retire", "premium", "count"),
    *("lives", "status", "type", "arrear", "advance", "currenc", "amount", "lump"),
)
# Has one reading whatever the file's decimal mark, unlike 1.234, and so needs no slow parsing.
_PLAIN_NUMBER = re.compile(r"[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,17}))?")
_HARMLESS = ("country", "county")
_SEXES = {
    **dict.fromkeys(["m", "male", "males", "man", "men"], "male"),
    **dict.fromkeys(["f", "female", "females", "woman", "women", "w"], "female"),
}
_FREQUENCIES = {
    **dict.fromkeys(["", "annual", "annually", "yearly", "a", "y"], 1),
    **dict.fromkeys(["halfyearly", "semiannual", "semiannually"], 2),
    **{"quarterly": 4, "q": 4, "monthly": 12, "m": 12, "fortnightly": 26, "weekly": 52},
    **{str(n): n for n in range(1, MAX_FREQUENCY + 1)},
}
_TIMINGS = {
    **dict.fromkeys(["", "advance", "inadvance", "due"], True),
    **dict.fromkeys(["arrears", "inarrears", "arrear"], False),
}
_INSURANCES = ("insurance", "assurance", "terminsurance", "termassurance", "term", "wholelife")
_PRODUCTS = {
    **dict.fromkeys(["annuity", "pension", "lifeannuity", "deferredannuity"], False),
    **dict.fromkeys([*_INSURANCES, "lifeinsurance", "wholelifeinsurance"], True),
}
_PLAIN, _FIRST, _LAST, _REVERSIONARY = range(4)
_TYPES = {
    prefix + product: (insured, status)
    for prefix, status in {
        **{"": _PLAIN, "firstdeath": _FIRST, "lastsurvivor": _LAST},
        **{"seconddeath": _LAST, "reversionary": _REVERSIONARY},
    }.items()
    for product, insured in _PRODUCTS.items()
    if not (insured and status == _REVERSIONARY)
}


class Policies(NamedTuple):
    """Checked terms, one entry a policy. `ages` and `forecasts` have a row for each life."""

    names: list[str]
    ages: Floats  # NaN without a second life
    forecasts: Ints  # positions among the keys
    pays: Floats  # (3, policies): while both lives last, only the first, only the second
    amounts: Floats
    terms: Floats  # inf for life
    deferred: Floats
    frequencies: Ints  # 0 for an insurance
    advance: Bools
    escalation: Floats
    place: Callable[[int], str]


def read_policies(
    source: Source, keys: Sequence[Any] | None, youngest: Ints, year: int, **options: Any
) -> Policies:
    """Read the policies at 1 January of `year`. `keys` name forecasts, from the ages `youngest`."""
    table = read_table(
        source, lambda cell: header_key(cell) in _KNOWN, max_rows=lambda _: MAX_POLICIES, **options
    )
    if not len(table):
        raise ValueError(f"{table.source}: there are no policies below the header")
    file = _File(table, options.get("decimal"))
    if (column := file.find("policy")) is None:
        names = [f"row {table.line(row)}" for row in range(len(table))]
    else:
        names = table.labels(column)
    if (column := file.find("amount")) is None:
        raise table.lacks("'amount' column")
    covers = header_key(table.header[column]) in map(header_key, _COVER)
    amounts = file.numbers("amount", None)
    file.check("amount", np.abs(amounts) <= 1e15, "is too large")
    types = _TYPES if file.find("type") is not None else {"": (covers, _PLAIN)}
    advice = "annuity or insurance, alone or after first death, last survivor or reversionary"
    insured, status = file.coded("type", types, advice).T
    insured = insured.astype(bool)

    lives = [file.life(prefix, keys, youngest, year) for prefix in ("", "second ")]
    ages, forecasts = (np.array(part) for part in zip(*lives, strict=True))
    two, share = ~np.isnan(ages[1]), file.shares("reversion", 1.0)
    given = ~np.isnan(share)
    file.check("reversion", ~((share < 0) | (share > 1)), "is not from 0 to 100%")
    file.check("type", two | (status == _PLAIN), "needs a second age")
    file.check("reversion", two | ~(share > 0), "needs a second age")
    file.check("reversion", ~(share > 0) | ~(insured | (status == _FIRST)), "does not fit the type")
    for row in np.flatnonzero(two & (status == _PLAIN) & (insured | ~given))[:1]:
        raise ValueError(
            f"{table.place(row)}: there is a second life; give an annuity's reversion, such as "
            "50%, or a type such as 'last survivor annuity' or 'first death insurance'"
        )
    pays = np.array([(1, 1, 1), *STATUSES.values()], float)[status].T
    pays[2] *= np.where(given & ~insured, share, two)

    terms, deferred = file.years("term", np.inf), file.years("deferred", 0.0)
    file.check("term", terms > 0, "is not a term; leave the cell empty for life")
    file.check("deferred", deferred < terms, "is not before the term's end, which counts from now")
    escalation = np.nan_to_num(file.shares("escalation", 0.15))
    file.check("escalation", np.abs(escalation) <= 0.2, "is beyond 20% a year")
    frequencies = file.coded("frequency", _FREQUENCIES, "payments a year, such as 12 or monthly")
    advance = file.coded("timing", _TIMINGS, "advance or arrears")
    table.account(file.used, lambda k: any(map(_is_vital, words(table.header[k]))))
    return Policies(
        *(names, ages, forecasts, pays, amounts, terms, deferred),
        *(frequencies * ~insured, advance | insured, escalation, table.place),
    )


def _is_vital(word: str) -> bool:
    return word.startswith(_VITAL) and word not in _HARMLESS


def _key(text: Any) -> str:
    """Return what the spellings of a word or a whole number share."""
    if is_missing(text := str(text)):
        return ""
    key = "".join(c for c in text.casefold().removesuffix(".0") if c not in " _")
    return key[:1] + key[1:].replace("-", "")


class _File:
    """Columns by meaning. Each distinct cell is parsed once, since a book repeats most of them."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self.table, self.decimal, self.used = table, decimal, set[int | None]()
        self.distinct = cache(self._distinct)

    def find(self, meaning: str) -> int | None:
        self.used.add(column := self.table.find(*_HEADERS[meaning]))
        return column

    def check(self, meaning: str, good: Bools, problem: str) -> None:
        if (column := self.find(meaning)) is not None:
            self.table.check(column, good, problem)

    def _distinct(self, column: int) -> tuple[Table, Ints]:
        """Return the rows in which each text first appears, and which of them each row repeats."""
        first: dict[object, int] = {}
        rows = [
            first.setdefault(text if type(text) is str else (text,), k)  # a stored number is apart
            for k, text in enumerate(self.table.texts(column))
        ]
        return self.table.take(first.values()), np.unique(rows, return_inverse=True)[1]

    def numbers(self, meaning: str, missing: float | None, unit: str = "") -> Floats:
        if (column := self.find(meaning)) is None:
            return np.full(len(self.table), missing)
        few, rows = self.distinct(column)
        values = np.full(len(few), np.nan)
        if not (unit or header_unit(few.header[column]) or self.decimal == ","):
            values[:] = [t if _PLAIN_NUMBER.fullmatch(t) else np.nan for t in few.texts(column)]
        rest = np.flatnonzero(np.isnan(values)).tolist()
        values[rest] = few.take(rest).numbers(column, unit, missing)
        return values[rows]

    def years(self, meaning: str, missing: float) -> Floats:
        values = np.full(len(self.table), missing)
        if (column := self.find(meaning)) is not None:
            few, rows = self.distinct(column)
            blank = ("", "life", "wholelife") if meaning == "term" else ("",)
            filled = [k for k, text in enumerate(few.texts(column)) if _key(text) not in blank]
            values = np.full(len(few), missing)
            values[filled] = few.take(filled).years(column)
            values = values[rows]
        whole = (values >= 0) & (values == np.round(values))
        self.check(meaning, whole & ~(np.isfinite(values) & (values > 200)), "is not whole years")
        return values

    def shares(self, meaning: str, largest: float) -> Floats:
        """Return decimals. Plain numbers are percents, unless none is over `largest`."""
        decimals, percents = (self.numbers(meaning, np.nan, unit) for unit in ("", "%"))
        plain = np.abs(decimals - percents) > 0
        small = plain & (np.abs(decimals) <= largest)
        if (small == plain).all():
            return decimals
        self.check(meaning, ~small, "may be a decimal among percents; write % after it")
        return percents

    def coded(self, meaning: str, codes: Mapping[str, Any], advice: str) -> Any:
        if (column := self.find(meaning)) is None:
            return np.array([codes[""]])[np.zeros(len(self.table), np.intp)]
        few, rows = self.distinct(column)
        keys = [_key(text) for text in few.texts(column)]
        self.check(meaning, np.isin(keys, list(codes))[rows], f"is not understood; give {advice}")
        return np.array([codes[key] for key in keys])[rows]

    def life(
        self, prefix: str, keys: Sequence[Any] | None, youngest: Ints, year: int
    ) -> tuple[Floats, Ints]:
        """Return the ages and forecasts of the first lives, or of the second."""
        table, meaning = self.table, f"{prefix}age"
        if self.table.find(*_HEADERS[meaning]) is None and self.find(f"{prefix}birth") is not None:
            ages = self._ages_at(meaning := f"{prefix}birth", year)
        elif self.find(meaning) is None and not prefix:
            raise table.lacks("'age' or 'date of birth' column")
        else:
            ages = self.numbers(meaning, np.nan)
        present = ~np.isnan(ages)
        self.check(meaning, present | bool(prefix), "is missing")
        forecasts = np.zeros(len(table), np.intp)
        if keys is not None and present.any():
            if self.find(sex := f"{prefix}sex") is None:
                raise table.lacks(f"{sex!r} column, to choose among the forecasts")
            exact = {_key(key): k for k, key in enumerate(keys)}
            sexes = {_SEXES[key]: k for key, k in exact.items() if key in _SEXES}
            codes = {word: sexes[same] for word, same in _SEXES.items() if same in sexes} | exact
            if len(exact) < len(keys):
                raise ValueError(f"the forecasts' names must differ by more than case: {keys}")
            found = self.coded(sex, codes | {"": -1}, f"one of {listing(list(map(repr, keys)))}")
            self.check(sex, ~present | (found >= 0), "is missing")
            forecasts = np.maximum(found, 0)
        outside = (ages < youngest[forecasts]) | (ages > CLOSING_AGE)
        first = youngest[forecasts[outside.argmax()]]
        self.check(meaning, ~outside, f"is outside the forecast's ages, {first} to {CLOSING_AGE}")
        return ages, forecasts

    def _ages_at(self, meaning: str, year: int) -> Floats:
        column = self.table.require(*_HEADERS[meaning])
        few, rows = self.distinct(column)
        filled = [k for k, text in enumerate(few.texts(column)) if not is_missing(text)]
        ages = np.full(len(few), np.nan)
        ages[filled] = [
            year - day.year - (day - date(day.year, 1, 1)).days / 365.25
            for day in few.take(filled).dates(column)
        ]
        return ages[rows]
