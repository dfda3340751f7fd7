"""How a source of noise moves the surface: as a volatility, or as the size of a jump."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats, called, finite, function, instance, number, one_of

TARGETS = "spreads", "rates"


class Shape:
    """A function of the time, the time to maturity, the level and the values that it moves."""

    on: str


@dataclass(frozen=True)
class Exponential(Shape):
    """A move that fades with the time to maturity: ``sigma * exp(-decay * (T - t))``.

    As the volatility of the risk-free rates, this is Hull and White's model. It can turn a rate
    or a spread negative.

    Parameters
    ----------
    sigma : float or array_like
        In the rates' own units: as a volatility, 0.01 is 100 bp over a year; as the size of a jump
        it adds 100 bp. One number or, on spreads, one for each level.
    decay : float
        Per year to maturity.
    on : {"rates", "spreads"}
        What moves: the risk-free rates, which all levels share, or the spreads over them.

    See Also
    --------
    Proportional : A move that keeps spreads positive.

    Examples
    --------
    After a year, the forward rate of the fifth year has moved less than that of the second:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([1, 2, 3, 4, 5], [1], [[0.03]] * 5, discount=0.03)
    >>> market = ts.LossMarket(surface, ts.Exponential(0.01, decay=0.3))
    >>> ends, rates = market.simulate(horizon=1, n_paths=5000, rng=0, step=1).forwards(1)
    >>> (1e4 * rates[:, :, 0].std(axis=0)).round()
    array([74., 55., 41., 30.])
    """

    sigma: Any
    decay: float = 0.0
    on: str = "rates"

    def __post_init__(self) -> None:
        sigma = finite(self.sigma, "sigma", -10.0, 10.0)
        if sigma.ndim > (one_of(self.on, "on", TARGETS) == "spreads"):
            raise ValueError("sigma must be one number or, on spreads, one for each level")
        self.__dict__.update(
            sigma=tuple(sigma.tolist()) if sigma.ndim else float(sigma),
            decay=number(self.decay, "decay", 0.0, 100.0),
        )


class Constant(Exponential):
    """The same move at all maturities. As the rates' volatility, Ho and Lee's model.

    Parameters
    ----------
    sigma : float or array_like
        In the rates' own units, as for `Exponential`.
    on : {"rates", "spreads"}
        What moves: the risk-free rates, or the spreads over them.

    Examples
    --------
    The drift is ``sigma**2`` times the time to maturity, here at half a year and at three years:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([1, 5], [1], [[0.03], [0.03]], discount=0.03)
    >>> (1e4 * ts.LossMarket(surface, ts.Constant(0.01)).drift()).round(2)
    array([[0.5],
           [3. ]])
    """

    def __init__(self, sigma: Any, on: str = "rates") -> None:
        super().__init__(sigma, 0.0, on)


@dataclass(frozen=True)
class Proportional(Exponential):
    """A move in proportion to the spread or rate: ``sigma * exp(-decay * (T - t)) * value``.

    As a volatility, or as a jump with `sigma` of -1 or more, it keeps a positive value positive.
    A negative value does not move.

    Parameters
    ----------
    sigma : float or array_like
        Relative: as a volatility, 0.5 is 50% over a year; as the size of a jump it adds half. One
        number or, on spreads, one for each level.
    decay : float
        Per year to maturity.
    on : {"spreads", "rates"}
        What moves: the spreads, or the risk-free rates.

    Examples
    --------
    A spread of 200 bp, and its 5% and 95% quantiles after a year:

    >>> import numpy as np
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([5], [0], [[0.02]], ordered=False)
    >>> market = ts.NameMarket(surface, ts.Proportional(0.5))
    >>> ends, rates = market.simulate(horizon=1, n_paths=5000, rng=0).forwards(1)
    >>> np.nanquantile(1e4 * rates[:, 0], [0.05, 0.95]).round(-1)
    array([ 80., 400.])
    """

    on: str = "spreads"


@dataclass(frozen=True)
class Custom(Shape):
    """A volatility or a jump's size that a function of your own gives.

    Parameters
    ----------
    function : callable
        A vectorised ``function(t, ahead, levels, values)``. `t` is the time, and `ahead` the years
        from it to the periods' middles, (periods, 1). `values` are the spreads or rates, (paths,
        periods, levels); rates have the one level 1. The result is in their units, and must
        broadcast to their shape.
    on : {"spreads", "rates"}
        What moves: the spreads, or the risk-free rates.

    Examples
    --------
    A volatility in the square root of the spread vanishes at 0, so no path has a negative one:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> root = ts.Custom(lambda t, ahead, levels, values: 0.1 * abs(values) ** 0.5)
    >>> market = ts.LossMarket(surface, root)
    >>> market.simulate(horizon=1, n_paths=1000, rng=0).violations().positivity
    0
    """

    function: Callable[..., Any]
    on: str = "spreads"

    def __post_init__(self) -> None:
        function(self.function, "function")
        one_of(self.on, "on", TARGETS)


@dataclass(frozen=True, eq=False, repr=False)
class Yearly(Shape):
    """A factor that moves each cohort's spreads in proportion, once at the start of each year."""

    ages: Floats
    loadings: Floats  # (year of the news, year of the rate, cohorts)
    on: str = "spreads"

    def __repr__(self) -> str:
        return f"Fitted factor on {len(self.ages)} cohorts for {len(self.loadings)} years"


@dataclass(frozen=True)
class Jumps:
    """Market jumps: a Poisson stream of events, each of which moves the whole surface.

    Parameters
    ----------
    rate : float
        Events per year, up to 100.
    size : Constant, Exponential, Proportional or Custom
        What each event adds to the rates or spreads.

    Examples
    --------
    Spreads double once in five years, so between the jumps they drift down, in bp a year:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> market = ts.LossMarket(surface, jumps=ts.Jumps(0.2, ts.Proportional(1.0)))
    >>> (1e4 * market.drift()).round()
    array([[-200.,  -20.],
           [-200.,  -40.]])
    """

    rate: float
    size: Shape

    def __post_init__(self) -> None:
        self.__dict__.update(rate=number(self.rate, "rate", 0.0, 100.0))
        instance(self.size, "size", Shape)


def coefficient(shape: Shape, t: float, ahead: Floats, levels: Floats, values: Floats) -> Floats:
    """Return a shape on `values`, (paths, periods, levels), which are `ahead` years away."""
    if isinstance(shape, Custom):
        arguments = t, ahead[:, None], levels, values.copy()
        return called(shape.function, "function", values.shape, *arguments)
    if isinstance(shape, Yearly):
        years = np.minimum(t + ahead, len(shape.loadings) - 1).astype(np.intp)
        return shape.loadings[int(t), years] * np.maximum(values, 0.0)
    assert isinstance(shape, Exponential)
    sizes = np.multiply(shape.sigma, np.exp(-shape.decay * ahead[:, None]))
    if isinstance(shape, Proportional):
        return sizes * np.maximum(values, 0.0)
    return sizes * np.ones_like(values)
