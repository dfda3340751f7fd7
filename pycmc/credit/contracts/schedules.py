"""Premium schedules: when a contract pays, and for how long."""

import math
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Ints
from ..._dates import DAYS, as_years
from ..._notices import warn_user
from ...curves import Curve, as_discount, integral_to
from .business_days import DAY, following, holidays_of, settlement_date
from .calendar import Tenor, premium_periods
from .terms import MAX_MATURITY, Contract, Maturity, Tranche, maturity_on

PERIOD = 0.25


class Schedule(NamedTuple):
    """What is left of a premium leg, per unit of spread and of outstanding notional."""

    edges: Floats  # (P + 1,): now, then the times at which each period's notional is read
    origins: Floats  # (P,): a default at t in a period owes accruing * (t - origin)
    coupons: Floats  # (P,): premium of each period, discounted to now
    accruing: float
    accrued: float = 0.0  # premium for the time before the trade, which the buyer gets back
    settlement: float = 1.0  # discount factor to when that and the upfront are paid

    @property
    def rebate(self) -> float:
        return self.accrued * self.settlement

    @property
    def stub(self) -> float:
        """What the leg comes to if the default is now."""
        return self.accruing * (self.edges[0] - self.origins[0]) - self.rebate

    def held_until(self, now: float, discount: Curve) -> "Schedule":
        """Return the rest of the schedule for one who has held the contract: a dirty value."""
        first = int(self.edges[1:].searchsorted(now + 1e-10))
        growth = np.exp(integral_to(discount, now) - integral_to(discount, self.edges[0]))
        edges = np.append(now, self.edges[first + 1 :])
        return Schedule(edges, self.origins[first:], self.coupons[first:] * growth, self.accruing)


def premium_schedule(
    maturity: Maturity,
    accrual: bool,
    discount: Curve,
    now: float = 0.0,
    trade_date: date | None = None,
) -> Schedule:
    """Return the schedule of a contract that is entered at `now`.

    For a maturity in years, quarters are counted back from it, and the first accrues from `now`.
    """
    maturity = maturity_on(maturity, trade_date)
    years = years_to(maturity, trade_date)
    if years <= now:
        raise ValueError(f"a contract with maturity {maturity} has ended by now = {now:g}")
    if isinstance(maturity, date):
        assert trade_date is not None
        return _isda_schedule(maturity, accrual, discount, now, trade_date)
    n_periods = max(math.ceil((maturity - now) / PERIOD - 1e-9), 1)
    edges = maturity - PERIOD * np.arange(n_periods, -1.0, -1.0)
    edges[0] = now
    integral = integral_to(discount, edges)
    coupons = (edges[1:] - edges[:-1]) * np.exp(integral[0] - integral[1:])
    return Schedule(edges, edges[:-1], coupons, float(accrual))


def schedules_of(
    contracts: Iterable[Contract], discount: Curve, now: float, trade_date: date | None
) -> list[Schedule]:
    """Return each contract's schedule. Equal terms share one object, so that work can be shared."""
    contracts = tuple(contracts)
    if trade_date is not None:
        for maturity, index in dict.fromkeys((c.maturity, type(c) is Tranche) for c in contracts):
            warn_of_whole_years(maturity, index, trade_date)
    keys = [(contract.maturity, contract.accrual) for contract in contracts]
    found = {key: premium_schedule(*key, discount, now, trade_date) for key in dict.fromkeys(keys)}
    return [found[key] for key in keys]


def warn_of_whole_years(maturity: Maturity, index: bool, trade_date: date | None) -> None:
    """Warn of a maturity of 5 on a dated pool, which its user most likely takes for '5Y'."""
    if trade_date is not None and isinstance(maturity, float) and maturity.is_integer():
        tenor = Tenor(12 * int(maturity), index)
        warn_user(
            f"a maturity of {maturity:g} is that many years from {trade_date}, without standard "
            f"premium dates or day count; the standard {tenor} contract matures on "
            f"{tenor.on(trade_date)}. For that one, give {tenor!r} or the date"
        )


def discount_for(
    contracts: Iterable[Contract], discount: Curve | float, trade_date: date | None
) -> Curve:
    """Return `discount` as a curve, checked up to the last of the contracts' maturities."""
    maturities = {contract.maturity for contract in contracts}
    return as_discount(discount, max((years_to(m, trade_date) for m in maturities), default=0.0))


def years_to(maturity: Maturity, trade_date: date | None) -> float:
    """Return the time at which protection ends."""
    if type(maturity) is float:
        return maturity
    maturity = maturity_on(maturity, trade_date)
    years = as_years(maturity, "maturity", trade_date, "the pool's trade_date")
    if isinstance(maturity, date) and not 0 < years <= MAX_MATURITY + 1:
        raise ValueError(f"maturity {maturity} must be after {trade_date}, by at most 100 years")
    return float(years)


@lru_cache(maxsize=64)  # one report asks for the same dates some hundred times
def _isda_days(
    today: date, maturity: date, holidays: frozenset[date]
) -> tuple[Ints, Ints, Ints, float]:
    """Return the days to the periods' starts, ends and payments, and the years accrued."""
    periods = premium_periods(today, maturity, holidays)
    paid = [end for _, end in periods[:-1]]
    paid += [following(maturity, holidays), settlement_date(today, holidays)]
    starts, ends = np.array([[(day - today).days for day in pair] for pair in periods]).T
    pay_days = np.array([(day - today).days for day in paid])
    return starts, ends, pay_days, (today + DAY - periods[0][0]).days / 360


def _isda_schedule(
    maturity: date, accrual: bool, discount: Curve, now: float, trade_date: date
) -> Schedule:
    """Times are the ends of days, so a period from date a to date b covers (a - 1, b - 1]."""
    today = trade_date + DAY * math.floor(now * DAYS + 1e-6)
    starts, ends, pay_days, accrued = _isda_days(today, maturity, holidays_of(trade_date))
    since = (today - trade_date).days
    starts, ends, pay_times = starts + since, ends + since, (pay_days + since) / DAYS
    factors = np.exp(integral_to(discount, now) - integral_to(discount, pay_times))
    return Schedule(
        edges=np.append(now, (ends - 1) / DAYS),
        origins=(starts - 1.5) / DAYS,  # with the standard model's half day
        coupons=(ends - starts) / 360 * factors[:-1],
        accruing=accrual * DAYS / 360,
        accrued=accrued,
        settlement=float(factors[-1]),
    )
