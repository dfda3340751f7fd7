"""One date of a simulated backtest: the values and hedges then, on many paths at once."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._native.curves import exposures
from ...curves import Curve
from ..contracts import CDS, Schedule, Tranche
from ..market import PoolState
from ..models import Dynamic, Slopes, over_batches
from ..pricing import StateLegs, SwapLegs, SwapMoves, TrancheLegs, leg_weights
from ..risk import SpreadSlopes, per_spread, pillars
from .covariance import Covariance
from .remainder import SAMPLING_TOLERANCE, one_draw_of_remainder
from .spread_risk import SpreadRisk
from .tracking import notionals_by_state

_TOLERANCE = 1e-12  # scenarios less likely than this are left out of values and hedges


class Positions(NamedTuple):
    """What is held on each path. Values are dirty."""

    tranche: Floats  # (paths,): its value
    swaps: Floats  # (paths, cds): theirs
    held: Floats  # (paths, 2, cds): the spread deltas, and the notionals of least variance
    variance: Floats  # (paths,): that least variance a year


class Rebalancing:
    """All that does not depend on the path, at one rebalancing."""

    def __init__(
        self,
        model: Dynamic,
        tranche: Tranche,
        swaps: tuple[CDS, ...],
        names: Ints,
        schedules: list[Schedule],
        discount: Curve,
        now: float,
        spread_risk: SpreadRisk | None,
    ) -> None:
        self.discount, self.spread_risk = discount, spread_risk
        self.now, self.tranche, self.names = now, tranche, names
        running = {id(s): s for s in schedules if s.edges[-1] > now + 1e-9}
        rest = {key: schedule.held_until(now, discount) for key, schedule in running.items()}
        live = [k for k, schedule in enumerate(schedules[1:]) if id(schedule) in rest]
        left = [rest[id(schedules[1 + k])] for k in live]
        self.live = np.array(live, dtype=np.intp)
        self.swaps = SwapLegs(model, [swaps[k] for k in live], left, discount, names[self.live])
        self.spreads = np.array([swap.spread for swap in swaps])
        self.weights = None
        if id(schedules[0]) in rest:
            self.weights = leg_weights(model, [rest[id(schedules[0])]], discount)
            self.tenors = pillars(model.pool, now, self.weights.times[-1])
            each = np.broadcast_to(
                np.eye(len(self.tenors))[:, None],
                (len(self.tenors), len(model.pool), len(self.tenors)),
            )
            self.parallel = per_spread(each, model.pool, self.tenors, discount, now).sum(axis=2).T
            pieces = exposures(self.tenors, now, self.weights.times)
            # Pieces of the hazards that start after the tranche's maturity cannot move it.
            self.basis = np.vstack((np.ones(pieces.shape[1]), pieces[pieces.any(axis=1)]))

    def positions(
        self, model: Dynamic, alive: Bools, sampled: Ints, rng: "np.random.Generator"
    ) -> Positions:
        """Return the positions on the paths with these names `alive`.

        `sampled` (paths,) is the weight of a draw of the partial shocks' remainder, or 0 for none.
        """
        state, count = PoolState.of(model.pool, self.now), len(alive)
        alive, moves = alive & state.alive, self.swaps.moves(model, state.alive)
        swaps = np.zeros(len(self.names))
        swaps[self.live] = moves.values
        value, variance = np.zeros((2, count))
        held = np.zeros((count, 2, len(self.names)))
        found = Positions(value, swaps * alive[:, self.names], held, variance)
        if self.weights is None:
            return found
        legs = StateLegs(model, [self.tranche], self.weights, state, _TOLERANCE)
        if not len(paths := np.flatnonzero(legs.outstanding(alive))):
            return found

        # Paths with the same defaults hold the same hedge. A name in default has no jump and no
        # CDS, so its rates do no harm, and one set of them serves all states.
        states, rows = _distinct(alive[paths])
        values, per_log, slopes = self._slopes(legs, states)
        events, jumps = model.jump_rates(state), slopes.along(0)
        covariance = Covariance.of(events, jumps, self.spread_risk, per_log)
        notionals = notionals_by_state(covariance, moves, states)
        deltas = self._deltas(model, moves, slopes, per_log) * states[:, moves.names]
        value[paths] = values[rows]
        variance[paths] = covariance.plus(moves, -notionals).variances().sum(axis=0)[rows]
        if len(self.live) == len(self.names):  # a CDS can only have ended at the last date
            held[paths, 0], held[paths, 1] = deltas[rows], notionals[rows]

        drawn = sampled[paths] > 0
        rough = StateLegs(model, [self.tranche], self.weights, state, SAMPLING_TOLERANCE)
        remainder = one_draw_of_remainder(rough, events, jumps, states, rows[drawn], rng)
        variance[paths[drawn]] += sampled[paths[drawn]] * remainder
        return found

    def _slopes(self, legs: StateLegs, states: Bools) -> tuple[Floats, Floats, Slopes]:
        """Return, by state, the value, its slopes in the logs of the hazards, and its `Slopes`."""
        model, risk = legs.model, self.spread_risk
        if risk is None and legs.together is not None:
            values, slopes = legs.slopes(states, 0, self.basis)
            return values, np.zeros(states.shape), slopes
        rows = []
        for one in map(legs.one, states):
            reader = SpreadSlopes(model, one, self.discount, risk.elasticity) if risk else None
            batches = over_batches(model, partial(_swept, one, self.basis, reader), errors=False)
            rows.append([np.mean(parts, axis=0) for parts in zip(*batches, strict=True)])
        values, per_log, *fields = map(np.concatenate, zip(*rows, strict=True))
        return values, per_log, Slopes(*fields)

    def _deltas(self, model: Dynamic, moves: SwapMoves, slopes: Slopes, per_log: Floats) -> Floats:
        """Return (states, cds): the CDS that offset a parallel move of each name's spreads."""
        names, deltas, own = moves.names, per_log, moves.spread_slopes
        if self.spread_risk is None:
            parallel = self.parallel[:, : len(self.basis) - 1]
            deltas = np.einsum("snk,nk->sn", slopes.names[..., 1:], parallel)
            own = (self.swaps.hazard_slopes(model, self.tenors) * self.parallel[names]).sum(axis=1)
        strength = np.bincount(names, own**2, deltas.shape[1])
        return deltas[:, names] * (own / np.where(strength > 0, strength, 1.0)[names])


def _distinct(alive: Bools) -> tuple[Bools, Ints]:
    """Return the distinct rows, and each row's place among them."""
    packed = np.ascontiguousarray(np.packbits(alive, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return alive[first], places


def _swept(
    legs: TrancheLegs, basis: Floats, reader: SpreadSlopes | None, model: Dynamic
) -> tuple[Floats, ...]:
    """Return the value, the slopes in the logs of the hazards, and the fields of the `Slopes`."""
    sweep = model.sweep(legs.tranches, legs.state, legs.times, factors=True)
    slopes = legs.slopes(sweep, basis)
    per_log = reader.proportional(reader.by_piece(sweep)) if reader else 0 * slopes.names[..., 0]
    protection, annuity = legs.values(sweep.write_downs())
    return protection - legs.spreads * annuity, per_log, *slopes
