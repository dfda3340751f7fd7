"""Tranches' legs, from what a model expects them to lose."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats
from ...curves import Curve
from ..contracts import Tranche, schedules_of
from ..market import PoolState
from ..models import LossModel, Slopes, Sweep, WriteDowns
from .leg_weights import ORDER, LegWeights, leg_weights


def outstanding_shares(
    attach: Floats, detach: Floats, loss: Floats | float, recovered: Floats | float
) -> Floats:
    """Return the share of each tranche that neither losses nor recoveries have taken."""
    left = (np.minimum(detach, 1 - recovered) - np.maximum(attach, loss)) / (detach - attach)
    return np.where(left > 1e-12, left, 0.0)


class TrancheLegs:
    """Tranches in one state of the pool, with their legs as weighted sums over dates.

    Attributes
    ----------
    times : ndarray
        The dates at which the write-downs are needed.
    outstanding : ndarray, shape (tranches,)
        The share of each that neither losses nor recoveries have taken.
    """

    def __init__(self, tranches: Sequence[Tranche], weights: LegWeights, state: PoolState) -> None:
        self.tranches, self.weights, self.state = tranches, weights, state
        self.times = weights.times
        attach, detach, self.spreads = np.array(
            [(t.attach, t.detach, t.spread) for t in tranches]
        ).T
        self.widths = detach - attach
        self._attach = attach
        self.outstanding = outstanding_shares(attach, detach, state.loss, state.recovered)

    @classmethod
    def of(
        cls,
        model: LossModel,
        tranches: Sequence[Tranche],
        discount: Curve,
        state: PoolState,
        order: int = ORDER,
    ) -> "TrancheLegs":
        """Return the legs of tranches that are entered at the state's time."""
        schedules = schedules_of(tranches, discount, state.time, model.pool.trade_date)
        return cls(tranches, leg_weights(model, schedules, discount, order), state)

    @property
    def written(self) -> Floats:
        """The share of each tranche that losses have taken."""
        return np.minimum(np.maximum(self.state.loss - self._attach, 0.0) / self.widths, 1.0)

    def values(self, write_downs: WriteDowns) -> tuple[Floats, Floats]:
        """Return each tranche's protection leg and annuity."""
        weights, live = self.weights, self.outstanding > 0
        unpaid = (weights.annuity * (write_downs.lost + write_downs.recovered)).sum(axis=1)
        protection = (weights.protection * write_downs.lost).sum(axis=1)
        return protection * live, (self.outstanding * weights.riskless - unpaid) * live

    def slopes(self, sweep: Sweep, basis: Floats, spreads: Floats | None = None) -> Slopes:
        """Return the slopes of ``protection - spreads * annuity`` along `basis` (basis, dates)."""
        return sweep.slopes(*self._per_write_down(spreads), basis)

    def jumps(self, sweep: Sweep) -> Slopes:
        """Return the payment plus the change in value when each name or shock strikes now."""
        return sweep.jumps(*self._per_write_down(None))

    def _per_write_down(self, spreads: Floats | None) -> tuple[Floats, Floats]:
        """Return what a loss, and a recovery, by each date is worth to the buyer."""
        live = np.sign(self.outstanding)[:, None]
        premium = (self.spreads if spreads is None else spreads)[:, None] * self.weights.annuity
        return live * (self.weights.protection + premium), live * premium
