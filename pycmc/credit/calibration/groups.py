"""Fitting the rates of shocks that default whole groups."""

from functools import partial

import numpy as np

from ..._checks import Bools, Floats, Ints
from ...curves import Curve, rate_at
from ..market import Portfolio, with_hazards
from ..models import CommonShockModel, Shock
from .family import Recipe
from .minimax import SOLVED, Region, merit, minimax
from .objective import FINE, ROUGH, Objective, idle_shocks
from .targets import Targets
from .work import Work

_FIRST_SIZES, _MOST_SIZES = 24, 125


class GroupFit:
    """The rates of given groups, on each piece of the hazard curves up to the last maturity.

    The variables are those rates, (groups, pieces), in units of the pool's mean hazard there.
    `bound` says which names' hazards cap the shocks on them.
    """

    def __init__(
        self, pool: Portfolio, targets: Targets, members: Bools, bound: Bools, work: Work
    ) -> None:
        self._work, self._objectives = work, dict[tuple[int, float], Objective]()
        self._pool, self._targets, self.members, self._bound = pool, targets, members, bound
        self._knots = np.union1d(pool.hazards.times, targets.maturities)
        self._hazards = rate_at(pool.hazards, self._knots)
        self.n_pieces = int(self._knots.searchsorted(targets.maturities[-1])) + 1
        self._unit = np.maximum(self._hazards[:, : self.n_pieces].mean(axis=0), 1e-12)
        self._hits = members * 1.0
        self._template = idle_shocks(pool, self._knots, self._hits)
        self.region = self._constraints()

    def start(self, chosen: Bools) -> Floats:
        """Return rates, well inside the constraints, for the `chosen` groups alone."""
        bound = self.members & self._bound
        load = np.maximum(bound[chosen].sum(axis=0), 1)
        fair = self._hazards[:, : self.n_pieces] / self._unit / load[:, None]
        caps = np.array([fair[inside].min(axis=0, initial=1.0) for inside in bound])
        return 0.3 * caps * chosen[:, None]

    def solve(
        self, x: Floats, accuracy: tuple[int, float], enough: float, patience: float = 1e-3
    ) -> tuple[Floats, Floats]:
        """Improve on `x`, and return the new point with its errors."""
        evaluate, steps = (
            partial(self.evaluate, accuracy=accuracy),
            60 if self._work.within() else 5,
        )
        flat, errors = minimax(evaluate, x.ravel(), self.region, 0.3, steps, enough, patience)
        return flat.reshape(x.shape), errors

    def evaluate(self, x: Floats, accuracy: tuple[int, float] = ROUGH) -> tuple[Floats, Floats]:
        if accuracy not in self._objectives:
            self._objectives[accuracy] = Objective(
                self._template, self._targets, accuracy, self._work
            )
        rates = self._rates(x)
        errors, slopes = self._objectives[accuracy](self._hits, rates)
        # A higher shock rate lowers its members' own rates as much, since hazards are held. An
        # exempt name whose own rate is already 0 has none to give.
        absorbs = self._bound[:, None] | (self._hits.T @ rates < self._hazards)
        net = slopes.shocks - self._hits @ (slopes.names * absorbs)
        return errors, (net[..., : self.n_pieces] * self._unit).reshape(len(errors), -1)

    def recipe(self, x: Floats) -> Recipe:
        rates, names = x.reshape(-1, self.n_pieces), np.array(self._pool.names, dtype=object)
        used = rates.max(axis=1) > 1e-12
        groups = [names[inside].tolist() for inside in self.members[used]]
        return {"structure": "nested", "groups": groups, "rates": rates[used]}

    def resumed(self, rates: Floats) -> Floats:
        """Return the point of a `recipe`, scaled back on pieces where the hazards have fallen."""
        x = rates[:, np.minimum(np.arange(self.n_pieces), rates.shape[1] - 1)]
        load = (self.region.matrix @ x.ravel()).reshape(-1, self.n_pieces)
        room = self.region.limit.reshape(load.shape) / np.maximum(load, 1e-300)
        return (x * room.min(axis=0, initial=1.0)).ravel()

    def pruned(self, x: Floats, fewest: int) -> tuple["GroupFit", Floats]:
        """Drop the least active groups, a sixth at a time, for as long as the rest still fit."""
        activity = x.sum(axis=1) * self.members.sum(axis=1)
        count = max(5 * int(np.count_nonzero(activity)) // 6, fewest)
        if count >= len(x):
            return self, x
        kept = np.sort(np.argsort(-activity)[:count])
        fewer = GroupFit(self._pool, self._targets, self.members[kept], self._bound, self._work)
        y, errors = fewer.solve(x[kept], ROUGH, 1e-3, patience=0.05)
        return fewer.pruned(y, fewest) if merit(errors) < 2e-3 else (self, x)

    def model(self, x: Floats) -> CommonShockModel:
        """Return the model with these rates. Names that are not `bound` may get larger hazards."""
        rates = self._rates(np.where(x > 1e-12, x, 0.0))
        rates[:, self.n_pieces :] = rates[:, self.n_pieces - 1, None]
        # Scale back a piece that the solver's tolerance, or a lower hazard after the last
        # maturity, leaves above the constraints.
        shared = (self._hits.T @ rates)[self._bound]
        room = np.divide(self._hazards[self._bound], shared, out=shared * 0 + 1, where=shared > 0)
        rates *= room.min(axis=0, initial=1.0)
        pool = self._pool
        if not self._bound.all():
            raised = np.maximum(self._hazards, ~self._bound[:, None] * (self._hits.T @ rates))
            pool = with_hazards(pool, Curve(self._knots, raised))
        names = np.array(pool.names, dtype=object)
        shocks = [
            Shock(Curve(self._knots, rate), None if inside.all() else names[inside])
            for inside, rate in zip(self.members, rates, strict=True)
            if rate.any()
        ]
        return CommonShockModel(pool, shocks)

    def _rates(self, x: Floats) -> Floats:
        rates = np.zeros((len(self.members), len(self._knots)))
        rates[:, : self.n_pieces] = x.reshape(-1, self.n_pieces) * self._unit
        return rates

    def _constraints(self) -> Region:
        """One row for each piece and each set of groups that some name belongs to."""
        patterns, kind = np.unique(self.members.T[self._bound], axis=0, return_inverse=True)
        limit = np.full((len(patterns), self.n_pieces), np.inf)
        np.minimum.at(limit, kind.ravel(), self._hazards[self._bound, : self.n_pieces] / self._unit)
        size = len(self.members) * self.n_pieces
        matrix = np.kron(patterns, np.eye(self.n_pieces))
        return Region(np.zeros(size), np.full(size, np.inf), matrix, limit.ravel())


def nested_members(order: Ints, sizes: Ints) -> Bools:
    """Return (sizes, names): the groups of the first names of `order`."""
    return order.argsort() < sizes[:, None]


def fit_given_groups(
    pool: Portfolio, targets: Targets, members: Bools, bound: Bools, work: Work
) -> tuple[GroupFit, Floats]:
    """Fit the rates of the given groups."""
    fit = GroupFit(pool, targets, members, bound, work)
    x, _ = fit.solve(fit.start(np.ones(len(members), dtype=bool)), ROUGH, 1e-3)
    return fit, fit.solve(x, FINE, SOLVED)[0]


def fit_nested(
    pool: Portfolio, targets: Targets, order: Ints, bound: Bools, hopeless: float, work: Work
) -> tuple[GroupFit, Floats]:
    """Fit nested groups of the riskiest names, and choose their sizes.

    A ladder of sizes comes first, and every size if that falls short by less than `hopeless`.
    """
    n = len(pool)
    sizes = _ladder(n, _FIRST_SIZES)
    fit = GroupFit(pool, targets, nested_members(order, sizes), bound, work)
    chosen = np.zeros(len(sizes), dtype=bool)
    chosen[np.linspace(len(sizes) - 1, len(sizes) // 4, 4).astype(int)] = True
    x, errors = fit.solve(fit.start(chosen), ROUGH, 1e-3, patience=1e-2)
    if merit(errors) > hopeless:
        return fit, x
    if merit(errors) > 2e-3:
        all_sizes = np.union1d(sizes, _ladder(n, _MOST_SIZES))
        finer = np.zeros((len(all_sizes), fit.n_pieces))
        finer[all_sizes.searchsorted(sizes)] = x
        fit = GroupFit(pool, targets, nested_members(order, all_sizes), bound, work)
        x, errors = fit.solve(finer, ROUGH, 1e-3)
    if merit(errors) < 2e-3:
        fewer, y = fit.pruned(x, len(targets.quotes))
        y, errors = fewer.solve(y, FINE, SOLVED)
        if merit(errors) < 2 * SOLVED:
            return fewer, y
    return fit, fit.solve(x, FINE, SOLVED)[0]


def _ladder(n_names: int, count: int) -> Ints:
    """Return up to `count` sizes from 2 to `n_names`, in even ratios but at least 1 apart."""
    if n_names - 1 <= count:
        return np.arange(min(2, n_names), n_names + 1)
    extra = np.geomspace(1, n_names - count, count).round().astype(np.intp)
    return extra + np.arange(1, count + 1)
