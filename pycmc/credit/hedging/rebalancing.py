"""One date of a simulated backtest: the values and hedges then, and the cash up to then."""

from functools import partial

import numpy as np

from ..._checks import Bools, Floats
from ..._native.curves import exposures
from ...curves import Curve
from ..contracts import CDS, Schedule, Tranche
from ..market import PoolState, Portfolio, living
from ..models import Dynamic, Slopes, over_batches, recoveries_at
from ..pricing import SwapLegs, TrancheLegs, leg_weights, swap_names
from ..risk import SpreadSlopes, per_spread, pillars
from .covariance import Covariance
from .remainder import one_draw_of_remainder
from .spread_risk import SpreadRisk
from .tracking import Limits, tracking_notionals


class Rebalancing:
    """All that does not depend on the path, at one rebalancing. Values here are dirty."""

    def __init__(
        self,
        model: Dynamic,
        tranche: Tranche,
        swaps: tuple[CDS, ...],
        schedules: list[Schedule],
        discount: Curve,
        now: float,
        spread_risk: SpreadRisk | None,
    ) -> None:
        self.discount, self.spread_risk = discount, spread_risk
        self.now, self.tranche, self.names = now, tranche, swap_names(model.pool, swaps)
        rest = {id(s): s.held_until(now, discount) for s in schedules if s.edges[-1] > now + 1e-9}
        self.live = [k for k, schedule in enumerate(schedules[1:]) if id(schedule) in rest]
        left = [rest[id(schedules[1 + k])] for k in self.live]
        self.swaps = SwapLegs(model, [swaps[k] for k in self.live], left, discount)
        self.spreads = np.array([tranche.spread, *(swap.spread for swap in swaps)])
        self.weights = None
        if id(schedules[0]) in rest:
            self.weights = leg_weights(model, [rest[id(schedules[0])]], discount)
            self.tenors = pillars(model.pool, now, self.weights.times[-1])
            ones = np.ones(len(self.weights.times))
            self.basis = np.vstack((ones, exposures(self.tenors, now, self.weights.times)))
            each = np.broadcast_to(
                np.eye(len(self.tenors))[:, None],
                (len(self.tenors), len(model.pool), len(self.tenors)),
            )
            self.parallel = per_spread(each, model.pool, self.tenors, discount, now).sum(axis=2).T

    def positions(
        self, model: Dynamic, alive: Bools, rng: "np.random.Generator", last: bool
    ) -> tuple[Floats, Floats, float]:
        """Return the contracts' values, the three strategies' CDS, and the least variance."""
        values, held = np.zeros(len(self.spreads)), np.zeros((3, len(self.names)))
        alive = alive & living(model.pool)
        moves = self.swaps.moves(model, alive)
        values[1:][self.live] = moves.values
        if self.weights is None:
            return values, held, 0.0
        # While any name is alive, all defaults have been ordinary.
        state = PoolState.of(model.pool, self.now)
        recovery = np.where(state.alive, recoveries_at(model, self.now)[0], state.recovery)
        state = state._replace(recovery=recovery).after(model.pool, ~alive)
        legs = TrancheLegs([self.tranche], self.weights, state)
        if not legs.outstanding.any():
            return values, held, 0.0
        risk = self.spread_risk
        reader = SpreadSlopes(model, legs, self.discount, risk.elasticity) if risk else None
        batches = over_batches(model, partial(_swept, legs, self.basis, reader), errors=False)
        priced, per_log, *found = (np.mean(parts, axis=0) for parts in zip(*batches, strict=True))
        values[0] = priced[:, 0] @ [1, -self.tranche.spread]
        slopes, events, names = Slopes(*found), model.jump_rates(state), moves.names
        jumps = slopes.along(0)
        covariance = Covariance.of(events, jumps, risk, per_log)
        notionals = tracking_notionals(covariance, None, moves, Limits())
        variance = covariance.plus(moves, -notionals).variances().sum(axis=0)
        variance += one_draw_of_remainder(model, legs, events, jumps, rng)
        if not last:
            deltas, own = per_log[0], moves.spread_slopes
            if risk is None:
                deltas = (slopes.names[0, :, 1:] * self.parallel).sum(axis=1)
                own = self.swaps.hazard_slopes(model, self.tenors) * self.parallel[names]
                own = alive[names] * own.sum(axis=1)
            strength = np.bincount(names, own**2, len(alive))
            held[1] = deltas[names] * own / np.where(strength > 0, strength, 1.0)[names]
            held[2] = notionals[0]
        return values, held, float(variance[0])


def _swept(
    legs: TrancheLegs, basis: Floats, reader: SpreadSlopes | None, model: Dynamic
) -> tuple[Floats, ...]:
    """Return the legs, the slopes in the logs of the hazards, and the fields of the `Slopes`."""
    sweep = model.sweep(legs.tranches, legs.state, legs.times, factors=True)
    slopes = legs.slopes(sweep, basis)
    per_log = reader.proportional(reader.by_piece(sweep)) if reader else 0 * slopes.names[..., 0]
    return np.array(legs.values(sweep.write_downs())), per_log, *slopes


def cash_paid(
    pool: Portfolio,
    first: Rebalancing,
    schedules: list[Schedule],
    discount: Curve,
    times: Floats,
    defaults: Floats,
    recovery: Floats | None = None,
) -> Floats:
    """Return (times, contracts): the discounted cash that protection has brought in so far."""
    tranche, past = first.tranche, PoolState.of(pool)
    recovery = pool.recovery if recovery is None else recovery
    defaults = np.where(past.alive, defaults, np.inf)
    order = np.argsort(defaults)[: np.isfinite(defaults).sum()]
    when, width = defaults[order], tranche.detach - tranche.attach
    lost = past.loss + np.append(0, np.cumsum((pool.weights * (1 - recovery))[order]))
    recovered = past.recovered + np.append(0, np.cumsum((pool.weights * recovery)[order]))
    written = np.clip(lost - tranche.attach, 0, width) / width
    gone = written + np.clip(recovered - (1 - tranche.detach), 0, width) / width
    theirs = first.names[:, None] == order  # (cds, defaults)
    payments = np.vstack((np.diff(written), theirs * (1 - recovery[order])))
    reductions = np.vstack((np.diff(gone), theirs))
    left = np.append(1 - gone[0], past.alive[first.names])
    paid, by_then = (
        np.empty((len(times), len(schedules))),
        (when <= times[:, None]) * discount.factor(when),
    )
    for key, schedule in {id(s): s for s in schedules}.items():
        which = [k for k, other in enumerate(schedules) if id(other) == key]
        owed = schedule.accruing * (
            when - schedule.origins[schedule.edges[1:-1].searchsorted(when)]
        )
        outstanding = left[which, None] - reductions[which] @ (when[:, None] <= schedule.edges[1:])
        coupons = (outstanding * schedule.coupons) @ (schedule.edges[1:, None] <= times + 1e-10)
        premiums = coupons + (reductions[which] * owed) @ by_then.T
        paid[:, which] = (payments[which] @ by_then.T - first.spreads[which, None] * premiums).T
    return paid
