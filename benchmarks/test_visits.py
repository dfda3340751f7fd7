"""Panel fits to a million visits, each in a process of its own."""

import time

import numpy as np
import pytest

from benchmarks.timing import Timing
from pycmc.chains import fit_panel


def fit_a_million(reach):
    """Fit 100,000 synthetic subjects with 10 visits each; no two intervals are alike.

    Moves go up to `reach` of the 8 states either way, and 3 covariates act on every one.
    """
    rng, n, d = np.random.default_rng(0), 100_000, 8
    apart = np.abs(np.subtract.outer(range(d), range(d)))
    base = np.where((apart > 0) & (apart <= reach), 0.2 / np.maximum(apart, 1), 0.0)
    effects = rng.normal(0, 0.2, (d, d, 3))
    x, gaps = rng.normal(size=(10, n, 3)), rng.uniform(0.5, 1.5, (10, n))
    states = np.tile(rng.integers(d, size=n), (10, 1))
    for k in range(1, 10):
        states[k], who, left = states[k - 1], np.arange(n), gaps[k].copy()
        while len(who):
            now = states[k, who]
            rates = base[now] * np.exp(np.einsum("njc,nc->nj", effects[now], x[k - 1, who]))
            waits = rng.exponential(size=rates.shape) / np.maximum(rates, 1e-300)
            left = left - waits.min(axis=1)
            states[k, who[left > 0]] = waits.argmin(axis=1)[left > 0]
            who, left = who[left > 0], left[left > 0]
    ids, covariates = np.tile(np.arange(n), 10), dict(zip("abc", x.reshape(-1, 3).T, strict=True))
    start = time.perf_counter()
    fit = fit_panel(ids, gaps.cumsum(0).ravel(), states.ravel(), np.argwhere(base), (), covariates)
    seconds = time.perf_counter() - start
    assert fit.converged
    assert np.abs((fit.generator - base)[base > 0] / fit.standard_error[base > 0]).max() < 4
    return seconds


@pytest.mark.parametrize(("reach", "moves"), [(1, 14), (7, 56)])
def test_a_million_visits(rows, reach, moves):
    job = f"`fit_panel` on a synthetic million visits: 8 states, 3 covariates, {moves} moves"
    code = f"from benchmarks.test_visits import fit_a_million; print(fit_a_million({reach}))"
    rows.time(job, Timing(float(rows.memory(job, code, 1000)[-1]), None), 60)
