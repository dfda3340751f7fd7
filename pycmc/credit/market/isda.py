"""Quoted spreads and upfronts under the ISDA standard model."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, common_shape, finite
from ..._dates import as_date, is_date
from ..._notices import warn_user
from ..._roots import root_between
from ...curves import Curve, as_curve, as_discount
from ..contracts import (
    Holidays,
    Schedule,
    Tenor,
    checked_spread,
    premium_schedule,
    standard_maturity,
    with_holidays,
    years_to,
)
from .alignment import alike
from .bootstrapping import fit_hazards
from .cds_legs import cds_legs
from .portfolio import MAX_HAZARD

_BLOCK = 4096


def upfront(
    spread: ArrayLike,
    coupon: ArrayLike,
    trade_date: date,
    maturity: date | str | float,
    recovery: ArrayLike = 0.4,
    discount: Curve | float = 0.0,
    *,
    dirty: bool = False,
    holidays: Holidays | None = None,
) -> Any:
    r"""Convert a quoted spread to the upfront that the protection buyer pays.

    The quoted spread is the par spread of a flat hazard, which then values the contract under the
    ISDA standard model.

    Parameters
    ----------
    spread, coupon : float or array_like
        The quoted spread and the contract's running coupon, as decimals a year. They broadcast
        with `recovery`. Labelled arrays, and the result, follow the order of the first one.
    trade_date : date
        The day of the trade. The upfront is settled three business days later.
    maturity : date, str or float
        A date, or a single name's standard tenor, such as '5Y' or 5.
    recovery : float or array_like
        The conventional recovery, as a decimal in [0, 1).
    discount : Curve or float
        Continuously compounded rates, with time in days over 365 from the trade date; see
        `Curve.from_discount_factors`.
    dirty : bool
        Whether to give the cash that changes hands: the clean upfront less the accrued premium.
    holidays : container of dates, optional
        As for `bootstrap`.

    Returns
    -------
    float or ndarray
        Per unit of notional, in money of the settlement date. If negative, the seller pays.

    See Also
    --------
    quoted_spread : The inverse.
    accrued_premium : The clean upfront less the dirty one.

    Notes
    -----
    For the quoted spread :math:`s` and the coupon :math:`c`, the clean upfront is

    .. math:: U = (s - c)\, A / D,

    where :math:`A` is the clean annuity at the flat hazard whose par spread is :math:`s`, and
    :math:`D` is the discount factor to settlement.

    Examples
    --------
    A name quoted at 200 bp, on a coupon of 100 bp, costs 4.39 points:

    >>> from datetime import date
    >>> from pycmc import credit
    >>> round(credit.upfront(0.02, 0.01, date(2025, 11, 19), "5Y", discount=0.03), 5)
    0.04391
    """
    spread, coupon, recovery = alike(spread=spread, coupon=coupon, recovery=recovery).values()
    spreads, coupons, recoveries = _together(
        spread=_running(spread, "spread"),
        coupon=_running(coupon, "coupon"),
        recovery=_recovery(recovery),
    )
    today, end = _dates(trade_date, maturity, holidays)
    curve = as_discount(discount, years_to(end, today))
    (protection, annuity), schedule = _flat_legs(
        spreads, 0 * spreads, recoveries, today, end, curve
    )
    paid = (
        protection - coupons * annuity
    ) / schedule.settlement - dirty * coupons * schedule.accrued
    return paid if paid.ndim else float(paid)


def quoted_spread(
    upfront: ArrayLike,
    coupon: ArrayLike,
    trade_date: date,
    maturity: date | str | float,
    recovery: ArrayLike = 0.4,
    discount: Curve | float = 0.0,
    *,
    dirty: bool = False,
    holidays: Holidays | None = None,
) -> Any:
    """Convert an upfront to the quoted spread, under the ISDA standard model.

    Parameters
    ----------
    upfront, coupon : float or array_like
        What the protection buyer pays at settlement and each year, as decimals of the notional.
        They broadcast with `recovery`.
    trade_date : date
        The day of the trade.
    maturity : date, str or float
        A date, or a single name's standard tenor, such as '5Y' or 5.
    recovery : float or array_like
        The conventional recovery, as a decimal in [0, 1).
    discount : Curve or float
        Continuously compounded rates, with time in days over 365 from the trade date.
    dirty : bool
        Whether `upfront` is the cash that changes hands, net of the accrued premium.
    holidays : container of dates, optional
        As for `bootstrap`.

    Returns
    -------
    float or ndarray
        The par spread of the flat hazard that gives this upfront, as a decimal a year.

    See Also
    --------
    upfront : The inverse, and the formula.

    Notes
    -----
    Under negative interest rates a late default is worth more than one today, so an upfront near
    ``1 - recovery`` can belong to two spreads. This returns the lower, and warns of the other. The
    ISDA model's own converter searches from 100 bp and does not look for a second.

    Examples
    --------
    >>> from datetime import date
    >>> from pycmc import credit
    >>> round(credit.quoted_spread(0.04391, 0.01, date(2025, 11, 19), "5Y", discount=0.03), 5)
    0.02
    """
    upfront, coupon, recovery = alike(upfront=upfront, coupon=coupon, recovery=recovery).values()
    paid, coupons, recoveries = _together(
        upfront=finite(upfront, "upfront", -1.0, 1.0),
        coupon=_running(coupon, "coupon"),
        recovery=_recovery(recovery),
    )
    today, end = _dates(trade_date, maturity, holidays)
    curve = as_discount(discount, years_to(end, today))
    paid = paid + dirty * accrued_premium(coupons, today, end)
    (protection, annuity), schedule = _flat_legs(coupons, paid, recoveries, today, end, curve)
    spreads = protection / annuity
    if (curve.rates < 0).any():
        quotes = (np.ravel(column) for column in (spreads, paid, coupons, 1 - recoveries))
        _warn_of_second_root(schedule, curve, *quotes)
    return spreads if paid.ndim else float(spreads)


def accrued_premium(
    coupon: ArrayLike,
    trade_date: date,
    maturity: date | str | float,
    *,
    holidays: Holidays | None = None,
) -> Any:
    """Return the premium that the protection buyer gets back when a standard contract settles.

    It runs on ACT/360 from the last premium date to the step-in date, the day after the trade. So
    it is 0 for a trade on the eve of a premium date.

    Parameters
    ----------
    coupon : float or array_like
        The running spread, as a decimal a year.
    trade_date : date
        The day of the trade.
    maturity : date, str or float
        A date, or a single name's standard tenor, such as '5Y' or 5.
    holidays : container of dates, optional
        As for `bootstrap`.

    Returns
    -------
    float or ndarray
        Per unit of notional, in the shape of `coupon`.

    See Also
    --------
    accrual_start : The date from which it counts.

    Examples
    --------
    59 days of 100 bp on ten million:

    >>> from datetime import date
    >>> from pycmc import credit
    >>> round(1e7 * credit.accrued_premium(0.01, date(2025, 11, 19), "5Y"), 2)
    16388.89
    """
    today, end = _dates(trade_date, maturity, holidays)
    (coupon,) = alike(coupon=coupon).values()
    paid = (
        _running(coupon, "coupon")
        * premium_schedule(end, True, as_curve(0.0, ""), 0.0, today).accrued
    )
    return paid if paid.ndim else float(paid)


def _flat_legs(
    spreads: Floats,
    upfronts: Floats,
    recovery: Floats,
    today: date,
    end: date,
    curve: Curve,
) -> tuple[Floats, Schedule]:
    """Return both legs under the flat hazard that makes each contract fair."""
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


def _warn_of_second_root(
    schedule: Schedule, curve: Curve, spreads: Floats, paid: Floats, coupons: Floats, losses: Floats
) -> None:
    """Warn if the upfront, which rises through `paid` at `spreads`, falls back through it later."""

    def legs(hazards: Floats) -> Floats:
        return cds_legs(schedule, schedule.edges[-1:], hazards.reshape(-1, 1), curve)

    def excess(both: Floats, k: Any) -> Any:
        return losses[k] * both[0] - coupons[k] * both[1] - paid[k] * schedule.settlement

    hazards = np.geomspace(1e-3, MAX_HAZARD, 141)
    grid = legs(hazards)
    for start in range(0, len(paid), _BLOCK):
        block = np.s_[start : start + _BLOCK, None]
        higher = losses[block] * grid[0] / grid[1] > spreads[block]
        for row, j in np.argwhere(higher & (excess(grid, block) < -1e-10))[:1].tolist():
            k, other = start + row, hazards[j]

            def gap(hazard: float, k: int = k) -> float:
                return excess(legs(np.array(hazard))[:, 0], k)

            # Two roots within one step of the grid leave no bracket; its node is then near enough.
            if gap(hazards[j - 1]) > 0:
                other = root_between(gap, hazards[j - 1], other)
            protection, annuity = legs(np.array(other))[:, 0]
            warn_user(
                f"under these negative rates a clean upfront of {paid[k]:.4%} belongs to two "
                f"quoted spreads, {1e4 * spreads[k]:,.0f} bp and about "
                f"{1e4 * losses[k] * protection / annuity:,.0f} bp; the lower is returned"
            )
            return


def _dates(trade_date: date, maturity: Any, holidays: Holidays | None) -> tuple[date, date]:
    today = as_date(trade_date, "trade_date")
    if is_date(maturity) or (isinstance(maturity, str) and "-" in maturity):
        end = as_date(maturity, "maturity")
    elif isinstance(maturity, Tenor):
        end = as_date(maturity.on(today), "maturity")
    else:
        end = standard_maturity(today, maturity)
    return with_holidays(today, holidays, end), end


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
