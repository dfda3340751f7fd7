"""Common shocks with random own rates."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    MAX_YEARS,
    Floats,
    check_size,
    correlation_matrix,
    finite,
    increasing,
    instance,
    instances,
    integer,
    positive,
    refuse_where,
)
from .._native.curves import exposures
from .._parallel import Workers, run, stacked
from .._random import Stream, new_key, path_count
from ..curves import rate_after, rate_at
from ..estimate import Estimate, batch_error
from ..processes import Drivable, Process, sampler_of
from ._clocks import Clocks
from ._factors import Factors, interpolated, running_integrals
from ._recursion import EXACT, AveragedRecursion, Recursion
from .model import CommonShockModel

T = TypeVar("T")
MAX_NAMES, BATCH = 2_000, 32


class RandomIntensityModel(CommonShockModel):
    """A model in which name i's own rate is ``X_i(t) + shift_i(t)``, for a diffusion X_i.

    The shift keeps every name's survival curve, so the CDS of `base` still reprice. It serves
    wherever a `CommonShockModel` does. Independent CIR factors are handled in closed form. With
    correlation, or other diffusions, results are means over simulated paths of the factors.

    At a later `now` the factors are taken to be at their means, unless `given` says where they are.

    Parameters
    ----------
    base : CommonShockModel
    factors : Process or sequence of Process
        One diffusion for each name, or one of which each name gets a copy. It must not go negative.
    correlation : float or array_like, shape (n, n)
        Of their Brownian motions.
    horizon : float, optional
        The last time for which the model is needed, and up to which the shifts must not be
        negative. By default that is all time; factors other than CIR need one.
    n_paths : int
        Rounded up to a multiple of 32. Every call uses the same paths.
    rng, workers
    max_step : float
        The longest step of simulated factors, in years.

    Examples
    --------
    >>> from pycmc import Curve, credit, processes
    >>> base = CommonShockModel(credit.Portfolio(Curve([5], np.full((10, 1), 0.02))))
    >>> model = RandomIntensityModel(base, processes.CIR(0.5, 0.015, 0.1, 0.01))
    >>> credit.price(model, credit.CDS(0, 5)).par_spread.round(6)
    array([0.012])
    """

    base: CommonShockModel
    factors: tuple[Process, ...]
    correlation: Floats
    horizon: float
    n_paths: int  # 0 where nothing is simulated
    _factors: Factors
    _values: Floats | None = None
    _batches: tuple[Stream, ...]
    _all_batches: tuple[Stream, ...]
    _workers: Workers

    def __init__(
        self,
        base: CommonShockModel,
        factors: Any,
        correlation: ArrayLike = 0.0,
        *,
        horizon: float | None = None,
        n_paths: int = 1024,
        rng: Any = None,
        workers: Workers = 1,
        max_step: float = 1 / 12,
    ) -> None:
        if isinstance(instance(base, "base", CommonShockModel), RandomIntensityModel):
            raise ValueError("base already has random intensities")
        n = integer(len(base.pool), "the number of names", 1, MAX_NAMES)
        listed = instances(factors, "factors", Drivable)
        if len(listed) not in (1, n) or any(sampler_of(factor).unknown for factor in listed):
            raise ValueError(f"factors must be one diffusion or {n}, with numbers as parameters")
        listed, correlation = listed * (n // len(listed)), correlation_matrix(correlation, n)
        engine = Factors(listed, correlation, positive(max_step, "max_step"))
        if horizon is None and not engine.all_cir:
            raise ValueError("horizon must be given for factors other than CIR")
        key, n_batches = new_key(rng), -(-integer(n_paths, "n_paths", 2 * BATCH, 10**6) // BATCH)
        n_batches *= not (engine.all_cir and engine.independent)
        batches = tuple(Stream(key, BATCH * k, BATCH) for k in range(n_batches))
        self._set(**vars(base))
        self._set(
            base=base, factors=listed, correlation=correlation, _factors=engine, _workers=workers
        )
        self._set(horizon=MAX_YEARS if horizon is None else positive(horizon, "horizon", MAX_YEARS))
        self._set(n_paths=BATCH * n_batches, _batches=batches, _all_batches=batches)
        self._check_shifts()

    def given(self, factors: ArrayLike) -> "RandomIntensityModel":
        """Return the model with the `factors` at these values at whichever `now` is asked."""
        values = finite(factors, "factors", 0.0)
        if values.shape not in ((), (len(self.pool),)):
            raise ValueError(
                f"factors has shape {values.shape}; give one number or {len(self.pool)}"
            )
        return self._with(_values=values + np.zeros(len(self.pool)))

    def estimate(self, figure: Callable[[CommonShockModel], ArrayLike]) -> Estimate:
        """Return a `figure` that is linear in the model's probabilities, with its standard error.

        For example ``model.estimate(lambda m: m.default_counts([5]))``.
        """
        batches = np.array(self._each(figure), dtype=float)
        return Estimate(batches.mean(axis=0), batch_error(batches), self.n_paths)

    def simulate_with_factors(
        self, n_paths: int, times: ArrayLike, rng: Any = None, workers: Workers = 1
    ) -> tuple[Floats, Floats]:
        """Return default times (n_paths, n) to the last time, and factors (n_paths, times, n)."""
        n_paths, times = path_count(n_paths), increasing(times, "times", 0.0, self.horizon)
        check_size(n_paths * (len(times) + 1) * len(self.pool), "the paths")
        clocks = Clocks.of(self, np.append(times, positive(times[-1], "the last time")))
        job = partial(self._draw, clocks, times)
        both = stacked(
            run(job, clocks.streams(self, n_paths, rng), workers, "paths"), n_paths, "the paths"
        )
        return both[:, 0], both[:, 1:]

    def to_chain(self) -> Any:
        """Refused: only the `base` model is a chain with deterministic rates."""
        raise ValueError(
            "a model with random intensities is no deterministic chain; convert its base"
        )

    def _with(self, **changes: Any) -> "RandomIntensityModel":
        model = copy(self)
        model._set(**changes)
        return model

    def _check_shifts(self) -> None:
        knots = self.own_rates.times[:-1]
        edges = np.union1d([0.0, self.horizon], knots[knots < self.horizon])
        if self._factors.all_cir:
            largest = self._factors.largest_forwards(edges)
        else:
            edges = np.union1d(edges, self._first_bonds[0])
            edges = edges[np.diff(edges, prepend=-1) > 1e-9]
            largest = np.diff(self._log_bonds_from_0(edges)) / np.diff(edges)
        own = rate_at(self.own_rates, (edges[:-1] + edges[1:]) / 2)
        short = largest > own * (1 + 1e-10)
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
        grid = self._factors.grid(np.array([0.0, self.horizon]))
        totals = np.zeros((2, len(grid), len(self.pool)))
        for stream in self._all_batches:
            paths = self._paths(grid, self._factors.starts, stream)
            totals += np.exp(-running_integrals(grid, paths)).sum(axis=2), paths.sum(axis=2)
        return grid, -np.log(totals[0] / self.n_paths), totals[1] / self.n_paths

    def _paths(self, grid: Floats, x: Floats, stream: Stream, smooth: bool = True) -> Floats:
        paths = self._factors.paths(grid, x, stream, smooth)
        refuse_where(
            paths.min(axis=(0, 2)) < 0, "a factor went negative", lambda i: self.pool.names[i]
        )
        return paths

    def _log_bonds_from_0(self, times: Floats) -> Floats:
        if self._factors.all_cir:
            return self._factors.log_bonds(self._factors.starts, times)[0]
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
        if self._values is not None:
            return self._values
        if self._factors.all_cir:
            return self._factors.means(self._factors.starts, np.array([now]))[:, 0]
        return interpolated(*self._first_bonds[::2], np.array([now]))[:, 0]

    def _simulated(self, now: float, times: Floats, x: Floats, stream: Stream) -> Floats:
        """Return the factors' integrals from `x` at `now`, as (names, paths, times)."""
        engine = self._factors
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
            bonds, b = self._factors.log_bonds(x, times - now)
            return np.maximum(shifts + bonds[:, None], 0.0), b[:, None] if slopes else None
        integrals, slope = self._simulated(now, times, x, stream), None
        if slopes:  # each factor depends on its own start alone, so one bump serves all
            bump = 1e-4 * x + 1e-9
            slope = (self._simulated(now, times, x + bump, stream) - integrals) / bump[
                :, None, None
            ]
        return np.maximum(shifts + integrals, 0.0), slope

    # The overrides.

    def _each(self, job: Callable[[CommonShockModel], T]) -> list[T]:
        if len(self._batches) < 2:
            return [job(self)]
        alone = partial(_on_batch, self._with(_workers=1), job)
        return list(run(alone, self._batches, self._workers, "factor paths"))

    def _own_integrals(self, now: float, times: Floats) -> Iterator[Floats]:
        for stream in self._batches or [None]:
            yield self._integrals(now, times, stream, slopes=False)[0]

    def _name_integrals(self, now: float, times: Floats) -> tuple[Floats, Floats | None]:
        survival = slope = np.zeros((len(self.pool), len(times)))
        streams = [None] if self._factors.all_cir else list(self._batches)
        for stream in streams:
            own, slopes = self._integrals(now, times, stream, slopes=True)
            spared = np.maximum(np.exp(-own), 1e-300)
            survival, slope = survival + spared.mean(axis=1), slope + (spared * slopes).mean(axis=1)
        shocks = self._hits.T @ self._shock_integrals(now, times)
        return shocks - np.log(survival / len(streams)), slope / survival

    def _own_rates_at(self, now: float) -> Floats:
        engine = self._factors
        if engine.all_cir:
            forwards = engine.forwards(engine.log_bonds(engine.starts, np.array([now]))[1])[:, 0]
        else:
            forwards = np.diff(self._log_bonds_from_0(now + np.array([0, 1e-6])))[:, 0] / 1e-6
        return np.maximum(rate_after(self.own_rates, now) - forwards + self._factors_at(now), 0.0)

    def _noise(self, now: float) -> Floats:
        return self._factors.root * self._factors.volatilities(now, self._factors_at(now))

    def _recursion(
        self, now: float, times: Floats, tolerance: float = EXACT, slopes: bool = False
    ) -> Recursion:
        """That of the first batch, if there are several."""
        own, slope = self._integrals(now, times, next(iter(self._batches), None), slopes)
        shocks = self._shock_integrals(now, times)[self._structure.order, None]
        rows = np.concatenate((own, np.broadcast_to(shocks, (len(shocks), *own.shape[1:]))))
        return AveragedRecursion(self._structure, rows, tolerance, slope)

    def _mean_law(
        self, now: float, times: Floats, sizes: Floats, count: int
    ) -> tuple[Floats, Floats | None]:
        check_size(len(self._batches) * len(times) * count, "the laws")
        laws = np.array(self._each(partial(_law, now, times, sizes, count)))
        return laws.mean(axis=0), batch_error(laws) if self.n_paths else None

    def _default_times(self, clocks: Clocks, stream: Stream) -> Floats:
        return self._draw(clocks, np.empty(0), stream)[:, 0]

    def _draw(self, clocks: Clocks, times: Floats, stream: Stream) -> Floats:
        """Return (paths, 1 + times, names): the default times, then the factors."""
        grid = self._factors.grid(clocks.edges)
        paths = self._paths(grid, self._factors_at(0.0), stream, smooth=False)
        own = running_integrals(grid, paths).T + self._shifts(0.0, grid)
        fine = clocks._replace(edges=grid, shocks=self._shock_integrals(0.0, grid))
        defaults = fine.draw(np.ascontiguousarray(np.maximum.accumulate(own, axis=2)), stream)
        return np.concatenate(
            (defaults[:, None], paths[grid.searchsorted(times)].transpose(2, 0, 1)), axis=1
        )


def _on_batch(
    model: RandomIntensityModel, job: Callable[[CommonShockModel], T], stream: Stream
) -> T:
    return job(model._with(_batches=(stream,)))


def _law(now: float, times: Floats, sizes: Floats, count: int, model: CommonShockModel) -> Floats:
    return model._recursion(now, times).law(sizes, count)
