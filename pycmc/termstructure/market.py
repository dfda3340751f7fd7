"""A surface with the noises that move it."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Floats,
    check_size,
    instance,
    instances,
    integer,
    number,
    one_of,
    positive,
    refuse_where,
)
from .._frozen import Frozen, core_of
from .._notices import warn_user
from .._parallel import Workers, check_workers
from .._random import check_not_swapped, new_key, path_count
from ..curves import Curve
from ._engine import Defaults, Engine, brownian, jumping
from ._forecast import yearly_loadings
from ._grid import TOLERANCE, merged, subdivided
from .conditions import (
    DriftCheck,
    PositivityCheck,
    check_shapes,
    drift_gaps,
    moved_by,
    no_arbitrage_drift,
)
from .paths import LossPaths, MortalityPaths, NamePaths
from .shapes import Exponential, Jumps, Shape, Yearly, coefficient
from .surface import MAX_CELLS, ForwardSurface

if TYPE_CHECKING:
    from ..life import Forecast

MAX_NOISES, MAX_PERIODS = 256, 2000
_MOST_DEFAULTS_A_STEP = 0.1  # contagion's standard deviation is then about 7% low


P = TypeVar("P", bound=NamePaths | MortalityPaths)


class _Market(Frozen, Generic[P]):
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
        """Return today's drift (22) of the forward rates, at the middle of each period."""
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
        """Report how far `drift`, (times, levels), is from this market's."""
        return drift_gaps(self.surface, drift, self.drift())

    def check_positivity(self) -> PositivityCheck:
        """Check (41) to (44), on the spreads and on the risk-free rates each by themselves."""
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
        """Return paths to `horizon`, on the surface's dates and at most `step` years apart.

        Give `horizon` and `n_paths` by keyword: the other packages take them in the other order.
        `drift=False` leaves the drift out, to see what it is worth.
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


class LossMarket(_Market[LossPaths]):
    """The dynamics (27) of a surface over a pool's losses, which jump at the rates (26).

    Parameters
    ----------
    surface : ForwardSurface
    volatility : sequence of shapes
        One for each independent Brownian factor.
    jumps : sequence of Jumps
    contagion : shape, optional
        Added to the spreads at each loss. Without it a loss moves no bond that it leaves alive,
        and options are worth far too little: `LossChain` needs none.
    crossing : {"refuse", "allow"}
        Where a level's forward spread exceeds a lower level's, the loss would one day need a
        negative jump rate. If that is allowed, each bond is still a martingale, and
        figures from the paths that meet it come with a warning.

    Examples
    --------
    >>> from pycmc.termstructure import Proportional
    >>> surface = ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> market = LossMarket(surface, [Proportional(0.5, 0.1)])
    >>> paths = market.simulate(horizon=1, n_paths=50_000, rng=0)
    >>> print(f"{paths.discounted_bond(1, 2, 0.1).mean():.2f}")
    0.97
    """

    _defaults, _paths = Defaults.ORDERED, LossPaths

    def __init__(
        self,
        surface: ForwardSurface,
        volatility: Iterable[Shape] | Shape = (),
        jumps: Iterable[Jumps] | Jumps = (),
        contagion: Shape | None = None,
        *,
        crossing: str = "refuse",
    ) -> None:
        super().__init__(surface, volatility, jumps, contagion)
        if one_of(crossing, "crossing", ("refuse", "allow")) == "refuse":
            grid = core_of(surface)
            hazards = grid.hazards_at(grid.edges)
            # (periods, levels - 1), times the chance of being under the level, so that rounding
            # in a level that is surely passed is not refused.
            excess = np.diff(np.diff(hazards, axis=0)) * np.exp(-hazards[:-1, :-1])
            refuse_where(
                excess > 1e-10,
                "forward spreads that rise with the level imply a negative jump rate "
                '(LossChain takes such a surface; crossing="allow" gives paths with arbitrage)',
                lambda k, m: f"maturity {grid.edges[k + 1]:g}, level {surface.levels[m + 1]:g}",
            )


class NameMarket(_Market[NamePaths]):
    """Single names that default at their spreads' short ends (section 5.3).

    The arguments are those of `LossMarket`. Contagion makes the defaults self-exciting.
    """

    _defaults, _paths = Defaults.UNORDERED, NamePaths


class MortalityMarket(_Market[MortalityPaths]):
    """Forward mortality by cohort (section 5.4). See `LossMarket`; there is no contagion."""

    _defaults, _paths = Defaults.NONE, MortalityPaths

    @classmethod
    def from_forecast(
        cls, forecast: "Forecast", ages: ArrayLike, years: int, discount: Curve | float = 0.0
    ) -> "MortalityMarket":
        """Build from a forecast's mean survival, with volatilities fitted to its paths.

        Up to eight normal factors bring news once a year. They give the cohorts' death rates the
        forecast's variances and nearly its correlations, but not the skew of rare shocks.
        A warning names the years in which that is large.

        Parameters
        ----------
        forecast : pycmc.life.Forecast
        ages : array_like
            Whole and increasing: the cohorts' ages at the start of the forecast.
        years : int
        discount : Curve or float
            The force of interest.

        Examples
        --------
        >>> import warnings
        >>> from pycmc import life
        >>> model = life.fit(life.synthetic_population().select(ages=(60, 100)), rng=1)
        >>> forecast = model.forecast(n_years=20, n_paths=2000, rng=2)
        >>> with warnings.catch_warnings(action="ignore"):  # shocks skew the first years
        ...     market = MortalityMarket.from_forecast(forecast, [65], 20, 0.03)
        >>> here = market.simulate(horizon=20, n_paths=5000, rng=3).survival(20, 20, 65)
        >>> print(f"{here.std() / forecast.survival(65, 20)[:, -1].std():.1f}")
        1.0
        """
        from ..life import Forecast

        n_paths = len(instance(forecast, "forecast", Forecast).rates)
        integer(n_paths, "the number of the forecast's paths", 2, 10**9)
        surface = ForwardSurface.from_mortality(forecast, ages, years, discount)
        term, cohorts = len(surface.times), surface.levels
        check_size(4 * n_paths * term * len(cohorts), "the cohorts' paths")
        alive = np.stack([forecast.survival(int(age), term) for age in cohorts], axis=-1)
        return cls(surface, [Yearly(cohorts, table) for table in yearly_loadings(alive)])
