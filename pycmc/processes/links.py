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
    """``scale * exp(slope * x)``."""

    scale: float = 1.0
    slope: float = 1.0
    factor: int = 0

    @property
    def _core(self) -> Formula:
        return Formula(particles.EXPONENTIAL, self.scale, self.slope, 0.0)


@dataclass(frozen=True)
class Linear(Link):
    """``max(intercept + slope * x, floor)``. By default, the factor's positive part.

    A `floor` of None means none, for a drift or an interest rate.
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
    """``scale / (1 + exp(-slope * (x - centre)))``."""

    scale: float = 1.0
    slope: float = 1.0
    centre: float = 0.0
    factor: int = 0

    @property
    def _core(self) -> Formula:
        return Formula(particles.LOGISTIC, self.scale, self.slope, self.centre)
