"""A discount curve from par rates of overnight index swaps.

The floating leg compounds the discount rate, so a swap from t_0 with fixed payments at t_1..t_n is
at par when

    rate * sum_i accrual_i P(t_i) = P(t_0) - P(t_n).

Each swap adds one flat forward rate, up to its end. The terms are those of SOFR and ESTR: a start
two business days on, yearly payments counted back from the end, ACT/360, and modified following.
The only holidays are weekends.
"""

import calendar
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ..._dates import DAYS
from ..._roots import root_between
from ...curves import Curve
from ..contracts import following

_DAY = timedelta(days=1)


class Term(NamedTuple):
    """A swap's length from the spot date or, if `overnight`, from the trade date."""

    months: float = 0
    days: int = 0
    overnight: bool = False

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / DAYS


def ois_curve(terms: Sequence[Term | date], rates: Floats, trade_date: date | None) -> Curve:
    """Return the curve, log-linear in discount factors, on which each swap is at par.

    Without `trade_date`, swaps start at once, and a year has 365 days.
    """
    schedules = [_payment_times(term, trade_date) for term in terms]
    knots, logs = [0.0], [0.0]  # log P at the ends of the swaps so far
    for k in sorted(range(len(terms)), key=lambda k: schedules[k][-1]):
        times, rate = schedules[k], rates[k]
        if (step := times[-1] - knots[-1]) <= 0:
            raise ValueError(f"two swaps end together, or one has ended, at {times[-1]:.4g} years")
        value = partial(_value, times=times, rate=rate, knots=[*knots, times[-1]], logs=logs)
        low, high = logs[-1] - step, logs[-1] + step  # forward rates of 100% and -100%
        if value(low) * value(high) > 0:
            raise ValueError(f"no curve fits the par rate of {rate:.4%} at {times[-1]:.4g} years")
        logs.append(root_between(value, low, high, 1e-16))
        knots.append(times[-1])
    return Curve(knots[1:], -np.diff(logs) / np.diff(knots))


def _value(last: float, times: Floats, rate: float, knots: list[float], logs: list[float]) -> float:
    factors = np.exp(np.interp(times, knots, [*logs, last]))
    return float(rate * DAYS / 360 * np.diff(times) @ factors[1:] - factors[0] + factors[-1])


def _payment_times(term: Term | date, today: date | None) -> Floats:
    """Return the swap's start and its payment times, in years from `today`."""
    if today is None:
        assert isinstance(term, Term)
        return np.append(0.0, np.arange(term.years, 1e-9, -1.0)[::-1])
    if isinstance(term, Term) and term.overnight:
        days = [today, _following(today + _DAY)]
    else:
        start = _following(_following(today + _DAY) + _DAY)
        if isinstance(term, date):
            end = term
        else:
            whole = int(term.months + 1e-9)
            extra = term.days + round((term.months - whole) * DAYS / 12)
            end = _months_on(start, whole) + extra * _DAY
        earlier = [_months_on(end, -12 * k) for k in range(end.year - start.year, 0, -1)]
        # An end that is given as a date may have been moved off a weekend; that makes no stub.
        paid = [day for day in earlier if day > start + 6 * _DAY]
        days = [start, *map(_modified_following, [*paid, end])]
    return np.array([(day - today).days / DAYS for day in days])


def _months_on(day: date, months: int) -> date:
    years, month = divmod(day.month - 1 + months, 12)
    last = calendar.monthrange(day.year + years, month + 1)[1]
    return date(day.year + years, month + 1, min(day.day, last))


def _following(day: date) -> date:
    return following(day, frozenset())


def _modified_following(day: date) -> date:
    later = _following(day)
    return later if later.month == day.month else day - (day.weekday() - 4) * _DAY
