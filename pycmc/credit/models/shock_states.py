"""Tranches' write-downs under common shocks, and their slopes, in many states at once."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats, Ints, check_size
from .._engine import LEAST_DATES, Lattice, ManyLayers, Recursion, fewer_dates
from ..contracts import Tranche
from .protocols import Slopes, States


class ShockStates:
    """The `StateSums` of the common-shock model."""

    def __init__(
        self,
        losses: Lattice,
        recoveries: Lattice,
        tranches: Sequence[Tranche],
        recursion: Recursion,
    ) -> None:
        self._losses, self._recoveries, self._recursion = losses, recoveries, recursion
        self._attach, self._detach = np.array([(t.attach, t.detach) for t in tranches]).T

    def sums(self, states: States, per_lost: Floats, per_recovered: Floats) -> Floats:
        lost, recovered = self._sides(states)
        return lost.sums(self._recursion, per_lost) + recovered.sums(self._recursion, per_recovered)

    def fewer_dates(
        self, states: States, weights: Floats, tolerance: float
    ) -> tuple[Ints, Floats] | None:
        if self._recursion.n_dates < LEAST_DATES:
            return None
        samples = zip(*(side.samples(self._recursion) for side in self._sides(states)), strict=True)
        fitted, held_out = map(np.vstack, samples)
        return fewer_dates(fitted, held_out, weights, tolerance) if len(fitted) else None

    def slopes(
        self, states: States, tranche: int, per_lost: Floats, per_recovered: Floats, basis: Floats
    ) -> tuple[Floats, Slopes]:
        recursion, structure = self._recursion, self._recursion.structure
        count, n = states.alive.shape
        # As in `ShockSweep.slopes`, with a row for each state.
        shape = count, recursion.n_weightings, 1 + n + len(structure.tree), len(basis)
        check_size(np.prod(shape), "the sensitivities")
        total = np.zeros(shape)
        for side, weights in zip(self._sides(states), (per_lost, per_recovered), strict=True):
            side.add_slopes(recursion, tranche, np.ascontiguousarray((basis * weights).T), total)
        shocks = np.empty((count, len(structure.order), len(basis)))
        shocks[:, structure.tree] = total[:, 0, 1 + n :]
        shocks[:, structure.conditioned] = total[:, 1:, 0] - total[:, :1, 0]
        names = total[:, :, 1 : 1 + n]
        return total[:, 0, 0], Slopes(names[:, 0], shocks, names[:, 1:], names[:, 0, :0])

    def _sides(self, states: States) -> tuple[ManyLayers, ManyLayers]:
        attach, detach = self._attach, self._detach
        return (
            ManyLayers(self._losses, states.alive, states.loss, attach, detach),
            ManyLayers(self._recoveries, states.alive, states.recovered, 1 - detach, 1 - attach),
        )
