"""Changed generators, whose transition matrices hold times, counts and first passages."""

import numpy as np

from .._checks import Floats, check_size
from ._generators import with_diagonal

# A leak this slow changes no probability, and the product integral gives the mass that has leaked
# to full relative accuracy. That turns any integral of the probabilities into one more state.
LEAK = 2.0**-100


def with_clocks(times: Floats, q: Floats) -> Floats:
    # State j leaks into a clock d + j of its own, so that
    #   P_wide(s, t)[i, d + j] = LEAK * (the integral of P(s, u)[i, j] over u from s to t).
    d = q.shape[-1]
    check_size(4 * q.size, "the occupation times")
    wide = np.zeros((len(q), 2 * d, 2 * d))
    wide[:, :d, :d], wide[:, :d, d:] = q, LEAK * np.eye(d)
    return with_diagonal(wide)


def with_counters(times: Floats, q: Floats) -> Floats:
    # The jumps into j have the compensator sum_(i != j) 1[X = i] q_ij, so the leak is at that rate.
    d, wide = q.shape[-1], with_clocks(times, q)
    wide[:, :d, d:] = LEAK * np.maximum(q, 0.0)
    return with_diagonal(wide)


def until_left(times: Floats, q: Floats) -> Floats:
    """Send every jump to one added, absorbing state."""
    wide = np.zeros((len(q), q.shape[1] + 1, q.shape[1] + 1))
    wide[:, :-1, -1] = -np.einsum("kii->ki", q)
    return with_diagonal(wide)


def stopped(targets: np.ndarray, times: Floats, q: Floats) -> Floats:
    q = q.copy()
    q[:, targets] = 0.0
    return q
