"""What cash flows are worth along each path."""

from typing import Any

import numpy as np

from .._checks import Floats, instance
from ..curves import Curve, as_discount, rate_at
from ._thiele import Payments, amount_at
from .cashflows import CashFlows
from .paths import Paths, Sojourns

_SMOOTH_STEPS = 2000


def present_values(paths: Paths, flows: CashFlows, discount: Curve | float = 0.0) -> Floats:
    """Return the value at time 0 of what each path is paid while it is under observation.

    Parameters
    ----------
    paths : Paths
        At least one must reach the term. Their `weights` are not applied.
    flows : CashFlows
        A rate of payment that is a function of time is taken as constant on 2,000 steps.
    discount : Curve or float
        The force of interest: continuously compounded, per year.

    Returns
    -------
    ndarray, shape (n_paths,)
        Benefits less premiums, in the unit of the amounts.

    See Also
    --------
    reserves : The mean of these values, without simulating paths.

    Examples
    --------
    The first subject gets 1 a year for one year, and 10 on leaving; the second stays for four:

    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2], [0, 1, 0], ["A", "D", "A"], end=4)
    >>> chains.present_values(paths, chains.CashFlows(4, {"A": 1}, {("A", "D"): 10}))
    array([11.,  4.])
    """
    states = instance(paths, "paths", Paths).states
    payments = Payments([instance(flows, "flows", CashFlows)], states)
    curve = as_discount(discount, flows.term)
    if paths.ends.max() < flows.term:
        raise ValueError(f"the paths end at {paths.ends.max():g}, before the term {flows.term:g}")
    stays = Sojourns.of(paths)
    # A path is worth the integral of D(t) b_x(t) over its stays, plus D(t) b_xy(t) at its jumps,
    # plus its discounted lumps, all up to the term. `paid` has one entry for each stay.
    start, end = stays.start.clip(0, flows.term), stays.end.clip(0, flows.term)
    paid = np.zeros(len(start))
    for _, sources, to, amount in payments.entries:
        due = sources[stays.state]
        if to is None:
            paid[due] += np.diff(
                _accrued(amount, curve, flows.term, np.array([start[due], end[due]])), axis=0
            )[0]
        elif (
            due := due & to[stays.next_state] & (stays.next_state >= 0) & (stays.end == end)
        ).any():
            paid[due] += amount_at(amount, end[due]) * curve.factor(end[due])
    for time, amounts in payments.lumps.items():
        # Paths are right-continuous: at the very time of a jump, the new state is paid.
        due = (stays.start <= time) & (
            (time < stays.end) | ((time == stays.end) & (stays.next_state < 0))
        )
        paid[due] += amounts[stays.state[due], 0] * curve.factor(time)
    return np.add.reduceat(paid, paths.offsets[:-1])


def _accrued(amount: Any, discount: Curve, term: float, times: Floats) -> Floats:
    """Return the integral of the discounted amount from 0 to `times`."""
    # On a piece from a with amount c and rate r, the integral up to t is
    #   c D(a) (1 - exp(-r (t - a))) / r.
    # With expm1, a tiny r stands in for 0 and gives the limit c D(a) (t - a).
    steps = amount.times if isinstance(amount, Curve) else np.linspace(0, term, _SMOOTH_STEPS + 1)
    edges = np.unique(np.concatenate(([0.0, term], steps, discount.times)).clip(0, term))
    middles = (edges[:-1] + edges[1:]) / 2
    levels, rates = (
        amount_at(amount, middles) * discount.factor(edges[:-1]),
        rate_at(discount, middles),
    )
    rates = np.where(np.abs(rates) < 1e-200, 1e-200, rates)
    before = np.append(0.0, np.cumsum(levels * (-np.expm1(-rates * np.diff(edges)) / rates)))
    k = edges[1:-1].searchsorted(times)
    return before[k] + levels[k] * (-np.expm1(-rates[k] * (times - edges[k])) / rates[k])
