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
    """``sigma * exp(-decay * time to maturity)``. As the rates' volatility, Hull-White's.

    Parameters
    ----------
    sigma : float or array_like
        One number, or one for each level.
    decay : float
    on : {"rates", "spreads"}
        The risk-free rates, which all levels share, or the spreads over them.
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
    """The same `sigma` at all maturities: Ho and Lee's model. See `Exponential`."""

    def __init__(self, sigma: Any, on: str = "rates") -> None:
        super().__init__(sigma, 0.0, on)


@dataclass(frozen=True)
class Proportional(Exponential):
    """`Exponential` times the spread, or the rate, where that is positive. It keeps it so."""

    on: str = "spreads"


@dataclass(frozen=True)
class Custom(Shape):
    """A user's vectorised ``function(t, ahead, levels, values)``.

    `values` are the spreads or rates, (paths, periods, levels), and `ahead` is the times to the
    periods' middles, (periods, 1). The result must broadcast to `values`.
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
    """Market jumps at a `rate` of up to 100 a year, each of which adds `size` to the surface."""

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
