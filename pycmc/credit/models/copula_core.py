"""The arithmetic of base correlation, behind `BaseCorrelations`.

A tranche is the difference of two base tranches, each at the correlation of its own strike::

    lost = (E min(L, detach; rho(detach)) - E min(L, attach; rho(attach))) / (detach - attach)

At a later state the copula starts afresh on the living names' forward hazards, and a strike that
losses have worn down keeps the correlation that it had.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..._checks import Floats, check_size
from ..._notices import warn_user
from ...curves import Curve
from .._engine import Lattice, find_lattice
from ..contracts import Tranche, years_to
from ..market import PoolState, Portfolio, live_weights
from .base_losses import BaseLosses, BaseSweep
from .protocols import Slopes, WriteDowns
from .skew import Surface

_NOISE = 1e-8  # of the pool's notional: what the quadrature can leave in a base loss


class CopulaCore:
    """A `Differentiable` model. `surface` keeps the pool that it was made on when `pool` moves."""

    def __init__(self, pool: Portfolio, surface: Surface, losses: Lattice | None = None) -> None:
        self.pool, self.surface = pool, surface
        self.losses = losses or find_lattice(live_weights(pool) * (1 - pool.recovery), None)
        self.hits = np.empty((0, len(pool)))
        self.shock_rates = np.empty((0, len(pool.hazards.times)))

    @cached_property
    def event_rate(self) -> Curve:
        hazards = self.pool.hazards
        return Curve(hazards.times, np.maximum(hazards.rates.sum(axis=0), 0.0))

    @cached_property
    def recoveries(self) -> Lattice:
        return find_lattice(live_weights(self.pool) * self.pool.recovery, None)

    def moved(self, pool: Portfolio, shock_factor: Curve) -> Self:
        same = np.array_equal(pool.recovery, self.pool.recovery)
        return type(self)(pool, self.surface, self.losses if same else None)

    def write_downs(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats
    ) -> WriteDowns:
        losses, recoveries = self._sides(tranches, state, times)
        lost, error = losses.expected(), None
        self._check(tranches, state, times, lost)
        if not self.losses.exact:
            # A size with the fraction f is rounded at random, with the variance f (1 - f).
            recursion = losses.base.recursion
            part, chances = recursion.sizes % 1, np.maximum(-np.expm1(-recursion.hazards), 0.0)
            error = self.losses.unit * np.sqrt((part * (1 - part)) @ chances)
        return WriteDowns(lost, recoveries.expected(), error)

    def sweep(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats, factors: bool = False
    ) -> "CopulaSweep":
        sweep = CopulaSweep(self._sides(tranches, state, times))
        self._check(tranches, state, times, sweep.write_downs().lost)
        return sweep

    def _sides(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats
    ) -> tuple["BaseLayers", "BaseLayers"]:
        """Return the tranches as layers of the losses and, from the top, of the recoveries."""
        check_size(4 * len(tranches) * len(times), "the write-downs")
        doubts: dict[str, None] = {}
        maturities = [years_to(tranche.maturity, self.pool.trade_date) for tranche in tranches]

        def side(
            lattice: Lattice, past: float, bounds: Floats, to_loss: Callable[[float], float]
        ) -> BaseLayers:
            base = BaseLosses(
                self.pool.hazards, lattice, state, times, maturities, self.surface.hazards
            )
            layers, room = BaseLayers(base), lattice.unit * base.recursion.room
            for maturity, (low, high) in zip(maturities, bounds.tolist(), strict=True):
                ends = []
                for bound in (low, high):
                    strike, correlation = min(bound - past, room), 0.0
                    if strike < 1e-10 * lattice.unit:
                        strike = 0.0
                    elif base.recursion.can_pass(strike / lattice.unit):
                        correlation, found = self.surface.at(to_loss(bound), maturity)
                        doubts.update(dict.fromkeys(found))
                    ends.append((strike, correlation))
                layers.add(ends[0], ends[1], high - low)
            return layers

        # An amount recovered has the correlation of the loss that comes with it on average.
        bounds = np.array([(t.attach, t.detach) for t in tranches])
        sides = (
            side(self.losses, state.loss, bounds, float),
            side(self.recoveries, state.recovered, 1 - bounds[:, ::-1], self.surface.loss_with),
        )
        _warn(doubts)
        return sides

    def _check(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats, lost: Floats
    ) -> None:
        """Warn of a loss that no law could give. Before maturity a slight one is usual."""
        faults = []
        for tranche, row in zip(tranches, lost, strict=True):
            gaps = np.abs(times - years_to(tranche.maturity, self.pool.trade_date))
            width, loss = tranche.detach - tranche.attach, row[gaps.argmin()]
            left = min(max(tranche.detach - state.loss, 0.0) / width, 1.0)
            if gaps.min() < 1e-6 and not -_NOISE < loss * width < left * width + _NOISE:
                kind = "a negative expected loss" if loss < 0 else "a loss beyond its notional"
                faults.append(f"{tranche} {kind} ({100 * loss:.3g}%)")
        if faults:
            more = f" and {len(faults) - 5} more" if len(faults) > 5 else ""
            _warn([f"base correlation gives {', '.join(faults[:5])}{more}, which is an arbitrage"])


class BaseLayers:
    """Layers as differences of base tranches, each of which is computed once.

    Attributes
    ----------
    bases : dict
        The position of each (strike, correlation).
    terms : list
        For each layer, (position, factor) of the base tranches that make it up.
    """

    def __init__(self, base: BaseLosses) -> None:
        self.base = base
        self.bases: dict[tuple[float, float], int] = {}
        self.terms: list[list[tuple[int, float]]] = []

    def add(self, low: tuple[float, float], high: tuple[float, float], width: float) -> None:
        signed = [] if low == high else [(low, -1 / width), (high, 1 / width)]
        self.terms.append(
            [(self.bases.setdefault(end, len(self.bases)), by) for end, by in signed if end[0] > 0]
        )

    def expected(self) -> Floats:
        return self.between([self.base(*end) for end in self.bases])

    def between(self, means: Sequence[Floats]) -> Floats:
        """Return (layers, dates) from the mean of each base tranche."""
        layers = np.zeros((len(self.terms), len(self.base.recursion.mean)))
        for layer, terms in zip(layers, self.terms, strict=True):
            for k, factor in terms:
                layer += factor * means[k]
        return layers


class CopulaSweep:
    """The `Sweep` of base correlation: one pass of the adjoint for each base tranche."""

    def __init__(self, sides: tuple[BaseLayers, BaseLayers]) -> None:
        self._sides, hazards = sides, sides[0].base.recursion.hazards
        self._n_names = len(hazards)
        check_size(2 * sum(len(side.bases) for side in sides) * hazards.size, "the sensitivities")
        self._swept = [[side.base.sweep(*end) for end in side.bases] for side in sides]

    def write_downs(self) -> WriteDowns:
        lost, recovered = (
            side.between([base.lost for base in swept])
            for side, swept in zip(self._sides, self._swept, strict=True)
        )
        return WriteDowns(lost, recovered)

    def slopes(self, per_lost: Floats, per_recovered: Floats, basis: Floats) -> Slopes:
        return self._summed(lambda base: base.slopes, (per_lost, per_recovered), basis)

    def jumps(self, per_lost: Floats, per_recovered: Floats) -> Slopes:
        always = np.ones((1, per_lost.shape[1]))
        return self._summed(lambda base: base.jumps, (per_lost, per_recovered), always).along(0)

    def _summed(
        self, part: Callable[[BaseSweep], Floats], weights: tuple[Floats, Floats], basis: Floats
    ) -> Slopes:
        count, n, width = len(weights[0]), self._n_names, len(basis)
        check_size(count * n * width, "the sensitivities")
        names = np.zeros((count, n, width))
        for side, swept, by_date in zip(self._sides, self._swept, weights, strict=True):
            for c, terms in enumerate(side.terms):
                for k, factor in terms:
                    names[c] += swept[k].summed(part(swept[k]), factor * by_date[c], basis)
        nothing = np.zeros((count, 0, width))
        return Slopes(names, nothing, np.zeros((count, 0, n, width)), nothing)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn_user(message)
