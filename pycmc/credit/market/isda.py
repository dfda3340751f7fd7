"""Quoted spreads and upfronts under the ISDA standard model."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, common_shape, finite
from ..._dates import as_date
from ...curves import Curve, as_curve, as_discount
from ..contracts import Schedule, checked_spread, premium_schedule, standard_maturity, years_to
from .bootstrapping import fit_hazards
from .cds_legs import cds_legs


def upfront(
    spread: ArrayLike,
    coupon: ArrayLike,
    trade_date: date,
    maturity: date | str,
    recovery: ArrayLike = 0.4,
    discount: Curve | float = 0.0,
    *,
    dirty: bool = False,
) -> Any:
    """Convert a quoted spread to the upfront that the protection buyer pays, per unit of notional.

    The quoted spread is the par spread of a flat hazard, which then values the contract.

    Parameters
    ----------
    spread, coupon, recovery : float or array_like
        Decimals. Arrays broadcast.
    trade_date : date
    maturity : date or str
        A date, or a standard tenor such as '5Y'.
    discount : Curve or float
        With time in days over 365 from the trade date; see `Curve.from_discount_factors`.
    dirty : bool
        Whether to give the cash that changes hands: the clean upfront less the accrued premium.

    Examples
    --------
    >>> round(upfront(0.02, 0.01, date(2025, 11, 19), "5Y", 0.4, 0.03), 5)
    0.04391
    """
    spreads, coupons, recoveries = _together(
        spread=_running(spread, "spread"),
        coupon=_running(coupon, "coupon"),
        recovery=_recovery(recovery),
    )
    (protection, annuity), schedule = _flat_legs(
        spreads, 0 * spreads, recoveries, trade_date, maturity, discount
    )
    paid = (
        protection - coupons * annuity
    ) / schedule.settlement - dirty * coupons * schedule.accrued
    return paid if paid.ndim else float(paid)


def quoted_spread(
    upfront: ArrayLike,
    coupon: ArrayLike,
    trade_date: date,
    maturity: date | str,
    recovery: ArrayLike = 0.4,
    discount: Curve | float = 0.0,
    *,
    dirty: bool = False,
) -> Any:
    """Convert an upfront, clean unless `dirty`, to the quoted spread. It inverts `upfront`."""
    paid, coupons, recoveries = _together(
        upfront=finite(upfront, "upfront", -1.0, 1.0),
        coupon=_running(coupon, "coupon"),
        recovery=_recovery(recovery),
    )
    paid = paid + dirty * accrued_premium(coupons, trade_date, maturity)
    protection, annuity = _flat_legs(coupons, paid, recoveries, trade_date, maturity, discount)[0]
    return protection / annuity if paid.ndim else float(protection / annuity)


def accrued_premium(coupon: ArrayLike, trade_date: date, maturity: date | str) -> Any:
    """Return the premium, per unit of notional, from the last premium date to the step-in date."""
    today, end = _dates(trade_date, maturity)
    paid = (
        _running(coupon, "coupon")
        * premium_schedule(end, True, as_curve(0.0, ""), 0.0, today).accrued
    )
    return paid if paid.ndim else float(paid)


def _flat_legs(
    spreads: Floats,
    upfronts: Floats,
    recovery: Floats,
    trade_date: date,
    maturity: date | str,
    discount: Curve | float,
) -> tuple[Floats, Schedule]:
    """Return both legs under the flat hazard that makes each contract fair."""
    today, end = _dates(trade_date, maturity)
    curve = as_discount(discount, years_to(end, today))
    schedule = premium_schedule(end, True, curve, 0.0, today)
    legs: Floats = np.empty((2, 0))
    if spreads.size:
        labels = [f"quote {k}" for k in range(spreads.size)], [str(end)]
        columns = (np.array(quotes).reshape(-1, 1) for quotes in (spreads, upfronts))
        flat = fit_hazards(
            [end], next(columns), next(columns), recovery.ravel(), labels, curve, today
        )
        legs = cds_legs(schedule, flat.times, flat.rates, curve)
        legs[0] *= 1 - recovery.ravel()
    return legs.reshape(2, *spreads.shape), schedule


def _dates(trade_date: date, maturity: date | str) -> tuple[date, date]:
    today = as_date(trade_date, "trade_date")
    is_tenor = isinstance(maturity, int | float) or (
        isinstance(maturity, str) and "-" not in maturity
    )
    return today, standard_maturity(today, maturity) if is_tenor else as_date(maturity, "maturity")  # type: ignore[arg-type]


def _together(**arrays: Floats) -> list[Floats]:
    shape = common_shape(**arrays)
    return [np.broadcast_to(array, shape) for array in arrays.values()]


def _running(value: ArrayLike, name: str) -> Floats:
    spreads = finite(value, name, 0.0)
    checked_spread(spreads.max(initial=0.0), name)
    return spreads


def _recovery(value: ArrayLike) -> Floats:
    recovery = finite(value, "recovery")
    for bad in recovery[(recovery < 0) | (recovery >= 1)]:
        raise ValueError(f"recovery is {bad:g}; it must be a decimal in [0, 1)")
    return recovery
