"""The arithmetic of common shocks with random own rates, behind `RandomIntensityModel`.

Name i's own rate is ``X_i(t) + shift_i(t)``. The shift keeps the base model's survival::

    integral of shift_i = integral of the base's own rate + log E exp(-integral of X_i)

Given the paths of X, the model is a common-shock model again, so each figure is a mean of the
recursion over paths. Independent factors need no paths: a name's mean survival is all that counts.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np

from ..._checks import Floats, check_size, refuse_where
from ..._frozen import changed
from ..._native.curves import exposures
from ..._parallel import Workers, run
from ..._random import Stream
from ...curves import rate_at
from ...estimate import batch_error
from .._engine import EXACT, AveragedRecursion, Clocks, Recursion
from ..market import PoolState, living
from .factors import Factors, interpolated, running_integrals
from .protocols import JumpRates, Path
from .shock_core import ShockCore

T = TypeVar("T")


class FactorCore(ShockCore):
    """A `FactorDriven` model. Single figures are those of its first batch of paths."""

    def __init__(
        self,
        base: ShockCore,
        factors: Factors,
        horizon: float,
        batches: tuple[Stream, ...],
        workers: Workers,
    ) -> None:
        super().__init__(base.pool, base.own_rates, base.hits, base.shock_rates, base.max_points)
        self.factors, self.horizon, self.workers = factors, horizon, workers
        self.batches = self.all_batches = batches  # those in use, and those that set the shifts
        self.values: Floats | None = None  # of the factors now, if they are not at their means

    def check_shifts(self) -> None:
        knots = self.own_rates.times[:-1]
        edges = np.union1d([0.0, self.horizon], knots[knots < self.horizon])
        if self.factors.all_cir:
            largest = self.factors.largest_forwards(edges)
        else:
            edges = np.union1d(edges, self._first_bonds[0])
            edges = edges[np.diff(edges, prepend=-1) > 1e-9]
            largest = np.diff(self._log_bonds_from_0(edges)) / np.diff(edges)
        own = rate_at(self.own_rates, (edges[:-1] + edges[1:]) / 2)
        short = (largest > own * (1 + 1e-10)) & living(self.pool)[:, None]
        refuse_where(
            short & (short.cumsum(axis=1) == 1),
            "a factor's shift would make an own rate negative; lower its start or level",
            lambda i, k: (
                f"{self.pool.names[i]} from {edges[k]:.4g}y (own rate {own[i, k]:.4g}, "
                f"factor's forward rate {largest[i, k]:.4g})"
            ),
        )

    @cached_property
    def _first_bonds(self) -> tuple[Floats, Floats, Floats]:
        """A grid, and on it minus the log of the simulated bonds, and the mean factors."""
        grid = self.factors.grid(np.array([0.0, self.horizon]))
        totals = np.zeros((2, len(grid), len(self.pool)))
        for stream in self.all_batches:
            paths = self._paths(grid, self.factors.starts, stream)
            totals += np.exp(-running_integrals(grid, paths)).sum(axis=2), paths.sum(axis=2)
        n_paths = sum(stream.n for stream in self.all_batches)
        return grid, -np.log(totals[0] / n_paths), totals[1] / n_paths

    def _paths(self, grid: Floats, x: Floats, stream: Stream, smooth: bool = True) -> Floats:
        paths = self.factors.paths(grid, x, stream, smooth)
        refuse_where(
            paths.min(axis=(0, 2)) < 0, "a factor went negative", lambda i: self.pool.names[i]
        )
        return paths

    def _log_bonds_from_0(self, times: Floats) -> Floats:
        if self.factors.all_cir:
            return self.factors.log_bonds(self.factors.starts, times)[0]
        return interpolated(*self._first_bonds[:2], times)

    def _shifts(self, now: float, times: Floats) -> Floats:
        """Return the shifts' integrals from `now`."""
        if times.max() > self.horizon * (1 + 1e-12):
            raise ValueError(f"time {times.max():g} is past the model's horizon, {self.horizon:g}")
        bonds = self._log_bonds_from_0(np.append(now, times))
        return (
            self.own_rates.rates @ exposures(self.own_rates.times, now, times)
            - bonds[:, 1:]
            + bonds[:, :1]
        )

    def _factors_at(self, now: float) -> Floats:
        if self.values is not None:
            return self.values
        if self.factors.all_cir:
            return self.factors.means(self.factors.starts, np.array([now]))[:, 0]
        return interpolated(*self._first_bonds[::2], np.array([now]))[:, 0]

    def _simulated(self, now: float, times: Floats, x: Floats, stream: Stream) -> Floats:
        """Return the factors' integrals from `x` at `now`, as (names, paths, times)."""
        engine = self.factors
        end = max(times.max(), now + 1e-9) if engine.all_cir else max(self.horizon, now + 1e-9)
        grid = engine.grid(np.array([now, end]))
        grid = grid[: max(int(grid.searchsorted(times.max())) + 1, 2)]
        integrals = interpolated(grid, running_integrals(grid, self._paths(grid, x, stream)), times)
        if engine.all_cir:  # take out the grid's error in the mean
            on_grid = running_integrals(grid, engine.means(x, grid - now).T)
            integrals += (
                engine.mean_integrals(x, times - now) - interpolated(grid, on_grid, times)
            )[:, None]
        return integrals

    def _integrals(
        self, now: float, times: Floats, stream: Stream | None, slopes: bool
    ) -> tuple[Floats, Floats | None]:
        """Return own integrals (names, paths, times), and if asked their slopes in the factors."""
        x, shifts = self._factors_at(now), self._shifts(now, times)[:, None]
        if stream is None:
            bonds, b = self.factors.log_bonds(x, times - now)
            return np.maximum(shifts + bonds[:, None], 0.0), b[:, None] if slopes else None
        integrals, slope = self._simulated(now, times, x, stream), None
        if slopes:  # each factor depends on its own start alone, so one bump serves all
            bump = 1e-4 * x + 1e-9
            slope = (self._simulated(now, times, x + bump, stream) - integrals) / bump[
                :, None, None
            ]
        return np.maximum(shifts + integrals, 0.0), slope

    # The protocols, and what differs from deterministic rates.

    def each_batch(self, job: Callable[[Self], T], errors: bool = True) -> list[T]:
        if len(self.batches) < 2:
            return [job(self)]
        alone = changed(self, workers=1)
        on_batch = partial(_on_batch, alone, job)
        figures = list(run(on_batch, self.batches, self.workers, "factor paths"))
        if self.factors.all_cir or not errors:
            return figures
        # Simulated shifts come from these same paths: they cancel most of the noise at time 0, and
        # add their own later. Batches that share them show neither, so the scatter is taken from
        # batches that each set their own. Those are biased, and so give no more than the scatter.
        apart = partial(_on_batch_with_own_shifts, alone, job)
        return _with_scatter(figures, list(run(apart, self.batches, self.workers, "errors")))

    def own_integrals(self, now: float, times: Floats) -> Iterator[Floats]:
        for stream in self.batches or [None]:
            yield self._integrals(now, times, stream, slopes=False)[0]

    def name_integrals(self, now: float, times: Floats) -> tuple[Floats, Floats]:
        survival = slope = np.zeros((len(self.pool), len(times)))
        streams = [None] if self.factors.all_cir else list(self.batches)
        for stream in streams:
            own, slopes = self._integrals(now, times, stream, slopes=True)
            spared = np.maximum(np.exp(-own), 1e-300)
            survival, slope = survival + spared.mean(axis=1), slope + (spared * slopes).mean(axis=1)
        shocks = self.hits.T @ self.shock_integrals(now, times)
        return shocks - np.log(survival / len(streams)), slope / survival

    @property
    def traits(self) -> Floats:
        return np.arange(len(self.pool))[:, None] * 1.0  # each name has a factor of its own

    def jump_rates(self, state: PoolState) -> JumpRates:
        factors, now, rates = self.factors, state.time, super().jump_rates(state)
        if factors.all_cir:
            forwards = factors.forwards(factors.log_bonds(factors.starts, np.array([now]))[1])[:, 0]
        else:
            forwards = np.diff(self._log_bonds_from_0(now + np.array([0, 1e-6])))[:, 0] / 1e-6
        values = self._factors_at(now)
        return rates._replace(
            own=np.maximum(rates.own - forwards + values, 0.0) * state.alive,
            noise=factors.root * factors.volatilities(now, values),
        )

    def paths(self, times: Floats, stream: Stream) -> list[Path]:
        return [
            Path(drawn[0], [changed(self, values=values, workers=1) for values in drawn[1:]])
            for drawn in self.draw(self.clocks(times), times, stream)
        ]

    def chunk_size(self, clocks: Clocks, further_work: float = 0.0) -> float:
        steps = len(self.pool) * len(clocks.edges) * max(clocks.edges[-1], 1)
        return super().chunk_size(clocks, further_work + steps)

    def recursion(
        self, now: float, times: Floats, tolerance: float = EXACT, factors: bool = False
    ) -> Recursion:
        own, slope = self._integrals(now, times, next(iter(self.batches), None), factors)
        shocks = self.shock_integrals(now, times)[self.structure.order, None]
        rows = np.concatenate((own, np.broadcast_to(shocks, (len(shocks), *own.shape[1:]))))
        return AveragedRecursion(self.structure, rows, tolerance, slope)

    def mean_law(
        self, now: float, times: Floats, sizes: Floats, count: int
    ) -> tuple[Floats, Floats | None]:
        check_size(len(self.batches) * len(times) * count, "the laws")
        laws = np.array(self.each_batch(partial(_law, now, times, sizes, count)))
        return laws.mean(axis=0), batch_error(laws) if self.batches else None

    def default_times(self, clocks: Clocks, stream: Stream) -> Floats:
        return self.draw(clocks, np.empty(0), stream)[:, 0]

    def draw(self, clocks: Clocks, times: Floats, stream: Stream) -> Floats:
        """Return (paths, 1 + times, names): the default times, then the factors."""
        grid = self.factors.grid(clocks.edges)
        paths = self._paths(grid, self._factors_at(0.0), stream, smooth=False)
        own = running_integrals(grid, paths).T + self._shifts(0.0, grid)
        own = np.ascontiguousarray(np.maximum.accumulate(own, axis=2))
        defaults = Clocks(grid, own, self.shock_integrals(0.0, grid), self.hits).draw(stream)
        return np.concatenate(
            (defaults[:, None], paths[grid.searchsorted(times)].transpose(2, 0, 1)), axis=1
        )


def _on_batch(model: FactorCore, job: Callable[[Any], T], stream: Stream) -> T:
    return job(changed(model, batches=(stream,)))


def _on_batch_with_own_shifts(model: FactorCore, job: Callable[[Any], T], stream: Stream) -> T:
    single = FactorCore(model, model.factors, model.horizon, (stream,), 1)
    return job(changed(single, values=model.values))


def _with_scatter(figures: list[Any], others: list[Any]) -> list[Any]:
    """Return batches with the mean of `figures` and the scatter of `others`: arrays, or tuples."""
    if isinstance(first := figures[0], tuple):
        columns = zip(zip(*figures, strict=True), zip(*others, strict=True), strict=True)
        fields = [_with_scatter(list(ours), list(theirs)) for ours, theirs in columns]
        return [getattr(type(first), "_make", tuple)(row) for row in zip(*fields, strict=True)]
    return list(np.mean(figures, axis=0) + (np.array(others) - np.mean(others, axis=0)))


def _law(now: float, times: Floats, sizes: Floats, count: int, model: FactorCore) -> Floats:
    return model.recursion(now, times).law(sizes, count)
