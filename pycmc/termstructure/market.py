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


class LossMarket(_Market[LossPaths]):
    r"""A surface over a pool's losses, whose forward rates move by shapes of your choice.

    A shape is a `Constant`, `Exponential`, `Proportional` or `Custom`. Each moves either the
    risk-free rates or the spreads, so the two are independent, as a tranche's default leg requires.
    A market takes up to 256 shapes.

    Parameters
    ----------
    surface : ForwardSurface
        Over losses.
    volatility : shape or sequence of shapes
        One for each independent Brownian factor.
    jumps : Jumps or sequence of Jumps
        Independent streams of market jumps.
    contagion : shape, optional
        Added to the spreads at each loss. Without it a loss moves no bond that it leaves alive,
        and options are worth far too little.
    crossing : {"refuse", "allow"}
        Where a level's forward spread exceeds a lower level's, as large joint defaults can make
        it, the loss would one day need a negative jump rate. If that is allowed, each bond is still
        a martingale, and figures from the paths that meet it come with a warning.

    See Also
    --------
    LossChain : Dynamics that keep the levels in order and need no contagion. Use it for options.

    Notes
    -----
    With volatilities :math:`\sigma_j`, market jumps :math:`\gamma_k` counted by :math:`N^k`, and
    contagion :math:`\delta` at the loss's jumps, counted by :math:`N^L`,

    .. math::

        df(t, T, \eta) = \alpha\,dt + \sum_j \sigma_j\,dW^j + \sum_k \gamma_k\,dN^k + \delta\,dN^L.

    The drift :math:`\alpha` is that of `no_arbitrage_drift`. The loss passes the level :math:`\eta`
    at the rate :math:`f(t, t, \eta) - f(t, t, 1)`.

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    equations (22), (26) and (27).

    Examples
    --------
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> market = ts.LossMarket(surface, ts.Proportional(0.5))
    >>> (1e4 * market.drift()).round(1)
    array([[13.9,  0.1],
           [48.4,  1. ]])
    >>> paths = market.simulate(horizon=1, n_paths=20_000, rng=0)
    >>> print(f"{paths.discounted_bond(1, 2, 0.1).mean():.2f}, today {surface.bond(2, 0.1):.2f}")
    0.97, today 0.97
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
    """A surface over single names, each of which defaults at the short end of its spreads.

    Parameters
    ----------
    surface : ForwardSurface
        With ``ordered=False``, as `ForwardSurface.from_names` gives.
    volatility : shape or sequence of shapes
        One for each independent Brownian factor.
    jumps : Jumps or sequence of Jumps
        Independent streams of market jumps.
    contagion : shape, optional
        Added to the survivors' spreads at each default, so that defaults cluster.

    See Also
    --------
    LossMarket : The dynamics, and the shapes.

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    section 5.3.

    Examples
    --------
    Spreads that move together leave the mean number of defaults at 4.4, and widen its standard
    deviation from the 1.9 of independent names:

    >>> from pycmc import Curve, credit, termstructure as ts
    >>> surface = ts.ForwardSurface.from_names(credit.Portfolio(Curve([5], [[0.05]] * 20)), 5)
    >>> market = ts.NameMarket(surface, ts.Proportional(0.5))
    >>> paths = market.simulate(horizon=5, n_paths=4000, rng=3)
    >>> defaults = (paths.default_times() <= 5).sum(axis=1)
    >>> print(f"{defaults.mean():.1f} {defaults.std():.1f}")
    4.4 3.1
    """

    _defaults, _paths = Defaults.UNORDERED, NamePaths


class MortalityMarket(_Market[MortalityPaths]):
    """A surface of forward mortality by cohort. Cohorts are large, so they thin and never default.

    Parameters
    ----------
    surface : ForwardSurface
        With ``ordered=False``, as `ForwardSurface.from_mortality` gives. Its spreads are the
        forward forces of mortality.
    volatility : shape or sequence of shapes
        One for each independent Brownian factor.
    jumps : Jumps or sequence of Jumps
        Independent streams of market jumps.
    contagion : None
        There are no defaults, so a shape is refused.

    See Also
    --------
    LossMarket : The dynamics, and the shapes.

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    section 5.4.

    Examples
    --------
    The share of those now 65 who reach 85, and its standard deviation, on synthetic data:

    >>> from pycmc import life, termstructure as ts
    >>> table = life.synthetic_population().life_table(2019)
    >>> surface = ts.ForwardSurface.from_mortality(table, [65], 20)
    >>> market = ts.MortalityMarket(surface, ts.Proportional(0.03))
    >>> alive = market.simulate(horizon=20, n_paths=2000, rng=0).survival(20, 20, 65)
    >>> print(f"{alive.mean():.2f} {alive.std():.2f}")
    0.60 0.03
    """

    _defaults, _paths = Defaults.NONE, MortalityPaths

    @classmethod
    def from_forecast(
        cls, forecast: "Forecast", ages: ArrayLike, years: int, discount: Curve | float = 0.0
    ) -> "MortalityMarket":
        """Build from a forecast's mean survival, with volatilities fitted to its paths.

        Up to eight normal factors give the cohorts' death rates the forecast's variances and nearly
        its correlations. News comes at the start of each year, so ``step=1`` loses nothing.

        Parameters
        ----------
        forecast : pycmc.life.Forecast
            With at least two paths. No price of risk is added to it.
        ages : array_like
            Whole and increasing: the cohorts' ages at the start of the forecast.
        years : int
            The last date.
        discount : Curve or float
            The risk-free rate, continuously compounded.

        Returns
        -------
        MortalityMarket
            To add interest-rate risk, build another from its `surface`, and its `volatility` with
            a shape on the rates.

        Warns
        -----
        UserWarning
            If rare shocks give a death rate a skewness over 2, which normal factors miss. Take the
            quantiles of the years that it names from the forecast.

        Examples
        --------
        Ten years' survival on synthetic data, and its standard deviation over the forecast's:

        >>> from pycmc import life, termstructure as ts
        >>> data = life.synthetic_population().select(ages=(65, 80), years=(1995, 2019))
        >>> forecast = life.fit(data, rng=1, n_particles=500).forecast(10, n_paths=2000, rng=2)
        >>> market = ts.MortalityMarket.from_forecast(forecast, [65], 10, 0.03)
        >>> alive = market.simulate(horizon=10, n_paths=5000, rng=3, step=1).survival(10, 10, 65)
        >>> print(f"{alive.mean():.2f} {alive.std() / forecast.survival(65, 10)[:, -1].std():.1f}")
        0.89 1.0
        """
        from ..life import Forecast

        n_paths = len(instance(forecast, "forecast", Forecast).rates)
        integer(n_paths, "the number of the forecast's paths", 2, 10**9)
        surface = ForwardSurface.from_mortality(forecast, ages, years, discount)
        term, cohorts = len(surface.times), surface.levels
        check_size(4 * n_paths * term * len(cohorts), "the cohorts' paths")
        alive = np.stack([forecast.survival(int(age), term) for age in cohorts], axis=-1)
        return cls(surface, [Yearly(cohorts, table) for table in yearly_loadings(alive)])
