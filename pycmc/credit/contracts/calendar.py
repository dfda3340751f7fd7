"""The dates of standard contracts. The only holidays are weekends."""

import re
from datetime import date, timedelta

from ..._checks import brief, number, one_of
from ..._dates import as_date

DAY = timedelta(days=1)
_SEMIANNUAL_FROM = date(2015, 12, 20)


def standard_maturity(trade_date: date, tenor: float | str, roll: str | None = None) -> date:
    """Return the maturity of the standard contract of a `tenor`: years, or text such as '6M'.

    `roll` is 'semiannual', where maturities move on each 20 March and 20 September, or 'quarterly'.
    By default it is the market's on the trade date: semiannual from 20 December 2015.

    Examples
    --------
    >>> standard_maturity(date(2025, 11, 19), "5Y")
    datetime.date(2030, 12, 20)
    """
    today, months = as_date(trade_date, "trade_date"), _months(tenor)
    roll = roll or ("semiannual" if today >= _SEMIANNUAL_FROM else "quarterly")
    last = _last_roll(today)
    if one_of(roll, "roll", ("semiannual", "quarterly")) == "quarterly" or last.month in (3, 9):
        months += 3
    if not months:
        raise ValueError(f"a contract of tenor {tenor} has already matured on {today}")
    return _months_later(last, months)


def accrual_start(trade_date: date) -> date:
    """Return the last premium date on or before `trade_date`: the start of a new schedule."""
    today = as_date(trade_date, "trade_date")
    last = _last_roll(today)
    return following(last if following(last) <= today else _months_later(last, -3))


def premium_periods(today: date, maturity: date) -> list[tuple[date, date]]:
    """Return the (start, end) of the accrual periods left after the step-in date, `today` + 1.

    Each includes its start and not its end, so the last one ends the day after the maturity.
    """
    starts = [accrual_start(today)]
    while (start := following(_months_later(starts[-1], 3))) < maturity:
        starts.append(start)
    periods = zip(starts, [*starts[1:], maturity + DAY], strict=True)
    return [(start, end) for start, end in periods if end > today + DAY]


def following(day: date) -> date:
    """Return `day`, or the Monday after it if it falls on a weekend."""
    return day + DAY * (7 - day.weekday()) if day.weekday() >= 5 else day


def settlement_date(today: date) -> date:
    """Return the day on which an upfront is paid: three business days on."""
    for _ in range(3):
        today = following(today + DAY)
    return today


def _last_roll(day: date) -> date:
    return _months_later(day, -(day.month % 3 or 3 * (day.day < 20)))


def _months_later(day: date, months: int) -> date:
    """Return the 20th of the month that many `months` on."""
    years, month = divmod(day.month - 1 + months, 12)
    return date(day.year + years, month + 1, 20)


def _months(tenor: float | str) -> int:
    if not isinstance(tenor, str):
        months = 12 * number(tenor, "tenor", 0.0, 100.0)
    elif found := re.fullmatch(r"\s*(\d{1,2})\s*([my])\s*", tenor.lower()):
        months = int(found[1]) * (12 if found[2] == "y" else 1)
    else:
        raise ValueError(f"tenor must be years, or text such as '5Y' or '6M', not {brief(tenor)}")
    if abs(months - 3 * round(months / 3)) > 1e-6:
        raise ValueError(f"tenor {tenor} is not a whole number of quarters, as standard ones are")
    return round(months)
