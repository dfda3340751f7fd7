"""Common shocks of which one, the severe shock, defaults all names at a lower recovery.

With the severe shock's rate v, name i loses ``LGD_i - d_i`` in an ordinary default, and::

    severe LGD_i(t) = LGD_i + d_i (h_i(t) - v(t)) / v(t)

in that shock. So its rate of expected loss is ``h_i(t) LGD_i`` at all times, and no CDS moves.
The recursion needs the relief d_i to be constant. It is the largest that keeps the severe
recovery at or above the one asked for, and the ordinary one at or below 100%.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..._checks import Floats, check_size
from ..._frozen import changed
from ..._random import Stream
from ...curves import Curve, rate_at
from .._engine import EXACT, Clocks, Lattice, find_lattice, n_points
from ..contracts import Tranche
from ..market import PoolState, Portfolio, live_weights
from .protocols import JumpRates, Path, WriteDowns
from .severe_sweep import Arrival, Piece, SevereSweep
from .shock_core import ShockCore

_LEEWAY = 0.05  # how far a move of the market may take a severe recovery below the one asked for


def largest_relief(recovery: Floats, hazards: Floats, rate: Floats, lowest: float) -> Floats:
    """Return each name's d, for `hazards` (names, pieces) and the severe `rate` (pieces,)."""
    ordinary = hazards - rate
    room = np.maximum(recovery - lowest, 0.0)[:, None] * rate
    most = np.divide(room, ordinary, out=np.full_like(room, np.inf), where=ordinary > 0).min(axis=1)
    return np.where(most < np.inf, np.minimum(most, 1 - recovery), 0.0)


class SevereCore(ShockCore):
    """The model of `base`, with `TwoRecoveries`. Default times are as they were.

    Parameters
    ----------
    base : ShockCore
    severe : int
        The row of the severe shock.
    lowest : float
        The recovery asked for.
    """

    def __init__(self, base: ShockCore, severe: int, lowest: float) -> None:
        super().__init__(base.pool, base.own_rates, base.hits, base.shock_rates, base.max_points)
        self.severe, self.lowest = severe, lowest
        self._hazards = rate_at(self.pool.hazards, self.own_rates.times)
        self.relief = largest_relief(
            self.pool.recovery, self._hazards, self.shock_rates[severe], lowest
        )

    @property
    def most_loss(self) -> float:
        return most_severe_loss(self.pool, self.lowest)

    @cached_property
    def severe_recovery(self) -> Curve:
        """(names, pieces), on the times of the own rates."""
        recovery = self._ordinary.pool.recovery[:, None] - self._gaps
        recovery[np.abs(recovery - self.lowest) < 1e-14] = self.lowest
        return Curve(self.own_rates.times, recovery)

    def recoveries_at(self, now: float) -> tuple[Floats, Floats]:
        piece = self.own_rates.times[:-1].searchsorted(now, "right")
        return self._ordinary.pool.recovery, self.severe_recovery.rates[:, piece]

    def write_downs(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats
    ) -> WriteDowns:
        arrival = self._arrival(state.time, times, EXACT)
        ordinary = self._ordinary.write_downs(tranches, state, times)
        found = arrival.write_downs(tranches, state, ordinary)
        return found._replace(error=self._rounding(arrival, state, times))

    def revaluation(
        self, tranches: Sequence[Tranche], now: float, times: Floats, tolerance: float
    ) -> Callable[[PoolState], WriteDowns]:
        ordinary = self._ordinary.revaluation(tranches, now, times, tolerance)
        arrival = self._arrival(now, times, tolerance)
        return lambda state: arrival.write_downs(tranches, state, ordinary(state))

    def sweep(  # type: ignore[override]
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats, factors: bool = False
    ) -> SevereSweep:
        ordinary = self._ordinary.sweep(tranches, state, times)
        arrival = self._arrival(state.time, times, EXACT)
        return SevereSweep(ordinary, arrival, tranches, state, self.hits, self.severe)

    def name_sweep(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats
    ) -> SevereSweep:
        return self.sweep(tranches, state, times)

    def moved(self, pool: Portfolio, shock_factor: Curve) -> Self:
        # The relief is a minimum over pieces, with kinks. So a small move holds it, as a share of
        # the LGD, and the severe recovery takes up the change, as it does in the adjoint.
        plain = ShockCore(self.pool, self.own_rates, self.hits, self.shock_rates, self.max_points)
        model = type(self)(plain.moved(pool, shock_factor), self.severe, self.lowest)
        share = self.relief / np.where(self.relief > 0, 1 - self.pool.recovery, 1.0)
        hazards, rate = rate_at(pool.hazards, model.own_rates.times), model.shock_rates[self.severe]
        most = largest_relief(pool.recovery, hazards, rate, self.lowest - _LEEWAY)
        model.relief = np.minimum(share * (1 - pool.recovery), most)
        return model

    def jump_rates(self, state: PoolState) -> JumpRates:
        return super().jump_rates(state)._replace(severe=self.severe)

    def paths(self, times: Floats, stream: Stream) -> list[Path]:
        drawn = self.defaults_and_recoveries(self.clocks(times), stream)
        return [Path(when, [self] * len(times), recovered) for when, recovered in drawn]

    def default_times(self, clocks: Clocks, stream: Stream) -> Floats:
        return self.defaults_and_recoveries(clocks, stream)[:, 0]

    def defaults_and_recoveries(self, clocks: Clocks, stream: Stream) -> Floats:
        # One more name, which the severe shock alone can default, tells when that came.
        witness = np.eye(len(self.hits))[:, [self.severe]]
        own, hits = np.pad(clocks.own, ((0, 0), (0, 1), (0, 0))), np.hstack((clocks.hits, witness))
        drawn = clocks._replace(own=own, hits=hits).draw(stream)
        times, arrival = drawn[:, :-1], drawn[:, -1]
        severe = self.severe_recovery.rates.T[self.own_rates.times[:-1].searchsorted(arrival)]
        recovered = np.where(times == arrival[:, None], severe, self._ordinary.pool.recovery)
        return np.stack((times, np.where(times < np.inf, recovered, np.nan)), axis=1)

    def loss_law(self, state: PoolState, times: Floats) -> tuple[Floats, Floats, Floats, None]:
        arrival = self._arrival(state.time, times, EXACT)
        losses, law, *_ = self._ordinary.loss_law(state, times)
        points, laws = [losses], [law * arrival.spared[:, None]]
        for piece, nodes, recursion in arrival.parts:
            sizes = piece.gaps.sizes * state.alive
            check_size(len(times) * (sum(map(len, points)) + n_points(sizes)), "the loss law")
            weights = arrival.integral[:, nodes] * arrival.density[nodes]
            laws.append(np.maximum(weights @ recursion.law(sizes, n_points(sizes)), 0.0))
            points.append(piece.top(state) - piece.gaps.unit * np.arange(n_points(sizes)))
        losses, place = np.unique(np.concatenate(points).round(13), return_inverse=True)
        law = np.array([np.bincount(place, row, len(losses)) for row in np.hstack(laws)])
        possible = law.any(axis=0)
        return losses[possible], law[:, possible], self._rounding(arrival, state, times), None

    def _arrival(self, now: float, times: Floats, tolerance: float) -> Arrival:
        return Arrival(self._ordinary, self._pieces, self.event_rate, now, times, tolerance)

    def _rounding(self, arrival: Arrival, state: PoolState, times: Floats) -> Floats:
        unit = max(0.0 if piece.gaps.exact else piece.gaps.unit for piece, *_ in arrival.parts)
        severe = unit**2 * (state.alive.sum() + len(self.hits)) / 4
        ordinary = self._ordinary.rounding_error(state, times) ** 2
        return np.sqrt(arrival.spared * ordinary + (1 - arrival.spared) * severe)

    @cached_property
    def _gaps(self) -> Floats:
        """(names, pieces): the ordinary recovery less the severe one."""
        rate = self.shock_rates[self.severe]
        return self.relief[:, None] * self._hazards / np.where(rate > 0, rate, np.inf)

    @cached_property
    def _ordinary(self) -> ShockCore:
        """The model until the severe shock comes."""
        rates = self.shock_rates * (np.arange(len(self.hits)) != self.severe)[:, None]
        pool = changed(self.pool, recovery=np.minimum(self.pool.recovery + self.relief, 1.0))
        return ShockCore(pool, self.own_rates, self.hits, rates, self.max_points)

    @cached_property
    def _pieces(self) -> list[Piece]:
        weights, rates = self.pool.weights, self.shock_rates[self.severe]
        losses = weights * (1 - self.severe_recovery.rates.T)
        return [
            Piece(rate, hazards, lost, self._lattice(weights * gaps))
            for rate, hazards, lost, gaps in zip(
                rates.tolist(), self._hazards.T, losses, self._gaps.T, strict=True
            )
        ]

    def _lattice(self, gaps: Floats) -> Lattice:
        # The shock is rare, so a coarser grid than the ordinary one is as accurate.
        return find_lattice(gaps, self.max_points or max(1024, 4 * len(gaps)))


def most_severe_loss(pool: Portfolio, lowest: float) -> float:
    """Return a bound on the pool's loss under a shock with this recovery."""
    return PoolState.of(pool).loss + float(
        live_weights(pool) @ (1 - np.minimum(pool.recovery, lowest))
    )
