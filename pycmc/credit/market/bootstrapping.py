"""From CDS quotes to hazard curves."""

from collections.abc import Sequence
from datetime import date
from itertools import accumulate

import numpy as np

from ..._checks import Floats, instances, refuse_where
from ..._frozen import assembled
from ..._native import cds
from ...curves import Curve, as_discount
from ..contracts import Holidays, optional_trade_date, premium_schedule, standard_maturity, years_to
from .cds_legs import segments
from .portfolio import Portfolio
from .quotes import SpreadQuotes, UpfrontQuotes

_SEGMENTS_PER_CALL = 2_000_000


def bootstrap(
    quotes: SpreadQuotes | UpfrontQuotes,
    discount: Curve | float = 0.0,
    trade_date: date | None = None,
    *,
    holidays: Holidays | None = None,
) -> Portfolio:
    r"""Find the piecewise-constant hazards under which every quoted CDS is fair.

    Parameters
    ----------
    quotes : SpreadQuotes or UpfrontQuotes
        The names' CDS, with their recoveries and notionals.
    discount : Curve or float
        Continuously compounded interest rates, as decimals. They may be negative.
    trade_date : date, optional
        With it, each tenor is the ISDA standard contract of that day, and time 0 is the day's end.
        Without it, tenors are years, with quarterly premiums and accrual on default.
    holidays : container of dates, optional
        Days besides weekends on which nothing is paid: a list, or a calendar such as
        ``holidays.US()``. They move premium and settlement dates, never a maturity. The pool keeps
        them for every contract priced on it, and its `trade_date` takes them along to any call
        that it is passed to.

    Returns
    -------
    Portfolio
        Its hazards, in defaults per year, change at the quoted maturities and are flat beyond.

    Raises
    ------
    ValueError
        If a quote needs a negative hazard, or is above what any hazard gives. The message names
        the quotes.

    Notes
    -----
    A name with hazard :math:`h` survives to :math:`t` with probability
    :math:`S(t) = \exp(-\int_0^t h)`. With the recovery :math:`R` and discount factors :math:`D`,
    the hazard between the maturities :math:`T_{k-1}` and :math:`T_k` solves

    .. math:: (1 - R) \int_0^{T_k} D(t)\, h(t)\, S(t)\, dt = s_k A_k + U_k,

    given the pieces before it. Here :math:`s_k` is the running spread, :math:`A_k` the annuity of
    `price`, and :math:`U_k` the value of any upfront. Both legs are in closed form.

    Examples
    --------
    Spreads of 60 bp at three years and 90 bp at five need a hazard that more than doubles:

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([3, 5], [[0.006, 0.009]]), discount=0.03)
    >>> pool.hazards.rates.round(4)
    array([[0.01  , 0.0233]])
    """
    instances([quotes], "quotes", SpreadQuotes, UpfrontQuotes)
    trade_date = optional_trade_date(trade_date, holidays)
    maturities = quotes.tenors.tolist()
    if trade_date is not None:
        maturities = [standard_maturity(trade_date, tenor) for tenor in maturities]
    if isinstance(quotes, SpreadQuotes):
        spreads, upfronts = quotes.spreads, np.zeros_like(quotes.spreads)
    else:
        spreads, upfronts = quotes.coupons[:, None] + 0 * quotes.upfronts, quotes.upfronts
    labels = quotes.names, [f"{tenor:g}y" for tenor in quotes.tenors.tolist()]
    hazards = fit_hazards(
        maturities, spreads, upfronts, quotes.recovery, labels, discount, trade_date
    )
    terms = {"names": quotes.names, "recovery": quotes.recovery, "notionals": quotes.notionals}
    return assembled(Portfolio, hazards=hazards, trade_date=trade_date, **terms)


def fit_hazards(
    maturities: Sequence[float | date],
    spreads: Floats,
    upfronts: Floats,
    recovery: Floats,
    labels: tuple[Sequence[str], Sequence[str]],
    discount: Curve | float,
    trade_date: date | None,
) -> Curve:
    """Return the hazards under which CDS with these `spreads` and `upfronts` are worth nothing."""
    # Piece k of the hazard solves  loss * protection_k - spread_k * annuity_k = upfront_k,  given
    # the pieces before it. `spreads` and `upfronts` are (names, maturities).
    knots = np.array([years_to(maturity, trade_date) for maturity in maturities])
    discount = as_discount(discount, knots[-1])
    schedules = [premium_schedule(end, True, discount, 0.0, trade_date) for end in maturities]
    tables = [segments(schedule, knots, discount) for schedule in schedules]
    offsets = np.array([0, *accumulate(map(len, tables))], dtype=np.intp)
    paid = upfronts
    if trade_date is not None:  # the kernel's annuity is dirty, and the upfront is paid later
        paid = upfronts * schedules[0].settlement - spreads * [s.rebate for s in schedules]
    hazards, status = np.empty((2, *spreads.shape))
    table, losses = np.concatenate(tables), 1 - recovery
    # Whole vectors of names, and few enough for Ctrl-C to be heard between calls.
    count = 8 * max(_SEGMENTS_PER_CALL // (8 * len(table)), 1)
    for first in range(0, len(spreads), count):
        k = slice(first, first + count)
        cds.bootstrap(table, offsets, losses[k], spreads[k], paid[k], hazards[k], status[k])

    names, tenors = labels

    def fault(i: int, k: int) -> str:
        quote = f"upfront {upfronts[i, k]:.4%}" if upfronts[i, k] else f"{1e4 * spreads[i, k]:g} bp"
        why = "needs a negative hazard" if status[i, k] == cds.NEGATIVE else "is above any hazard's"
        return f"{names[i]} at {tenors[k]} ({quote}) {why}"

    refuse_where(status > 0, "no hazard curve reprices these quotes", fault)
    return assembled(Curve, times=knots, rates=hazards)
