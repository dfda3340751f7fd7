"""What one cell says: a number, a tenor, a date or a column's name."""

import re
import unicodedata
from datetime import date

POWERS = {"": 0, "%": -2, "bp": -4}
DATE_ORDERS = ("dmy", "mdy", "ymd")

_LONGEST = 100  # longer cells are neither numbers, tenors nor dates
_UNITS = {
    **dict.fromkeys(["%", "pct", "percent"], "%"),
    **dict.fromkeys(["bp", "bps"], "bp"),
    **dict.fromkeys(["decimal", "fraction"], ""),
}
_FILLERS = {"in", "usd", "eur", "gbp", *_UNITS}
_MISSING = {
    *("", ".", "..", "-", "--", "\u2014", "na", "n/a", "n.a.", "nan", "<na>", "null", "none"),
    *("#n/a", "#n/a n/a", "#n/a n.a."),
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_TO_ASCII = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013"), ord("-")),
    ord("\u2019"): ord("'"),
}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?[$€£]? ?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    r"(?:e(?P<power>[-+]?[0-9]{1,3}))? ?(?:(?P<unit>%|bps?|pct)|[$€£])?"
)
_DIGITS = {
    mark: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\2[0-9]{{3}})*)")
    for mark, other in [(".", ","), (",", ".")]
}
_TENOR = re.compile(
    r"(?:(?P<years>[0-9]*[.,]?[0-9]+)[ -]?(?:y|yrs?|years?))? ?"
    r"(?:(?P<months>[0-9]+)[ -]?(?:m|mos?|mths?|months?))?"
)
_WORD = re.compile(r"(?<!\w)\.[0-9]+|[0-9]+(?:[.,][0-9]+)?|[^\W\d_]+|%")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)


class Stored(str):
    """A number that a workbook stores as such, so that its point is the decimal mark."""


def tidy(text: str) -> str:
    """Return `text` with single plain spaces inside, none around, and composed accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def words(header: str) -> list[str]:
    """Return the lower-case words and numbers of `header`, without its unit.

    >>> words("ParSpread_5Y (bp)")
    ['par', 'spread', '5', 'y']
    """
    return [word for word in _all_words(header) if word not in _FILLERS]


def header_key(header: str) -> str:
    """Return what the spellings of `header` share, whatever their case, spacing and unit."""
    return "".join(words(header))


def header_unit(header: str) -> str | None:
    """Return the key of `POWERS` that `header` states, if any."""
    return next((_UNITS[word] for word in _all_words(header) if word in _UNITS), None)


def number_readings(cell: str, unit: str = "") -> dict[str, float]:
    """Return `cell` as a decimal for each decimal mark that makes it a number.

    `unit` applies where the cell has none of its own.

    >>> number_readings("1,234"), number_readings("12,5 %")
    ({'.': 1234.0, ',': 1.234}, {',': 0.125})
    """
    match = _match_number(cell)
    if not match:
        return {}
    power = int(match["power"] or 0) + POWERS[_UNITS.get(match["unit"], unit)]
    readings = {}
    for mark in "." if isinstance(cell, Stored) else ".,":
        whole, _, fraction = match["digits"].partition(mark)
        grouped = _DIGITS[mark].fullmatch(whole)
        if grouped and (fraction.isdigit() or not fraction) and not (grouped[2] and match["power"]):
            digits = whole.replace(grouped[2], "") if grouped[2] else whole
            # Scaling the text rounds once, so that 0.35% and 35 bp are the same float.
            readings[mark] = float(f"{match['sign']}{digits}.{fraction}e{power}")
    return readings


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty, or says that there is no value, as '.', 'n/a' and 'NaN' do."""
    return len(cell) < 20 and _plain(cell) in _MISSING


def is_error(cell: str) -> bool:
    """Whether `cell` is a spreadsheet's error, such as '#REF!'."""
    return bool(re.fullmatch(r"#([A-Z/0]+[!?]|N/A.*|FORMULA.*|#+)", cell))


def has_unit(cell: str) -> bool:
    """Whether `cell` is a number that ends in % or bp."""
    match = _match_number(cell)
    return bool(match and match["unit"])


def tenor_years(cell: str) -> float | None:
    """Return the years in a tenor that states its unit, or None.

    >>> tenor_years("5 Yr"), tenor_years("1Y6M"), tenor_years("5")
    (5.0, 1.5, None)
    """
    match = _TENOR.fullmatch(_plain(cell))
    if not match or not (match["years"] or match["months"]):
        return None
    return float((match["years"] or "0").replace(",", ".")) + int(match["months"] or 0) / 12


def date_readings(cell: str) -> dict[str, date]:
    """Return `cell` as a date for each of `DATE_ORDERS` that makes it one.

    A date that shows its own order, by a leading year or a month's name, holds for all three.
    """
    text = re.sub(r"[ t]0?0:00(:00(\.0+)?)?z?$", "", _plain(cell))
    text = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text)
    text = re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text)
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[0-9a-z ,./-]+", text):
        return {}
    if parts[0].isalpha():
        shown = "mdy"
    elif len(parts[0]) == 4:
        shown = "ymd"
    else:
        shown = "dmy" if parts[1].isalpha() else ""
    found = {order: _date(**dict(zip(shown or order, parts, strict=True))) for order in DATE_ORDERS}
    return {order: day for order, day in found.items() if day}


def _date(y: str, m: str, d: str) -> date | None:
    named = [k for k, month in enumerate(_MONTHS, 1) if len(m) >= 3 and month.startswith(m)]
    if len(y) not in (2, 4):
        return None
    try:
        century = 0 if len(y) == 4 else 2000 if int(y) < 70 else 1900
        return date(century + int(y), named[0] if named else int(m), int(d))
    except (ValueError, OverflowError):
        return None


def _match_number(cell: str) -> re.Match[str] | None:
    text = _plain(cell)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    return _NUMBER.fullmatch(text)


def _plain(cell: str) -> str:
    if len(cell) > _LONGEST:
        return ""
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).lower()


def _all_words(header: str) -> list[str]:
    return _WORD.findall(_plain(_CAMEL.sub(" ", header)))
