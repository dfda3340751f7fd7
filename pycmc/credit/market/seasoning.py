"""A seasoned pool as a fresh one: its survivors, and tranches struck anew on them.

With the past loss L, the past recoveries R and the index factor f = 1 - L - R, the strike K is the
strike ``(clip(K, L, 1 - R) - L) / f`` of the survivors. Per unit of the notional that is left, the
two tranches have the same cash flows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Floats
from ..._frozen import assembled, changed
from ..._labels import position
from ...curves import Curve
from ..contracts import CDS, Contract, Tranche
from .portfolio import Portfolio, live_weights, living, name_lookup
from .state import PoolState


@dataclass(frozen=True)
class _Restruck(Tranche):
    """It prints as the tranche that the user gave, so that messages name that one."""

    label: str = field(default="", kw_only=True)

    def __str__(self) -> str:
        return self.label


def notionals_left(pool: Portfolio, contracts: Sequence[Contract]) -> Floats:
    """Return the share of each contract's notional that the pool's past defaults have left."""
    left = np.ones(len(contracts))
    if pool.defaulted:
        past, lookup = PoolState.of(pool), name_lookup(pool)
        for k, each in enumerate(contracts):
            if isinstance(each, Tranche):
                low, high = np.clip([each.attach, each.detach], past.loss, 1 - past.recovered)
                left[k] = (high - low) / (each.detach - each.attach) * (high - low > 2e-12)
            elif isinstance(each, CDS):
                left[k] = past.alive[position(each.name, "CDS", lookup)]
    return left


def most_loss(pool: Portfolio) -> float:
    """Return the pool's loss once every name has defaulted."""
    return PoolState.of(pool).loss + float(live_weights(pool) @ (1 - pool.recovery))


def restruck(pool: Portfolio, tranches: Sequence[Tranche]) -> tuple[Tranche, ...]:
    """Return the same tranches on the `survivors`. The index stands in for one that is gone."""
    if not pool.defaulted:
        return tuple(tranches)
    past, found = PoolState.of(pool), []
    bottom, top = past.loss, 1 - past.recovered
    for tranche, left in zip(tranches, notionals_left(pool, tranches), strict=True):
        points = (np.clip([tranche.attach, tranche.detach], bottom, top) - bottom) / (top - bottom)
        attach, detach = points.tolist() if left else (0.0, 1.0)
        terms = vars(tranche) | {"attach": attach, "detach": detach, "label": str(tranche)}
        found.append(assembled(_Restruck, **terms))
    return tuple(found)


def survivors(pool: Portfolio) -> Portfolio:
    """Return the pool of the names that have not defaulted."""
    if not pool.defaulted:
        return pool
    alive = living(pool)
    hazards = Curve(pool.hazards.times, pool.hazards.rates[alive])
    names = [name for name, kept in zip(pool.names, alive, strict=True) if kept]
    left = Portfolio(hazards, pool.recovery[alive], pool.notionals[alive], names, pool.trade_date)
    return changed(left, scale=pool.scale)


def with_the_defaulted(left: Portfolio, whole: Portfolio) -> Portfolio:
    """Return the `whole` pool, with the hazards that its survivors have in `left`."""
    rates = np.zeros((len(whole), len(left.hazards.times)))
    rates[living(whole)] = left.hazards.rates
    return changed(whole, hazards=Curve(left.hazards.times, rates))
