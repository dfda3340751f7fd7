"""Simulated surfaces. A question runs the same paths again in chunks, and keeps only its answer."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, common_shape, finite, integer, number, one_of
from .._frozen import Facade, Frozen, changed, core_of
from .._notices import warn_user
from .._parallel import Workers, run, stacked
from .._random import Stream, streams
from .._results import Columns, Result, result
from ..credit import Tranche
from ..estimate import Sample
from . import _readings
from ._engine import BLOCK, Chunk, Defaults, Engine
from ._grid import TOLERANCE, located
from ._tranches import level_weights, years_of
from .shapes import Yearly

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


class NamePaths(SurfacePaths):
    """Paths of a `NameMarket`, from its `simulate`.

    Each figure runs the same random numbers again and keeps only its answer, so ask for arrays of
    maturities and levels at once.

    Parameters
    ----------
    engine, horizon, n_paths, key, workers : internal
        Set by `simulate`. Do not call the class yourself.

    Attributes
    ----------
    times : ndarray
        The dates at which the paths can be read, in years from 0 to the horizon.
    n_paths : int
        The number of paths.

    Examples
    --------
    The shares of paths on which each of two names defaults in five years:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([5], [0, 1], [[0.02, 0.1]], ordered=False)
    >>> paths = ts.NameMarket(surface).simulate(horizon=5, n_paths=10_000, rng=0)
    >>> (paths.default_times() <= 5).mean(axis=0).round(2)
    array([0.1 , 0.39])
    """

    def default_times(self) -> Floats:
        """Return when each name defaults, or when the loss passes each level.

        Where the levels of a loss count defaults, these are the first, second and later defaults.

        Returns
        -------
        ndarray, shape (n_paths, levels)
            In years; infinite if not by the horizon.
        """
        return self._read(_readings.default_times, self.times[-1], until=self.times[-1])


class LossPaths(NamePaths):
    """Paths of a `LossChain` or a `LossMarket`, from its `simulate`.

    Each figure runs the same random numbers again and keeps only its answer, so ask for arrays of
    maturities and levels at once.

    Parameters
    ----------
    engine, horizon, n_paths, key, workers : internal
        Set by `simulate`. Do not call the class yourself.

    Attributes
    ----------
    times : ndarray
        The dates at which the paths can be read, in years from 0 to the horizon.
    n_paths : int
        The number of paths.

    Examples
    --------
    The mean loss after a year and the chance of any; a bond; a forward tranche and its option:

    >>> from pycmc import Curve, credit, termstructure as ts
    >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 25))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> paths = ts.LossChain.from_model(model, 5).simulate(horizon=1, n_paths=20_000, rng=2)
    >>> print(f"{paths.losses(1).mean():.3f} {(paths.default_times()[:, 0] <= 1).mean():.2f}")
    0.012 0.35
    >>> paths.bond(1, 5, level=0.048)[:4].round(2)
    array([0.77, 0.77, 0.52, 0.77])
    >>> print(f"{paths.discounted_bond(1, 5, level=0.048).mean():.2f}")
    0.66
    >>> tranche = credit.Tranche(0.03, 0.07, 5, spread=0.14)
    >>> forward, option = paths.forward_tranche(1, tranche), paths.tranche_option(1, tranche)
    >>> print(f"{forward.mean:.3f} {option.mean:.3f}")
    0.006 0.089
    """

    def losses(self, t: float) -> Floats:
        """Return the pool's loss at a later date.

        Parameters
        ----------
        t : float
            One of `times`.

        Returns
        -------
        ndarray, shape (n_paths,)
            As a share of the pool: the lowest level not passed, or 1 if all are.
        """
        return self._read(
            partial(_readings.losses, self._engine.surface.levels), t, until=number(t, "t")
        )

    def forward_tranche(self, start: float, tranche: Tranche, *, reset: bool = False) -> Sample:
        """Value protection on what is left of a tranche at `start`. Earlier losses are not paid.

        Parameters
        ----------
        start : float
            One of `times`. The upfront is due then, on the notional left.
        tranche : Tranche
            Its maturity is in years from today.
        reset : bool
            If true, both its points first move up by the loss so far. Any part past 100% lapses.

        Returns
        -------
        Sample
            The protection buyer's value on each path, discounted to today, per unit of the
            tranche's original notional.
        """
        values = self._forward(start, tranche, reset)
        if reset:
            self._warn_without_contagion()
        return Sample(values)

    def tranche_option(self, expiry: float, tranche: Tranche, kind: str = "payer") -> Sample:
        """Value the right to enter `forward_tranche`.

        Parameters
        ----------
        expiry : float
            One of `times`.
        tranche : Tranche
            Its spread and upfront are the strike.
        kind : {"payer", "receiver"}
            The right to buy protection, or to sell it.

        Returns
        -------
        Sample
            The holder's payoff on each path, discounted to today, per unit of the tranche's
            original notional.

        Warns
        -----
        UserWarning
            In a `LossMarket` without contagion, where the value can be wrong many times over.
        """
        sign = 1 if one_of(kind, "kind", ("payer", "receiver")) == "payer" else -1
        values = self._forward(expiry, tranche, False)
        self._warn_without_contagion()
        return Sample(np.maximum(sign * values, 0.0))

    def _warn_without_contagion(self) -> None:
        if not self._engine.contagious:
            warn_user(
                "this market has no contagion, so defaults move nothing: a loss brings the next "
                "one no nearer. An option or a resetting tranche can then be wrong many times "
                "over; use LossChain"
            )

    def _forward(self, start: float, tranche: Tranche, reset: bool) -> Floats:
        surface, end = self._engine.surface, years_of(tranche)
        if not self.times[self._step(start)] + TOLERANCE < core_of(surface).maturities(end):
            raise ValueError(f"{tranche} has ended by {start:g}")
        inside = level_weights(surface.levels, surface.recovery, tranche).any(axis=0)
        columns = self._needed(None if reset else np.flatnonzero(inside) + 1)
        reading = partial(
            _readings.tranche_legs,
            surface.levels,
            surface.recovery,
            tranche,
            columns[1:] - 1,
            bool(reset),
        )
        # protection - spread x annuity - upfront x the notional left
        return self._read(reading, start, columns, end) @ [1, -tranche.spread, -tranche.upfront]


class MortalityPaths(SurfacePaths):
    """Paths of a `MortalityMarket`, from its `simulate`.

    Levels are today's ages, and a bond pays the share of its cohort that is alive. Each figure runs
    the same random numbers again, so ask for arrays of maturities and ages at once.

    Parameters
    ----------
    engine, horizon, n_paths, key, workers : internal
        Set by `simulate`. Do not call the class yourself.

    Attributes
    ----------
    times : ndarray
        The dates at which the paths can be read, in years from 0 to the horizon.
    n_paths : int
        The number of paths.

    Examples
    --------
    A cohort with a force of mortality of 2%, and interest of 3%:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([10], [65], [[0.05]], discount=0.03, ordered=False)
    >>> market = ts.MortalityMarket(surface, ts.Proportional(0.05))
    >>> paths = market.simulate(horizon=5, n_paths=5000, rng=0)
    >>> print(f"{paths.survival(5, 10, 65).mean():.2f} {paths.survivor_bond(0, 10, 65).mean:.2f}")
    0.82 7.67
    >>> hedge = paths.q_forward(5, 65, strike=0.021)
    >>> print(f"{hedge.mean:.4f} {hedge.std:.4f}")
    0.0010 0.0017
    """

    def survival(self, t: float, maturity: ArrayLike, age: ArrayLike) -> Floats:
        """Return the chance of living from today to `maturity`, as the market sees it at `t`.

        Parameters
        ----------
        t : float
            One of `times`.
        maturity : float or array_like
            In years from today, and not before `t`. At `t` itself, the result is the share alive.
        age : int or array_like
            The cohorts' ages today. It broadcasts with `maturity`.

        Returns
        -------
        ndarray, shape (n_paths, ...)
            Probabilities, with no discounting.
        """
        return self._bonds(t, maturity, age, discounted=False, riskless=False)

    def survivor_bond(self, t: float, maturity: int, age: int) -> Sample:
        """Value a bond that pays the share of a cohort that is alive, at the end of each year.

        Parameters
        ----------
        t : float
            One of `times`. Only the payments after it count.
        maturity : int
            The last payment, in years from today.
        age : int
            The cohort's age today.

        Returns
        -------
        Sample
            The value at `t` on each path, discounted to today, per life alive today.
        """
        first = int(self.times[self._step(t)] + TOLERANCE) + 1
        years = np.arange(first, integer(maturity, "maturity", first, 150) + 1)
        return Sample(self.discounted_bond(t, years, number(age, "age")).sum(axis=1))

    def q_forward(self, maturity: float, age: int, strike: float) -> Sample:
        """Value a contract that pays `strike` less a cohort's death probability in its last year.

        That is the side of one who hedges longevity: it gains if fewer die.

        Parameters
        ----------
        maturity : float
            When it pays. Both this and the date a year before must be among `times`.
        age : int
            The cohort's age today, and not its age in that year.
        strike : float
            The fixed death probability, as a decimal.

        Returns
        -------
        Sample
            The payoff on each path, discounted to today, per unit of notional.

        Warns
        -----
        UserWarning
            If long steps leave its standard deviation over 2% low.
        """
        column = core_of(self._engine.surface).columns(number(age, "age"))
        columns, first = self._needed(column), self._step(number(maturity, "maturity", 1.0) - 1)
        reading = partial(_readings.death_probability, first, int(columns.searchsorted(column)))
        factor, died = self._read(reading, maturity, columns, maturity).T
        # Noise within a step of length h leaves out h^2 / 12 of the variance of the year's hazard,
        # for a Brownian rate of unit volatility, whose whole variance is maturity - 2/3.
        missing = (np.diff(self.times[first : self._step(maturity) + 1]) ** 3).sum() / 12
        low = 1 - math.sqrt(1 - missing / (self.times[first] + 1 / 3))
        if low > 0.02 and not all(isinstance(n.shape, Yearly) for n in self._engine.noises):
            warn_user(
                f"steps this long leave the q-forward's standard deviation about {low:.0%} low; "
                "simulate with step=0.25 or less"
            )
        return Sample(factor * (number(strike, "strike", 0.0, 1.0) - died))
