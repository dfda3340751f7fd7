"""What all markets share: their noises, the checks on them, and their simulation."""

from collections.abc import Iterable
from itertools import product
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, check_size, instance, instances, integer, number, positive
from .._frozen import Frozen, core_of
from .._notices import warn_user
from .._parallel import Workers, check_workers
from .._random import check_not_swapped, new_key, path_count
from ._engine import Defaults, Engine, brownian, jumping
from ._grid import TOLERANCE, merged, subdivided
from .conditions import (
    DriftCheck,
    PositivityCheck,
    check_shapes,
    drift_gaps,
    moved_by,
    no_arbitrage_drift,
)
from .paths import MortalityPaths, NamePaths
from .shapes import Exponential, Jumps, Shape, Yearly, coefficient
from .surface import MAX_CELLS, ForwardSurface

MAX_NOISES, MAX_PERIODS = 256, 2000
_MOST_DEFAULTS_A_STEP = 0.1  # contagion's standard deviation is then about 7% low


P = TypeVar("P", bound=NamePaths | MortalityPaths)


class Market(Frozen, Generic[P]):
    surface: ForwardSurface
    volatility: tuple[Shape, ...]
    jumps: tuple[Jumps, ...]
    contagion: tuple[Shape, ...]
    _defaults: Defaults
    _paths: type[P]

    def __init__(
        self,
        surface: ForwardSurface,
        volatility: Iterable[Shape] | Shape = (),
        jumps: Iterable[Jumps] | Jumps = (),
        contagion: Shape | None = None,
    ) -> None:
        if instance(surface, "surface", ForwardSurface).ordered != (
            self._defaults == Defaults.ORDERED
        ):
            raise ValueError(
                f"{type(self).__name__} needs a surface with ordered={not surface.ordered}"
            )
        self._set(
            surface=surface,
            volatility=instances(volatility, "volatility", Shape),
            jumps=instances(jumps, "jumps", Jumps),
            contagion=() if contagion is None else (instance(contagion, "contagion", Shape),),
        )
        shapes = [*self.volatility, *(jump.size for jump in self.jumps), *self.contagion]
        integer(len(shapes), "the number of noises", 0, MAX_NOISES)
        for shape in shapes:
            if isinstance(shape, Exponential) and np.shape(shape.sigma) not in (
                (),
                surface.levels.shape,
            ):
                raise ValueError(
                    f"sigma has {len(shape.sigma)} entries, but there are {len(surface.levels)} "
                    "levels"
                )
            if isinstance(shape, Yearly) and not (
                np.array_equal(shape.ages, surface.levels)
                and np.array_equal(surface.times, np.arange(len(shape.loadings)) + 1)
                and shape in self.volatility
            ):
                raise ValueError("a fitted factor is a volatility for its own ages and years only")
        if self.contagion and (
            self.contagion[0].on != "spreads" or self._defaults == Defaults.NONE
        ):
            raise ValueError('contagion needs defaults, and a shape with on="spreads"')

    def drift(self) -> Floats:
        """Return today's drift of the forward rates; see `no_arbitrage_drift`.

        Returns
        -------
        ndarray, shape (times, levels)
            The change in the rate per year, at the middle of each of the surface's periods.
        """
        surface = self.surface
        short = surface.intensities()
        # The rate of any default: a loss passes the lowest level first, while names' rates add up.
        total = short.max() if surface.ordered else short.sum()

        def today(shape: Shape) -> Floats:
            levels, values = moved_by(surface, shape.on)
            ahead = core_of(surface).middles()
            return coefficient(shape, 0.0, ahead, levels, values[None])[0] + np.zeros(len(short))

        sizes = [*(jump.size for jump in self.jumps), *self.contagion]
        rates = [*(jump.rate for jump in self.jumps), *[total] * len(self.contagion)]
        survival = np.ones((len(sizes), len(short)))
        # The indicator in (22): a level outlives a default unless that default is its own.
        survival[len(self.jumps) :] -= short / (total or 1.0)
        return no_arbitrage_drift(
            surface, [*map(today, self.volatility)], [*map(today, sizes)], rates, survival
        )

    def check_drift(self, drift: ArrayLike) -> DriftCheck:
        """Report how far a drift of your own is from this market's.

        Parameters
        ----------
        drift : array_like, broadcast to (times, levels)
            The change in the forward rates per year, at the middle of each period.

        Returns
        -------
        DriftCheck
            The gaps, and the worst of them.

        Examples
        --------
        >>> from pycmc import termstructure as ts
        >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
        >>> round(ts.LossMarket(surface, ts.Constant(0.01)).check_drift(0.0).worst, 6)
        -0.00015
        """
        return drift_gaps(self.surface, drift, self.drift())

    def check_positivity(self) -> PositivityCheck:
        """Check that the shapes keep the spreads, and the risk-free rates, positive.

        Returns
        -------
        PositivityCheck
            True if they do, and otherwise the first condition that fails.

        Examples
        --------
        >>> from pycmc import termstructure as ts
        >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
        >>> fall = ts.Jumps(1, ts.Proportional(-1.5))  # takes away 150% of a spread
        >>> ts.LossMarket(surface, jumps=fall).check_positivity().condition
        42
        """
        sizes = [jump.size for jump in self.jumps if jump.rate]
        pairs = [pair for pair in product(sizes, self.contagion) if pair[0].on == "spreads"]
        cases: list[tuple[int, Any]] = [
            *((41, [shape]) for shape in self.volatility),
            *((42, shapes) for shapes in (*zip(sizes), *zip(self.contagion), *pairs)),
            *((43, [shape]) for shape in sizes),
            *((44, [shape]) for shape in self.contagion),
        ]
        checks = (check_shapes(self.surface, *case) for case in cases)
        return next((check for check in checks if not check), PositivityCheck())

    @check_not_swapped(lambda market: market.surface.times[-1])
    def simulate(
        self,
        horizon: float,
        n_paths: int,
        rng: Any = None,
        workers: Workers = 1,
        *,
        step: float = 0.25,
        drift: bool = True,
    ) -> P:
        """Return paths of the surface. They are drawn when a figure is asked of them.

        Give `horizon` and `n_paths` by keyword: the other packages take them in the other order.

        Parameters
        ----------
        horizon : float
            In years, up to the surface's last date.
        n_paths : int
            The number of paths.
        rng : int or numpy.random.Generator, optional
            The seed.
        workers : int or Executor
            Threads, or -1 for all cores. The result does not depend on it.
        step : float
            The longest step, in years. The surface's periods are cut into equal steps, 2,000 at
            most in all.
        drift : bool
            False leaves the drift out, to see what it is worth. Prices then have arbitrage.

        Returns
        -------
        LossPaths, NamePaths or MortalityPaths
            As fits the market.

        Warns
        -----
        UserWarning
            If, with contagion, a step expects more than 0.1 defaults. Contagion comes once in a
            step, so the paths then scatter too little. The warning gives a step that will do.

        Notes
        -----
        Each noise acts in turn, with its own exact cumulant as the drift, so discounted bonds are
        martingales at any `step`. The method `drift` gives the limit of short steps.

        - A `Constant` or `Exponential` volatility takes normal steps, of the exact variance.
        - A `Proportional` one takes inverse Gaussian steps, which are positive. If its `sigma` has
          both signs, it takes a fair coin's.
        - A `Custom` one takes a fair coin's if it vanishes at 0, and otherwise normal ones.
        - Market jumps are Poisson, or coins of chance at most 5% where several at once could turn a
          rate negative.

        Where a shape passes `check_positivity`, a move too large for its step is cut to keep the
        rate positive. That changes a bond's variance and never its mean; a shorter `step` removes
        it. For names and cohorts, a step's noise also moves the step's own period, by the half that
        comes in time. `LossMarket` holds each short rate still through its step.
        """
        surface, n_levels = self.surface, len(self.surface.levels)
        end = positive(horizon, "horizon", surface.times[-1] + TOLERANCE)
        times = subdivided(merged(core_of(surface).edges, end), number(step, "step", 1e-3))
        integer(len(times) - 1, "the number of periods", 1, min(MAX_PERIODS, MAX_CELLS // n_levels))
        check_size(len(times) ** 2 * (len(self.volatility) + len(self.jumps)), "the loadings")
        check_workers(workers)

        def keeps(shape: Shape, *conditions: int) -> bool:
            return all(check_shapes(surface, condition, [shape]) for condition in conditions)

        # A shape that keeps rates positive in continuous time need not over a finite step, so it
        # is given a noise that does.
        noises = [
            *(brownian(shape, times, n_levels, keeps(shape, 41)) for shape in self.volatility),
            *(
                jumping(j.size, times, n_levels, keeps(j.size, 42, 43), j.rate, not surface.ordered)
                for j in self.jumps
            ),
            *(
                jumping(shape, times, n_levels, keeps(shape, 42, 44), None)
                for shape in self.contagion
            ),
        ]
        engine = Engine(surface, times, noises, self._defaults, bool(drift))
        paths = self._paths(engine, end, path_count(n_paths), new_key(rng), workers)
        if self.contagion:
            _warn_of_crowded_steps(surface, paths.times)
        return paths


def _warn_of_crowded_steps(surface: ForwardSurface, times: Floats) -> None:
    """Contagion comes once in a step, however many defaults the step has."""
    hazards = np.diff(core_of(surface).hazards_at(times), axis=0)
    # A level that is all but surely passed has rates that are only rounding.
    hazards *= core_of(surface).hazards_at(times[:-1]) < 5
    expected = (hazards.max(axis=1) if surface.ordered else hazards.sum(axis=1)).max(initial=0.0)
    if expected > _MOST_DEFAULTS_A_STEP:
        shorter = 0.9 * np.diff(times).max() * _MOST_DEFAULTS_A_STEP / expected
        warn_user(
            f"contagion comes once in a step, but a step expects {expected:.2g} defaults, so the "
            f"paths scatter too little; simulate with step={max(shorter, 1e-3):.2g} or less"
        )
