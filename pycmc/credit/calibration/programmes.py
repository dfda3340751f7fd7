"""Linear programmes, most of which are too small to be worth SciPy's overhead, or its import.

A small one is solved on a dense tableau, which the next cost starts from. Its answer counts only if
it passes the conditions for an optimum on the original rows. All else goes to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Ints
from ..._native.programmes import simplex

_MOST_ENTRIES = 500_000  # of a tableau; past this HiGHS's sparse factors are faster
_TOLERANCE = 1e-8  # on rows and costs whose largest entry is 1; HiGHS allows 1e-7
_NUDGE = 1e-10  # added to the costs, unevenly, so that ties cannot make the pivots cycle


class Rows(NamedTuple):
    """``low <= A @ x <= high``, where ``A[row, column] = entry`` and the rest is 0."""

    row: Ints
    column: Ints
    entry: Floats
    low: Floats
    high: Floats

    @classmethod
    def at_most(cls, matrix: Floats, high: Floats) -> "Rows":
        """Return ``matrix @ x <= high``."""
        row, column = np.nonzero(matrix)
        return cls(row, column, matrix[row, column], np.full(len(high), -np.inf), high)

    def above(self, other: "Rows", first_column: int = 0) -> "Rows":
        """Return these rows, then the `other`, whose variables start at `first_column`."""
        other = other._replace(row=other.row + len(self.low), column=other.column + first_column)
        return Rows._make(map(np.concatenate, zip(self, other, strict=True)))


class Optimum(NamedTuple):
    x: Floats
    duals: Floats  # (rows,): the slopes of the least cost in the rows' bounds


class Programme:
    """The x that meet `rows`, with ``0 <= x <= most``. All of `most` is finite."""

    def __init__(self, rows: Rows, most: Floats) -> None:
        self._rows, self._most = rows, most
        self._vertex: tuple[Floats, Ints, Ints] | None = None
        m = len(rows.low)
        sizes = np.zeros(m)
        np.maximum.at(sizes, rows.row, np.abs(rows.entry))
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self._entries = rows.entry / self._sizes[rows.row]
        # A row's missing bound becomes one that no x can reach.
        reach = 1 + np.bincount(rows.row, np.abs(self._entries) * most[rows.column], m)
        high = np.minimum(rows.high / self._sizes, reach)
        low = np.maximum(rows.low / self._sizes, np.minimum(-reach, high))
        self._low, self._high = np.append(0 * most, low), np.append(most, high)

    def minimum(self, cost: Floats) -> Optimum | None:
        """Return where ``cost @ x`` is least, or None if no x meets the rows."""
        if 0 < len(self._rows.low) * len(cost) <= _MOST_ENTRIES:
            # Rounding gathers in a tableau, so one that has been used and fails is made anew.
            for _ in range(1 + (self._vertex is not None)):
                if found := self._by_tableau(cost):
                    return found
                self._vertex = None
        return self._by_highs(cost)

    def _by_tableau(self, cost: Floats) -> Optimum | None:
        rows, m, n = self._rows, len(self._rows.low), len(cost)
        if self._vertex is None:
            self._vertex = np.zeros((m + 1, n)), np.arange(n, n + m), np.arange(n)
            self._vertex[0][rows.row, rows.column] = self._entries
        tableau, basic, held = self._vertex
        unit = np.abs(cost).max() or 1.0
        costs, value = np.append(cost / unit, np.zeros(m)), np.zeros(n + m)

        def reduced() -> Floats:
            return costs[held] + costs[basic] @ tableau[:m]

        tableau[m] = reduced()
        uneven = 1 + np.arange(n) * 0.618034 % 1
        tableau[m] += _NUDGE * np.where(tableau[m] < -_NUDGE, -uneven, uneven)
        if simplex(tableau, basic, held, self._low, self._high, value, 3 * (m + n)) < 0:
            return None

        # Nothing is out of bounds, and nothing that would lower the cost has room to move.
        slopes = np.zeros(n + m)
        slopes[held] = reduced()
        x, duals = value[:n], slopes[n:]
        value[n:] = np.bincount(rows.row, self._entries * x[rows.column], m)
        slopes[:n] = costs[:n] - np.bincount(rows.column, self._entries * duals[rows.row], n)
        below, above = value - self._low, self._high - value
        slack = _TOLERANCE * max(np.abs(x).max(), 1.0)
        settled = (np.abs(slopes) <= 10 * _TOLERANCE) | (
            np.where(slopes > 0, below, above) <= slack
        )
        if not (settled & (np.minimum(below, above) >= -slack)).all():
            return None
        return Optimum(x.clip(0.0, self._most), unit * duals / self._sizes)

    def _by_highs(self, cost: Floats) -> Optimum | None:
        from scipy import sparse
        from scipy.optimize import linprog

        row, column, entry, low, high = self._rows
        matrix = sparse.csr_matrix((entry, (row, column)), (len(low), len(cost)))
        equal = low == high
        upper, lower = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
        found = linprog(
            cost,
            sparse.vstack((matrix[upper], -matrix[lower])),
            np.append(high[upper], -low[lower]),
            matrix[equal],
            high[equal],
            np.column_stack((0 * self._most, self._most)),
        )
        if found.x is None:
            return None
        duals, (of_upper, of_lower) = (
            np.zeros(len(low)),
            np.split(found.ineqlin.marginals, [upper.sum()]),
        )
        duals[equal], duals[upper] = found.eqlin.marginals, of_upper
        duals[lower] -= of_lower
        return Optimum(found.x, duals)
