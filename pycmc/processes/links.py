"""Functions that turn a factor into a rate. Unlike a lambda, they pickle."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_floats, integer, number
from .._frozen import Facade
from .._native import particles


class Formula(NamedTuple):
    """A link's kind and coefficients, as csrc/kernels/particles.h takes them."""

    kind: int
    a: float
    b: float
    c: float

    def at(self, x: Floats) -> Floats:
        kind, a, b, c = self
        if kind == particles.LINEAR:
            return np.maximum(a + b * x, c)
        if kind == particles.LOGISTIC:
            return a / (1 + np.exp(np.minimum(b * (c - x), 700.0)))  # exp overflows past 709
        with np.errstate(over="ignore", invalid="ignore"):  # callers report it, with the name
            return a * np.exp(b * x)


@dataclass(frozen=True)
class Link(Facade[Formula]):
    """The base of links. With several factors, `factor` is the position of the one to read."""

    if TYPE_CHECKING:

        @property
        def factor(self) -> int: ...

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "factor":
                self.__dict__[name] = integer(value, name)
            elif name != "floor" or value is not None:
                self.__dict__[name] = number(value, name, 0.0 if name == "scale" else -np.inf)

    def __call__(self, x: ArrayLike) -> Floats:
        """Return the rate at each of the factor's values `x`."""
        return self._core.at(as_floats(x, "x"))


@dataclass(frozen=True)
class Exponential(Link):
    """The link ``scale * exp(slope * x)`` from a factor's value x to a rate.

    Parameters
    ----------
    scale : float
        The rate at x = 0, per year; not negative.
    slope : float
        The change in the log rate for a unit of x.
    factor : int
        With several factors, the position of the one that a filter or a generator reads. A direct
        call ignores it, and applies the link to every element.

    Examples
    --------
    >>> from pycmc import processes
    >>> processes.Exponential(scale=0.01)([-1, 0, 1]).round(4)
    array([0.0037, 0.01  , 0.0272])
    """

    scale: float = 1.0
    slope: float = 1.0
    factor: int = 0

    @property
    def _core(self) -> Formula:
        return Formula(particles.EXPONENTIAL, self.scale, self.slope, 0.0)


@dataclass(frozen=True)
class Linear(Link):
    """The link ``max(intercept + slope * x, floor)``; by default, the factor's positive part.

    Parameters
    ----------
    slope : float
        The change in the rate for a unit of the factor's value x.
    intercept : float
        The rate at x = 0, per year, before the floor.
    floor : float or None
        The least rate. None means no floor, for a drift or an interest rate.
    factor : int
        With several factors, the position of the one to read, as in `Exponential`.

    Examples
    --------
    >>> from pycmc import processes
    >>> processes.Linear(slope=0.02, intercept=0.01)([-1, 0, 1])
    array([0.  , 0.01, 0.03])
    """

    slope: float = 1.0
    intercept: float = 0.0
    floor: float | None = 0.0
    factor: int = 0

    @property
    def _core(self) -> Formula:
        floor = -np.inf if self.floor is None else self.floor
        return Formula(particles.LINEAR, self.intercept, self.slope, floor)


@dataclass(frozen=True)
class Logistic(Link):
    """The link ``scale / (1 + exp(-slope * (x - centre)))``, for a rate with a ceiling.

    Parameters
    ----------
    scale : float
        The ceiling, per year; not negative.
    slope : float
        The steepness. If it is negative, the rate falls as the factor's value x rises.
    centre : float
        The value of x at which the rate is half the ceiling.
    factor : int
        With several factors, the position of the one to read, as in `Exponential`.

    Examples
    --------
    >>> from pycmc import processes
    >>> processes.Logistic(scale=0.2, slope=2)([-1, 0, 1]).round(3)
    array([0.024, 0.1  , 0.176])
    """

    scale: float = 1.0
    slope: float = 1.0
    centre: float = 0.0
    factor: int = 0

    @property
    def _core(self) -> Formula:
        return Formula(particles.LOGISTIC, self.scale, self.slope, self.centre)
