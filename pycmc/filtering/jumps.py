"""Measures of the jumps' sizes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, finite, integer, number, positive
from .._frozen import Frozen
from .._native import particles
from .._random import as_generator
from ._steps import View

MAX_TILT = 20.0


class UniformBox(Frozen):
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
        check_size((n := integer(n, "n")) * len(self.low), "the jumps")
        return as_generator(rng).uniform(self.low, self.high, (n, len(self.low)))

    @property
    def _width(self) -> int:
        return len(self.low)

    def _marks(self, sizes: Floats) -> Floats:
        for k in np.flatnonzero(((sizes < self.low) | (sizes > self.high)).any(axis=1)):
            raise ValueError(f"jump_sizes[{k}] = {sizes[k]} is outside the box")
        return np.ones(len(sizes))

    def _reference(self, sizes: Floats, years: float) -> float:
        return (
            len(sizes) * (math.log(self.rate) - np.log(self.high - self.low).sum())
            - self.rate * years
        )

    def _add(self, intensity: Any, view: View, weight: float, marks: float, out: Floats) -> float:
        view.add(intensity, "the intensity", out, -weight * self.rate, marks)
        return weight * self.rate

    def _draw(
        self, values: Floats, widths: Floats, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        if values.min() < 0:
            raise ValueError(f"the intensity reaches {values.min():g}; it must not be negative")
        steps = _arrivals(self.rate * values * widths, rng)
        return steps, self.sample(len(steps), rng)

    def __repr__(self) -> str:
        return f"UniformBox({self.low.tolist()}, {self.high.tolist()}, rate={self.rate:g})"


class TruncatedStable(Frozen):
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
    _width = 1

    def __init__(self, alpha: float, smallest: float = 0.0) -> None:
        alpha, smallest = (
            positive(alpha, "alpha", 1 - 1e-9),
            number(smallest, "smallest", 0, 1 - 1e-9),
        )
        terms = [
            -2 * (1 - smallest ** (k - alpha)) / (k - alpha) / math.factorial(k)
            for k in range(1, 90)
        ]
        self._set(alpha=alpha, smallest=smallest, _series=np.array([0.0, *terms]))

    def _mass(self, smallest: float) -> float:
        return 2 * (smallest**-self.alpha - 1) / self.alpha

    def _marks(self, sizes: Floats) -> Floats:
        marks = np.abs(sizes[:, 0])
        for k in np.flatnonzero((marks < self.smallest) | (marks > 1) | (marks == 0)):
            raise ValueError(
                f"jump_sizes[{k}] = {sizes[k, 0]:g} is outside {self.smallest:g} < |z| <= 1"
            )
        return marks

    def _reference(self, sizes: Floats, years: float) -> float:
        if not self.smallest:
            return 0.0
        return -(1 + self.alpha) * np.log(np.abs(sizes)).sum() - self._mass(self.smallest) * years

    def _add(self, intensity: Any, view: View, weight: float, marks: float, out: Floats) -> float:
        tilt = np.zeros(len(out))
        view.add(intensity, "psi", tilt, 1.0, low=-np.inf)
        series = weight * self._series[: 18 + int(3.5 * _largest_tilt(tilt))]
        series[1] += marks
        particles.add_series(series, tilt, out)
        return 0.0

    def _draw(
        self, values: Floats, widths: Floats, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Thin the jumps of the largest tilt. Those under a millionth are not drawn."""
        _largest_tilt(values)
        smallest, top = max(self.smallest, 1e-6), np.maximum(values, 0.0)
        steps = _arrivals(self._mass(smallest) * np.exp(top) * widths, rng)
        sizes = rng.uniform(1, smallest**-self.alpha, len(steps)) ** (-1 / self.alpha)
        kept = rng.random(len(steps)) < np.exp(values[steps] * sizes - top[steps])
        return steps[kept], (sizes * rng.choice([-1, 1], len(steps)))[kept, None]

    def __repr__(self) -> str:
        return f"TruncatedStable(alpha={self.alpha:g}, smallest={self.smallest:g})"


def _largest_tilt(values: Floats) -> float:
    if (largest := float(np.abs(values).max())) > MAX_TILT:
        raise ValueError(f"psi reaches {largest:g} in size; it must be bounded by {MAX_TILT:g}")
    return largest


def _arrivals(means: Floats, rng: np.random.Generator) -> Ints:
    """Return the step of each arrival."""
    check_size(20 * means.sum(), "the jumps")
    return np.repeat(np.arange(len(means)), rng.poisson(means))
