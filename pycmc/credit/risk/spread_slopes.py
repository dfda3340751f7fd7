"""Slopes in the names' hazards, with the shocks following the index.

With the shocks held, all of a spread move is idiosyncratic: correlation falls, and the equity
tranche takes nearly everything. Markets move more like a change of clock, in which all rates scale
together. So when the index moves as if all hazards were ``1 + ε`` times larger, the shocks' rates
are taken to be ``(1 + ε)^elasticity`` times larger. For a move dh of the hazards::

    ε = (index's slopes · dh) / (index's slopes · h)
    d value = slopes with shocks held · dh + elasticity * ε * sum_j rate_j d value / d rate_j

In the last sum the hazards are held, so own rates give what the shocks take.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, number
from ..._native.curves import exposures
from ...curves import Curve
from ..contracts import premium_schedule, years_to
from ..market import PoolState
from ..models import Differentiable, LossModel, Sweep
from ..pricing import TrancheLegs, leg_weights, name_integrals
from .par_spreads import pillar_hazards, pillars


def checked_elasticity(value: float) -> float:
    return number(value, "elasticity", -10.0, 10.0)


class ParSlopes(NamedTuple):
    """The slopes of par contracts of one maturity in each name's hazard, (names, tenors)."""

    of_index: Floats
    of_cds: Floats  # each name's own CDS

    @classmethod
    def of(
        cls,
        model: LossModel,
        maturity: float | date,
        discount: Curve,
        state: PoolState,
        tenors: Floats,
    ) -> "ParSlopes":
        pool = model.pool
        schedule = premium_schedule(maturity, True, discount, state.time, pool.trade_date)
        weights = leg_weights(model, [schedule], discount)
        survival = np.exp(-name_integrals(model, weights.times)[0]) * state.alive[:, None]
        lost, losses = state.alive[:, None] - survival, 1 - pool.recovery
        protection = losses * (lost @ weights.protection[0])
        annuity = state.alive * weights.riskless[0] - lost @ weights.annuity[0]
        basis = exposures(tenors, state.time, weights.times).T
        gained = losses[:, None] * (survival * weights.protection[0]) @ basis
        unpaid = (survival * weights.annuity[0]) @ basis
        own = protection / np.where(annuity > 0, annuity, np.inf)
        index = pool.weights @ protection / max(pool.weights @ annuity, 1e-300)
        return cls(
            pool.weights[:, None] * (gained + index * unpaid), gained + own[:, None] * unpaid
        )


class SpreadSlopes:
    """Reads the slopes of some tranches off their sweep.

    Attributes
    ----------
    tenors : ndarray
        The ends of the hazards' pieces after now.
    hazards : ndarray, shape (names, tenors)
    index, cds : ndarray, shape (tranches, names, tenors)
        The `ParSlopes` of each tranche's maturity.
    """

    def __init__(
        self, model: Differentiable, legs: TrancheLegs, discount: Curve, elasticity: float
    ) -> None:
        pool, state, maturities = model.pool, legs.state, [t.maturity for t in legs.tranches]
        horizon = max(years_to(maturity, pool.trade_date) for maturity in maturities)
        self.tenors = pillars(pool, state.time, horizon)
        self.hazards = pillar_hazards(pool, self.tenors)
        par = {m: ParSlopes.of(model, m, discount, state, self.tenors) for m in set(maturities)}
        self.index, self.cds = np.swapaxes([par[maturity] for maturity in maturities], 0, 1)
        self._legs, self._hits = legs, model.hits
        self._shock_moves = elasticity * model.shock_rates
        pieces = (self.tenors, model.event_rate.times)
        self._basis = np.vstack([exposures(knots, state.time, legs.times) for knots in pieces])

    def by_piece(self, sweep: Sweep) -> Floats:
        """Return (tranches, names, tenors): slopes in each piece of each name's hazard."""
        slopes, k = self._legs.slopes(sweep, self._basis), len(self.tenors)
        per_rate = slopes.shocks[..., k:] - self._hits @ slopes.names[..., k:]
        shocks = (per_rate * self._shock_moves).sum(axis=(1, 2))
        whole = (self.index * self.hazards).sum(axis=(1, 2))
        per_index = shocks / np.where(whole > 0, whole, np.inf)
        return slopes.names[..., :k] + per_index[:, None, None] * self.index

    def proportional(self, by_piece: Floats) -> Floats:
        """Return the slopes in the log of each name's hazards, without the last axis."""
        return (by_piece * self.hazards).sum(axis=-1)
