"""Write-downs and their slopes, conditioned on the time of the severe shock.

With that shock's rate v and its integral N, the loss L' of the model without it, and any g::

    E g(L_t) = exp(-N(t)) E g(L'_t) + integral to t of v(s) exp(-N(s)) E g(top(s) - X_s) ds

Here top(s) is the loss if the shock takes all names at s. X_s is what the names that went before
it save: the sum of their gaps between the two recoveries. That is a sum like L', so the same
recursion gives its layers. After the shock, what a tranche has not lost is recovered.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._checks import Floats, check_size
from ..._native.curves import exposures
from ...curves import Curve
from .._engine import Lattice, Layers, Recursion
from ..contracts import Tranche
from ..market import PoolState
from .protocols import Slopes, WriteDowns
from .shock_core import ShockCore
from .shock_sweep import ShockSweep

_NODES = -np.cos(np.linspace(0, np.pi, 8))
# Column k holds the coefficients of the integral, from -1, of the polynomial that is 1 at node k.
_INTEGRALS = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, 7)), lbnd=-1)


class Piece(NamedTuple):
    """The severe shock, on a piece of time where all rates are constant."""

    rate: float
    hazards: Floats  # (names,)
    losses: Floats  # (names,), as shares of the pool
    gaps: Lattice

    def top(self, state: PoolState) -> float:
        return state.loss + float(self.losses @ state.alive)


class Arrival:
    """The integral over the shock's time, by polynomials on short intervals.

    Attributes
    ----------
    nodes, density : ndarray, shape (nodes,)
        Times, the first of which is now, and the density of the shock's time there.
    integral : ndarray, shape (dates, nodes)
        Takes values at the nodes to their integral from now to each date.
    spared : ndarray, shape (dates,)
        The chance of no severe shock.
    parts : list of (Piece, slice, Recursion)
        Each piece with its nodes, and the ordinary recursion at those.
    """

    def __init__(
        self,
        ordinary: ShockCore,
        pieces: list[Piece],
        events: Curve,
        now: float,
        times: Floats,
        tolerance: float,
    ) -> None:
        knots, rates = events.times, np.array([piece.rate for piece in pieces])
        edges = _edges(events, now, max(times.max(), now + 1e-9), len(ordinary.pool))
        starts, halves = edges[:-1, None], np.diff(edges)[:, None] / 2
        check_size(9 * len(times) * len(starts), "the times of the severe shock")
        self.times, self.nodes = times, (starts + halves * (_NODES + 1)).ravel()
        reached = np.clip((times - starts) / halves - 1, -1, 1).T
        integral = chebyshev.chebvander(reached, len(_NODES)) @ _INTEGRALS * halves
        self.integral = (integral * (reached > -1)[..., None]).reshape(len(times), -1)
        which = knots[:-1].searchsorted(edges[:-1], "right").repeat(len(_NODES))
        self.spared = np.exp(-rates @ exposures(knots, now, times))
        self.waiting = np.exp(-rates @ exposures(knots, now, self.nodes))
        self.density = rates[which] * self.waiting
        self.parts: list[tuple[Piece, slice, Recursion]] = []
        for k in np.unique(which).tolist():
            nodes = slice(*which.searchsorted([k, k + 1]))
            recursion = ordinary.recursion(now, self.nodes[nodes], tolerance)
            self.parts.append((pieces[k], nodes, recursion))

    def write_downs(
        self, tranches: Sequence[Tranche], state: PoolState, ordinary: WriteDowns
    ) -> WriteDowns:
        """Return the write-downs, from those of the `ordinary` model."""
        lost = []
        for piece, _, recursion in self.parts:
            most, saved = _layers(piece, tranches, state)
            lost.append(most[:, None] - saved.expected(recursion))
        return self.mixed(ordinary, np.hstack(lost), _outstanding(tranches, state))

    def mixed(self, ordinary: WriteDowns, lost: Floats, outstanding: Floats) -> WriteDowns:
        """Return the write-downs, if a shock at each node leaves `lost` (tranches, nodes)."""
        severe = (lost * self.density) @ self.integral.T
        rest = outstanding[:, None] * (1 - self.spared) - severe
        return WriteDowns(
            self.spared * ordinary.lost + severe, self.spared * ordinary.recovered + rest
        )


class SevereSweep:
    """The `Sweep`. Ordinary recoveries are held, so a move of a rate moves the severe ones."""

    def __init__(
        self,
        ordinary: ShockSweep,
        arrival: Arrival,
        tranches: Sequence[Tranche],
        state: PoolState,
        hits: Floats,
        severe: int,
    ) -> None:
        self._ordinary, self._arrival, self._hits, self._severe = ordinary, arrival, hits, severe
        self._outstanding = _outstanding(tranches, state)
        self._sweeps, lost, zero = [], [], np.zeros(len(tranches))
        for piece, _, recursion in arrival.parts:
            most, saved = _layers(piece, tranches, state)
            nothing = Layers(piece.gaps, state.alive, 1.0, zero, zero + 1)
            self._sweeps.append(sweep := ShockSweep((saved, nothing), recursion))
            lost.append(most[:, None] - sweep.write_downs().lost)
        self._lost = np.hstack(lost)

    def write_downs(self) -> WriteDowns:
        return self._arrival.mixed(self._ordinary.write_downs(), self._lost, self._outstanding)

    def slopes(self, per_lost: Floats, per_recovered: Floats, basis: Floats) -> Slopes:
        arrival, spared = self._arrival, self._arrival.spared
        names, shocks, after, factors = self._ordinary.slopes(
            per_lost * spared, per_recovered * spared, basis
        )
        # A shock that comes sooner ends the ordinary write-downs, and brings on its own.
        before, net = self._ordinary.write_downs(), per_lost - per_recovered
        unstruck = per_recovered * (self._outstanding[:, None] - before.recovered)
        severe = ((unstruck - per_lost * before.lost) * spared) @ basis.T
        severe += np.outer(net.sum(axis=1) * self._lost[:, 0], basis[:, 0])
        per_node = net @ arrival.integral
        moves = np.array([np.interp(arrival.nodes, arrival.times, row) for row in basis])
        for k, (piece, nodes, _) in enumerate(arrival.parts):
            weights, move = per_node[:, nodes] * arrival.density[nodes], moves[:, nodes]
            saved = self._sweeps[k].slopes(weights, 0 * weights, move)
            names, shocks = names - saved.names, shocks - saved.shocks
            after = after - saved.names_after
            # Each row of the basis is a constant move of a rate within a piece.
            speed = (move[:, -1] - move[:, 0]) / max(np.ptp(arrival.nodes[nodes]), 1e-300)
            struck = per_node[:, nodes] * arrival.waiting[nodes] * self._lost[:, nodes]
            severe += struck @ (speed[:, None] - piece.rate * move).T
            if speed.any() and piece.rate > 0:
                # A gap is d h / v, where the hazard h includes v.
                per_log = np.einsum("cis,cs->ci", self._per_log_gap[k], weights)
                per_hazard = per_log / np.where(piece.hazards > 0, piece.hazards, np.inf)
                names = names + per_hazard[..., None] * speed
                shocks = shocks + (per_hazard @ self._hits.T)[..., None] * speed
                severe += np.outer((per_hazard - per_log / piece.rate).sum(axis=1), speed)
        shocks[:, self._severe] = severe
        return Slopes(names, shocks, after, factors)

    def jumps(self, per_lost: Floats, per_recovered: Floats) -> Slopes:
        return self.slopes(per_lost, per_recovered, np.ones((1, per_lost.shape[1]))).along(0)

    @cached_property
    def _per_log_gap(self) -> list[Floats]:
        """For each piece, (tranches, names, nodes): the loss's slope in the log of a name's gap."""
        found = []
        for sweep, (*_, recursion) in zip(self._sweeps, self._arrival.parts, strict=True):
            layers, means = sweep.sides[0]
            n = len(layers.sizes)
            below = [mean[0, 1 : 1 + n] for mean in means] + [np.zeros((n, recursion.n_dates))]
            for k, strike in enumerate(layers.strikes.tolist()):
                below[k] = _alive_below(recursion, layers.sizes, strike, below[k])
            each = np.array(below)
            found.append(layers.scale[:, None, None] * (each[layers.high] - each[layers.low]))
        return found


def _alive_below(recursion: Recursion, sizes: Floats, strike: float, jumps: Floats) -> Floats:
    """Return (names, dates): ``size * P(the name is alive, and X < strike)``.

    The `jumps` of min(X, strike) are that, but for the chance that X is within one name of the
    strike. Unless that is negligible, each name takes a recursion in which it counts as the strike.
    """
    points = int(np.ceil(strike))
    near = recursion.law(sizes, points)[:, max(int(strike - sizes.max()), 0) :].sum(axis=1)
    if len(sizes) > 16 and near.max() < 1e-3:
        return jumps
    exact = np.zeros_like(jumps)
    for i in np.flatnonzero(sizes).tolist():
        others = np.where(np.arange(len(sizes)) == i, float(points), sizes)
        exact[i] = sizes[i] * recursion.law(others, points).sum(axis=1)
    return exact


def _layers(piece: Piece, tranches: Sequence[Tranche], state: PoolState) -> tuple[Floats, Layers]:
    """Return what each tranche loses if the shock takes all names, and the layers of X."""
    attach, detach = np.array([(tranche.attach, tranche.detach) for tranche in tranches]).T
    top, widths = piece.top(state), detach - attach
    # A moved market can take the loss a little past 100%. The index must still get all of it.
    detach = np.where(detach == 1, max(top, 1.0), detach)
    low, high = top - detach, top - attach
    saved = Layers(piece.gaps, state.alive, 0.0, low, high)
    saved.scale = piece.gaps.unit / widths
    return (np.clip(top, attach, detach) - np.clip(state.loss, attach, detach)) / widths, saved


def _outstanding(tranches: Sequence[Tranche], state: PoolState) -> Floats:
    attach, detach = np.array([(tranche.attach, tranche.detach) for tranche in tranches]).T
    left = np.minimum(detach, 1 - state.recovered) - np.maximum(attach, state.loss)
    return np.maximum(left, 0.0) / (detach - attach)


def _edges(events: Curve, now: float, end: float, n_names: int) -> Floats:
    """Cut time where a rate changes, and evenly in the root of the expected number of events."""
    knots = events.times[:-1]
    edges = np.r_[now, knots[(knots > now) & (knots < end)], end]
    counts = events.rates @ exposures(events.times, now, edges)
    even = np.sqrt(10.0 * n_names + 1)
    levels = np.append(np.arange(1.4, even, 0.4), even * 1.15 ** np.arange(100)) ** 2 - 1
    return np.union1d(edges, np.interp(levels[levels < counts[-1]], counts, edges))
