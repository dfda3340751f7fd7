"""Single-name CDS as hedging instruments: their values, and how these move."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._labels import position
from ..._native.curves import exposures
from ...curves import Curve
from ..contracts import CDS, Schedule
from ..market import Portfolio, name_lookup
from ..models import FactorDriven, LossModel, follows, recoveries_at
from .leg_weights import LegWeights, leg_weights


class SwapMoves(NamedTuple):
    """How CDS move. Each is (cds,), and 0 for a CDS on a defaulted name."""

    names: Ints
    values: Floats  # without the upfront
    jumps: Floats  # on the name's default, the payment included
    factor_slopes: Floats
    spread_slopes: Floats  # in the log of the name's hazard
    severe: Floats  # what a default in a severe shock pays on top of `jumps`


def swap_names(pool: Portfolio, swaps: Sequence[CDS]) -> Ints:
    """Return the position of each CDS's name."""
    lookup = name_lookup(pool)
    return np.array([position(swap.name, "CDS", lookup) for swap in swaps], dtype=np.intp)


class SwapLegs:
    """CDS at one time. Their legs are sums over dates, so hazards may vary in any way."""

    def __init__(
        self,
        model: LossModel,
        swaps: Sequence[CDS],
        schedules: Sequence[Schedule],
        discount: Curve,
        names: Ints | None = None,  # the `swap_names`, if they are known
    ) -> None:
        self.names = swap_names(model.pool, swaps) if names is None else names
        self._losses = 1 - model.pool.recovery[self.names]
        self._spreads = np.array([swap.spread for swap in swaps])
        self._weights: LegWeights | None = (
            leg_weights(model, schedules, discount) if swaps else None
        )

    def legs(self, model: LossModel) -> Floats:
        """Return (2, cds): protection legs and annuities."""
        return self._evaluate(model)[0]

    def moves(self, model: LossModel, alive: Bools) -> SwapMoves:
        if self._weights is None:
            return SwapMoves(self.names, *np.empty((5, 0)))
        (protection, annuity), per_integral, slopes = self._evaluate(model)
        values = protection - self._spreads * annuity
        ordinary, severe = (r[self.names] for r in recoveries_at(model, self._weights.times[0]))
        jumps = 1 - ordinary - self._spreads * self._weights.stubs - values
        per_factor = (
            0 * values if slopes is None else (per_integral * slopes[self.names]).sum(axis=1)
        )
        hazards, times = model.pool.hazards, self._weights.times
        integrals = hazards.rates[self.names] @ exposures(hazards.times, times[0], times)
        per_log = (per_integral * integrals).sum(axis=1)
        figures = np.array([values, jumps, per_factor, per_log, ordinary - severe])
        return SwapMoves(self.names, *(figures * alive[self.names]))

    def hazard_slopes(self, model: LossModel, tenors: Floats) -> Floats:
        """Return (cds, tenors): slopes in the name's hazard up to each tenor."""
        if self._weights is None:
            return np.empty((0, len(tenors)))
        times = self._weights.times
        return self._evaluate(model)[1] @ exposures(tenors, times[0], times).T

    def _evaluate(self, model: LossModel) -> tuple[Floats, Floats, Floats | None]:
        weights = self._weights
        assert weights is not None
        integrals, slopes = name_integrals(model, weights.times)
        lost = -np.expm1(-integrals[self.names])
        protection = self._losses * (weights.protection * lost).sum(axis=1)
        annuity = weights.riskless - (weights.annuity * lost).sum(axis=1)
        # The value is linear in `lost`, and d lost / d integral = 1 - lost.
        per_loss = (
            self._losses[:, None] * weights.protection + self._spreads[:, None] * weights.annuity
        )
        return np.array([protection, annuity]), per_loss * (1 - lost), slopes


def name_integrals(model: Any, times: Floats) -> tuple[Floats, Floats | None]:
    """Return minus the log of survival from ``times[0]``, and its slope in any factor."""
    if follows(model, FactorDriven):
        return model.name_integrals(times[0], times)
    hazards = model.pool.hazards
    return hazards.rates @ exposures(hazards.times, times[0], times), None
