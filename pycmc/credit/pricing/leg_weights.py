"""A pool contract's legs as weighted sums of what is expected to be written down by each date."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._checks import Floats, check_size
from ..._native.curves import exposures
from ...curves import Curve, integral_to, rate_at
from ..contracts import Schedule
from ..models import LossModel

ORDER = 5  # nodes of the Gauss-Lobatto rule on each interval, which is exact to degree 7


class LegWeights(NamedTuple):
    """With losses X(t) and all write-downs Y(t) since now, per unit of notional::

        protection = X(times) @ protection
        annuity = outstanding now * riskless - Y(times) @ annuity

    These are the legs' integrals against dX and dY, integrated by parts.
    """

    times: Floats  # (dates,), starting with now
    protection: Floats  # (contracts, dates)
    annuity: Floats  # (contracts, dates)
    riskless: Floats  # (contracts,)
    stubs: Floats  # (contracts,): the annuity of what defaults now


def leg_weights(
    model: LossModel, schedules: Sequence[Schedule], discount: Curve, order: int = ORDER
) -> LegWeights:
    """Return the weights for contracts with the given schedules, which start at the same time."""
    distinct = {id(schedule): schedule for schedule in schedules}
    edges = _interval_edges(model, list(distinct.values()), discount)
    return weights_between(edges, schedules, discount, order)


def weights_between(
    edges: Floats, schedules: Sequence[Schedule], discount: Curve, order: int = ORDER
) -> LegWeights:
    """Return the weights for write-downs that are smooth between `edges`."""
    distinct = {id(schedule): schedule for schedule in schedules}
    nodes, node_weights = _lobatto(order)
    widths = np.diff(edges)
    middles = edges[:-1] + widths / 2
    inner = edges[:-1, None] + widths[:, None] * nodes
    times = np.append(inner[:, :-1], edges[-1])
    # Both legs are held for each schedule and for each contract, and then the write-downs too.
    check_size(
        (2 * len(distinct) + 6 * len(schedules)) * len(times),
        f"{len(schedules):,} contracts with {len(distinct):,} maturities in one call",
    )
    integral = integral_to(discount, times)
    factors = np.exp(integral[0] - integral)
    index = (order - 1) * np.arange(len(widths))[:, None] + np.arange(order)
    measure = widths[:, None] * node_weights * factors[index]
    rates = rate_at(discount, middles)[:, None]

    def weights(schedule: Schedule) -> Floats:
        # With the discount factor D and the short rate r:
        #   integral of D dX = D(T) X(T) + integral of r D X dt
        #   integral of (t - origin) D dY over a period
        #       = [(t - origin) D Y] - integral of (1 - r (t - origin)) D Y dt
        # The second is the premium accrued at defaults. Coupons are lost on Y at the periods' ends.
        ends = middles.searchsorted(schedule.edges)
        live, ends = slice(ends[-1]), (order - 1) * ends
        period = schedule.edges.searchsorted(middles[live]) - 1
        elapsed = inner[live] - schedule.origins[period, None]
        at, size = index[live].ravel(), len(times)
        protection, annuity = both = np.zeros((2, size))
        protection += np.bincount(at, (measure * rates)[live].ravel(), size)
        protection[ends[-1]] += factors[ends[-1]]
        annuity += np.bincount(at, (measure[live] * (1 - rates[live] * elapsed)).ravel(), size)
        annuity[ends[1:-1]] += (schedule.edges[1:-1] - schedule.origins[1:]) * factors[ends[1:-1]]
        annuity[ends[1:]] -= (schedule.edges[1:] - schedule.origins) * factors[ends[1:]]
        annuity *= schedule.accruing
        annuity[ends[1:]] += schedule.coupons
        return both

    found = {key: weights(schedule) for key, schedule in distinct.items()}
    both = np.array([found[id(schedule)] for schedule in schedules])
    ends = {key: (s.coupons.sum() - s.rebate, s.stub) for key, s in distinct.items()}
    riskless, stubs = np.array([ends[id(schedule)] for schedule in schedules]).T
    return LegWeights(times, both[:, 0], both[:, 1], riskless, stubs)


def _interval_edges(model: LossModel, schedules: list[Schedule], discount: Curve) -> Floats:
    """Cut time at every payment and change of rate, and finer where defaults come fast."""
    edges = np.concatenate([schedule.edges for schedule in schedules])
    now, horizon = edges[0], edges.max()
    knots = np.concatenate((model.event_rate.times[:-1], discount.times[:-1]))
    edges = np.sort(np.concatenate((edges, knots[(knots > now + 1e-10) & (knots < horizon)])))
    edges = edges[np.append(True, np.diff(edges) > 1e-12)]
    if len(edges) == 1:
        return np.array([now, horizon])

    # After m events the count's spread is sqrt(m), so the law changes evenly in sqrt(m). Once
    # nearly all names are gone, what is left decays exponentially.
    events = model.event_rate.rates @ exposures(model.event_rate.times, now, edges)
    coarse = np.diff(np.sqrt(events + 1)) > 0.25
    if not coarse.any():
        return edges
    even = np.sqrt(min(events[-1], 10.0 * len(model.pool)) + 1)
    roots = np.append(np.arange(1.25, even, 0.25), even * 1.08 ** np.arange(200))
    cuts = np.interp(roots[roots**2 - 1 < events[-1]] ** 2 - 1, events, edges)
    interval = edges[1:-1].searchsorted(cuts)
    apart = np.minimum(cuts - edges[interval], edges[interval + 1] - cuts) > 1e-10
    return np.union1d(edges, cuts[coarse[interval] & apart])


@cache
def _lobatto(order: int) -> tuple[Floats, Floats]:
    """Return the rule's nodes and weights on [0, 1]."""
    polynomial = legendre.Legendre.basis(order - 1)
    nodes = np.concatenate(([-1.0], polynomial.deriv().roots().real, [1.0]))
    return (nodes + 1) / 2, 1 / (order * (order - 1) * polynomial(nodes) ** 2)
