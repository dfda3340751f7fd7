"""The dates of standard contracts."""

import re
from dataclasses import dataclass
from datetime import date

from ..._checks import brief, flag, number, one_of
from ..._dates import as_date
from ..._notices import warn_user
from .business_days import DAY, Holidays, following, holidays_of, with_holidays

_SEMIANNUAL_FROM = date(2015, 12, 20)


@dataclass(frozen=True)
class Tenor:
    """A maturity written as '5Y', which becomes a date once it meets a trade date."""

    months: int
    index: bool  # the index and its tranches have always rolled twice a year

    def on(self, trade_date: date | None) -> float | date:
        """Return the standard maturity, or plain years where there is no trade date."""
        if trade_date is None:
            return self.months / 12
        return standard_maturity(trade_date, self.months / 12, "semiannual" if self.index else None)

    def __str__(self) -> str:
        return f"{self.months}M" if self.months % 12 else f"{self.months // 12}Y"

    def __repr__(self) -> str:
        return repr(str(self))


def standard_maturity(trade_date: date, tenor: float | str, roll: str | None = None) -> date:
    """Return the maturity date of the standard contract of a tenor.

    Parameters
    ----------
    trade_date : date
        The day of the trade.
    tenor : float or str
        Years, or text such as '5Y' or '6M'. It must be a whole number of quarters.
    roll : {'semiannual', 'quarterly'}, optional
        Whether maturities move on each 20 March and 20 September, or on the 20th of June and
        December too. The default is the rule for single names on the trade date: semiannual from
        20 December 2015. For the index and its tranches, give 'semiannual' before that too.

    Returns
    -------
    date
        A 20th of March, June, September or December. It is not moved to a business day.

    Examples
    --------
    >>> from datetime import date
    >>> from pycmc import credit
    >>> credit.standard_maturity(date(2008, 2, 4), "5Y")
    datetime.date(2013, 3, 20)
    >>> credit.standard_maturity(date(2008, 2, 4), "5Y", roll="semiannual")
    datetime.date(2012, 12, 20)
    """
    today, months = as_date(trade_date, "trade_date"), tenor_months(tenor)
    roll = roll or ("semiannual" if today >= _SEMIANNUAL_FROM else "quarterly")
    last = _last_roll(today)
    if one_of(roll, "roll", ("semiannual", "quarterly")) == "quarterly" or last.month in (3, 9):
        months += 3
    if not months:
        raise ValueError(f"a contract of tenor {tenor} has already matured on {today}")
    return _months_later(last, months)


def accrual_start(
    trade_date: date, *, step_in: bool | None = None, holidays: Holidays | None = None
) -> date:
    """Return the premium date from which a new contract accrues.

    Parameters
    ----------
    trade_date : date
        The day of the trade.
    step_in : bool, optional
        True gives the last premium date on or before the step-in date, the day after the trade.
        That is ISDA's accrual begin date, from which `accrued_premium` and all prices count.
        False gives the last one on or before the trade date, where QuantLib starts a schedule.
        So does the default, with a warning on the eve of a premium date, when the two differ.
    holidays : container of dates, optional
        As for `bootstrap`.

    Returns
    -------
    date
        A 20th of March, June, September or December, or the next business day.

    Examples
    --------
    20 September 2025 was a Saturday:

    >>> from datetime import date
    >>> from pycmc import credit
    >>> credit.accrual_start(date(2025, 11, 19))
    datetime.date(2025, 9, 22)
    """
    today = as_date(trade_date, "trade_date")
    closed = holidays_of(with_holidays(today, holidays, today))
    start, standard = (following(_last_paid(day, closed), closed) for day in (today, today + DAY))
    if step_in is not None:
        return standard if flag(step_in, "step_in") else start
    if start != standard:
        warn_user(
            f"{today} is the eve of a premium date: the period then running began on {start}, but "
            f"a standard contract traded that day accrues from {standard}. Pass step_in=True for "
            "the second, or step_in=False for the first"
        )
    return start


def premium_periods(
    today: date, maturity: date, holidays: frozenset[date]
) -> list[tuple[date, date]]:
    """Return the (start, end) of the accrual periods left after the step-in date, `today` + 1.

    Each includes its start and not its end, so the last one ends the day after the maturity.
    """
    first = _last_paid(today, holidays)
    starts = [following(first, holidays)]
    while (start := following(_months_later(first, 3 * len(starts)), holidays)) < maturity:
        starts.append(start)
    periods = zip(starts, [*starts[1:], maturity + DAY], strict=True)
    return [(start, end) for start, end in periods if end > today + DAY]


def _last_paid(day: date, holidays: frozenset[date]) -> date:
    """Return the last 20th of a quarter whose premium, moved to a business day, is due by `day`."""
    last = _last_roll(day)
    return last if following(last, holidays) <= day else _months_later(last, -3)


def _last_roll(day: date) -> date:
    return _months_later(day, -(day.month % 3 or 3 * (day.day < 20)))


def _months_later(day: date, months: int) -> date:
    """Return the 20th of the month that many `months` on."""
    years, month = divmod(day.month - 1 + months, 12)
    return date(day.year + years, month + 1, 20)


def tenor_months(tenor: float | str, name: str = "tenor") -> int:
    if not isinstance(tenor, str):
        months = 12 * number(tenor, name, 0.0, 100.0)
    elif found := re.fullmatch(r"\s*(\d{1,2})\s*([my])\s*", tenor.lower()):
        months = int(found[1]) * (12 if found[2] == "y" else 1)
    else:
        raise ValueError(f"{name} must be years, or text such as '5Y' or '6M', not {brief(tenor)}")
    if abs(months - 3 * round(months / 3)) > 1e-6:
        raise ValueError(f"{name} {tenor} is not a whole number of quarters, as standard ones are")
    return round(months)
