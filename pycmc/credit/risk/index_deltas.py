"""Index deltas alone, for many models of one pool.

At elasticity 1 every rate moves in proportion. That is one direction, so two prices give it for
less than the sweep that `deltas` needs for the names.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._checks import Floats
from ..._frozen import changed
from ...curves import Curve, as_curve
from ..contracts import Tranche
from ..market import PoolState
from ..models import Dynamic
from ..pricing import TrancheLegs
from .hedge_ratios import ratio
from .spread_slopes import SpreadSlopes

# The central difference and Simpson's rule each leave about 1e-6 of a delta.
_STEP, _ORDER, _TOLERANCE = 1e-3, 3, 1e-11


def index_deltas(models: Sequence[Dynamic], tranches: Sequence[Tranche], discount: Curve) -> Floats:
    """Return (models, tranches): `Deltas.index` today, at elasticity 1."""
    pool, state = models[0].pool, PoolState.of(models[0].pool)
    legs = TrancheLegs.of(models[0], tranches, discount, state, _ORDER)
    reader = SpreadSlopes(models[0], legs, discount, 1.0)

    def values(factor: float) -> Iterable[Floats]:
        moved = changed(pool, hazards=Curve(pool.hazards.times, factor * pool.hazards.rates))
        for model in models:
            model = model.moved(moved, as_curve(factor, "the factor"))
            write_downs = model.revaluation(tranches, 0.0, legs.times, _TOLERANCE)(state)
            protection, annuity = legs.values(write_downs)
            yield protection - legs.spreads * annuity

    moves = (np.array([*values(1 + _STEP)]) - np.array([*values(1 - _STEP)])) / (2 * _STEP)
    return ratio(moves, (reader.index * reader.hazards).sum(axis=(1, 2)))
