"""The lattice on which a pool's losses, or its recoveries, add up."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._checks import Floats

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
    most_exact = max_points or max(50_000, 10 * n)
    distinct = np.unique(amounts[amounts > 0])
    most_parts = most_exact * distinct[0] / total
    # The unit is the smallest amount over `parts`. Each amount that is still off the lattice
    # multiplies `parts` by the denominator of its nearest fraction, until none is off.
    parts = 1
    while parts <= most_parts:
        sizes = distinct / distinct[0] * parts
        off = np.abs(sizes - sizes.round()) > 1e-13 * sizes
        if not off.any():
            unit = float(distinct[0] / parts)
            return Lattice(unit, (amounts / unit).round(), True)
        factor = Fraction(sizes[off][0]).limit_denominator(math.floor(most_parts)).denominator
        if factor == 1:
            break
        parts *= factor
    unit = total / (max_points or max(4096, 4 * n))
    return Lattice(unit, amounts / unit, False)


def n_points(sizes: Floats) -> int:
    """Return how many lattice points the sum of `sizes` can reach, 0 included."""
    return int(np.ceil(sizes).sum()) + 1
