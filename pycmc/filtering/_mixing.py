"""How well Markov chains have mixed. Draws are (..., chains, draws)."""

import numpy as np

from .._checks import Floats


def r_hat(draws: Floats) -> float:
    """Return the split R-hat of one quantity's ranks, or of its distance from the median's."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    # Ranks have a variance whatever the tails, and the distances show chains of unequal spread.
    found = []
    for values in (draws, np.abs(draws - np.median(draws))):
        scores = ndtri((rankdata(values).reshape(values.shape) - 0.375) / (values.size + 0.25))
        within, total = _variances(_halves(scores))
        found.append(np.sqrt(total / within) if within > 1e-12 else np.inf if total > 1e-12 else 1)
    return float(max(found))


def effective_size(draws: Floats) -> Floats:
    """Return the number of independent draws whose mean would be as precise."""
    halves = _halves(draws)
    (within, total), n = _variances(halves), halves.shape[-1]
    spectrum = np.fft.rfft(halves - halves.mean(axis=-1, keepdims=True), 2 * n)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=-2))[..., :n] / (n - 1)
    # Against the total variance, so that chains which disagree count as correlated.
    correlations = 1 - (within[..., None] - covariances) / np.maximum(total, 1e-300)[..., None]
    # Geyer's rule: sums of neighbouring lags are positive and fall; what does not is noise.
    pairs = correlations[..., : n // 2 * 2].reshape(*total.shape, -1, 2).sum(axis=-1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=-1), 0).sum(axis=-1) - 1
    return halves.shape[-2] * n / np.maximum(time, 1.0)


def longest_wait(accepted: np.ndarray) -> int:
    """Return the most proposals in a row that one chain refused."""
    return int(np.diff(np.flatnonzero(np.concatenate(([True], accepted, [True])))).max()) - 1


def _halves(draws: Floats) -> Floats:
    n = draws.shape[-1] // 2
    return np.concatenate((draws[..., :n], draws[..., -n:]), axis=-2)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Return the variance within chains, and with that between them added."""
    within, n = np.asarray(chains.var(axis=-1, ddof=1).mean(axis=-1)), chains.shape[-1]
    return within, np.asarray(within * (n - 1) / n + chains.mean(axis=-1).var(axis=-1, ddof=1))
