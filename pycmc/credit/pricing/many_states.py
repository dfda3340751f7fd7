"""Tranches' values in many states of the pool at one time."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Bools, Floats
from ..contracts import Tranche
from ..market import PoolState
from ..models import Dynamic, Slopes, States, StateSums, recoveries_at
from .leg_weights import LegWeights
from .tranches import TrancheLegs, outstanding_shares

_MANY = 32  # states, from which a sample on all dates repays its cost
_RARE = 1e-4  # the chance of the scenarios that rough legs try to do without


class StateLegs:
    """`TrancheLegs` in the states that further defaults lead to, each a row of `alive`.

    Values are ``protection - spread * annuity``, with an error of about `tolerance`.
    """

    def __init__(
        self,
        model: Dynamic,
        tranches: Sequence[Tranche],
        weights: LegWeights,
        state: PoolState,
        tolerance: float,
    ) -> None:
        self.model, self.tranches, self.weights = model, tranches, weights
        self.tolerance = tolerance
        # While any name is alive, all defaults have been ordinary.
        recovery = np.where(state.alive, recoveries_at(model, state.time)[0], state.recovery)
        self.state = state._replace(recovery=recovery)
        self._attach, self._detach, self._spreads = np.array(
            [(t.attach, t.detach, t.spread) for t in tranches]
        ).T
        premium = self._spreads[:, None] * weights.annuity
        self._per_write_down = weights.protection + premium, premium

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.tranches, self.weights, self.state, self.tolerance)

    def one(self, alive: Bools) -> TrancheLegs:
        """Return the legs in one state."""
        return TrancheLegs(self.tranches, self.weights, self.state.after(self.model.pool, ~alive))

    def outstanding(self, alive: Bools) -> Floats:
        """Return (states, tranches): the share that neither losses nor recoveries have taken."""
        return self._outstanding(self._states(alive))

    def gains(self, alive: Bools) -> Floats:
        """Return (states, tranches): the value, plus all that the defaults have paid."""
        states, weights = self._states(alive), self.weights
        left = self._outstanding(states)
        if self.together is not None:
            sums = self.together.sums(states, *self._per_write_down)
        else:
            sums = np.zeros(left.shape)
            for s in np.flatnonzero(left.any(axis=1)):
                found = self._revaluation(self.state.after(self.model.pool, ~alive[s]))[:2]
                sums[s] = np.einsum("ktd,ktd->t", found, self._per_write_down)
        written = (states.loss[:, None] - self._attach) / (self._detach - self._attach)
        premiums = left * weights.riskless + (1 - left) * weights.stubs
        return written.clip(0.0, 1.0) + (left > 0) * sums - self._spreads * premiums

    def rougher(self, alive: Bools, tolerance: float) -> "StateLegs":
        """Return legs on fewer dates, then scenarios, as far as each step keeps to `tolerance`.

        That is tested on a few of these states.
        """
        if len(alive) < _MANY:
            return self
        states, weights = self._states(alive), self.weights
        # Dates are chosen from the shapes of the curves, for which few scenarios will do.
        shapes = self.model.state_sums(self.tranches, self.state.time, weights.times, _RARE)
        if shapes is None:
            return self
        # The states that are not tested can err about twice as much as those that are.
        if found := shapes.fewer_dates(states, np.vstack(self._per_write_down), tolerance / 3):
            (dates, matrix), (times, protection, annuity, *rest) = found, weights
            weights = LegWeights(times[dates], protection @ matrix, annuity @ matrix, *rest)
        # Scenarios that are left out count as past every strike, which rare ones mostly are. That
        # errs most where the strikes are furthest.
        fine, rough = (
            StateLegs(self.model, self.tranches, weights, self.state, least)
            for least in (self.tolerance, _RARE)
        )
        sample = alive[states.loss.argsort()[[0, len(alive) // 8]]]
        return rough if np.abs(rough.gains(sample) - fine.gains(sample)).max() < tolerance else fine

    def slopes(self, alive: Bools, tranche: int, basis: Floats) -> tuple[Floats, Slopes]:
        """Return a tranche's value and slopes in states where some of it is left, if `together`.

        The first row of `basis` must be ones. The `Slopes` have a row for each state.
        """
        assert self.together is not None
        states, (per_lost, per_recovered) = self._states(alive), self._per_write_down
        sums, slopes = self.together.slopes(
            states, tranche, per_lost[tranche], per_recovered[tranche], basis
        )
        premiums = self._outstanding(states) * self._spreads * self.weights.riskless
        return sums[:, 0] - premiums[:, tranche], slopes

    @cached_property
    def together(self) -> StateSums | None:
        """The model's way to take all states at once, if it has one."""
        times = self.weights.times
        return self.model.state_sums(self.tranches, self.state.time, times, self.tolerance)

    @cached_property
    def _revaluation(self) -> Any:
        times = self.weights.times
        return self.model.revaluation(self.tranches, self.state.time, times, self.tolerance)

    def _states(self, alive: Bools) -> States:
        alive, recovery = alive & self.state.alive, self.state.recovery
        amounts = self.model.pool.weights * np.array([1 - recovery, recovery])
        return States(alive, *(amounts @ ~alive.T))

    def _outstanding(self, states: States) -> Floats:
        loss, recovered = states.loss[:, None], states.recovered[:, None]
        return outstanding_shares(self._attach, self._detach, loss, recovered)
