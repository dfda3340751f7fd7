"""Spreads for the tenors at which a name has no quote."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ...._checks import Floats
from ....curves import Curve
from ...contracts import standard_maturity
from ..bootstrapping import bootstrap
from ..quotes import SpreadQuotes


def filled(
    tenors: Floats,
    spreads: Floats,
    recovery: Floats,
    names: Sequence[str],
    discount: Curve | float,
    trade_date: date | None,
) -> Floats:
    """Return `spreads` (names, tenors), each NaN replaced by what the name's other quotes imply.

    That is the par spread on the curve bootstrapped without it, so a bootstrap at the same
    `discount` finds that curve again: its hazard is flat across the gap.
    """
    result = spreads.copy()
    patterns, kinds = np.unique(np.isnan(spreads), axis=0, return_inverse=True)
    for kind, gaps in enumerate(patterns):
        if not gaps.any():
            continue
        rows = np.flatnonzero(kinds.ravel() == kind)
        labels = [names[i] for i in rows.tolist()]
        quotes = SpreadQuotes(tenors[~gaps], spreads[rows][:, ~gaps], recovery[rows], None, labels)
        pool = bootstrap(quotes, discount, trade_date)
        for k in np.flatnonzero(gaps):
            end = standard_maturity(trade_date, tenors[k]) if trade_date else tenors[k]
            result[rows, k] = pool.par_spreads(end, discount)
    return result
