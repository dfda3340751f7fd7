"""Single-name CDS as hedging instruments: their values, and how these move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Bools, Floats, Ints, position
from .._native.curves import exposures
from ..curves import Curve
from ._leg_weights import LegWeights, leg_weights
from ._schedule import Schedule
from .contracts import CDS
from .model import CommonShockModel


class Moves(NamedTuple):
    """Each is (cds,), and 0 for a CDS on a defaulted name."""

    names: Ints
    values: Floats  # without the upfront
    jumps: Floats  # on the name's default, the payment included
    factor_slopes: Floats


def swap_names(model: CommonShockModel, swaps: Sequence[CDS]) -> Ints:
    return np.array(
        [position(swap.name, "CDS", model.pool._lookup) for swap in swaps], dtype=np.intp
    )


class Swaps:
    """CDS at one time. Their legs are sums over dates, so hazards may vary in any way."""

    def __init__(
        self,
        model: CommonShockModel,
        swaps: Sequence[CDS],
        schedules: Sequence[Schedule],
        discount: Curve,
    ) -> None:
        self.names = swap_names(model, swaps)
        self._losses = 1 - model.pool.recovery[self.names]
        self._spreads = np.array([swap.spread for swap in swaps])
        self._weights: LegWeights | None = (
            leg_weights(model, schedules, discount) if swaps else None
        )

    def legs(self, model: CommonShockModel) -> Floats:
        """Return (2, cds): protection legs and annuities."""
        return self._evaluate(model)[0]

    def moves(self, model: CommonShockModel, alive: Bools) -> Moves:
        if self._weights is None:
            return Moves(self.names, *np.empty((3, 0)))
        (protection, annuity), per_integral, slopes = self._evaluate(model)
        values = protection - self._spreads * annuity
        jumps = self._losses - self._spreads * self._weights.stubs - values
        per_factor = (
            0 * values if slopes is None else (per_integral * slopes[self.names]).sum(axis=1)
        )
        return Moves(self.names, *(np.array([values, jumps, per_factor]) * alive[self.names]))

    def hazard_slopes(self, model: CommonShockModel, tenors: Floats) -> Floats:
        """Return (cds, tenors): slopes in the name's hazard up to each tenor."""
        if self._weights is None:
            return np.empty((0, len(tenors)))
        times = self._weights.times
        return self._evaluate(model)[1] @ exposures(tenors, times[0], times).T

    def _evaluate(self, model: CommonShockModel) -> tuple[Floats, Floats, Floats | None]:
        weights = self._weights
        assert weights is not None
        integrals, slopes = model._name_integrals(weights.times[0], weights.times)
        lost = -np.expm1(-integrals[self.names])
        protection = self._losses * (weights.protection * lost).sum(axis=1)
        annuity = weights.riskless - (weights.annuity * lost).sum(axis=1)
        per_loss = (
            self._losses[:, None] * weights.protection + self._spreads[:, None] * weights.annuity
        )
        return np.array([protection, annuity]), per_loss * (1 - lost), slopes
