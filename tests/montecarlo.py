import numpy as np


def assert_within(estimate, error, truth, sigmas=4.0):
    """Judge Monte Carlo figures by their standard errors, allowing only for rounding."""
    gaps = np.abs(np.asarray(estimate) - truth)
    allowed = sigmas * np.asarray(error) + 1e-12 * (1 + np.abs(truth))
    assert (gaps <= allowed).all(), f"{estimate} is not {truth} within {sigmas} x {error}"


def assert_mean(samples, truth, sigmas=4.0):
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert_within(samples.mean(axis=0), error, truth, sigmas)


def assert_frequencies(indices, law, sigmas=4.0):
    """The shares of 0, 1, ... among `indices`, against their binomial standard errors."""
    law, n = np.ravel(law), len(indices)
    shares = np.bincount(indices, minlength=len(law)) / n
    assert_within(shares, np.sqrt(law * np.abs(1 - law) / n) + (law > 0) / n, law, sigmas)
