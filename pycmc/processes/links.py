"""Functions that turn a factor into a rate. Unlike a lambda, they pickle."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_floats, integer, number
from .._native import particles


@dataclass(frozen=True)
class Link:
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
        return self._of(as_floats(x, "x"))

    def _of(self, x: Floats) -> Floats:
        raise NotImplementedError

    @property
    def _native(self) -> tuple[int, float, float, float]:
        """The kind and the coefficients, as csrc/kernels/particles.h takes them."""
        raise NotImplementedError


@dataclass(frozen=True)
class Exponential(Link):
    """``scale * exp(slope * x)``."""

    scale: float = 1.0
    slope: float = 1.0
    factor: int = 0

    def _of(self, x: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.scale * np.exp(self.slope * x)

    @property
    def _native(self) -> tuple[int, float, float, float]:
        return particles.EXPONENTIAL, self.scale, self.slope, 0.0


@dataclass(frozen=True)
class Linear(Link):
    """``max(intercept + slope * x, floor)``. By default, the factor's positive part.

    A `floor` of None means none, for a drift or an interest rate.
    """

    slope: float = 1.0
    intercept: float = 0.0
    floor: float | None = 0.0
    factor: int = 0

    def _of(self, x: Floats) -> Floats:
        return np.maximum(self.intercept + self.slope * x, self._native[3])

    @property
    def _native(self) -> tuple[int, float, float, float]:
        return (
            particles.LINEAR,
            self.intercept,
            self.slope,
            -np.inf if self.floor is None else self.floor,
        )


@dataclass(frozen=True)
class Logistic(Link):
    """``scale / (1 + exp(-slope * (x - centre)))``."""

    scale: float = 1.0
    slope: float = 1.0
    centre: float = 0.0
    factor: int = 0

    def _of(self, x: Floats) -> Floats:
        return self.scale / (1 + np.exp(np.minimum(self.slope * (self.centre - x), 700.0)))

    @property
    def _native(self) -> tuple[int, float, float, float]:
        return particles.LOGISTIC, self.scale, self.slope, self.centre
