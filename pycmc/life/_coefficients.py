"""What each year's counts say about the coefficients of a Gompertz-Makeham curve, (52)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._checks import Floats

_STEPS = 30
_POOLED_ROUGHNESS = 0.1  # keeps the ages with most events from settling the pooled curve alone
_REFERENCE_STEP = 0.1  # a year; loose enough to follow an epidemic wherever the counts show one
_ROUGHNESSES = np.geomspace(0.002, 1.0, 60)
_MISFIT_WALKS = np.geomspace(0.001, 0.2, 24)
_MISFIT_REACH = 4.0  # years of age over which the misfit moves about as fast


class Curve(NamedTuple):
    """``rate = exp(offset) c (exp(gompertz z) + bernstein exp(z[-r - 1:]))``.

    Powers of plain age are nearly collinear. Here z[1:s + 1] are of polynomials that are
    orthonormal over the ages, and the last r + 1 are logarithms of the Makeham part's Bernstein
    coefficients, so that no path has a negative rate. The factor c makes z[0] the curve's mean log
    rate. With the exponent's constant in its place, a drift could run along the valley unseen.
    """

    offset: Floats  # (ages,): the lasting misfit
    gompertz: Floats  # (m, ages)
    bernstein: Floats  # (r + 1, ages)
    axes: Floats  # (m, m): the methods take coordinates w, with z = axes w

    @classmethod
    def over(cls, ages: Floats, r: int, s: int) -> "Curve":
        u = (ages - ages[0]) / max(ages[-1] - ages[0], 1.0)
        basis, triangle = np.linalg.qr(legendre.legvander(2 * u - 1, s))
        gompertz = np.zeros((r + s + 2, len(u)))
        gompertz[1 : s + 1] = (basis * np.sign(triangle.diagonal()) * math.sqrt(len(u))).T[1:]
        bernstein = [math.comb(r, k) * u**k * (1 - u) ** (r - k) for k in range(r + 1)]
        return cls(np.zeros(len(u)), gompertz, np.array(bernstein), np.eye(r + s + 2))

    def rates(self, z: Floats, misfit: Floats | float = 0.0) -> Floats:
        """Return the rates (..., ages) of coefficients (..., m)."""
        growth, makeham = self._parts(z)
        logs = np.log(growth + makeham @ self.bernstein)
        return _exp(logs + (z[..., :1] - logs.mean(axis=-1, keepdims=True)) + self.offset + misfit)

    def slopes(self, z: Floats) -> Floats:
        """Return d log rate / d z, (..., ages, m)."""
        growth, makeham = self._parts(z)
        slopes = growth[..., None] * self.gompertz.T
        slopes[..., -len(self.bernstein) :] = makeham[..., None, :] * self.bernstein.T
        slopes /= (growth + makeham @ self.bernstein)[..., None]
        slopes -= slopes.mean(axis=-2, keepdims=True)
        slopes[..., 0] = 1.0
        return slopes @ self.axes

    def _parts(self, z: Floats) -> tuple[Floats, Floats]:
        z = z @ self.axes.T
        return _exp(z @ self.gompertz), _exp(z[..., -len(self.bernstein) :])


class Misfit(NamedTuple):
    """Log rates less the curve's, by age."""

    last: Floats  # in the last year
    error: Floats
    walk: Floats  # its yearly standard deviation


class Evidence(NamedTuple):
    """One transition's counts and exposures, (years, ages), and the curve that reads them."""

    curve: Curve
    ages: Floats
    counts: Floats
    exposures: Floats
    roughness: float
    first: Floats  # (m,): roughly the first year's coefficients

    def reading(self, t: int, guess: Floats) -> tuple[Floats, Floats]:
        """Return `design` and `y`, where year t says ``y = design z + standard normal errors``.

        ``design.T design`` is the information, so a direction that the counts cannot see, such as
        the Makeham term at old ages or anything in a missing year, gets no weight. That valley of
        the likelihood is curved, so the expansion must be about a point near the filter's `guess`:
        about the year's own best fit, it would misread coefficients far along the valley.
        """
        year = self.counts[t], self.exposures[t], self.roughness
        z, tie = guess, _REFERENCE_STEP**-2
        for _ in range(_STEPS):
            design, residuals = _linearised(self.curve, z, *year)
            information = design.T @ design + tie * np.eye(len(z))
            step = np.linalg.solve(information, residuals @ design - tie * (z - guess))
            readings, size = residuals + design @ z, np.abs(step).max()
            if size < 0.01:
                break
            z = z + step / max(size / 0.5, 1.0)
        return design, readings

    def misfit(self, path: Floats) -> Misfit:
        """Return what the curves of `path`, (years, m), leave."""
        return _misfit(self.ages, self.counts, self.exposures * self.curve.rates(path))


def evidence(ages: Floats, counts: Floats, exposures: Floats, r: int, s: int) -> Evidence:
    """Find the lasting misfit, and how far the counts scatter about freely moving curves."""
    curve, centre = _pooled_curve(ages, counts.sum(axis=0), exposures.sum(axis=0), r, s)
    path, roughness = np.tile(centre, (len(counts), 1)), _POOLED_ROUGHNESS
    for _ in range(2):
        path = _climb(curve, path, centre, counts, exposures, roughness)
        roughness = _roughness(counts, exposures * curve.rates(path), len(centre))
    # The shape starts from the pooled one, which has not strayed along the valley.
    first = np.append(path[0, 0], centre[1:])
    return Evidence(curve, ages, counts, exposures, roughness, first)


def _exp(x: Floats) -> Floats:
    return np.exp(np.clip(x, -100.0, 30.0))


def _pooled_curve(
    ages: Floats, counts: Floats, exposures: Floats, r: int, s: int
) -> tuple[Curve, Floats]:
    curve, crude = Curve.over(ages, r, s), counts.sum() / exposures.sum()
    logs = np.log((counts + 0.5) / (exposures + 0.5 / crude))
    root = np.sqrt((counts + 0.1) / (1 + _POOLED_ROUGHNESS**2 * counts))
    basis = np.column_stack([np.ones(len(ages)), *curve.gompertz[1 : s + 1]])
    start = np.linalg.lstsq(root[:, None] * basis, root * logs, rcond=None)[0]
    # The Makeham part starts at a quarter of the lowest rate, and stays near it if unseen.
    start = np.append(start, np.full(r + 1, (basis @ start).min() - start[0] - math.log(4)))
    z = _climb(curve, start[None], start, counts[None], exposures[None], _POOLED_ROUGHNESS)[0]
    # The posterior mean under a gamma prior of 10 events: a misfit of about 30% is plausible.
    offset, axes = np.log((counts + 10) / (exposures * curve.rates(z) + 10)), _axes(curve.slopes(z))
    return curve._replace(offset=offset, axes=axes), np.linalg.solve(axes, z)


def _axes(slopes: Floats) -> Floats:
    """Return moves of z whose effects on the log rates are orthonormal, by Gram and Schmidt.

    A move that the rates hardly feel is left short, since the valley that it follows is curved.
    """
    m = slopes.shape[1]
    triangle = np.linalg.cholesky(slopes.T @ slopes / len(slopes) + 1e-4 * np.eye(m)).T
    sizes = triangle.diagonal()
    axes = np.linalg.inv(triangle / sizes[:, None]) * np.maximum(sizes / (sizes**2 + 0.1**2), 1.0)
    axes[0] = np.eye(m)[0]  # exactly, so that w[0] is z[0]
    return axes


def _linearised(
    curve: Curve, path: Floats, counts: Floats, exposures: Floats, roughness: float
) -> tuple[Floats, Floats]:
    # A count has the variance e + (roughness e)^2 about its mean e. With w = e^2 / variance and
    # sqrt(w) slopes = Q R, the information is R^T R and the score is R^T Q^T (count - e) / sd.
    expected = exposures * curve.rates(path)
    deviation = np.sqrt(expected + (roughness * expected) ** 2 + 1e-300)
    q, design = np.linalg.qr((expected / deviation)[..., None] * curve.slopes(path))
    return design, np.einsum("...ai,...a->...i", q, (counts - expected) / deviation)


def _climb(
    curve: Curve, path: Floats, centre: Floats, counts: Floats, exposures: Floats, roughness: float
) -> Floats:
    """Fisher scoring of all years at once, with a random walk as the prior of the path."""
    from scipy.linalg import solveh_banded

    (n, m), tie = path.shape, _REFERENCE_STEP**-2
    ridge = np.append(0.01, np.ones(m - 1)) / n  # a deviation of 10 for the level, 1 for the rest
    neighbours = np.minimum(np.arange(n), 1) + np.minimum(np.arange(n), 1)[::-1]
    for _ in range(_STEPS):
        design, residuals = _linearised(curve, path, counts, exposures, roughness)
        pull = np.diff(np.pad(path, ((1, 1), (0, 0)), "edge"), 2, axis=0)
        score = np.einsum("tij,ti->tj", design, residuals) + tie * pull - ridge * (path - centre)
        information = design.transpose(0, 2, 1) @ design
        bands = np.zeros((m + 1, n, m))  # row k holds the k-th diagonal below the main one
        for k in range(m):
            bands[k, :, : m - k] = information.diagonal(k, 1, 2)
        bands[0] = bands[0] * (1 + 1e-10) + ridge + tie * neighbours[:, None]
        bands[m, :-1] = -tie
        step = solveh_banded(bands.reshape(m + 1, -1), score.ravel(), lower=True).reshape(n, m)
        sizes = np.abs(step).max(axis=1, keepdims=True)
        path = path + step / np.maximum(sizes / 0.5, 1.0)
        if sizes.max() < 1e-3:
            break
    return path


def _roughness(counts: Floats, expected: Floats, m: int) -> float:
    """Return the least scatter of log rates beyond Poisson's that explains Pearson's statistic."""
    seen = expected > 1  # a single event in a cell with almost no exposure would swamp the rest
    freedom = max(np.maximum(seen.sum(axis=1) - m, 0).sum(), seen.sum() / 4)
    gaps, means = (counts - expected)[seen] ** 2, expected[seen]
    enough = (x for x in _ROUGHNESSES if (gaps / (means + (x * means) ** 2)).sum() <= freedom)
    return float(next(enough, _ROUGHNESSES[-1]))


def _misfit(ages: Floats, counts: Floats, expected: Floats) -> Misfit:
    """Follow each age's log ratio of counts to the curve as a random walk of unknown pace."""
    from scipy.special import gammaln

    # The ratio is gamma with this mean and shape, so a count is negative binomial: (paces, ages).
    walks = _MISFIT_WALKS[:, None]
    mean, shape, logs = np.ones((len(walks), len(ages))), 1 / (10 * walks**2), np.zeros(1)
    for count, curve in zip(counts, expected, strict=True):
        shape = 1 / (1 / shape + walks**2)
        due = mean * curve + 1e-200
        logs = logs + gammaln(shape + count) - gammaln(shape) - shape * np.log1p(due / shape)
        logs += count * np.log(due / (shape + due))
        mean, shape = mean * (shape + count) / (shape + due), shape + count
    logs = logs @ np.exp(-0.5 * ((ages[:, None] - ages) / _MISFIT_REACH) ** 2)
    logs -= 0.5 * np.log(walks / 0.005) ** 2  # the prior, for counts too few to tell
    weights = np.exp(logs - logs.max(axis=0))
    weights /= weights.sum(axis=0)
    misfit, variance, walk = (
        (weights * x).sum(axis=0) for x in (np.log(mean), 1 / shape, walks**2)
    )
    return Misfit(misfit, np.sqrt(variance), np.sqrt(walk))
