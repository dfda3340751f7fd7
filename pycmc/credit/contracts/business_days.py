"""Which days are business days: all but weekends and the user's holidays."""

from collections.abc import Container, Iterable, Mapping
from datetime import date, timedelta
from typing import Any, TypeAlias

from ..._checks import brief, is_collection
from ..._dates import as_date

Holidays: TypeAlias = Container[date] | Iterable[Any]

DAY = timedelta(days=1)
_LONGEST_CLOSURE = 30  # days; so a moved premium date never reaches the next one
_LOOK_BACK, _LOOK_AHEAD = 200, 200  # days around a contract's life in which its dates can fall
_LONGEST_LIFE = timedelta(days=101 * 365)


class TradeDate(date):
    """A trade date that knows its market's holidays.

    Every schedule is built from a trade date, so none can be built without them by oversight.
    """

    holidays: frozenset[date] = frozenset()

    def __reduce__(self) -> tuple[Any, ...]:
        return TradeDate, (self.year, self.month, self.day), vars(self)

    def __repr__(self) -> str:
        return repr(date(self.year, self.month, self.day))


def holidays_of(trade_date: date | None) -> frozenset[date]:
    return trade_date.holidays if isinstance(trade_date, TradeDate) else frozenset()


def with_holidays(trade_date: Any, holidays: Holidays | None, until: date | None = None) -> date:
    """Return the checked `trade_date`, with the holidays that contracts up to `until` can meet."""
    today = as_date(trade_date, "trade_date")
    if holidays is None:
        return today
    first, last = today - _LOOK_BACK * DAY, (until or today + _LONGEST_LIFE) + _LOOK_AHEAD * DAY
    listed = is_collection(holidays)
    if isinstance(holidays, str | bytes) or not (listed or isinstance(holidays, Container)):
        raise ValueError(
            f"holidays must hold dates, as a list or holidays.US() does, not {brief(holidays)}"
        )
    days = {as_date(day, "each of holidays") for day in holidays} if listed else set()  # type: ignore[union-attr]
    # The `holidays` package's calendars are mappings that list only the years asked about so far.
    if isinstance(holidays, Mapping) or not listed:
        span = map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
        days.update(day for day in span if day in holidays)
    marked = TradeDate(today.year, today.month, today.day)
    marked.holidays = frozenset(day for day in days if first <= day <= last)
    return marked if marked.holidays else date(today.year, today.month, today.day)


def optional_trade_date(trade_date: Any, holidays: Holidays | None) -> date | None:
    """Return a pool's trade date with its holidays, or None for a pool without dates."""
    if trade_date is None and holidays is not None:
        raise ValueError("holidays move the dates of dated contracts, so they need a trade_date")
    return None if trade_date is None else with_holidays(trade_date, holidays)


def following(day: date, holidays: frozenset[date]) -> date:
    """Return the first business day on or after `day`."""
    moved = day
    while moved.weekday() >= 5 or moved in holidays:
        moved += DAY
        if (moved - day).days > _LONGEST_CLOSURE:
            raise ValueError(f"holidays leave no business day from {day} to {moved}")
    return moved


def settlement_date(today: date, holidays: frozenset[date]) -> date:
    """Return the day on which an upfront is paid: three business days on."""
    for _ in range(3):
        today = following(today + DAY, holidays)
    return today
