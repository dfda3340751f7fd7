"""Panel fits, beside R's msm."""

import shutil
import subprocess

import numpy as np
import pytest

from benchmarks.timing import Timing, timed
from pycmc.chains import fit_panel

ALLOWED = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
# The model and starting values of msm's manual, with its default optimiser and standard errors.
MSM = """
library(msm)
q <- rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
fit <- function() msm(state ~ years, PTNUM, data = cav, qmatrix = q, deathexact = 4)
seconds <- min(replicate(2, system.time(found <<- fit())[["elapsed"]]))
cat(format(found$minus2loglik, digits = 12), seconds, format(packageVersion("msm")))
"""


def test_cav_with_exact_deaths(rows, data):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    peer = subprocess.run(["Rscript", "-e", MSM], capture_output=True, text=True, check=False)
    if "no package called" in peer.stderr:
        pytest.skip("R's msm is not installed")
    deviance, seconds, version = peer.stdout.split()
    columns = np.loadtxt(data / "histories" / "cav.csv", delimiter=",", skiprows=1).T[:3]
    ours = timed(lambda: fit_panel(*columns, ALLOWED, [4]))
    theirs = Timing(float(seconds), float(deviance))
    assert -2 * ours.result.log_likelihood == pytest.approx(theirs.result, abs=1e-3)
    rows.peer("`fit_panel` on cav with exact deaths", ours, f"R's msm {version}", theirs, 50)
