"""Contracts revalued in a market that has moved."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ..._dates import DAYS
from ..._frozen import changed
from ...curves import Curve, as_curve, integral_to, rate_at
from ..contracts import CDS, Tranche, maturity_on, premium_schedule, schedules_of, years_to
from ..market import PoolState, Portfolio, live_weights
from ..models import Differentiable
from ..pricing import legs_by_batch, swap_names
from .par_spreads import index_factor, pillar_spreads, pillars, with_spreads

Contracts = Sequence[Tranche | CDS]
_SPREAD_STEP, _RATE_STEP, _RECOVERY_STEP = 2e-5, 1e-4, 0.01


class Valuation(NamedTuple):
    """Contracts with all that values them. Every figure is (contracts,), per unit of notional."""

    contracts: Contracts
    model: Differentiable
    discount: Curve
    state: PoolState
    elasticity: float

    def gains(self, pool: Portfolio | None = None) -> Floats:
        """Return the clean values without upfronts, plus what has been paid on past defaults.

        With `pool`, its hazards and recoveries replace the model's, and the shocks follow the
        index of each contract's own maturity.
        """
        trade_date, now = self.model.pool.trade_date, self.state.time
        gains = self.paid()
        groups: dict[float | date | None, list[int]] = {}
        for k, contract in enumerate(self.contracts):
            if years_to(contract.maturity, trade_date) > now + 1e-9:
                groups.setdefault(None if pool is None else contract.maturity, []).append(k)
        for maturity, which in groups.items():
            model = self.model if pool is None or maturity is None else self.moved(pool, maturity)
            chosen = [self.contracts[k] for k in which]
            schedules = schedules_of(chosen, self.discount, now, trade_date)
            legs = legs_by_batch(model, chosen, schedules, self.discount, self.state, errors=False)
            protection, annuity, _, outstanding = legs.mean(axis=0)
            annuity += (1 - outstanding) * [schedule.stub for schedule in schedules]
            gains[which] += protection - annuity * [contract.spread for contract in chosen]
        return gains

    def moved(self, pool: Portfolio, maturity: float | date) -> Differentiable:
        """Return the model on `pool`, with the shocks following the index of `maturity`."""
        schedule = premium_schedule(maturity, True, self.discount, self.state.time, pool.trade_date)
        factor = index_factor(self.model.pool, pool, self.state.alive, schedule, self.discount)
        return self.model.moved(pool, as_curve(factor and factor**self.elasticity, "the factor"))

    def strain(self, pool: Portfolio) -> float:
        """Return the share of the expected defaults by which moved shocks exceed the hazards."""
        last = max(self.contracts, key=lambda c: years_to(c.maturity, pool.trade_date)).maturity
        model, ends = self.moved(pool, last), np.array([self.state.time, self._horizon()])
        knots = model.event_rate.times
        hazards = rate_at(pool.hazards, knots)
        excess = np.maximum(model.hits.T @ model.shock_rates - hazards, 0.0)
        totals = Curve(knots, pool.weights * self.state.alive @ np.array([excess, hazards]))
        over, whole = np.diff(integral_to(totals, ends))[:, 0]
        return float(over / whole) if whole > 0 else 0.0

    def paid(self) -> Floats:
        """Return the protection that has been paid so far."""
        return self._taken()[0]

    def premiums(self, years: float) -> Floats:
        """Return the premium that accrues over the next `years`, if no name defaults."""
        trade_date, now = self.model.pool.trade_date, self.state.time
        left = np.array([years_to(c.maturity, trade_date) - now for c in self.contracts])
        per_year = [c.spread * (DAYS / 360 if _dated(c, trade_date) else 1) for c in self.contracts]
        return (1 - self._taken()[1]) * per_year * np.clip(left, 0.0, years)

    def later(self, years: float) -> "Valuation":
        """Return the same market when `years` have passed, with no further default."""
        return self._replace(state=self.state._replace(time=self.state.time + years))

    def spreads(self) -> Floats:
        """Return (names, tenors): the par spreads that stand for the hazards."""
        return pillar_spreads(self.model.pool, self.tenors(), self.discount, self.state.time)

    def pool_with(self, spreads: Floats, recovery: Floats | None = None) -> Portfolio:
        """Return the pool with these `spreads`, and perhaps other recoveries."""
        pool = self.model.pool if recovery is None else changed(self.model.pool, recovery=recovery)
        return with_spreads(pool, spreads, self.tenors(), self.discount, self.state.time)

    # The risks that need a revaluation. Par spreads are held in all but the first.

    def gamma(self) -> Floats:
        spreads = self.spreads()
        down, flat, up = (
            self.gains(self.pool_with(spreads + k * _SPREAD_STEP)) for k in (-1, 0, 1)
        )
        return (up - 2 * flat + down) / _SPREAD_STEP**2

    def recovery_risk(self) -> Floats:
        # A tranche's value has kinks in the recovery, where a whole number of defaults meets a
        # strike, so this is a finite step. Losses shrink in proportion, which keeps their lattice.
        pool = self.model.pool
        losses = 1 - pool.recovery
        step = min(
            _RECOVERY_STEP, (mean := float(np.average(losses, weights=live_weights(pool)))) / 10
        )
        moved = self.pool_with(self.spreads(), 1 - losses * (1 - step / mean))
        return (self.gains(moved) - self.gains()) / step

    def rate_risk(self) -> Floats:
        spreads, gains = self.spreads(), []
        for step in (-_RATE_STEP, _RATE_STEP):
            moved = self._replace(discount=Curve(self.discount.times, self.discount.rates + step))
            gains.append(moved.gains(moved.pool_with(spreads)))
        return (gains[1] - gains[0]) / (2 * _RATE_STEP)

    def carry(self, years: float = 1 / DAYS) -> Floats:
        return self.later(years).gains() - self.gains() - self.premiums(years)

    def _horizon(self) -> float:
        return max(years_to(c.maturity, self.model.pool.trade_date) for c in self.contracts)

    def tenors(self) -> Floats:
        """Return the maturities of `spreads`."""
        return pillars(self.model.pool, self.state.time, self._horizon())

    def _taken(self) -> Floats:
        """Return (2, contracts): the protection paid, and the share of notional that is gone."""
        state, taken = self.state, np.empty((2, len(self.contracts)))
        names = iter(swap_names(self.model.pool, [c for c in self.contracts if isinstance(c, CDS)]))
        for k, contract in enumerate(self.contracts):
            if isinstance(contract, CDS):
                dead = not state.alive[name := next(names)]
                taken[:, k] = dead * (1 - state.recovery[name]), dead
            else:
                low, high = contract.attach, contract.detach
                paid, top = np.clip([state.loss, 1 - state.recovered], low, high)
                taken[:, k] = (paid - low) / (high - low), (paid - low + high - top) / (high - low)
        return taken


def _dated(contract: Tranche | CDS, trade_date: date | None) -> bool:
    return isinstance(maturity_on(contract.maturity, trade_date), date)
