"""The arithmetic of the common-shock model, behind `CommonShockModel`."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from ..._checks import Bools, Floats, check_size
from ..._frozen import changed
from ..._native.curves import exposures
from ..._random import Stream
from ...curves import Curve, rate_after, rate_at
from .._engine import (
    EXACT,
    Clocks,
    Lattice,
    Recursion,
    Structure,
    find_lattice,
    n_points,
    short_law,
)
from ..contracts import Tranche
from ..market import PoolState, Portfolio, live_weights
from .protocols import JumpRates, Path, Sweep, WriteDowns
from .shock_states import ShockStates
from .shock_sweep import ShockSweep, tranche_layers

_OF_LOSSES = ("losses", "recoveries", "structure")
_MOST_EXPOSURES = 10_000  # pieces x dates, of a law that may be short


class ShockCore:
    """A `Dynamic` and `Counting` model, in which ``hazard = own rate + hits.T @ shock rates``.

    Parameters
    ----------
    pool : Portfolio
    own_rates : Curve
        With rates of shape (names, pieces).
    hits : ndarray, shape (shocks, names)
    shock_rates : ndarray, shape (shocks, pieces)
    max_points : int or None
        Of the lattices.
    """

    def __init__(
        self,
        pool: Portfolio,
        own_rates: Curve,
        hits: Floats,
        shock_rates: Floats,
        max_points: int | None,
    ) -> None:
        self.pool, self.own_rates, self.max_points = pool, own_rates, max_points
        self.hits, self.shock_rates = hits, shock_rates
        self.tolerance = EXACT  # scenarios less likely than this are left out

    def trial(self, hits: Floats, rates: Floats, tolerance: float) -> Self:
        """Return the same groups and times with other hits and rates, as calibration tries them.

        Nothing is checked, and shocks that exceed a name's hazard leave it no own rate.
        """
        knots = self.own_rates.times
        own = np.maximum(rate_at(self.pool.hazards, knots) - hits.T @ rates, 0.0)
        trial = type(self)(self.pool, Curve(knots, own), hits, rates, self.max_points)
        trial.tolerance, trial.losses, trial.recoveries = tolerance, self.losses, self.recoveries
        trial.structure = copy(self.structure)
        trial.structure.hits = hits
        return trial

    # The protocols.

    @cached_property
    def event_rate(self) -> Curve:
        total = self.own_rates.rates.sum(axis=0) + self.shock_rates.sum(axis=0)
        return Curve(self.own_rates.times, np.maximum(total, 0.0))

    @property
    def traits(self) -> Floats:
        pool = self.pool
        return np.column_stack((pool.recovery, pool.notionals, self.own_rates.rates, self.hits.T))

    def write_downs(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats
    ) -> WriteDowns:
        losses, recoveries = tranche_layers(self.losses, self.recoveries, tranches, state)
        recursion = self.recursion(state.time, times, self.tolerance)
        return WriteDowns(
            losses.expected_precisely(recursion),
            recoveries.expected(recursion),
            self.rounding_error(state, times),
        )

    def within(self, tolerance: float) -> Self:
        return changed(self, tolerance=tolerance) if tolerance > self.tolerance else self

    def revaluation(
        self, tranches: Sequence[Tranche], now: float, times: Floats, tolerance: float
    ) -> Callable[[PoolState], WriteDowns]:
        # Defaults change no rate, so one recursion and its scenarios serve every state.
        recursion = self.recursion(now, times, tolerance)

        def write_downs(state: PoolState) -> WriteDowns:
            losses, recoveries = tranche_layers(self.losses, self.recoveries, tranches, state)
            return WriteDowns(losses.expected(recursion), recoveries.expected(recursion))

        return write_downs

    def state_sums(
        self, tranches: Sequence[Tranche], now: float, times: Floats, tolerance: float
    ) -> ShockStates | None:
        if type(self) is not ShockCore:  # a subclass's write-downs are more than one recursion's
            return None
        recursion = self.recursion(now, times, tolerance)
        return ShockStates(self.losses, self.recoveries, tranches, recursion)

    def sweep(
        self, tranches: Sequence[Tranche], state: PoolState, times: Floats, factors: bool = False
    ) -> ShockSweep:
        layers = tranche_layers(self.losses, self.recoveries, tranches, state)
        return ShockSweep(layers, self.recursion(state.time, times, self.tolerance, factors))

    def name_sweep(self, tranches: Sequence[Tranche], state: PoolState, times: Floats) -> Sweep:
        layers = tranche_layers(self.losses, self.recoveries, tranches, state)
        return ShockSweep(
            layers, self.recursion(state.time, times, self.tolerance).without_arrivals()
        )

    def moved(self, pool: Portfolio, shock_factor: Curve) -> Self:
        # A name whose shocks now exceed its hazard gets a negative own rate. Every price is linear
        # in each name's own default probability, so this continues it as the adjoint does, and
        # keeps every CDS right. Clipping would misprice the name, and put a kink at no move.
        knots = np.unique(np.r_[self.own_rates.times, pool.hazards.times, shock_factor.times])
        rates = self.shock_rates[:, self.own_rates.times[:-1].searchsorted(knots)]
        rates = rates * rate_at(shock_factor, knots)
        own = Curve(knots, rate_at(pool.hazards, knots) - self.hits.T @ rates)
        model = changed(self, pool=pool, own_rates=own, shock_rates=rates)
        same_losses = np.array_equal(pool.recovery, self.pool.recovery)
        for cached in ("event_rate", "_rates", *(() if same_losses else _OF_LOSSES)):
            vars(model).pop(cached, None)
        return model

    def count_law(self, names: Bools, now: float, times: Floats) -> Floats:
        return self.recursion(now, times).law(1.0 * names, int(np.count_nonzero(names)) + 1)

    def jump_rates(self, state: PoolState) -> JumpRates:
        piece = self.own_rates.times[:-1].searchsorted(state.time, "right")
        own = np.maximum(rate_after(self.own_rates, state.time), 0.0) * state.alive
        hits = self.hits * state.alive
        return JumpRates(own, self.shock_rates[:, piece], hits, self.structure.conditioned, None)

    def paths(self, times: Floats, stream: Stream) -> list[Path]:
        return [Path(row, [self] * len(times)) for row in self.clocks(times).draw(stream)]

    # What random intensities do in another way.

    def recursion(
        self, now: float, times: Floats, tolerance: float = EXACT, factors: bool = False
    ) -> Recursion:
        check_size(sum(self._rates.shape) * len(times), "the rates at these dates")
        integrals = self._rates @ exposures(self.own_rates.times, now, times)
        return Recursion(self.structure, integrals, tolerance)

    def mean_law(
        self, now: float, times: Floats, sizes: Floats, count: int
    ) -> tuple[Floats, Floats | None]:
        """Return `Recursion.law`, and its standard error if it was simulated."""
        law = None
        if len(knots := self.own_rates.times) * len(times) < _MOST_EXPOSURES:
            law = short_law(self.structure, self._rates, exposures(knots, now, times), sizes, count)
        return self.recursion(now, times).law(sizes, count) if law is None else law, None

    def own_integrals(self, now: float, times: Floats) -> Iterator[Floats]:
        """Yield the own rates' integrals, (names, paths, dates), for all equally likely paths."""
        yield (self.own_rates.rates @ exposures(self.own_rates.times, now, times))[:, None]

    def default_times(self, clocks: Clocks, stream: Stream) -> Floats:
        return clocks.draw(stream)

    def chunk_size(self, clocks: Clocks, further_work: float = 0.0) -> float:
        """Return how many paths to simulate in one native call."""
        return min(2**20 / (clocks.work() + further_work), 1 << 14)

    # The rest.

    def loss_law(
        self, state: PoolState, times: Floats
    ) -> tuple[Floats, Floats, Floats, Floats | None]:
        """Return the fields of a `LossDistribution` after its time, with an axis for the dates."""
        sizes = self.losses.sizes * state.alive
        law, noise = self.mean_law(state.time, times, sizes, n_points(sizes))
        losses = state.loss + self.losses.unit * np.arange(law.shape[1])
        return losses, law, self.rounding_error(state, times), noise

    def defaults_and_recoveries(self, clocks: Clocks, stream: Stream) -> Floats:
        """Return (paths, 2, names): `default_times`, and recoveries with NaN for no default."""
        times = self.default_times(clocks, stream)
        return np.stack((times, np.where(times < np.inf, self.pool.recovery, np.nan)), axis=1)

    def shock_integrals(self, now: float, times: Floats) -> Floats:
        return self.shock_rates @ exposures(self.own_rates.times, now, times)

    def clocks(self, times: Floats) -> Clocks:
        """Return the clocks up to the last of `times`, with those among the edges."""
        knots = self.own_rates.times
        edges = np.union1d(np.append(0.0, times), knots[:-1][knots[:-1] < times[-1]])
        check_size(len(edges) * len(self.pool), "the rates")
        own = np.maximum(self.own_rates.rates, 0.0) @ exposures(knots, 0.0, edges)
        return Clocks(edges, own[None], self.shock_integrals(0.0, edges), self.hits)

    def rounding_error(self, state: PoolState, times: Floats) -> Floats:
        """Bound the root mean square of the rounding of the pool's loss at each date."""
        if self.losses.exact:
            return np.zeros(len(times))
        # A size with the fraction f is rounded up or down at random, with the variance f (1 - f).
        # A group's sum is rounded once, which adds at most 1/4.
        exposure = exposures(self.own_rates.times, state.time, times)
        part = state.alive * (self.losses.sizes % 1)
        hazards = rate_at(self.pool.hazards, self.own_rates.times)
        names = (part * (1 - part)) @ -np.expm1(-hazards @ exposure)
        groups = -np.expm1(-self.shock_rates[self.structure.tree] @ exposure).sum(axis=0)
        return self.losses.unit * np.sqrt(names + groups / 4)

    @cached_property
    def losses(self) -> Lattice:
        return find_lattice(live_weights(self.pool) * (1 - self.pool.recovery), self.max_points)

    @cached_property
    def recoveries(self) -> Lattice:
        return find_lattice(live_weights(self.pool) * self.pool.recovery, self.max_points)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.hits, self.losses.sizes)

    @cached_property
    def _rates(self) -> Floats:
        """Own rates, then the shocks', in the order of the recursion's rows."""
        rows = self.own_rates.rates, self.shock_rates[self.structure.order]
        return np.ascontiguousarray(np.vstack(rows))
