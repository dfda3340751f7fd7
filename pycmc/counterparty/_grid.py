"""``E[exp(-c integral of Y) f(Y_t)]`` for one lognormal factor, on a grid in log Y."""

import math
from functools import cache
from typing import Any

import numpy as np

from .._checks import Floats
from .._native import lognormal
from ._quadrature import lagrange

MAX_POINTS = 6000
_REACH = 6.5  # standard deviations

# Central differences of order 0, 2, 4, 6 and 8, from the middle outwards.
_FIRST = np.array(
    [
        [0] * 4,
        [1 / 2, 0, 0, 0],
        [2 / 3, -1 / 12, 0, 0],
        [3 / 4, -3 / 20, 1 / 60, 0],
        [4 / 5, -1 / 5, 4 / 105, -1 / 280],
    ]
)
_SECOND = np.array(
    [
        [0] * 4,
        [1, 0, 0, 0],
        [4 / 3, -1 / 12, 0, 0],
        [3 / 2, -3 / 20, 1 / 90, 0],
        [8 / 5, -1 / 5, 8 / 315, -1 / 560],
    ]
)


class OutOfRange(ValueError):
    """The solver cannot reach its accuracy for these parameters."""


class Grid:
    """A factor that starts at 1, up to a horizon.

    Columns are functions of the start, moved by the backward equation. Rows are their adjoints:
    weights on the grid at a later time. The order falls towards the ends, where Y stands still.

    Parameters
    ----------
    scales : tuple of float
        The values of c that will be used. Far above where the least kills, no grid is needed.
    spacing : float
        The largest step in log Y.
    follow : bool
        Whether the grid must follow Y down to where it no longer matters as a rate.
    """

    def __init__(
        self,
        drift: float,
        volatility: float,
        horizon: float,
        scales: tuple[float, ...],
        spacing: float,
        follow: bool = False,
    ) -> None:
        # Feynman-Kac: in x = log y, u(t, x) = E[exp(-c integral of Y) f(Y_t)] solves
        #   du/dt = trend u' + variance u'' / 2 - c exp(x) u,  u(0, x) = f(exp(x)).
        # This replaces integrals against the density (2.19) of Gapeev and Jeanblanc, which have
        # two dimensions for each factor and an oscillating third inside.
        self.variance, self.trend = volatility**2, drift - volatility**2 / 2
        # Weighted by Y, as densities are, log Y has the trend plus the variance: hence `high`.
        spread = _REACH * volatility * math.sqrt(horizon)
        low, high = (
            min(self.trend * horizon, 0) - spread,
            max((self.trend + self.variance) * horizon, 0) + spread,
        )
        least = min((c for c in scales if c > 0), default=0.0)
        # No path survives far above the rate `lethal`, and far below 1e-12 none is killed.
        if least:
            lethal = max(60 * self.variance, 40 * abs(self.trend), 200 / horizon)
            high = min(high, max(math.log(lethal / least), 0) + 1.5)
        if least and not follow:
            low = max(
                low, min(math.log(1e-12 / (max(scales) * horizon)) - max(drift, 0) * horizon, -3)
            )
        # Steps resolve the spread, and are short enough that the drift raises no wiggles.
        self.h = spacing * min(1, spread / 1.5, 8 * self.variance / (abs(self.trend) + 1e-300))
        self.origin = math.ceil(-low / self.h) + 4
        n = self.origin + math.ceil(high / self.h) + 5
        if n > MAX_POINTS:
            raise OutOfRange(
                f"a factor with drift {drift:g} and volatility {volatility:g} over {horizon:g} "
                f"years needs {n:,} grid points; the solver's limit is {MAX_POINTS:,}"
            )
        self.x = self.h * np.arange(-self.origin, n - self.origin)
        self.y, self.ones = np.exp(np.minimum(self.x, 300)), np.ones(n)
        order = np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]), 4)
        first, second = self.trend / self.h * _FIRST, self.variance / (2 * self.h**2) * _SECOND
        # (orders, 9). Each sums to 0, so that without killing a constant stays one.
        stencils = np.hstack(
            ((second - first)[:, ::-1], -2 * second.sum(axis=1, keepdims=True), second + first)
        )
        self._band = stencils[order]

    def columns(self, c: float, payoffs: Floats, times: Floats) -> Floats:
        """Return (times, payoffs, grid): the expectation at increasing `times`, from each start."""
        return _evolved(self._killed(c), payoffs, times)

    def rows(self, c: float, times: Floats) -> Floats:
        """Return (times, grid): weights whose sum against f is the expectation from ``Y = 1``."""
        # The forward equation is the transpose of the discrete backward one. Discretised on its
        # own, it would not give quite the same expectations as `columns`.
        band, n = np.pad(self._killed(c), ((4, 4), (0, 0))), len(self.x)
        transposed = np.column_stack([band[k : k + n, 8 - k] for k in range(9)])
        return _evolved(transposed, np.eye(1, n, self.origin), times)[:, 0]

    def laplace(self, c: float, times: Floats) -> Floats:
        """Return (2, times): ``E exp(-c A)``, and minus its derivative in time."""
        return self.columns(c, np.array([self.ones, c * self.y]), times)[:, :, self.origin].T

    def refined(self, row: Floats, t: float, count: int) -> tuple[Floats, Floats]:
        """Return `count` values of log Y with weights that stand for `row`, fit for a kinked f.

        Where the law is too narrow for the grid, its moments are still right, and a Gram-Charlier
        series gives its shape.
        """
        mass = row.sum()
        if not mass > 1e-13:
            return np.zeros(count), np.zeros(count)
        mean, free = row @ self.x / mass, math.sqrt(self.variance * t)
        deviation = math.sqrt(
            np.clip(row @ (self.x - mean) ** 2 / mass, free**2 / 100, 4 * free**2)
        )
        # The density in scores z is phi(z) (1 + skew He3(z) / 6 + excess He4(z) / 24), with He the
        # Hermite polynomials. The grid's own weights oscillate here, and some are negative.
        if deviation < 1.5 * self.h:
            scores, z = (self.x - mean) / deviation, np.linspace(-5.5, 5.5, count)
            skew, excess = np.clip([row @ scores**3 / mass, row @ scores**4 / mass - 3], -0.3, 0.3)
            series = 1 + skew / 6 * (z**3 - 3 * z) + excess / 24 * (z**4 - 6 * z**2 + 3)
            weights = np.exp(-z * z / 2) * series
            return np.clip(mean + deviation * z, self.x[0], self.x[-1]), weights * (
                mass / weights.sum()
            )
        # Keep the points that matter to the mass or, far up, to the mean of Y.
        size = np.abs(row) / mass
        kept = np.flatnonzero(
            (size > 1e-8) | (size * self.y > 1e-8 * (size @ self.y)) & (size > 1e-13)
        )
        if kept[-1] - kept[0] >= count / 2:
            return self.x[kept[0] : kept[-1] + 1], row[kept[0] : kept[-1] + 1]
        points = np.linspace(self.x[kept[0]], self.x[kept[-1]], count)
        weights = self.interpolation(points) @ row
        return points, weights * (mass / weights.sum())

    def interpolation(self, points: Floats) -> Floats:
        """Return (points, grid): the matrix of eight-point interpolation."""
        place = (points - self.x[0]) / self.h
        first = np.clip(place.astype(int) - 3, 0, len(self.x) - 8)
        return lagrange(np.arange(8.0), place - first, first, len(self.x))

    def _killed(self, c: float) -> Floats:
        band = self._band.copy()
        band[:, 4] -= c * self.y
        return band


def _evolved(band: Floats, start: Floats, times: Floats) -> Floats:
    # u(t + h) = exp(h A) u(t), for the matrix A of `band`, (grid, 9). In partial fractions that
    # is one band solve for each pole; see kernels/banded.h.
    out = np.empty((len(times), *start.shape))
    lognormal.step(
        band, _fractions(), np.diff(times, prepend=0.0), np.ascontiguousarray(start), out
    )
    return out


@cache
def _fractions() -> Floats:
    """Return the partial fractions of the Padé approximant (5, 6) of exp, which is L-stable.

    Of each conjugate pair one is kept, with twice its residue.
    """
    # The rate c exp(x) spans many orders of magnitude. A scheme that is not L-stable, such as Crank
    # and Nicolson's, leaves the stiff modes ringing where they should die.
    top = [math.comb(5, k) / math.perm(11, k) for k in range(6)]
    bottom: Any = np.polynomial.Polynomial(
        [math.comb(6, k) / math.perm(11, k) * (-1) ** k for k in range(7)]
    )
    poles = np.array([pole for pole in bottom.roots() if pole.imag > 0])
    # One step of Newton's method restores the digits that the root finder loses.
    poles -= bottom(poles) / bottom.deriv()(poles)
    residues = -2 * np.polynomial.Polynomial(top)(poles) / bottom.deriv()(poles)
    residues /= (residues / poles).real.sum()  # so that exp(0) is 1 to the last digit
    return np.column_stack((poles.real, poles.imag, residues.real, residues.imag))
