"""Confidence limits for migration probabilities, which hold also where no move was seen."""

import numpy as np
from scipy.linalg import expm, expm_frechet
from scipy.special import betaincinv, gammaincinv

from .._checks import Floats

_TINY = 1e-15


def binomial_limits(counts: Floats, tail: float) -> tuple[Floats, Floats]:
    """Return Clopper and Pearson's limits for each count's share of its row."""
    rest = counts.sum(axis=1, keepdims=True) - counts
    lower = betaincinv(np.maximum(counts, 1), rest + 1, tail)
    upper = betaincinv(counts + 1, np.maximum(rest, 1), 1 - tail)
    return np.where(counts > 0, lower, 0.0), np.where(rest > 0, upper, 1.0)


def duration_limits(
    generator: Floats, exposure: Floats, period: float, tail: float
) -> tuple[Floats, Floats, Floats]:
    """Return P = exp(period Q) and its limits. Rows with no `exposure` are taken as known.

    To first order h = -log(1 - P_ij), or -log P_ii, is a weighted sum of Poisson counts N_kl, with
    weights w_kl = (dh / dq_kl) / R_k and variance v = sum w^2 N. The limits are those of Fay and
    Feuer's gamma method: quantiles of the gamma law with moments (h, v) below, and with
    (h + w, v + w^2) above, for the largest weight w. That one further jump, seen or not, bounds a
    move that never happened. With two states they are the exact Poisson limits.
    """
    d = len(generator)
    p, stay = expm(period * generator).clip(0, 1), np.eye(d, dtype=bool)
    rest = np.where(stay, p, 1 - p).clip(_TINY)
    variance, largest = np.zeros((2, d, d))
    for k, to in np.argwhere(~stay & (exposure > 0)[:, None]):
        jump = np.zeros((d, d))
        jump[k, to], jump[k, k] = period, -period
        slope = expm_frechet(period * generator, jump, compute_expm=False)
        weight = np.where(stay, -slope, slope) / rest / exposure[k]
        variance += weight**2 * generator[k, to] * exposure[k]
        largest = np.maximum(largest, weight)

    def limit(mean: Floats, spread: Floats, chance: float) -> Floats:
        known = (mean < _TINY) | (spread < _TINY**2)
        m, v = np.where(known, 1.0, mean), np.where(known, 1.0, spread)
        h = np.where(known, mean, gammaincinv(m**2 / v, chance) * v / m)
        return np.where(stay, np.exp(-h), -np.expm1(-h))

    h = -np.log(rest)
    ends = p, limit(h, variance, tail), limit(h + largest, variance + largest**2, 1 - tail)
    return p, np.min(ends, axis=0) + 0.0, np.max(ends, axis=0)
