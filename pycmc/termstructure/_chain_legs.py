"""A tranche's value at a later date, in each state of a chain of losses."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, instance
from .._frozen import core_of
from ..credit import Tranche, premium_schedule, weights_between, years_to
from ._chain_steps import Dynamics, Steps
from ._grid import TOLERANCE, between, interpolated, merged
from ._tranches import level_weights


class ForwardLegs:
    """What is left of a tranche at `start`. Values are as of then, and the protection buyer's.

    Attributes
    ----------
    factor, settlement : float
        The discount factors to `start`, and from then to when an upfront is paid.
    """

    def __init__(
        self, dynamics: Dynamics, start: float, tranche: Tranche, reset: bool = False
    ) -> None:
        surface, day = dynamics.surface, dynamics.trade_date
        end = years_to(instance(tranche, "tranche", Tranche).maturity, day)
        if end > (horizon := surface.times[-1]) + TOLERANCE:
            raise ValueError(
                f"{tranche} matures in {end:.6g} years, past the chain's horizon of {horizon:.6g}"
            )
        if not start + TOLERANCE < end:
            raise ValueError(f"{tranche} has ended by {start:g}")
        self.surface, self.tranche, self.reset = surface, tranche, reset
        curve = surface.discount
        schedule = premium_schedule(tranche.maturity, tranche.accrual, curve, start, day)
        knots = np.append(core_of(surface).edges, curve.times[:-1])
        edges = merged(schedule.edges, knots[(knots > start) & (knots < end)])
        self._legs = weights_between(edges, [schedule], curve)
        self.start, self.factor = start, float(curve.factor(start))
        self.settlement, self._plain = schedule.settlement, self._written(0.0)

    def values(self, steps: Steps, levels: Ints, mix: ArrayLike | None = None) -> Floats:
        """Return (levels, factors): `mix` @ (protection, annuity, notional left).

        By default that is the tranche's value.
        """
        terms = 1.0, -self.tranche.spread, -self.tranche.upfront * self.settlement
        protection, annuity, notional = np.asarray(terms if mix is None else mix, dtype=float)
        legs, first = self._legs, steps.place(self.start)
        # (dates, 2). A node between two of the chain's dates gives its weight to both.
        step, share = between(steps.times, np.maximum(legs.times, steps.times[first]))
        nodes = np.column_stack((protection * legs.protection[0], -annuity * legs.annuity[0]))
        weights = np.zeros((len(steps.times), 2))
        np.add.at(weights, step, nodes * (1 - share[:, None]))
        np.add.at(weights, step + 1, nodes * share[:, None])

        def by_state(written: Floats) -> Floats:
            # Only what is written down after the start counts.
            now = (annuity * legs.riskless[0] + notional) * (1 - written[1])
            now -= weights.sum(axis=0) @ written
            return steps.expected(first, weights, written) + now[:, None]

        if not self.reset:
            return by_state(self._plain)[levels]
        losses = np.append(self.surface.levels, 1.0)
        return np.array([by_state(self._written(losses[level]))[level] for level in levels])

    def mean_annuity(self) -> tuple[float, float]:
        """Return the means of the annuity and of the notional left, without a reset."""
        legs, grid, passing = self._legs, core_of(self.surface), np.diff(self._plain[1])
        inside = passing != 0
        hazards = interpolated(grid.knots, grid.hazards[:, inside], legs.times)
        gone = -np.expm1(-hazards) @ passing[inside]
        return (1 - gone[0]) * legs.riskless[0] - legs.annuity[0] @ (gone - gone[0]), 1 - gone[0]

    def _written(self, shift: float) -> Floats:
        """Return (2, levels + 1): the shares that are lost, and gone for any reason."""
        passing = level_weights(self.surface.levels, self.surface.recovery, self.tranche, shift)
        return np.hstack((np.zeros((2, 1)), passing.cumsum(axis=1)))
