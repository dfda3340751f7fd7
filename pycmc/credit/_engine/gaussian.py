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
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._checks import Floats, TooLarge, check_size
from ..._native import losses
from ..._native.normal import quantiles

MAX_CORRELATION = 0.999
_FLOOR = 1e-14  # default and survival probabilities are at least this, so that barriers are finite
_NEGLIGIBLE = 1e-12
_CALL_WORK = 1e9  # names x points x dates x nodes in one native call: Ctrl-C waits for it
_MAX_TAPE = 5e7  # names x points below a strike
_LANES = 8

_Inputs: TypeAlias = tuple[Floats, Floats, float, float, Floats, Floats]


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

    def can_pass(self, strike: float) -> bool:
        """Whether the sum can exceed `strike`. If not, the correlation does not matter."""
        return strike < self.room - 1e-10

    def law(self, correlation: float, strike: float | None = None) -> Floats:
        """Return (points, dates): the chance that the sum is at each point below any `strike`."""
        n_points = math.ceil(np.ceil(self.sizes).sum() + 1 if strike is None else strike)
        negligible = 1e-30 if strike is None else _NEGLIGIBLE
        check_size(n_points * (len(self.mean) + 3 * _LANES), "the loss law")
        found = np.zeros((n_points, len(self._dates)))
        for dates, inputs in self._calls(correlation, n_points, strike):
            part = np.empty(found[:, dates].shape)
            losses.copula_law(*inputs, negligible, part)
            found[:, dates] += part
        law = np.zeros((n_points, len(self.mean)))
        law[0] = 1.0
        law[:, self._dates] = found
        return law

    def capped_mean(self, strike: float, correlation: float) -> Floats:
        """Return E min(sum, strike) at each date."""
        if not self.can_pass(strike):
            return self.mean
        law = self.law(correlation, strike)
        return strike - (strike - np.arange(len(law))) @ law

    def sweep(self, strike: float, correlation: float) -> tuple[Floats, Floats, Floats]:
        """Return `capped_mean`, its jumps at defaults, and its slopes in the integrated hazards.

        The last two are (names, dates). They differ, since a default in this model tells nothing
        of the factor, while a higher hazard adds defaults where the factor is low.
        """
        if not self.can_pass(strike):
            at_risk = self.sizes[:, None] * np.exp(-self.hazards)
            return self.mean, at_risk, at_risk
        n = len(self._names)
        found = np.zeros((1 + 2 * n, len(self._dates)))
        # Slopes are divided by the density at the barrier, which is small for a safe name.
        negligible = min(_NEGLIGIBLE, 1e-7 * self._chances.min(initial=1.0))
        for dates, inputs in self._calls(correlation, math.ceil(strike), strike):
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

    @cached_property
    def _chances(self) -> Floats:
        at_risk = np.ascontiguousarray(self.hazards[self._names][:, self._dates])
        return np.clip(-np.expm1(-at_risk), _FLOOR, 1 - _FLOOR)

    @cached_property
    def _barriers(self) -> Floats:
        return quantiles(self._chances)

    @cached_property
    def _quiet(self) -> Floats:
        """The riskiest name's barrier by date, and where its p is 1e-8 of its mean.

        Nodes at which it is less than that are all alike.
        """
        return quantiles(np.outer([1.0, 1e-8], self._chances.max(axis=0)))

    def _nodes(self, correlation: float, strike: float | None) -> tuple[float, float, Floats]:
        """Return the first node's shift of the barriers, the step down from it, and the weights."""
        if correlation == 0:
            return 0.0, 0.0, np.ones(1)
        # Given Z, the share p of n names in default is known to sqrt(p (1 - p) / n). That is a
        # shift of 1.25 / sqrt(n) at p = 1/2, and more where the strike is met sooner. The step
        # resolves both this and the factor's own density. It does not depend on the hazards, so
        # that prices are smooth in them.
        n = len(self._names)
        share = 0.5 if strike is None else min((strike / self._sizes.min() + 2) / n, 0.5)
        density = math.exp(-(quantiles(np.array([share]))[0] ** 2) / 2) / math.sqrt(2 * math.pi)
        blur = math.sqrt(share * (1 - share) / (n + 9)) / density
        loading = math.sqrt(correlation / (1 - correlation))
        step = 1 / math.hypot(1 / 0.75, loading / (1.3 * blur))
        factor = step * np.arange(math.ceil(7.5 / step), -math.ceil(10 / step) - 1, -1)
        weights = np.exp(-0.5 * factor**2)
        return loading * factor[0], loading * step, weights / weights.sum()

    def _calls(
        self, correlation: float, n_points: int, strike: float | None
    ) -> Iterator[tuple[slice, _Inputs]]:
        """Split the work into native calls of bounded length, and give their leading arguments."""
        if (tape := len(self._names) * n_points) > _MAX_TAPE:
            raise TooLarge(
                f"the Gaussian copula needs {tape:.3g} points (names x loss points below the "
                f"strike); the limit is {_MAX_TAPE:g}"
            )
        if not len(self._dates):
            return
        shift, step, weights = self._nodes(correlation, strike)
        scale = 1 / math.sqrt(1 - correlation)
        quiet = scale * self._quiet[0] - self._quiet[1]
        date_work = len(self._names) * (n_points + 20)  # a normal tail costs about 20 points
        width = _LANES * max(int(_CALL_WORK / date_work / len(weights) / _LANES), 1)
        batch = max(int(_CALL_WORK / date_work / width), 1)
        for first in range(0, len(self._dates), width):
            dates = slice(first, first + width)
            barriers = scale * self._barriers[:, dates]
            for start in range(0, len(weights), batch):
                nodes = shift - start * step, step, weights[start : start + batch]
                yield dates, (self._sizes, barriers, *nodes, quiet[dates])


def solve_correlation(excess: Callable[[float], float], guess: float, tolerance: float) -> float:
    """Return where the falling `excess` is within `tolerance` of 0, or else the nearer end.

    This is the secant method, kept in a bracket. SciPy's solvers would begin at the ends, and the
    upper one costs ten times what another point does.
    """
    low, high = -1.0, 2.0  # until a point on that side is known
    at, value, slope = guess, excess(guess), 0.0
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
    return at
