"""Tranches' write-downs under common shocks, and their slopes, read off one recursion."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats, check_size
from .._engine import Lattice, Layers, Recursion
from ..contracts import Tranche
from ..market import PoolState
from .protocols import Slopes, WriteDowns


def tranche_layers(
    losses: Lattice, recoveries: Lattice, tranches: Sequence[Tranche], state: PoolState
) -> tuple[Layers, Layers]:
    """Return the tranches as layers of the losses and, counted from the top, of the recoveries."""
    attach, detach = np.array([(tranche.attach, tranche.detach) for tranche in tranches]).T
    return (
        Layers(losses, state.alive, state.loss, attach, detach),
        Layers(recoveries, state.alive, state.recovered, 1 - detach, 1 - attach),
    )


class ShockSweep:
    """The `Sweep` of the common-shock model: one pass of the adjoint for each kind of layer."""

    def __init__(self, layers: tuple[Layers, Layers], recursion: Recursion) -> None:
        self._recursion = recursion
        self.sides = [(side, side.capped_means(recursion)) for side in layers]

    @property
    def n_scenarios(self) -> int:
        return self._recursion.n_scenarios()

    def write_downs(self) -> WriteDowns:
        zero = np.zeros(self._recursion.n_dates)
        lost, recovered = (
            side.between(np.array([*(mean[0, 0] for mean in means), zero]))
            for side, means in self.sides
        )
        return WriteDowns(lost, recovered)

    def slopes(self, per_lost: Floats, per_recovered: Floats, basis: Floats) -> Slopes:
        structure = self._recursion.structure
        n, last = structure.hits.shape[1], 1 + len(structure.conditioned)
        # total[c, w, r]: the weightings w are as is, after one more arrival of each conditioned
        # shock, then by factor. The rows r are the mean, the names, then the tree's groups.
        shape = len(per_lost), self._recursion.n_weightings, 1 + n + len(structure.tree), len(basis)
        check_size(np.prod(shape), "the sensitivities")
        total = np.zeros(shape)
        for (side, means), weights in zip(self.sides, (per_lost, per_recovered), strict=True):
            side.add_slopes(means, weights, basis, total)
        shocks = np.full((len(total), len(structure.order), len(basis)), np.nan)
        shocks[:, structure.tree] = total[:, 0, 1 + n :]
        if total.shape[1] >= last:  # and not a sweep for the names alone
            shocks[:, structure.conditioned] = total[:, 1:last, 0] - total[:, :1, 0]
        names = total[:, :, 1 : 1 + n]
        factors = names[:, last:].reshape(len(total), -1, len(basis))
        return Slopes(names[:, 0], shocks, names[:, 1:last], factors)

    def jumps(self, per_lost: Floats, per_recovered: Floats) -> Slopes:
        return self.slopes(per_lost, per_recovered, np.ones((1, per_lost.shape[1]))).along(0)
