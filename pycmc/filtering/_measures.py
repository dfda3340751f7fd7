"""The jumps' part of the likelihood, and their simulation, for each measure nu of their sizes."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import Floats, Ints, check_size
from .._native import particles
from .._random import as_generator
from ._steps import View

MAX_TILT = 20.0

# Jumps of size z come at the rate lambda(x, z) nu(dz). By (22) of Baños et al. they add to log Z
#   the sum over jumps of log lambda(X, z), plus the integral of (1 - lambda(X, z)) nu(dz) dt.
# In both measures the sum depends on a jump's size through one number, its mark.


class BoxMeasure(NamedTuple):
    """nu is uniform with mass `rate`, and lambda does not depend on z, so every mark is 1."""

    low: Floats
    high: Floats
    rate: float

    @property
    def n_coordinates(self) -> int:
        return len(self.low)

    @property
    def sensitivity(self) -> float:
        """Of the jumps' total rate to the link."""
        return self.rate

    def sample(self, n: int, rng: Any) -> Floats:
        check_size(n * len(self.low), "the jumps")
        return as_generator(rng).uniform(self.low, self.high, (n, len(self.low)))

    def marks(self, sizes: Floats) -> Floats:
        for k in np.flatnonzero(((sizes < self.low) | (sizes > self.high)).any(axis=1)):
            raise ValueError(f"jump_sizes[{k}] = {sizes[k]} is outside the box")
        return np.ones(len(sizes))

    def log_reference(self, sizes: Floats, years: float) -> float:
        return (
            len(sizes) * (math.log(self.rate) - np.log(self.high - self.low).sum())
            - self.rate * years
        )

    def add(self, intensity: Any, view: View, weight: float, marks: float, out: Floats) -> float:
        view.add(intensity, "the intensity", out, -weight * self.rate, marks)
        return weight * self.rate

    def draw(self, values: Floats, widths: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        if values.min() < 0:
            raise ValueError(f"the intensity reaches {values.min():g}; it must not be negative")
        steps = _arrivals(self.rate * values * widths, rng)
        return steps, self.sample(len(steps), rng)


class StableMeasure(NamedTuple):
    """nu is (18) and log lambda is ``psi(x) |z|``, so a jump's mark is ``|z|``."""

    alpha: float
    smallest: float
    series: Floats  # in psi, of the integral of (1 - exp(psi |z|)) nu(dz)
    n_coordinates: int = 1

    @property
    def sensitivity(self) -> float:
        """Of the jumps' total rate to the link, where that is near 0."""
        return abs(self.series[1])

    def _mass(self, smallest: float) -> float:
        return 2 * (smallest**-self.alpha - 1) / self.alpha

    def marks(self, sizes: Floats) -> Floats:
        marks = np.abs(sizes[:, 0])
        for k in np.flatnonzero((marks < self.smallest) | (marks > 1) | (marks == 0)):
            raise ValueError(
                f"jump_sizes[{k}] = {sizes[k, 0]:g} is outside {self.smallest:g} < |z| <= 1"
            )
        return marks

    def log_reference(self, sizes: Floats, years: float) -> float:
        # A measure of infinite mass gives the data no density, only a ratio of two.
        if not self.smallest:
            return 0.0
        return -(1 + self.alpha) * np.log(np.abs(sizes)).sum() - self._mass(self.smallest) * years

    def add(self, intensity: Any, view: View, weight: float, marks: float, out: Floats) -> float:
        tilt = np.zeros(len(out))
        view.add(intensity, "psi", tilt, 1.0, low=-np.inf)
        # Terms are about psi^k / k!, so a small psi needs only the first few.
        series = weight * self.series[: 18 + int(3.5 * _largest_tilt(tilt))]
        series[1] += marks
        particles.add_series(series, tilt, out)
        return 0.0

    def draw(self, values: Floats, widths: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Thin the jumps of the largest tilt. Those under a millionth are not drawn."""
        _largest_tilt(values)
        # Since |z| <= 1, exp(psi |z|) is at most exp(max(psi, 0)), which bounds the rate.
        smallest, top = max(self.smallest, 1e-6), np.maximum(values, 0.0)
        steps = _arrivals(self._mass(smallest) * np.exp(top) * widths, rng)
        # Inversion: under nu, |z|^-alpha is uniform.
        sizes = rng.uniform(1, smallest**-self.alpha, len(steps)) ** (-1 / self.alpha)
        kept = rng.random(len(steps)) < np.exp(values[steps] * sizes - top[steps])
        return steps[kept], (sizes * rng.choice([-1, 1], len(steps)))[kept, None]


JumpMeasure: TypeAlias = BoxMeasure | StableMeasure


def _largest_tilt(values: Floats) -> float:
    if (largest := float(np.abs(values).max())) > MAX_TILT:
        raise ValueError(f"psi reaches {largest:g} in size; it must be bounded by {MAX_TILT:g}")
    return largest


def _arrivals(means: Floats, rng: np.random.Generator) -> Ints:
    """Return the step of each arrival."""
    check_size(20 * means.sum(), "the jumps")
    return np.repeat(np.arange(len(means)), rng.poisson(means))
