"""The joint filter of the signal, the jumps, the parameters and the curves' coefficients.

A particle holds the signal and the parameters, and draws each year's jump from its exact
posterior. The coefficients are integrated out by a Kalman filter on each particle: sampled, they
would never meet counts that fix them to a fraction of a percent. Particles are the last axis.
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints
from ._coefficients import Evidence
from ._cox_law import JUMP_PARTS, CurveLaw, Law, Values, drawn_rows, jump_chances

_SCORES = np.linspace(-5, 5, 201)
# The width of Liu and West's kernel. At 0.3, families of particles keep their luck for decades,
# and on 70 years of data the spread of a parameter shrank to a fifth of what it should be.
_MOVE = 0.8


class Belief(NamedTuple):
    """The normal law of one curve's state, on each particle."""

    mean: Floats  # (4 m, n)
    covariance: Floats  # (4 m, 4 m, n)


class Posterior(NamedTuple):
    """Equally weighted particles after the last year."""

    x: Floats
    values: Values
    beliefs: list[Belief]


class Year(NamedTuple):
    """What is known at the end of a year."""

    falls: Floats  # (curves,): the drift's fall in the mean log rate
    fall_spreads: Floats
    regimes: Floats
    jump_rate: float
    jump_rate_spread: float
    jump: float
    ess: float
    coefficients: Floats  # (curves, m): the mean of Y


class Unknowns:
    """The static parameters, held as normal scores under their priors."""

    def __init__(self, priors: dict[str, Any], n: int, rng: np.random.Generator) -> None:
        from scipy.special import ndtr

        self.tables = {
            name: prior.ppf(ndtr(_SCORES)) if hasattr(prior, "ppf") else np.full(201, prior)
            for name, prior in priors.items()
        }
        self.scores = rng.standard_normal((len(priors), n))

    def values(self) -> Values:
        rows = zip(self.tables.items(), self.scores, strict=True)
        return {name: np.interp(row, _SCORES, table) for (name, table), row in rows}

    def move(self, ancestors: Ints, x: Floats, rng: np.random.Generator) -> None:
        """Resample, and shake the copies apart in a way that keeps means and variances."""
        scores, x = self.scores[:, ancestors], x - x.mean()
        gaps = scores - scores.mean(axis=1, keepdims=True)
        gaps -= np.outer(gaps @ x / (x @ x + 1e-300), x)
        # The noise has no correlations: chance ones would last, and let a parameter that the data
        # pushes drag others far into their priors' tails. The floor lets a cloud that one year has
        # cut to a few particles spread out again.
        noise = np.sqrt(gaps.var(axis=1, keepdims=True) + 1e-2) * rng.standard_normal(gaps.shape)
        self.scores = scores + _MOVE * noise - (1 - np.sqrt(1 - _MOVE**2)) * gaps


def run_filter(
    law: Law,
    priors: dict[str, Any],
    seen: list[Evidence],
    years: Ints,
    n: int,
    rng: np.random.Generator,
) -> tuple[list[Year], Posterior]:
    """Return each year's summary, and the last year's particles. `years` has no gaps."""
    unknowns = Unknowns(priors, n, rng)
    values, weights, history = unknowns.values(), np.full(n, 1 / n), []
    x, beliefs = values["start"], [_prior(curve, n) for curve in law.curves]
    n_regimes = sum(name.startswith("jump_rate") for name in priors)
    for t, year in enumerate(years.tolist()):
        x = law.advanced(x, values, rng) if t else x
        fall, rate = law.fall(year, x), law.jump_rate(year, x, values)
        forecasts = []
        for k, (curve, data) in enumerate(zip(law.curves, seen, strict=True)):
            walk, flutter, root = curve.noise(values)
            shape = np.einsum("ikn,jkn->ijn", root, root)
            if t:
                _predict(curve, beliefs[k], fall, values, walk**2 * shape)
            reading = data.reading(t, _coefficients(beliefs[k], weights))
            forecasts.append(_Surprise(curve, beliefs[k], flutter**2 * shape, *reading))

        # (curves, kinds, n): given the kind of jump, each curve is struck or spared on its own.
        struck = np.array([forecast.logs for forecast in forecasts])
        with np.errstate(divide="ignore"):
            either = np.logaddexp(
                struck + np.log(law.struck), struck[:, :1] + np.log1p(-law.struck)
            )
            logs = either.sum(axis=0) + np.log(jump_chances(rate)) + np.log(weights)
        chances = np.exp(logs - logs.max())
        total = chances.sum()
        weights = chances.sum(axis=0) / total
        ess = 1 / (weights @ weights)

        # Jumps are drawn after resampling, so that the copies of a particle may differ in them.
        resample = ess < n / 2 or t == len(years) - 1
        chosen = _systematic(weights, rng) if resample else np.arange(n)
        weights = np.full(n, 1 / n) if resample else weights
        kinds = drawn_rows(chances[:, chosen], rng)
        means = np.empty((len(seen), law.curves[0].m))
        for k, forecast in enumerate(forecasts):
            hit = rng.random(n) < law.struck * np.exp(
                np.minimum((struck[k] - either[k])[kinds, chosen], 1.0)
            )
            means[k] = forecast.coefficients(chosen, kinds * hit) @ weights
            beliefs[k] = forecast.updated(chosen, kinds * hit)
        regimes = (np.arange(n_regimes)[:, None] == law.regime(x, values)[chosen]) @ weights
        x, fall, rate = x[chosen], fall[chosen], rate[chosen]
        falls = np.array([_fall(belief, fall, weights) for belief in beliefs])
        jump = chances[1:].sum() / total
        intensity, doubt = _moments(rate, 0.0, weights)
        history.append(Year(falls[:, 0], falls[:, 1], regimes, intensity, doubt, jump, ess, means))
        if resample:
            unknowns.move(chosen, x, rng)
            values = unknowns.values()
    return history, Posterior(x, values, beliefs)


def _prior(curve: CurveLaw, n: int) -> Belief:
    covariance = np.diag(curve.spread**2)[..., None]
    return Belief(np.repeat(curve.centre[:, None], n, 1), np.repeat(covariance, n, 2))


def _predict(curve: CurveLaw, belief: Belief, fall: Floats, values: Values, walk: Floats) -> None:
    """Move a belief a year on, in place: F P F^T, and then the noise."""
    (mean, covariance), m = belief, curve.m
    curve.advance(mean, fall, values)
    for side in (covariance, covariance.swapaxes(0, 1)):
        curve.advance(side, fall, values, centred=False)
    covariance[:m, :m] += walk
    np.einsum("iin->in", covariance)[2 * m :] += curve.wander[:, None] ** 2


class _Surprise:
    """A year's readings against a curve's prediction, under each kind of jump."""

    def __init__(
        self, curve: CurveLaw, belief: Belief, flutter: Floats, design: Floats, readings: Floats
    ) -> None:
        self.curve, self.belief, self.design, m = curve, belief, design, curve.m
        # With H = design [I I 0 0], the readings have the covariance
        #   H P H^T + design (flutter + diag(jump^2)) design^T + I,  (d, d, kinds, n).
        self.cross = np.tensordot(design, belief.covariance[:m] + belief.covariance[m : 2 * m], 1)
        self.whole = self.cross[:, :m] + self.cross[:, m : 2 * m] + np.tensordot(design, flutter, 1)
        calm = design @ self.whole
        extra = (design[:, None] * design) @ curve.jump_spreads.T**2 + np.eye(len(design))[
            ..., None
        ]
        self.root = _cholesky(calm[:, :, None] + extra[..., None])
        gaps = readings[:, None] - design @ (belief.mean[:m] + belief.mean[m : 2 * m])
        self.gaps = _solved(self.root, gaps[:, None] - (design @ curve.jump_means.T)[..., None])
        self.logs = -0.5 * (self.gaps**2).sum(axis=0) - np.log(self.root.diagonal()).sum(axis=-1)

    def coefficients(self, chosen: Ints, kinds: Ints) -> Floats:
        """Return the mean (m, n) of the year's Y, with its flutter. Call it before `updated`."""
        curve, m, mean = self.curve, self.curve.m, self.belief.mean[:, chosen]
        cross = self.whole[..., chosen] + self.design[..., None] * curve.jump_spreads[kinds].T ** 2
        gain = _solved(self.root[:, :, kinds, chosen], cross)
        prior = mean[:m] + mean[m : 2 * m] + curve.jump_means[kinds].T
        return prior + np.einsum("din,dn->in", gain, self.gaps[:, kinds, chosen])

    def updated(self, chosen: Ints, kinds: Ints) -> Belief:
        """Return the beliefs of the `chosen` particles, given their jumps and the readings."""
        curve, m = self.curve, self.curve.m
        mean, covariance, cross = *self.belief, self.cross
        if (chosen != np.arange(len(chosen))).any():
            mean, covariance, cross = (part.take(chosen, -1) for part in (mean, covariance, cross))
        for kind in np.flatnonzero(JUMP_PARTS < 2):
            rows = np.arange(m)[:, None] + m * JUMP_PARTS[kind]
            which, variance = np.flatnonzero(kinds == kind), curve.jump_spreads[kind, :, None] ** 2
            mean[rows, which] += curve.jump_means[kind, :, None]
            covariance[rows, rows, which] += variance
            cross[:, rows, which] += self.design[..., None] * variance
        gain = _solved(np.ascontiguousarray(self.root[:, :, kinds, chosen]), cross)
        mean += np.einsum("din,dn->in", gain, self.gaps[:, kinds, chosen])
        for i in range(4 * m):  # by rows, which stay in the cache, and half of them by symmetry
            covariance[i, i:] -= np.einsum("dn,djn->jn", gain[:, i], gain[:, i:])
            covariance[i:, i] = covariance[i, i:]
        return Belief(mean, covariance)


def _cholesky(matrices: Floats) -> Floats:
    """Factor (d, d, ...) in place, into the lower triangle. LAPACK is slow on many tiny ones."""
    for j in range(len(matrices)):
        # The matrices are at least the identity, and so is each pivot but for rounding.
        matrices[j, j] = np.sqrt(np.maximum(matrices[j, j], 1.0))
        matrices[j + 1 :, j] /= matrices[j, j]
        matrices[j + 1 :, j + 1 :] -= matrices[j + 1 :, None, j] * matrices[j + 1 :, j]
    return matrices


def _solved(root: Floats, right: Floats) -> Floats:
    """Overwrite `right`, (d, ...), with ``inverse(root) right``."""
    for i in range(len(root)):
        for j in range(i):
            right[i] -= root[i, j] * right[j]
        right[i] /= root[i, i]
    return right


def _systematic(weights: Floats, rng: np.random.Generator) -> Ints:
    sums = weights.cumsum()
    points = (np.arange(len(weights)) + rng.random()) / len(weights)
    return sums[:-1].searchsorted(points * sums[-1], "right")


def _coefficients(belief: Belief, weights: Floats) -> Floats:
    return (belief.mean @ weights).reshape(4, -1)[:2].sum(axis=0)


def _fall(belief: Belief, fall: Floats, weights: Floats) -> tuple[float, float]:
    """Return the mean and deviation of the level's ``loading g + trend``."""
    (mean, p), m = belief, len(belief.mean) // 4
    a, b = 2 * m, 3 * m
    variance = fall**2 * p[a, a] + 2 * fall * p[a, b] + p[b, b]
    return _moments(fall * mean[a] + mean[b], variance, weights)


def _moments(means: Floats, variances: Floats | float, weights: Floats) -> tuple[float, float]:
    mean = weights @ means
    return float(mean), float(np.sqrt(weights @ ((means - mean) ** 2 + variances)))
