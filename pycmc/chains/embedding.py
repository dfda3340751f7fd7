"""From a transition matrix to the nearest generator."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import MAX_YEARS, Floats, finite, positive
from .._labels import labels
from .._results import Columns, Result, result
from ._batch import exponentials
from ._by_state import by_state, permuted, state_order
from ._generators import RepairWarning as RepairWarning
from ._generators import square, with_diagonal

ROUNDING = 0.005  # by which a published row may miss 1
MAX_STATES = 500
_MOST_OPTIMISED = 24  # states


@result
class GeneratorFit(Result):
    """The generator nearest to a transition matrix, and what had to change.

    Attributes
    ----------
    generator : ndarray, shape (d, d)
        Rates per year.
    states : tuple of str
        The labels of rows and columns.
    residuals : ndarray, shape (d, d)
        Its transition matrix for the period, less the given one.
    negative_rates : int
        How many the logarithm of the given matrix has.
    row_error : float
        The part of `error` that rounded rows make unavoidable.

    Examples
    --------
    No generator lets A reach B, and B reach D, without some A reaching D within the year:

    >>> from pycmc import chains
    >>> fit = chains.nearest_generator([[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0, 1]])
    >>> fit.negative_rates, round(fit.error, 3), round(float(fit.residuals[0, 2]), 3)
    (1, 0.011, 0.006)
    """

    generator: Floats
    states: tuple[str, ...]
    residuals: Floats
    negative_rates: int
    row_error: float

    @property
    def error(self) -> float:
        """The sum of the absolute residuals."""
        return float(np.abs(self.residuals).sum())

    def _title(self) -> str:
        return (
            f"The nearest generator misses the matrix by {self.error:.3g} in all, and by at most "
            f"{np.abs(self.residuals).max():.3g} in one entry; the logarithm has "
            f"{self.negative_rates} negative rates, and the rows miss 1 by {self.row_error:.3g}"
        )

    def _columns(self) -> Columns:
        rates = {f"to {state}": self.generator[:, j] for j, state in enumerate(self.states)}
        return {"from": self.states, **rates}


def nearest_generator(
    matrix: Any, period: float = 1.0, states: Iterable[str] | None = None
) -> GeneratorFit:
    r"""Find the generator whose transition matrix has the least sum of absolute errors.

    Parameters
    ----------
    matrix : array_like, DataFrame or MigrationMatrix
        Probabilities (d, d) as decimals, with rows as "from". Rows may miss 1 by rounding, up to
        0.005. The limit is 500 states.
    period : float
        The years that the matrix covers. A `MigrationMatrix` that states its own replaces the 1,
        with a warning.
    states : sequence of str, optional
        Labels; the matrix's own, or '0', '1', ... by default.

    Returns
    -------
    GeneratorFit
        Its `generator` is per year, whatever the period.

    See Also
    --------
    fit_counts : Maximum likelihood, where the numbers of moves are known.

    Notes
    -----
    For the matrix P over h years, the generator Q is to minimise

    .. math:: \sum_{ij} \big| (e^{hQ})_{ij} - P_{ij} \big|.

    The search is local. It starts from the logarithm with its negative rates removed, and goes on
    by sequential linear programming; above 24 states it stops at the start. Absorbing states stay
    so.

    Examples
    --------
    >>> from pycmc import chains
    >>> chains.nearest_generator([[0.9, 0.1], [0, 1]]).generator[0].round(5)  # -log(0.9)
    array([-0.10536,  0.10536])
    """
    period = positive(period, "period", MAX_YEARS)
    if (
        isinstance(stated := getattr(matrix, "period", None), float)
        and abs(stated / period - 1) > 0.01
    ):
        taken = stated if period == 1 else period
        warnings.warn(
            f"the matrix says that it covers {stated:g} year(s), and period is {period:g}; "
            f"{taken:g} is taken",
            stacklevel=2,
        )
        period = taken
    given, names = labelled_matrix(matrix, "matrix", states)
    if len(given) > MAX_STATES:
        raise ValueError(f"matrix has {len(given)} states; the limit is {MAX_STATES}")
    _check_stochastic(given, names)
    p = given / given.sum(axis=1, keepdims=True)
    free = ~np.eye(len(p), dtype=bool) & (p.diagonal() < 1)[:, None]
    # log P has rows that sum to 0, but may have negative rates: if a can reach b only by way of
    # other states, every generator gives P[a, b] > 0, where published matrices often show 0.
    logarithm = _logarithm(p)
    # The second start, P - I, serves where the logarithm is poor, as for a singular matrix.
    starts = [with_diagonal(np.maximum(q, 0.0) * free) for q in (logarithm, p)]
    q = min(starts, key=lambda q: _distance(q, given))
    row_error = float(np.abs(given.sum(axis=1) - 1).sum())
    if len(p) <= _MOST_OPTIMISED and _distance(q, p) > 1e-11:
        q = _improved(q, given, free)
    negative = int(np.count_nonzero(free & (logarithm < -1e-12)))
    return GeneratorFit(q / period, names, _exp(q, np.ones(1))[0] - given, negative, row_error)


def labelled_matrix(matrix: Any, name: str, states: Any) -> tuple[Floats, tuple[str, ...]]:
    """Return an array, a DataFrame or a `MigrationMatrix` in the order of `states`, and those."""
    if hasattr(matrix, "iloc"):
        values, own = by_state(matrix, name)
    else:
        values, own = getattr(matrix, "probabilities", matrix), getattr(matrix, "states", None)
    values = finite(square(values, name), name)
    names = labels(own if states is None else states, "states", len(values))
    return permuted(values, state_order(own, names, name)), names


def _check_stochastic(p: Floats, states: tuple[str, ...]) -> None:
    sums = p.sum(axis=1)
    if p.min() < 0:
        i, j = np.unravel_index(p.argmin(), p.shape)
        hint = "; it looks like a generator" if np.allclose(sums, 0, atol=ROUNDING) else ""
        raise ValueError(
            f"matrix has the negative probability {p.min():g} from {states[i]!r} to "
            f"{states[j]!r}{hint}"
        )
    for i in np.flatnonzero(np.abs(sums - 1) > ROUNDING):
        hint = ""
        if np.abs(p.sum(axis=0) - 1).max() <= ROUNDING:
            hint = "; it looks transposed, since its columns do"
        elif np.abs(sums / 100 - 1).max() <= ROUNDING:
            hint = "; probabilities are decimals, not percent"
        raise ValueError(f"the row of {states[i]!r} in matrix sums to {sums[i]:g}, not 1{hint}")


def _logarithm(p: Floats) -> Floats:
    from scipy.linalg import logm

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a poor logarithm is only a poor start
        logarithm = logm(p + 1e-16 * np.eye(len(p))).real
    return logarithm.clip(-1e3, 1e3) if np.isfinite(logarithm).all() else p - np.eye(len(p))


def _exp(q: Floats, times: Floats) -> Floats:
    return exponentials(np.broadcast_to(q, (len(times), 1, *q.shape)), times[:, None])


def _distance(q: Floats, p: Floats) -> float:
    return float(np.abs(_exp(q, np.ones(1))[0] - p).sum())


def _improved(q: Floats, p: Floats, free: np.ndarray) -> Floats:
    from scipy import sparse
    from scipy.optimize import linprog

    # Minimise sum |exp(Q) - P| over the free rates q >= 0. Each round solves the linear programme
    #   min sum(u + v)   subject to   J dq + u - v = P - exp(Q),   u, v >= 0,
    # with q + dq >= 0 and |dq| <= radius, for the Jacobian J (d * d, free rates). All is divided by
    # the present distance, which may be smaller than the solver's absolute tolerances.
    nodes, weights = np.polynomial.legendre.leggauss(12)
    eye, radius, distance = sparse.identity(p.size), 0.1, _distance(q, p)
    cost = np.append(np.zeros(free.sum()), np.ones(2 * p.size))
    for _ in range(40):
        # Raising the rate from a to b moves exp(Q) by the integral over u from 0 to 1 of
        #   P(u)[:, a] (P(1 - u)[b] - P(1 - u)[a]).
        # Gauss's nodes are symmetric, so P(1 - u) is `along` reversed.
        along = _exp(q, (nodes + 1) / 2)
        slopes = np.einsum("u,uia,ubj->ijab", weights / 2, along, along[::-1], optimize=True)
        slopes = (slopes - np.einsum("ijaa->ija", slopes)[..., None])[:, :, free].reshape(
            p.size, -1
        )
        moves = np.column_stack((-np.minimum(q[free], radius), np.full(free.sum(), radius)))
        step = linprog(
            cost,
            A_eq=sparse.hstack((sparse.csr_array(slopes), eye, -eye)),
            b_eq=(p - _exp(q, np.ones(1))[0]).ravel() / distance,
            bounds=[*(moves / distance), *[(0, None)] * (2 * p.size)],
        )
        if not step.success or step.fun > 1 - 1e-6:
            break
        trial = q.copy()
        trial[free] = np.maximum(q[free] + distance * step.x[: free.sum()], 0.0)
        if (reached := _distance(with_diagonal(trial), p)) < distance:
            q, distance = trial, reached
        else:
            # The linear model failed over this step, so trust it for a quarter as far.
            radius = distance * np.abs(step.x[: free.sum()]).max() / 4
        if distance < 1e-12:
            break
    return q
