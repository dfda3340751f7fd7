"""What any model can reach, as a linear programme over all laws of the pool's loss.

Cut the loss's range into cells at the strikes, and let ``x[j, d]`` be the mean of P(loss > l) over
cell j at date d. Any model has such numbers: they fall with j, rise with d, and add up to the
pool's expected loss. Every leg is linear in them. Recoveries, which write the top tranche down, get
cells of their own. So the least worst error over all x is a floor for every model, and the same
programme bounds the price of any tranche.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Bools, Floats
from ..._frozen import changed
from ...curves import integral_to
from .._engine import find_lattice
from ..contracts import Tranche
from ..market import PoolState
from ..models import LossModel, TwoRecoveries, follows
from ..pricing import TrancheLegs
from .targets import Targets


class Floor(NamedTuple):
    """The least worst scaled error, and each quote's part in it."""

    value: float
    pressure: Floats  # the duals: positive where the quote asks for more loss than there can be


class LossLaws:
    """All laws that a pool's names allow, with the legs of the quotes and of `others` on them.

    With `most_loss`, the pool may lose up to that share, whatever its recoveries. A model with
    `TwoRecoveries` brings its own.
    """

    def __init__(
        self,
        model: Any,
        targets: Targets,
        others: Sequence[Tranche] = (),
        most_loss: float | None = None,
    ) -> None:
        from scipy import sparse

        if most_loss is None and follows(model, TwoRecoveries):
            most_loss = model.most_loss
        pool, state = model.pool, PoolState.of(model.pool)
        legs = TrancheLegs.of(model, [*targets.tranches, *others], targets.discount, state, 2)
        self._targets, weights = targets, legs.weights
        integrals = integral_to(pool.hazards, legs.times)
        chances = -np.expm1(-integrals[:, 1:])
        attach, detach = np.array([(t.attach, t.detach) for t in legs.tranches]).T
        sides = [
            _Cells(pool.weights * (1 - pool.recovery), chances, attach, detach, most_loss),
            _Cells(
                pool.weights * pool.recovery, chances, 1 - detach, 1 - attach, most_loss and 1.0
            ),
        ]
        self._rows = sparse.block_diag([side.rows for side in sides], format="csr")
        self._low, self._high = np.hstack([side.limits for side in sides])

        def per_cell(side: _Cells, by_date: Floats) -> Floats:
            return (side.shares[..., None] * by_date[:, None, 1:]).reshape(len(by_date), -1)

        protection = per_cell(sides[0], weights.protection), per_cell(sides[1], 0 * weights.annuity)
        self._protection = np.hstack(protection)
        self._unpaid = np.hstack([per_cell(side, weights.annuity) for side in sides])
        self._riskless = weights.riskless

    def floor(self, among: Bools) -> Floor:
        """Return the floor for the quotes `among`."""
        # An error on a spread is a ratio of the legs. The last solution sets its denominator.
        annuity = self._targets.annuities
        for _ in range(3):
            slopes, offsets = self._errors(annuity)
            rows = np.vstack((slopes[among], -slopes[among]))
            rows = np.column_stack((rows, -np.ones(len(rows))))
            limits = np.concatenate((-offsets[among], offsets[among]))
            found = self._solve(np.eye(1, rows.shape[1], rows.shape[1] - 1)[0], rows, limits)
            before, annuity = annuity, (self._riskless - self._unpaid @ found.x[:-1])[: len(among)]
            annuity = np.maximum(annuity, 1e-3 * before)
            if found.fun < 1e-9 or np.abs(annuity / before - 1)[among].max() < 0.01:
                break
        above, below = found.ineqlin.marginals[: len(rows)].reshape(2, -1)
        pressure = np.zeros(len(among))
        pressure[among] = above - below
        return Floor(max(float(found.fun), 0.0), pressure)

    def spread_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        """Return the least and greatest par spread of the last of `others`.

        The quotes are held between `low` and `high`, in their own units.
        """
        targets, c = self._targets, -1
        rows, limits = [], []
        for sign, quotes in ((1, high), (-1, low)):
            spreads = np.where(targets.by_upfront, targets.spreads, quotes)
            slopes, offsets = self._values(spreads, np.where(targets.by_upfront, quotes, 0.0))
            rows.append(sign * slopes / targets.protection[:, None])
            limits.append(-sign * offsets / targets.protection)
        ends = []
        for sign in (1, -1):
            # Dinkelbach's method for a ratio: the best value at the last spread gives the next.
            spread = 0.0
            for _ in range(8):
                cost = sign * (self._protection[c] + spread * self._unpaid[c])
                found = self._solve(cost, np.vstack(rows), np.concatenate(limits))
                if found.x is None:
                    raise ValueError(f"no law of the loss fits the quotes: {found.message}")
                annuity = max(self._riskless[c] - self._unpaid[c] @ found.x, 1e-12)
                before, spread = spread, max(self._protection[c] @ found.x / annuity, 0.0)
                if abs(spread - before) <= 1e-3 * spread:  # the error left is about its square
                    break
            ends.append(spread)
        return ends[0], ends[1]

    def _values(self, spreads: Floats, upfronts: Floats) -> tuple[Floats, Floats]:
        """Return the quotes' values on these terms, as ``slopes @ x + offsets``."""
        n = len(spreads)
        slopes = self._protection[:n] + spreads[:, None] * self._unpaid[:n]
        return slopes, -spreads * self._riskless[:n] - upfronts * self._targets.settlement

    def _errors(self, annuity: Floats) -> tuple[Floats, Floats]:
        targets = self._targets
        slopes, offsets = self._values(targets.spreads, targets.quotes * targets.by_upfront)
        units = targets.scales * np.where(targets.by_upfront, targets.settlement, annuity)
        return slopes / units[:, None], offsets / units - targets.allowances

    def _solve(self, cost: Floats, rows: Floats, limits: Floats) -> Any:
        """Minimise ``cost @ x`` with ``rows @ x <= limits``. Columns past the cells are free."""
        from scipy import sparse
        from scipy.optimize import linprog

        n, extra = self._rows.shape[1], len(cost) - self._rows.shape[1]
        own = sparse.hstack((self._rows, sparse.csr_matrix((self._rows.shape[0], extra)))).tocsr()
        equal = self._low == self._high
        return linprog(
            cost,
            sparse.vstack((sparse.csr_matrix(rows), own[~equal])),
            np.concatenate((limits, self._high[~equal])),
            own[equal],
            self._high[equal],
            [(0, 1)] * n + [(0, None)] * extra,
        )


def with_allowances(model: LossModel, targets: Targets, least: float, **options: Any) -> Targets:
    """Allow each maturity the errors of its own floor, where that is above `least`.

    Otherwise one awkward maturity would set the worst error, and excuse as much at all the others.
    """
    allowances = np.zeros(len(targets.quotes))
    for years in targets.maturities if len(targets.maturities) > 1 else ():
        among = targets.years == years
        floor = LossLaws(model, targets.only(among), **options).floor(among[among])
        if floor.value > least:
            allowances[among] = -floor.value * np.sign(floor.pressure.round(7))
    return changed(targets, allowances=allowances)


class _Cells:
    """The cells of one sum, the losses or the recoveries, at the dates after now.

    Attributes
    ----------
    shares : ndarray, shape (tranches, cells)
        What a cell, when passed, takes of each tranche.
    rows, limits
        ``limits[0] <= rows @ x <= limits[1]``, for x of shape (cells, dates), flattened.
    """

    def __init__(
        self, amounts: Floats, chances: Floats, low: Floats, high: Floats, reach: float | None
    ) -> None:
        from scipy import sparse

        total, lattice = reach or float(amounts.sum()), find_lattice(amounts, None)
        strikes = np.concatenate((low, high))
        if lattice.exact and reach is None:
            # The tail is flat between two points of the lattice, so a cell may straddle a strike.
            points = strikes / lattice.unit
            strikes = lattice.unit * np.append(np.floor(points + 1e-9), np.ceil(points - 1e-9))
        edges = np.unique(np.clip([0.0, total, *strikes], 0.0, total).round(13))
        widths, n_dates = np.diff(edges), chances.shape[1]
        overlap = np.minimum(high[:, None], edges[1:]) - np.maximum(low[:, None], edges[:-1])
        self.shares = np.maximum(overlap, 0.0) / (high - low)[:, None]
        if not (n := len(widths)):
            self.rows, self.limits = sparse.csr_matrix((0, 0)), np.empty((2, 0))
            return
        same_date, same_cell = sparse.eye(n_dates), sparse.eye(n)
        falling = sparse.kron(np.diff(np.eye(n), axis=0), same_date)
        rising = sparse.kron(same_cell, -np.diff(np.eye(n_dates), axis=0))
        mean = sparse.kron(widths[None] / total, same_date)
        self.rows = sparse.vstack((falling, rising, mean))
        ordered, means = falling.shape[0] + rising.shape[0], amounts @ chances / total
        self.limits = np.hstack((np.tile([[-np.inf], [0.0]], ordered), [means, means]))
