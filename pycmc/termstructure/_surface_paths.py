"""What all simulated surfaces share: their chunks, their forward rates and their faults.

A question runs the same paths again in chunks, and keeps only its answer.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, common_shape, finite, integer, number
from .._frozen import Facade, Frozen, changed, core_of
from .._notices import warn_user
from .._parallel import Workers, run, stacked
from .._random import Stream, streams
from .._results import Columns, Result, result
from . import _readings
from ._engine import BLOCK, Chunk, Defaults, Engine
from ._grid import TOLERANCE, located

_CHUNK_CELLS = 200_000
_CHECKED_IN_FULL = 2_000  # paths, where a figure needs only a part of a loss surface


@result
class Violations(Result):
    """How many paths ever break a condition, at a level that has not defaulted.

    Attributes
    ----------
    n_paths : int
        The number of paths checked.
    positivity : int
        Those with a negative spread or risk-free rate. Negative interest alone biases nothing.
    monotonicity : int
        Those on which a bond is worth less than one of a lower loss level.
    jump_rates : int
        Those whose short end gives the loss, a name or a cohort a negative rate of jumps.

    Examples
    --------
    Normal moves of 100 bp a year soon turn a spread of 200 bp negative:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> market = ts.LossMarket(surface, ts.Constant(0.01, on="spreads"))
    >>> market.simulate(horizon=1, n_paths=1000, rng=0).violations()
    Violations
    n_paths  positivity  monotonicity  jump_rates
       1000         144             0         131
    """

    n_paths: int
    positivity: int
    monotonicity: int
    jump_rates: int

    def _columns(self) -> Columns:
        return {name: [count] for name, count in vars(self).items()}


class SurfacePaths(Frozen, Facade[Engine]):
    """What the paths of every market answer."""

    times: Floats
    n_paths: int
    _engine: Engine
    _key: int
    _workers: Workers

    def __init__(
        self, engine: Engine, horizon: float, n_paths: int, key: int, workers: Workers
    ) -> None:
        self._set(times=engine.times[engine.times <= horizon + TOLERANCE], n_paths=n_paths)
        self._set(_engine=engine, _key=key, _workers=workers)

    def bond(self, t: float, maturity: ArrayLike, level: ArrayLike) -> Floats:
        """Return the prices of bonds at a later date.

        Parameters
        ----------
        t : float
            One of `times`.
        maturity : float or array_like
            In years from today, and not before `t`.
        level : float or array_like
            Levels of the surface. It broadcasts with `maturity`.

        Returns
        -------
        ndarray, shape (n_paths, ...)
            In money of the date `t`; 0 where the level has defaulted.
        """
        return self._bonds(t, maturity, level, discounted=False)

    def discounted_bond(self, t: float, maturity: ArrayLike, level: ArrayLike) -> Floats:
        """Return `bond` discounted to today along each path.

        Parameters
        ----------
        t : float
            One of `times`.
        maturity : float or array_like
            In years from today, and not before `t`.
        level : float or array_like
            Levels of the surface. It broadcasts with `maturity`.

        Returns
        -------
        ndarray, shape (n_paths, ...)
            Its mean is today's price, for a maturity at the end of one of the simulated periods.
        """
        return self._bonds(t, maturity, level, discounted=True)

    def forwards(self, t: float) -> tuple[Floats, Floats]:
        """Return the whole surface at a later date.

        Parameters
        ----------
        t : float
            One of `times`.

        Returns
        -------
        ends : ndarray, shape (periods,)
            The ends of the simulated periods after `t`, in years from today.
        rates : ndarray, shape (n_paths, periods, levels)
            The forward rates, with the risk-free rate included. A level that has defaulted has NaN.

        Examples
        --------
        >>> from pycmc import termstructure as ts
        >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
        >>> ends, rates = ts.LossMarket(surface).simulate(horizon=1, n_paths=1, rng=0).forwards(1)
        >>> ends, rates[0, :, 1].round(4)
        (array([1.25, 1.5 , 1.75, 2.  ]), array([0.0204, 0.0204, 0.0204, 0.0204]))
        """
        ends = self._engine.times[self._step(t) + 1 :]
        check_size(self.n_paths * len(ends) * len(self._engine.surface.levels), "the forward rates")
        return ends, self._read(_readings.forwards, t)

    def violations(self) -> Violations:
        """Count the paths that lose positivity, the order of the levels or valid jump rates.

        This checks every cell of every path. Any other figure checks the cells that it needs, and
        the rest of a loss surface on the first 2,000 paths. It warns with the share of paths that
        have arbitrage: they are kept, and bias it.

        Returns
        -------
        Violations
            The counts up to the horizon.

        Examples
        --------
        >>> from pycmc import termstructure as ts
        >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
        >>> market = ts.LossMarket(surface, ts.Proportional([0, 1]))  # only the upper level moves
        >>> market.simulate(horizon=1, n_paths=1000, rng=0).violations().jump_rates
        11
        """
        counts = self._run(_readings.faults, self.times[-1])[0].sum(axis=0)
        return Violations(self.n_paths, *map(int, counts))

    @property
    def _core(self) -> Engine:
        return self._engine

    def _step(self, t: float) -> int:
        return int(located(self.times, number(t, "t"), "time"))

    def _needed(self, columns: Any) -> Ints:
        """Return the columns to simulate for the sake of `columns`."""
        every = np.arange(len(self._engine.surface.levels) + 1)
        return every if columns is None or self._engine.coupled else np.union1d(0, columns)

    def _bonds(
        self,
        t: float,
        maturity: ArrayLike,
        level: ArrayLike,
        discounted: bool,
        riskless: bool = True,
    ) -> Floats:
        surface = self._engine.surface
        when = finite(
            core_of(surface).maturities(maturity), "maturity", self.times[self._step(t)] - TOLERANCE
        )
        asked = core_of(surface).columns(level)
        check_size(
            self.n_paths * math.prod(common_shape(maturity=when, level=asked)), "the bond prices"
        )
        when, asked = np.broadcast_arrays(when, asked)
        # Only the needed columns are simulated. A column keeps its own random
        # numbers, so separate questions see the same paths.
        columns, cohorts = self._needed(asked), self._engine.defaults == Defaults.NONE
        reading = partial(
            _readings.bonds,
            when.ravel(),
            columns.searchsorted(asked.ravel()),
            discounted,
            riskless,
            cohorts,
        )
        return self._read(reading, t, columns, when.max(initial=t)).reshape(
            self.n_paths, *when.shape
        )

    def _read(
        self,
        reading: Callable[[Chunk], Floats],
        t: float,
        columns: Any = None,
        until: float = np.inf,
    ) -> Floats:
        """Return the reading at `t`, and warn if paths have broken an assumption by then."""
        engine, (found, share) = self._engine, self._run(reading, t, columns, until)
        fault, cure = "a negative intensity", "use smaller or Proportional shapes"
        if engine.defaults == Defaults.ORDERED:
            fault, cure = "levels out of order or a negative jump rate", "LossChain has neither"
            # The levels are one loss, so those that the reading left out count too.
            every_level = len(self._needed(columns)) > len(engine.surface.levels)
            if not (engine.coupled or (every_level and until > engine.times[-1] - TOLERANCE)):
                share = max(share, self._run(_readings.faults, t, most=_CHECKED_IN_FULL)[1])
        if share:
            warn_user(
                f"{100 * share:.3g}% of the paths break the market's assumptions by time {t:g}, "
                f"with {fault}. They are kept, and bias this figure; {cure}"
            )
        return found

    def _run(
        self,
        reading: Callable[[Chunk], Floats],
        t: float,
        columns: Any = None,
        until: float = np.inf,
        most: int | None = None,
    ) -> tuple[Floats, float]:
        """Return the reading, and the share of paths with arbitrage in the cells that it needs."""
        engine, columns = self._engine, self._needed(columns)
        n_paths = min(self.n_paths, most or self.n_paths)
        # A cell's drift depends only on earlier maturities, so those past `until` can be left out.
        n_periods = engine.times[:-1].searchsorted(np.inf if engine.coupled else until - TOLERANCE)
        start = engine.start(columns, max(int(n_periods), 1))
        job = partial(_chunk, engine, start, columns, self._step(t), reading)
        chunks = streams(
            self._key, n_paths, np.clip(_CHUNK_CELLS * BLOCK / start.size, BLOCK, 8192)
        )
        counts = []

        def parts() -> Iterator[Floats]:
            for part, count in run(job, chunks, self._workers, "paths"):
                counts.append(count)
                yield part

        return stacked(parts(), n_paths, "the paths"), sum(counts) / n_paths


def forward_curves(
    paths: SurfacePaths, level: float, path: int, most: int
) -> list[tuple[float, Floats, Floats]]:
    """Return one level of one path at up to `most` dates: the date, periods' ends and rates."""
    engine = core_of(paths)
    column = int(core_of(engine.surface).columns(number(level, "level")))
    if not column:
        raise ValueError("level 1 is risk-free; choose one of the surface's lower levels")
    # A path's draws do not depend on how many paths there are, so the later ones are left out.
    first = changed(paths, n_paths=integer(path, "path", 0, paths.n_paths - 1) + 1, _workers=1)
    curves = []
    for t in paths.times[paths.times < engine.times[-1]][:: len(paths.times) // most + 1]:
        ends, rates = first.forwards(t)
        curves.append((t, ends, rates[-1, :, column - 1].copy()))
    return curves


def _chunk(
    engine: Engine,
    start: Floats,
    columns: Ints,
    last: int,
    reading: Callable[[Chunk], Floats],
    stream: Stream,
) -> tuple[Floats, int]:
    chunk = engine.run(start, columns, last, stream, check=True)
    if not np.isfinite(chunk.blocks[:, :, -1]).all():
        raise ValueError("the forward rates overflow; the volatilities or jumps are too large")
    return reading(chunk), _readings.broken(chunk)
