"""Laws on ten 4-state components, beside NumPy with the same Kronecker structure."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm

from benchmarks.timing import side_by_side
from pycmc.chains import MarkovChain
from pycmc.copulas import CommonJump, common_jumps, independent

RATES = np.random.default_rng(0).uniform(0.015, 0.035, (10, 4, 4))
RATES[:, range(4), range(4)] -= RATES.sum(axis=-1)
LAW = np.random.default_rng(1).dirichlet(np.ones(4**10))
CHAINS, EYE, SHOCKS = [MarkovChain(rates) for rates in RATES], np.eye(4), 0.01


def kron_product(law, matrices):
    """``law @ kron(*matrices)``, two components at a time. Each product rotates the axes."""
    for pair in zip(matrices[::2], matrices[1::2], strict=True):
        law = law.reshape(16, -1).T @ np.kron(*pair)
    return law.ravel()


def add_kron_sum(total, law, matrices):
    pairs = zip(matrices[::2], matrices[1::2], strict=True)
    *early, last = (np.kron(a, EYE) + np.kron(EYE, b) for a, b in pairs)
    for k, pair in enumerate(early):
        total += (pair.T @ law.reshape(16**k, 16, -1)).ravel()
    total += (law.reshape(-1, 16) @ last).ravel()
    return total


def numpy_with_jumps():
    """Uniformisation of the Kronecker sum of the own rates, plus SHOCKS * (kron(moves) - I)."""
    down = np.triu(RATES, 1)
    moves = down / np.maximum(down.sum(axis=2, keepdims=True), 1e-300)
    moves[:, -1, -1] = 1
    own = RATES - SHOCKS * (moves - EYE)
    exits = -own.diagonal(axis1=1, axis2=2).min(axis=1)
    rate = exits.sum() + SHOCKS
    steps = (own + exits[:, None, None] * EYE) / rate
    moves[0] *= SHOCKS / rate
    weights = stats.poisson.pmf(range(int(stats.poisson.isf(1e-14, rate)) + 1), rate)
    term, total = LAW, weights[0] * LAW
    for weight in weights[1:]:
        term = add_kron_sum(kron_product(term, moves), term, steps)
        total += weight * term
    return total


def test_a_million_states(rows):
    ours, theirs = side_by_side(
        lambda: independent(CHAINS).propagate(LAW, 0, 1), lambda: kron_product(LAW, expm(RATES))
    )
    assert_allclose(ours.result, theirs.result, rtol=1e-11)
    rows.peer("A law on ten independent 4-state components", ours, "NumPy", theirs, 0.5)


def test_a_million_states_with_common_jumps(rows):
    jump = CommonJump(SHOCKS, moves="down")
    ours, theirs = side_by_side(
        lambda: common_jumps(CHAINS, jump).propagate(LAW, 0, 1), numpy_with_jumps
    )
    assert_allclose(ours.result, theirs.result, rtol=1e-11)
    rows.peer("A law on ten components with common jumps", ours, "NumPy", theirs, 0.5)


def test_memory_of_a_million_states(rows):
    code = """
import numpy as np
from pycmc import chains, copulas
chain = chains.MarkovChain(0.03 - 0.12 * np.eye(4))
copulas.common_jumps([chain] * 10, copulas.CommonJump(share=0.5)).probabilities(1)
"""
    rows.memory("A law on ten components with common jumps", code, 200)
