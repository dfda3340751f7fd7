"""A book's P&L between two markets, taken one cause at a time."""

from datetime import date

import numpy as np

from ..._checks import Floats, listing, refuse_where
from ..._dates import DAYS
from ..._frozen import changed
from ...curves import Curve
from ..contracts import maturity_on
from ..market import PoolState, positions_of
from ..risk import Valuation

CAUSES = "carry", "defaults", "spreads", "rates", "dependence"


def explained(before: Valuation, after: Valuation) -> tuple[Floats, float]:
    """Return (causes, contracts) per unit of notional, and the years between the markets.

    Each step changes one more thing from the first market to the second, on the first one's clock.
    The last is what the new model adds, so the parts sum to the change in value, plus the
    payments on defaults, less the premium accrued.
    """
    old, new = before.model.pool, after.model.pool
    offset = _offset(before, after)
    elapsed = after.state.time + offset - before.state.time
    if elapsed < -1e-9:
        raise ValueError(f"after is {-elapsed * DAYS:.4g} days earlier than before")
    if differing := sorted(set(old.names) ^ set(new.names)):
        raise ValueError(
            f"the two pools differ in {listing([repr(name) for name in differing], 8)}; "
            "a name that has defaulted stays in the pool, and is listed in defaulted"
        )
    order = positions_of(new, old.names, "names")
    alive, recovery = after.state.alive[order], after.state.recovery[order]
    refuse_where(alive & ~before.state.alive, "a default cannot be undone", lambda i: old.names[i])
    refuse_where(
        np.abs(new.weights[order] - old.weights) > 1e-9 * old.weights,
        "the names' weights differ between the pools",
        lambda i: old.names[i],
    )
    aged = before.later(max(elapsed, 0.0))
    state = PoolState(aged.state.time, before.state.alive, recovery).after(old, ~alive)
    struck = aged._replace(state=state)
    hazards = Curve(new.hazards.times + offset, new.hazards.rates[order])
    pool = changed(old, hazards=hazards, recovery=new.recovery[order])
    rated = struck._replace(discount=Curve(after.discount.times + offset, after.discount.rates))
    steps = [before.gains(), aged.gains(), struck.gains(), struck.gains(pool), rated.gains(pool)]
    parts = np.diff([*steps, after.gains()], axis=0)
    parts[0] -= before.premiums(max(elapsed, 0.0))
    return parts, elapsed


def _offset(before: Valuation, after: Valuation) -> float:
    """Return the years from the first pool's time 0 to the second's."""
    first, second = before.model.pool.trade_date, after.model.pool.trade_date
    if first == second:
        return 0.0
    if first is None or second is None or second < first:
        raise ValueError(f"the pools' trade dates are {first} and {second}; give both, in order")
    for contract in before.contracts:
        ends = {maturity_on(contract.maturity, day) for day in (first, second)}
        if len(ends) > 1 or not isinstance(ends.pop(), date):  # '5Y' stays one date until it rolls
            raise ValueError(
                f"the maturity of {contract} counts from each pool's own trade date, so it is not "
                "the same contract on both days; give its maturity as a date"
            )
    return (second - first).days / DAYS
