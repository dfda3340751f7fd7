"""Panel fits, beside R's msm."""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from pycmc.chains import fit_panel

ALLOWED = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
# The model and starting values of msm's manual, with its default optimiser and standard errors.
MSM = """
library(msm)
q <- rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
fit <- function() msm(state ~ years, PTNUM, data = cav, qmatrix = q, deathexact = 4)
cat(fit()$minus2loglik, min(replicate(3, system.time(fit())[["elapsed"]])))
"""


def test_cav_with_exact_deaths(race, data):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    peer = subprocess.run(["Rscript", "-e", MSM], capture_output=True, text=True, check=False)
    if "no package called" in peer.stderr:
        pytest.skip("R's msm is not installed")
    deviance, seconds = map(float, peer.stdout.split())
    columns = np.loadtxt(data / "histories" / "cav.csv", delimiter=",", skiprows=1).T[:3]
    assert -2 * fit_panel(*columns, ALLOWED, [4]).log_likelihood == pytest.approx(
        deviance, abs=1e-3
    )
    race(lambda: fit_panel(*columns, ALLOWED, [4]), {"msm": (seconds, 50)})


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
    return seconds, fit.n_parameters


@pytest.mark.parametrize("reach", [1, 7])
def test_a_million_visits(reach, peak_megabytes, tmp_path):
    report = tmp_path / "seconds"
    code = (
        f"import runpy; job = runpy.run_path({str(Path(__file__))!r})['fit_a_million']\n"
        f"open({str(report)!r}, 'w').write('%f %d' % job({reach}))"
    )
    megabytes = peak_megabytes(code)
    seconds, parameters = map(float, report.read_text().split())
    print(f"a million visits, {parameters:.0f} parameters: {seconds:.1f} s")
    assert seconds < 60
    assert megabytes < 1000
