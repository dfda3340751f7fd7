"""The loss recursion under the one-factor Gaussian copula (Andersen, Sidenius and Basu 2003).

Name i has defaulted by a date if ``sqrt(rho) Z + sqrt(1 - rho) e_i < c_i``, where Phi(c_i) is its
default probability P_i. Given Z the names are independent, with::

    p_i = Phi((c_i - sqrt(rho) Z) / sqrt(1 - rho))

so the law of the loss is the recursion's, integrated over Z. The integrand is smooth and dies out,
for which the trapezoid rule converges faster than any power of its step. Gauss-Hermite nodes would
lie too far apart for the steep integrands of a large pool or a high correlation.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..._checks import Floats, TooLarge, check_size
from ..._native import losses

MAX_CORRELATION = 0.999
_FLOOR = 1e-14  # default and survival probabilities are at least this, so that barriers are finite
_NEGLIGIBLE = 1e-13
_CALL_WORK = 1e9  # names x points x dates x nodes in one native call: Ctrl-C waits for it
_MAX_TAPE = 5e7  # names x points below a strike
_LANES = 8

_Inputs: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]


class GaussianRecursion:
    """Capped means of a sum on a lattice, and their slopes, at any correlation.

    Parameters
    ----------
    sizes : ndarray, shape (names,)
        In lattice units, 0 for a name in default.
    hazards : ndarray, shape (names, dates)
        Integrated. A negative one counts in the mean, and as 0 below a strike. That is the smooth
        continuation: a name that is almost safe defaults only when all others have.
    """

    def __init__(self, sizes: Floats, hazards: Floats) -> None:
        from scipy.special import ndtri

        self.sizes, self.hazards = sizes, hazards
        self.room = float(sizes.sum())
        self.mean = sizes @ -np.expm1(-hazards)
        # Names of one size go together, the commonest first, which keeps the lattice coarse.
        order = np.arange(len(sizes))
        if np.ptp(sizes):
            _, kind, count = np.unique(sizes, return_inverse=True, return_counts=True)
            order = np.lexsort((kind, -count[kind]))
        self._names = order[sizes[order] > 0]
        self._sizes = sizes[self._names]
        self._dates = np.flatnonzero((hazards[self._names] > 0).any(axis=0))
        at_risk = np.ascontiguousarray(hazards[self._names][:, self._dates])
        self._chances = np.clip(-np.expm1(-at_risk), _FLOOR, 1 - _FLOOR)
        self._barriers = ndtri(self._chances)
        # Nodes at which even the riskiest name's p is under 1e-9 of its mean are all alike.
        riskiest = self._chances.max(axis=0, initial=_FLOOR)
        self._top, self._quiet = ndtri(riskiest), ndtri(1e-9 * riskiest)

    def law(self, correlation: float, n_points: int, negligible: float = _NEGLIGIBLE) -> Floats:
        """Return (n_points, dates): the chance that the sum is at each point."""
        check_size(n_points * (len(self.mean) + 3 * _LANES), "the loss law")
        found = np.zeros((n_points, len(self._dates)))
        for dates, inputs in self._calls(correlation, n_points):
            part = np.empty(found[:, dates].shape)
            losses.copula_law(*inputs, negligible, part)
            found[:, dates] += part
        law = np.zeros((n_points, len(self.mean)))
        law[0] = 1.0
        law[:, self._dates] = found
        return law

    def capped_mean(self, strike: float, correlation: float) -> Floats:
        """Return E min(sum, strike) at each date."""
        if strike >= self.room - 1e-10:
            return self.mean
        points = np.arange(math.ceil(strike))
        return strike - (strike - points) @ self.law(correlation, len(points))

    def sweep(self, strike: float, correlation: float) -> tuple[Floats, Floats, Floats]:
        """Return `capped_mean`, its jumps at defaults, and its slopes in the integrated hazards.

        The last two are (names, dates). They differ, since a default in this model tells nothing
        of the factor, while a higher hazard adds defaults where the factor is low.
        """
        if strike >= self.room - 1e-10:
            at_risk = self.sizes[:, None] * np.exp(-self.hazards)
            return self.mean, at_risk, at_risk
        n = len(self._names)
        found = np.zeros((1 + 2 * n, len(self._dates)))
        # Slopes are divided by the density at the barrier, which is small for a safe name.
        negligible = min(_NEGLIGIBLE, 1e-8 * self._chances.min(initial=1.0))
        for dates, inputs in self._calls(correlation, math.ceil(strike)):
            part = np.empty(found[:, dates].shape)
            losses.copula_sweep(*inputs, negligible, strike, part)
            found[:, dates] += part
        # While nothing can default, a name's own loss is all that counts.
        whole, fraction = np.divmod(self.sizes, 1)
        alone = np.minimum(whole, strike) + fraction * np.clip(strike - whole, 0.0, 1.0)
        mean, jumps = np.zeros(len(self.mean)), np.repeat(alone[:, None], len(self.mean), axis=1)
        slopes, cells = jumps.copy(), np.ix_(self._names, self._dates)
        mean[self._dates], jumps[cells] = strike + found[0], found[1 : 1 + n]
        # d barrier / d hazard = (1 - P) / (phi(c) sqrt(1 - rho)).
        density = np.exp(-0.5 * self._barriers**2) * math.sqrt((1 - correlation) / (2 * math.pi))
        slopes[cells] = found[1 + n :] * (1 - self._chances) / density
        return mean, jumps, slopes

    def _nodes(self, correlation: float, n_points: int) -> tuple[Floats, Floats]:
        """Return the factor's nodes, falling, as shifts of the barriers, and their weights."""
        if correlation == 0:
            return np.zeros(1), np.ones(1)
        # Given Z, the share of n names in default is known to sqrt(p (1 - p) / n), which is a shift
        # of at least 1.25 / sqrt(n). The step resolves both that and the factor's own density.
        loading = math.sqrt(correlation / (1 - correlation))
        step = 1 / math.hypot(1 / 0.75, loading * math.sqrt(len(self._names) + 6) / 1.6)
        factor = step * np.arange(math.ceil(7.5 / step), -math.ceil(10 / step) - 1, -1)
        weights = np.exp(-0.5 * factor**2)
        return loading * factor, weights / weights.sum()

    def _calls(self, correlation: float, n_points: int) -> Iterator[tuple[slice, _Inputs]]:
        """Split the work into native calls of bounded length, and give their leading arguments."""
        if (tape := len(self._names) * n_points) > _MAX_TAPE:
            raise TooLarge(
                f"the Gaussian copula needs {tape:.3g} points (names x loss points below the "
                f"strike); the limit is {_MAX_TAPE:g}"
            )
        if not len(self._dates):
            return
        shifts, weights = self._nodes(correlation, n_points)
        scale = 1 / math.sqrt(1 - correlation)
        quiet = scale * self._top - self._quiet
        date_work = len(self._names) * (n_points + 20)  # a normal tail costs about 20 points
        width = _LANES * max(int(_CALL_WORK / date_work / len(shifts) / _LANES), 1)
        batch = max(int(_CALL_WORK / date_work / width), 1)
        for first in range(0, len(self._dates), width):
            dates = slice(first, first + width)
            barriers = scale * self._barriers[:, dates]
            for start in range(0, len(shifts), batch):
                nodes = slice(start, start + batch)
                yield dates, (self._sizes, barriers, shifts[nodes], weights[nodes], quiet[dates])


def solve_correlation(
    excess: Callable[[float], float], guess: float, tolerance: float, slope: float = 0.0
) -> tuple[float, float]:
    """Return where the falling `excess` is within `tolerance` of 0, or else the nearer end.

    The result is the last point tried, with a slope that can start a like search. This is the
    secant method, kept in a bracket. SciPy's solvers would begin at the ends, and the upper one
    costs ten times what another point does.
    """
    low, high = -1.0, 2.0  # until a point on that side is known
    at, value = guess, excess(guess)
    for count in range(100):
        low, high = (at, high) if value > 0 else (low, at)
        if abs(value) <= tolerance or low >= MAX_CORRELATION or high <= 0 or high - low < 1e-14:
            break
        to = at - value / slope if slope < 0 else at + math.copysign(0.05 * 2**count, value)
        if not low < to < high or (count > 8 and count % 2):
            to = (low + high) / 2
        to = min(max(to, 0.0), MAX_CORRELATION)
        if to == at:
            break
        found = excess(to)
        at, value, slope = to, found, (found - value) / (to - at)
    return at, slope
