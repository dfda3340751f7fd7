"""The markets of losses, names and mortality: a surface with the noises that move it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_size, instance, integer, one_of, refuse_where
from .._frozen import core_of
from ..curves import Curve
from ._engine import Defaults
from ._forecast import yearly_loadings
from ._market import Market
from .paths import LossPaths, MortalityPaths, NamePaths
from .shapes import Jumps, Shape, Yearly
from .surface import ForwardSurface

if TYPE_CHECKING:
    from ..life import Forecast


class LossMarket(Market[LossPaths]):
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


class NameMarket(Market[NamePaths]):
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


class MortalityMarket(Market[MortalityPaths]):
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
