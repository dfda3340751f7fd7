"""What a constant generator does over all time.

States are eliminated as Grassmann, Taksar and Heyman do: each pivot is a sum of rates, never a
difference, so a slow exit beside fast moves keeps its relative accuracy.
"""

import numpy as np

from .._checks import Floats, Ints


def limit(q: Floats) -> Floats:
    """Return the limit of exp(t q): the chance of each closed class, times its stationary law."""
    closed, passing = _classes(q)
    found, years = np.zeros_like(q), _years(q, passing)
    for members in closed:
        law = _stationary(q[np.ix_(members, members)])
        found[np.ix_(members, members)] = law
        chances = years @ q[np.ix_(passing, members)].sum(axis=1)
        found[np.ix_(passing, members)] = np.outer(chances, law)
    return found


def visits(q: Floats, laws: Floats) -> Floats:
    """Return the expected number of jumps into each state, from each row of `laws`."""
    closed, passing = _classes(q)
    found = laws[:, passing] @ _years(q, passing) @ np.maximum(q[passing], 0.0)
    for members in closed:
        if len(members) > 1:
            reached = (found[:, members] + laws[:, members]).any(axis=1)
            found[np.ix_(reached, members)] = np.inf
    return found


def _classes(q: Floats) -> tuple[list[Ints], Ints]:
    """Return the closed classes, and the states that are in none."""
    from scipy.sparse.csgraph import connected_components

    count, of = connected_components(q > 0, connection="strong")
    leaky = of[((q > 0) & (of[:, None] != of)).any(axis=1)]
    closed: list[Ints] = [np.flatnonzero(of == k) for k in np.setdiff1d(np.arange(count), leaky)]
    return closed, np.flatnonzero(np.isin(of, leaky))


def _eliminated(rates: Floats) -> tuple[Floats, Floats]:
    """Route the jumps into each state in turn on to later ones; return the rates and the pivots."""
    rates, pivots = rates.copy(), np.empty(len(rates))
    for k in range(len(rates)):
        pivots[k] = rates[k, k + 1 :].sum()
        rows = k + 1 + np.flatnonzero(rates[k + 1 :, k])
        if rows.size:
            rates[rows, k + 1 :] += np.outer(rates[rows, k], rates[k, k + 1 :] / pivots[k])
    return rates, pivots


def _years(q: Floats, passing: Ints) -> Floats:
    """Return the inverse of -q on the `passing` states: the expected years in each."""
    from scipy.linalg import solve_triangular

    if not passing.size:
        return np.zeros((0, 0))
    exits = np.delete(q[passing], passing, axis=1).sum(axis=1)
    rates, pivots = _eliminated(np.column_stack([q[np.ix_(passing, passing)], exits]))
    # -q = L D^-1 U, where L and U are the two triangles of `both` and D is its diagonal.
    both = -rates[:, :-1]
    np.fill_diagonal(both, pivots)
    return solve_triangular(both, solve_triangular(both / pivots, np.eye(len(both)), lower=True))


def _stationary(q: Floats) -> Floats:
    rates, pivots = _eliminated(q)
    law = np.ones(len(q))
    for k in range(len(q) - 2, -1, -1):
        law[k] = law[k + 1 :] @ rates[k + 1 :, k] / pivots[k]
        law[k:] /= law[k:].sum()  # as it goes, since the ratios may overflow
    return law
