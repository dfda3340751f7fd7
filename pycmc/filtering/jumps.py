"""Measures of the jumps' sizes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite, integer, number, positive
from .._frozen import Facade, Frozen
from ._measures import BoxMeasure, JumpMeasure, StableMeasure


class UniformBox(Frozen, Facade[JumpMeasure]):
    """Jumps uniform on a box (67), which come at ``rate * intensity(x)`` a year.

    Examples
    --------
    >>> UniformBox([0, -1], [1, 1]).sample(5, rng=0).shape
    (5, 2)
    """

    low: Floats
    high: Floats
    rate: float

    def __init__(self, low: ArrayLike, high: ArrayLike, rate: float = 1.0) -> None:
        low, high = finite(low, "low", ndim=1), finite(high, "high", ndim=1)
        if low.shape != high.shape or not low.size or (low >= high).any():
            raise ValueError(f"low {low} must be below high {high} in every coordinate")
        self._set(low=low, high=high, rate=positive(rate, "rate"))

    def sample(self, n: int, rng: Any = None) -> Floats:
        """Return n jumps, (n, m)."""
        return self._core.sample(integer(n, "n"), rng)

    @property
    def _core(self) -> BoxMeasure:
        return BoxMeasure(self.low, self.high, self.rate)

    def __repr__(self) -> str:
        return f"UniformBox({self.low.tolist()}, {self.high.tolist()}, rate={self.rate:g})"


class TruncatedStable(Frozen, Facade[JumpMeasure]):
    """Jumps z with the density ``exp(psi |z|) / |z|^(1 + alpha)`` up to ``|z| = 1``: (18) and (19).

    The observation's `intensity` gives psi, which may be negative, and at most 20 in size.

    Parameters
    ----------
    alpha : float
        Between 0 and 1.
    smallest : float
        The least size that is seen. With 0 there are infinitely many jumps: those that are left out
        of the data should be tiny, and the likelihood is relative to psi = 0.
    """

    alpha: float
    smallest: float
    _series: Floats  # in psi, of the integral of (1 - exp(psi |z|)) over the measure

    def __init__(self, alpha: float, smallest: float = 0.0) -> None:
        alpha, smallest = (
            positive(alpha, "alpha", 1 - 1e-9),
            number(smallest, "smallest", 0, 1 - 1e-9),
        )
        # Term k is -2 / k! times the integral of z^(k - 1 - alpha) from `smallest` to 1. Without
        # the series, every particle would need a quadrature of a singular integrand.
        terms = [
            -2 * (1 - smallest ** (k - alpha)) / (k - alpha) / math.factorial(k)
            for k in range(1, 90)
        ]
        self._set(alpha=alpha, smallest=smallest, _series=np.array([0.0, *terms]))

    @property
    def _core(self) -> StableMeasure:
        return StableMeasure(self.alpha, self.smallest, self._series)

    def __repr__(self) -> str:
        return f"TruncatedStable(alpha={self.alpha:g}, smallest={self.smallest:g})"
