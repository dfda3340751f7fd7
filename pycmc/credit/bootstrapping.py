"""From CDS quotes to hazard curves."""

import numpy as np

from .._checks import instance, refuse_where
from .._native import cds
from ..curves import Curve, as_discount
from ._schedule import premium_schedule, segments
from .portfolio import Portfolio
from .quotes import SpreadQuotes


def bootstrap(quotes: SpreadQuotes, discount: Curve | float = 0.0) -> Portfolio:
    """Find the piecewise-constant hazards under which every quoted CDS is at par.

    Parameters
    ----------
    quotes : SpreadQuotes
    discount : Curve or float
        Continuously compounded interest rates, which may be negative.

    Returns
    -------
    Portfolio
        Its hazards change at the quoted tenors.

    Raises
    ------
    ValueError
        If a curve needs a negative hazard. All such names are listed, with the tenors.

    Examples
    --------
    >>> bootstrap(SpreadQuotes([3, 5], [[0.006, 0.009]])).hazards.rates.round(4)
    array([[0.01  , 0.0228]])
    """
    knots = instance(quotes, "quotes", SpreadQuotes).tenors
    discount = as_discount(discount, knots[-1])
    tables = [
        segments(premium_schedule(tenor, True, discount), knots, discount)
        for tenor in knots.tolist()
    ]
    offsets = np.cumsum([0, *map(len, tables)], dtype=np.intp)
    hazards, status = np.empty_like(quotes.spreads), np.empty_like(quotes.spreads)
    upfronts = np.zeros_like(hazards)
    cds.bootstrap(
        np.concatenate(tables), offsets, 1 - quotes.recovery, quotes.spreads, upfronts, hazards,
        status,
    )  # fmt: skip
    if status.any():
        needs = {cds.NEGATIVE: "needs a negative hazard", cds.UNREACHABLE: "is above any hazard's"}
        refuse_where(
            status > 0,
            "no hazard curve reprices these spreads",
            lambda i, k: (
                f"{quotes.names[i]} at {quotes.tenors[k]:g}y "
                f"({1e4 * quotes.spreads[i, k]:g} bp) {needs[int(status[i, k])]}"
            ),
        )
    return Portfolio(Curve(knots, hazards), quotes.recovery, quotes.notionals, quotes.names)
