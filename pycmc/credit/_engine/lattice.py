"""The lattice on which a pool's losses, or its recoveries, add up."""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ..._native.losses import common_unit

MAX_POINTS = 2_000_000


class Lattice(NamedTuple):
    """Name i loses ``sizes[i] * unit`` of the pool.

    Where the lattice is not `exact`, a size is split at random between the two whole numbers
    around it, so that its mean is kept.
    """

    unit: float
    sizes: Floats
    exact: bool


def find_lattice(amounts: Floats, max_points: int | None) -> Lattice:
    """Return the coarsest exact lattice with at most `max_points`, or else an even grid."""
    n, total = len(amounts), float(amounts.sum())
    if total == 0:
        return Lattice(1.0, amounts, True)
    if unit := common_unit(amounts, max_points or max(50_000, 10 * n)):
        return Lattice(unit, (amounts / unit).round(), True)
    unit = total / (max_points or max(4096, 4 * n))
    return Lattice(unit, amounts / unit, False)


def n_points(sizes: Floats) -> int:
    """Return how many lattice points the sum of `sizes` can reach, 0 included."""
    return int(np.ceil(sizes).sum()) + 1
