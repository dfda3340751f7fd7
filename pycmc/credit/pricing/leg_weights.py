"""A pool contract's legs as weighted sums of what is expected to be written down by each date."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._checks import Floats, check_size
from ..._native import curves
from ...curves import Curve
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
    # Both legs are held for each schedule and for each contract, and then the write-downs too.
    check_size(
        (2 * len(distinct) + 6 * len(schedules)) * (order - 1) * len(edges),
        f"{len(schedules):,} contracts with {len(distinct):,} maturities in one call",
    )
    grid = curves.dates(np.ascontiguousarray(edges), nodes, discount.times, discount.rates)
    weights, ends = np.zeros((len(distinct), 2, grid.shape[1])), []
    for schedule, out in zip(distinct.values(), weights, strict=True):
        curves.add_weights(grid, node_weights, *schedule[:4], out)
        ends.append((schedule.coupons.sum() - schedule.rebate, schedule.stub))
    places = {key: k for k, key in enumerate(distinct)}
    which = [places[id(schedule)] for schedule in schedules]
    both, (riskless, stubs) = weights.take(which, axis=0), np.array([ends[k] for k in which]).T
    return LegWeights(grid[0], both[:, 0], both[:, 1], riskless, stubs)


def _interval_edges(model: LossModel, schedules: list[Schedule], discount: Curve) -> Floats:
    """Cut time at every payment and change of rate, and finer where defaults come fast."""
    now, horizon = schedules[0].edges[0], max(schedule.edges[-1] for schedule in schedules)
    knots = model.event_rate.times[:-1], discount.times[:-1]
    edges = np.concatenate((*(schedule.edges for schedule in schedules), *knots))
    edges.sort()
    edges = curves.distinct_edges(edges, now, horizon)

    # After m events the count's spread is sqrt(m), so the law changes evenly in sqrt(m). Once
    # nearly all names are gone, what is left decays exponentially.
    events = model.event_rate.rates @ curves.exposures(model.event_rate.times, now, edges)
    if curves.steepest_root(events) <= 0.25:
        return edges
    coarse = np.diff(np.sqrt(events + 1)) > 0.25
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
