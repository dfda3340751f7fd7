import numpy as np
import pytest
from scipy.integrate import romb
from scipy.linalg import expm

from benchmarks.timing import side_by_side
from pycmc.counterparty import TwoNameModel, cva, par_premium

MODEL = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))
YEARS, STEPS = 5, 16


def survival(scale, drift, volatility, n):
    """E exp(-scale * integral of Y) at each step, by Chebyshev collocation in x = log Y.

    It solves ``u_t = volatility² u_xx / 2 + (drift - volatility² / 2) u_x - scale exp(x) u`` over
    six deviations either way, and keeps only the last term at the two ends.
    """
    x = 6 * volatility * np.sqrt(YEARS) * np.cos(np.pi * np.arange(n + 1) / n)
    signs = (-1.0) ** np.arange(n + 1) * np.r_[2, np.ones(n - 1), 2]
    slope = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(n + 1))
    slope -= np.diag(slope.sum(axis=1))
    operator = volatility**2 / 2 * slope @ slope + (drift - volatility**2 / 2) * slope
    operator[[0, -1]] = 0
    step = expm((operator - np.diag(scale * np.exp(x))) * (YEARS / STEPS))
    values = [np.ones(n + 1)]
    for _ in range(STEPS):
        values.append(step @ values[-1])
    return np.array(values)[:, n // 2]


def scipy_premium():
    """Refine until two grids agree to 1e-8, since `par_premium` checks its error too."""
    scales, before = (MODEL.common[0], MODEL.own[0]), np.inf
    for n in range(28, 100, 4):
        factors = zip(scales, MODEL.drift[:2], MODEL.volatility[:2], strict=True)
        alive = np.prod([survival(*factor, n) for factor in factors], axis=0)
        premium = 0.6 * (1 - alive[-1]) / romb(alive, YEARS / STEPS)
        if abs(premium - before) < 1e-8:
            break
        before = premium
    return premium


def test_par_premium(rows):
    ours, theirs = side_by_side(lambda: par_premium(MODEL, YEARS, 0.6), scipy_premium)
    assert float(ours.result) == pytest.approx(theirs.result, abs=1e-8)
    rows.peer("Two names' par premium to 1e-8", ours, "SciPy, by collocation", theirs, 0.5)


def test_cva(rows):
    ours, premiums = side_by_side(
        lambda: cva(MODEL, YEARS, 0.6, 0.0181155, 0.4),
        lambda: [par_premium(MODEL, YEARS, 0.6) for _ in range(20)],
    )
    rows.ourselves("Two names' CVA", ours, "20 par premiums, as a budget", premiums, 1)
