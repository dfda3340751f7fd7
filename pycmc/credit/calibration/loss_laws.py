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
from .programmes import Programme, Rows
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
        self._rows = sides[0].rows.above(sides[1].rows, sides[0].shares.shape[1] * chances.shape[1])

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
            # No x has a larger error than this.
            most = np.append(np.ones(slopes.shape[1]), (np.abs(rows).sum(1) + np.abs(limits)).max())
            programme = Programme(Rows.at_most(rows, limits).above(self._rows), most)
            if (found := programme.minimum(np.eye(1, len(most), len(most) - 1)[0])) is None:
                raise ValueError("no law of the loss has the pool's expected losses")
            x, value, duals = found.x[:-1], float(found.x[-1]), found.duals
            before, annuity = annuity, (self._riskless - self._unpaid @ x)[: len(among)]
            annuity = np.maximum(annuity, 1e-3 * before)
            if value < 1e-9 or np.abs(annuity / before - 1)[among].max() < 0.01:
                break
        above, below = duals[: len(rows)].reshape(2, -1)
        pressure = np.zeros(len(among))
        pressure[among] = above - below
        return Floor(value, pressure)

    def spread_ranges(self, low: Floats, high: Floats, guesses: Floats) -> Floats:
        """Return (others, 2): the least and greatest par spreads, sought from `guesses`.

        The quotes are held between `low` and `high`, in their own units.
        """
        targets = self._targets
        rows, limits = [], []
        for sign, quotes in ((1, high), (-1, low)):
            spreads = np.where(targets.by_upfront, targets.spreads, quotes)
            slopes, offsets = self._values(spreads, np.where(targets.by_upfront, quotes, 0.0))
            rows.append(sign * slopes / targets.protection[:, None])
            limits.append(-sign * offsets / targets.protection)
        quoted = Rows.at_most(np.vstack(rows), np.concatenate(limits))
        programme = Programme(quoted.above(self._rows), np.ones(self._unpaid.shape[1]))
        ends, seen = np.empty((len(guesses), 2)), list[Floats]()
        legs, n = np.hstack((self._protection, self._unpaid)), len(low)
        quoted_at = {legs[c].tobytes(): c for c in np.flatnonzero(~targets.by_upfront)}
        # Tranches without a quoted spread go first.
        for k, end in sorted(
            np.ndindex(ends.shape), key=lambda at: (legs[n + at[0]].tobytes() in quoted_at, at[1])
        ):
            c, spread = n + k, float(guesses[k])
            # A quoted spread is held to its limits, and an earlier law has most often reached them.
            if (own := quoted_at.get(legs[c].tobytes())) is not None:
                limit = (low, high)[end][own]
                if any(abs(self._par_spread(c, x) - limit) <= 1e-9 * limit for x in seen):
                    ends[k, end] = limit
                    continue
            # Dinkelbach's method for a ratio: the best value at the last spread gives the next.
            for _ in range(8):
                cost = (-1) ** end * (self._protection[c] + spread * self._unpaid[c])
                if (found := programme.minimum(cost)) is None:
                    raise ValueError("no law of the loss fits the quotes")
                before, spread = spread, self._par_spread(c, found.x)
                seen.append(found.x)
                if abs(spread - before) <= 1e-3 * spread:  # the error left is about its square
                    break
            ends[k, end] = spread
        return ends

    def _par_spread(self, c: int, x: Floats) -> float:
        annuity = max(self._riskless[c] - self._unpaid[c] @ x, 1e-12)
        return max(self._protection[c] @ x / annuity, 0.0)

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
    rows : Rows
        On x of shape (cells, dates), flattened.
    """

    def __init__(
        self, amounts: Floats, chances: Floats, low: Floats, high: Floats, reach: float | None
    ) -> None:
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
        cells = np.arange(len(widths) * n_dates).reshape(-1, n_dates)
        # x falls from cell to cell and rises from date to date: each row is smaller - larger <= 0.
        smaller = np.append(cells[1:], cells[:, :-1])
        larger = np.append(cells[:-1], cells[:, 1:])
        count = len(smaller)
        self.rows = Rows(
            np.tile(np.arange(count), 2), np.append(smaller, larger), np.repeat([1.0, -1.0], count),
            np.full(count, -np.inf), np.zeros(count),
        )  # fmt: skip
        if len(widths):
            means, shares = amounts @ chances / total, np.repeat(widths / total, n_dates)
            self.rows = self.rows.above(
                Rows(cells.ravel() % n_dates, cells.ravel(), shares, means, means)
            )
