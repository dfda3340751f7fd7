"""Fitting shocks on a tree of groups, for the quotes that a few shocks cannot meet.

Nested groups all strike the same risky names, whose hazards cap them. Partial shocks spread the
load, but blur the sizes, and one set of hits must serve all dates. Here the pool is split again and
again into clusters of similar names. Every name then carries shocks of many sizes, the sizes are
sharp, and the rates are free to change with time. A tree needs no scenarios, so it is fast too.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from ..._checks import Floats, Ints
from ..._frozen import assembled
from ..._native.clusters import best_order, net_slopes, rooms
from ..._native.curves import exposures
from ...curves import Curve, rate_at
from ..market import Portfolio
from ..models import CommonShockModel, Shock
from .family import Recipe
from .minimax import Region
from .objective import ROUGH, Objective, idle_shocks
from .proximal import Solution, nearest_fit
from .targets import Targets
from .work import Work

_FIRST_SHARE = 0.1
_BLOCKS = (6, 4, 5, 3)  # how many of the largest disjoint clusters the first ladders have
_MOST_PERIODS = 8


class ClusterFit:
    """Each group takes a share of the least hazard that its ancestors have left its members.

    The variables are those shares, (sizes, periods), from 0 to 1. Groups share a row if they have
    the same size on the `ladder`. With A the rate of a group and its ancestors together::

        rate[g] = share[g] * (least hazard in g - A[parent]),    A[g] = A[parent] + rate[g]

    Parameters
    ----------
    groups : sequence of ndarray
        Positions of names. Each comes after its parent.
    parts : int
        Into how many periods to split the time up to each maturity from the one before.
    """

    def __init__(
        self,
        pool: Portfolio,
        targets: Targets,
        ladder: Ints,
        groups: Sequence[Ints],
        parts: int,
        work: Work,
    ) -> None:
        self.ladder, self.parts, self._pool, self._groups = ladder, parts, pool, groups
        steps = np.arange(1, parts * len(targets.maturities) + 1) / parts
        ends = np.interp(steps, np.arange(len(targets.maturities) + 1), [0, *targets.maturities])
        self._knots = merged_knots(pool.hazards.times, ends)
        self._periods = np.eye(len(ends))[(ends[:-1] + 1e-6).searchsorted(self._knots)]
        self.shape = len(ladder), len(ends)
        self._rows = ladder.searchsorted([len(group) for group in groups], "right") - 1
        self._hits, owner = np.zeros((len(groups), len(pool))), np.full(len(pool), -1)
        self._parents = np.empty(len(groups), np.intp)
        for g, group in enumerate(groups):
            self._parents[g] = owner[group[0]]
            self._hits[g, group], owner[group] = 1.0, g
        hazards = rate_at(pool.hazards, self._knots)[np.concatenate(groups)]
        firsts = np.cumsum([0, *map(len, groups[:-1])])
        self._least = np.ascontiguousarray(np.minimum.reduceat(hazards, firsts))
        self._in_row = np.eye(len(ladder))[self._rows].T
        template = idle_shocks(pool, self._knots, self._hits)
        self._objective = Objective(template, targets, ROUGH, work, ends)
        size = len(ladder) * len(ends)
        self.region = Region(np.zeros(size), np.ones(size), np.empty((0, size)), np.empty(0))

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        shares, room = self._shares_and_room(x)
        errors, slopes = self._objective(self._hits, shares * room)
        net = net_slopes(self._parents, shares, slopes.shocks - self._hits @ slopes.names)
        return errors, (self._in_row @ (net * room) @ self._periods).reshape(len(errors), -1)

    def model(self, x: Floats) -> CommonShockModel:
        names, rates = self._pool.names, np.multiply(*self._shares_and_room(x))
        shocks = [
            assembled(
                Shock,
                rate=assembled(Curve, times=self._knots, rates=rates[g]),
                names=None
                if len(group) == len(names)
                else tuple(names[i] for i in sorted(group.tolist())),
                hit=1.0,
            )
            for g, group in compress(enumerate(self._groups), rates.max(axis=1) > 1e-14)
        ]
        return CommonShockModel(self._pool, shocks)

    def recipe(self, x: Floats) -> Recipe:
        groups = [[self._pool.names[i] for i in group.tolist()] for group in self._groups]
        shares = x.reshape(self.shape)
        return {
            "structure": "clusters",
            "ladder": self.ladder,
            "groups": groups,
            "shares": shares,
            "parts": self.parts,
        }

    def use(self, x: Floats) -> Floats:
        """Return the expected defaults in the shocks of each size."""
        rates = np.multiply(*self._shares_and_room(x)) @ np.diff(self._knots, prepend=0)
        return (rates * self._hits.sum(axis=1)) @ self._in_row.T

    def _shares_and_room(self, x: Floats) -> tuple[Floats, Floats]:
        shares = x.reshape(self.shape)[self._rows] @ self._periods.T
        return shares, rooms(self._parents, self._least, shares)


def merged_knots(knots: Floats, ends: Floats) -> Floats:
    """Return the hazards' `knots` with those of the `ends` that are not among them."""
    apart = np.abs(ends[:, None] - knots).min(axis=1) > 1e-7
    return np.union1d(knots, ends[apart])


def fit_clusters(
    pool: Portfolio, targets: Targets, good_enough: float, work: Work
) -> tuple[ClusterFit, Floats]:
    """Search over ladders of sizes, and over finer periods, until the fit is `good_enough`."""

    def solved(
        ladder: Ints, parts: int, steps: int, near: tuple[ClusterFit, Solution] | None = None
    ) -> tuple[ClusterFit, Solution]:
        fit = ClusterFit(
            pool, targets, ladder, cluster_tree(pool, targets.maturities[-1], ladder), parts, work
        )
        work.spend(3)
        x = anchor = np.full(fit.shape, _FIRST_SHARE).ravel()
        if near is not None:
            rows = np.abs(np.log(ladder[:, None] / near[0].ladder)).argmin(axis=1)
            periods = np.arange(fit.shape[1]) * near[0].parts // parts
            x = near[1].x.reshape(near[0].shape)[rows][:, periods].ravel()
        return fit, nearest_fit(fit.evaluate, x, anchor, fit.region, work, steps, 1e-4)

    def worst(found: tuple[ClusterFit, Solution]) -> float:
        return found[1].worst

    best = None
    for ladder in first_ladders(len(pool)):
        found = solved(ladder, 1, 25)
        best = min(best or found, found, key=worst)
        if worst(best) < good_enough or not work.within(0.6):
            break
    assert best is not None
    # When a shock may arrive early or late matters where the quotes are near what is possible.
    if worst(best) > good_enough and (parts := _MOST_PERIODS // len(targets.maturities)) > 1:
        finer = solved(best[0].ladder, min(parts, 6), 25, best)
        best = finer if worst(finer) < 0.9 * worst(best) else best
    tried = {tuple(best[0].ladder)}
    while worst(best) > good_enough and work.within(0.9):
        for ladder in _neighbours(best[0].ladder, best[0].use(best[1].x)):
            if tuple(ladder) not in tried:
                tried.add(tuple(ladder))
                found = solved(ladder, best[0].parts, 6, best)
                best = found if worst(found) < 0.99 * worst(best) else best
                break
        else:
            break
    fit, (x, _) = best
    anchor = np.full_like(x, _FIRST_SHARE)
    return fit, nearest_fit(fit.evaluate, x, anchor, fit.region, work, 30, 1e-4).x


def first_ladders(n: int) -> Iterator[Ints]:
    """Yield sizes in ratios of 1.3 up to a block, then whole blocks, then all but the safest."""
    for count in _BLOCKS:
        block = n / count
        small = block / 1.3 ** np.arange(10)
        large = [
            *(block * np.arange(2, count)),
            *(n * (1 - np.array([0.12, 0.056, 0.024, 0.008, 0]))),
        ]
        yield np.unique(np.clip(np.round([*small, *large]), min(2, n), n).astype(np.intp))


def _neighbours(ladder: Ints, use: Floats) -> Iterator[Ints]:
    """Yield ladders near this one, the likeliest to help first.

    A size that is not used only takes names from the next smaller one, so dropping it helps that.
    """
    inner = [k for k in np.argsort(-use) if k < len(ladder) - 1]
    idle = [k for k in inner if use[k] < 0.01 * use.sum() and ladder[k] < ladder[-1] / 2]
    if idle:
        yield np.delete(ladder, idle)
    for k in inner[: max(len(inner) - len(idle), 1)]:
        for way in (1, -1):
            size = ladder[k] + way * max(round(0.08 * ladder[k]), 1)
            if 2 <= size < ladder[-1] and ladder[k] < ladder[-1] / 2:
                yield np.union1d(np.delete(ladder, k), size)
    for k in reversed(inner):
        yield np.delete(ladder, k)


def cluster_tree(pool: Portfolio, horizon: float, ladder: Ints) -> list[Ints]:
    """Split each group into one of the next size down and the rest, largest first.

    A group can only use its members' least hazard on each piece of time, so the split is along
    whichever ranking of the names wastes the least.
    """
    spans = exposures(pool.hazards.times, 0.0, np.array([horizon]))[:, 0]
    exposed = np.ascontiguousarray((pool.hazards.rates * spans)[:, spans > 0])
    keys, sizes = np.column_stack((exposed.cumsum(axis=1)[:, ::-1], exposed)), ladder.tolist()
    groups: list[Ints] = [np.arange(len(exposed))]
    for group in groups:
        if len(group) > sizes[0]:
            size = sizes[bisect_left(sizes, len(group)) - 1]
            order = best_order(group, keys, exposed, size)
            groups += [part for part in (order[:size], order[size:]) if len(part) >= sizes[0]]
    return groups
