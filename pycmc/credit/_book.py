"""Tranches seen from one state of the pool: their legs, and how these jump."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Bools, Floats, check_size
from ..curves import Curve
from ._lattice import Lattice, n_points
from ._leg_weights import ORDER, LegWeights, leg_weights
from ._recursion import Recursion
from .contracts import Tranche
from .model import CommonShockModel


def tranche_weights(
    model: CommonShockModel,
    tranches: Sequence[Tranche],
    discount: Curve,
    now: float,
    order: int = ORDER,
) -> LegWeights:
    """Return the leg weights of `tranches`, which do not depend on who has defaulted."""
    return leg_weights(model, model.pool._schedules(tranches, discount, now), discount, order)


class _Side:
    """One end from which tranches are written down: by losses, or from the top by recoveries.

    With X the amount still to come, tranche c loses ``min(X, high) - min(X, low)``. A bound that
    X cannot pass needs no law, only X's mean. `low` and `high` index ``[*strikes, mean]``, and
    -1 stands for a bound of 0.
    """

    def __init__(self, lattice: Lattice, alive: Bools, low: Floats, high: Floats) -> None:
        self.sizes = lattice.sizes * alive
        self.scale = lattice.unit / (high - low)
        bounds = np.array([low, high]) / lattice.unit - lattice.sizes[~alive].sum()
        bounds[bounds < 1e-10] = 0.0
        room = self.sizes.sum()
        self.written = 1 - (bounds[1] - bounds[0]) * self.scale
        bounds[:, bounds[0] >= room - 1e-10] = 0.0
        bounds[(bounds >= room - 1e-10) & (bounds > 0)] = np.inf
        self.bounds = bounds
        self.strikes = np.unique(bounds[(bounds > 0) & (bounds < np.inf)])
        self.low, self.high = np.where(bounds > 0, self.strikes.searchsorted(bounds), -1)

    def expected(self, recursion: Recursion, whole_law: bool) -> Floats:
        """Return (tranches, dates). The whole law is slower, but keeps tiny values accurate."""
        if whole_law and len(self.strikes):
            law = recursion.law(self.sizes, n_points(self.sizes))
            low, high = self.bounds[..., None]
            check_size(low.size * law.shape[1], "the tranches' payoffs")
            payoff = np.clip(np.arange(law.shape[1]) - low, 0.0, high - low)
            return self.scale[:, None] * (payoff @ law.T)
        capped = np.zeros((len(self.strikes) + 2, recursion.n_dates))
        if len(self.strikes):
            law = recursion.law(self.sizes, int(np.ceil(self.strikes[-1])))
            puts = np.maximum(self.strikes[:, None] - np.arange(law.shape[1]), 0.0)
            capped[:-2] = self.strikes[:, None] - puts @ law.T
        if (self.high == len(self.strikes)).any():
            capped[-2] = self.sizes @ -np.expm1(-recursion.hazards)
        return self.scale[:, None] * (capped[self.high] - capped[self.low])

    def capped_means(self, recursion: Recursion) -> list[Floats]:
        """Return `Recursion.capped_means` for each strike, then for no cap if one is wanted."""
        means = list(recursion.capped_means(self.sizes, self.strikes)) if len(self.strikes) else []
        if (self.high == len(self.strikes)).any():
            means.append(recursion.means(self.sizes))
        return means


class Book:
    """Tranches on a pool in which only the names `alive` are left."""

    def __init__(
        self,
        model: CommonShockModel,
        tranches: Sequence[Tranche],
        weights: LegWeights,
        alive: Bools,
    ) -> None:
        attach = np.array([tranche.attach for tranche in tranches])
        detach = np.array([tranche.detach for tranche in tranches])
        self.tranches, self.weights = tranches, weights
        self.spreads = np.array([tranche.spread for tranche in tranches])
        self.losses = _Side(model._losses, alive, attach, detach)
        self.recoveries = _Side(model._recoveries, alive, 1 - detach, 1 - attach)
        outstanding = 1 - self.losses.written - self.recoveries.written
        self.outstanding = np.where(outstanding > 1e-12, outstanding, 0.0)

    def legs(self, recursion: Recursion, whole_law: bool = True) -> tuple[Floats, Floats]:
        """Return each tranche's protection leg and annuity."""
        lost = self.losses.expected(recursion, whole_law)
        return self.legs_from(lost, self.recoveries.expected(recursion, whole_law=False))

    def legs_from(self, lost: Floats, recovered: Floats) -> tuple[Floats, Floats]:
        """Return the legs, given the expected write-downs (tranches, dates) from both ends."""
        weights, live = self.weights, self.outstanding > 0
        unpaid = (weights.annuity * (lost + recovered)).sum(axis=1)
        protection = (weights.protection * lost).sum(axis=1)
        return protection * live, (self.outstanding * weights.riskless - unpaid) * live


class Slopes(NamedTuple):
    """Changes in each tranche's value. The last axis is the basis in time that was asked for."""

    names: Floats  # (tranches, names, basis): per unit of a name's own integrated rate
    shocks: Floats  # (tranches, shocks, basis): the same for a shock, with own rates held
    names_after: Floats  # (tranches, conditioned, names, basis): `names` after one more arrival
    factors: Floats  # (tranches, 0 or names, basis): per unit of each name's factor, if it has one


class Sweep:
    """One adjoint sweep over a book, from which its legs and all their slopes follow.

    A slope in an integrated rate, taken at all dates alike, is the jump in value when that name
    or shock strikes at once, the payment included.
    """

    def __init__(self, book: Book, recursion: Recursion) -> None:
        self._book, self._recursion = book, recursion
        self._sides = [
            (side, side.capped_means(recursion)) for side in (book.losses, book.recoveries)
        ]

    def legs(self) -> tuple[Floats, Floats]:
        """Return each tranche's protection leg and annuity."""
        expected = []
        for side, means in self._sides:
            capped = np.array([*(mean[0, 0] for mean in means), 0 * self._book.weights.times])
            expected.append(side.scale[:, None] * (capped[side.high] - capped[side.low]))
        return self._book.legs_from(*expected)

    def slopes(self, basis: Floats, spreads: Floats | None = None) -> Slopes:
        """Return the slopes of ``protection - spreads * annuity`` along `basis` (basis, dates)."""
        book, structure = self._book, self._recursion.structure
        spreads = book.spreads if spreads is None else spreads
        n, n_tree = structure.hits.shape[1], len(structure.tree)
        last = 1 + len(structure.conditioned)
        shape = len(spreads), self._recursion.n_weightings, 1 + n + n_tree, len(basis)
        check_size(np.prod(shape), "the sensitivities")
        total = np.zeros(shape)
        premium = spreads[:, None] * book.weights.annuity
        for (side, means), weights in zip(
            self._sides, (book.weights.protection + premium, premium), strict=True
        ):
            for c in np.flatnonzero((side.high >= 0) & (book.outstanding > 0)).tolist():
                along = (basis * (side.scale[c] * weights[c])).T
                total[c] += means[side.high[c]] @ along
                if side.low[c] >= 0:
                    total[c] -= means[side.low[c]] @ along
        shocks = np.empty((len(spreads), len(structure.order), len(basis)))
        shocks[:, structure.tree] = total[:, 0, 1 + n :]
        shocks[:, structure.conditioned] = total[:, 1:last, 0] - total[:, :1, 0]
        names = total[:, :, 1 : 1 + n]
        factors = names[:, last:].reshape(len(spreads), -1, len(basis))
        return Slopes(names[:, 0], shocks, names[:, 1:last], factors)

    def jumps(self) -> Slopes:
        """Return the jumps in value, without the basis axis."""
        slopes = self.slopes(np.ones((1, len(self._book.weights.times))))
        return Slopes(*(slope[..., 0] for slope in slopes))
