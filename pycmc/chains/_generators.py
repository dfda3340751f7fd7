"""Checks of generators and laws, which say what a wrong matrix looks like."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Floats, as_floats, finite
from .._labels import numbered, position
from ._by_state import by_state, law_by_state

MAX_STATES = 4096
MAX_RATE = 1e100
SLACK = 1e-6  # by which a diagonal may miss, relatively: single precision passes


class RepairWarning(UserWarning):
    """What was given is no generator, or has none, so the nearest one was taken."""


def square(value: Any, name: str) -> Floats:
    """Return `value` as one square matrix."""
    matrix = as_floats(by_state(value, name)[0], name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    if len(matrix) > MAX_STATES:
        raise ValueError(f"{name} has {len(matrix):,} states; the limit is {MAX_STATES:,}")
    return matrix


def with_diagonal(rates: Floats) -> Floats:
    """Set the diagonals of (..., d, d), in place, so that the rows sum to zero."""
    diagonal = np.einsum("...ii->...i", rates)
    diagonal[...] = 0.0
    diagonal[...] = 0.0 - rates.sum(axis=-1)
    return rates


def rounding_of(matrix: Floats, fewest: int) -> float:
    """Return by how much printing may have moved a row's sum; 0 unless to `fewest` to 8 places."""
    for places in range(9):
        if (np.abs(matrix - matrix.round(places)) < 1e-13).all():
            return 0.5 * matrix.shape[-1] * 10.0**-places if places >= fewest else 0.0
    return 0.0


def unrounded(matrices: Floats) -> Floats:
    """Return printed generators with exact diagonals, if rounding alone explains their rows."""
    if not (np.abs(matrices) < 1e6).all():
        return matrices
    misses, exits = np.abs(matrices.sum(axis=-1)), -np.einsum("...ii->...i", matrices)
    if (misses <= SLACK * exits).all() or (misses > 0.05 * exits).any():
        return matrices
    if misses.max() > rounding_of(matrices, 3) + 1e-13:
        return matrices
    warnings.warn(
        f"the generator's rounded rows miss 0 by up to {misses.max():.2g}, so its diagonal was "
        "set from the other rates",
        RepairWarning,
        stacklevel=4,
    )
    return with_diagonal(matrices.copy())


def valid_generators(
    matrices: Floats, place: Callable[..., str], states: Sequence[str] | None = None
) -> Floats:
    """Return a copy of (..., d, d) with exact diagonals. `place(*index)` names one matrix."""
    with np.errstate(invalid="ignore", over="ignore"):
        clean = with_diagonal(matrices.copy())
        exits, given = -np.einsum("...ii->...i", clean), np.einsum("...ii->...i", matrices)
        good = (np.abs(exits + given) <= SLACK * exits) & (exits < MAX_RATE)
        negative = clean < 0
    # A generator's only negative entries are the diagonals of rows with an exit rate, so two counts
    # check every sign.
    if good.all() and np.count_nonzero(negative) == np.count_nonzero(exits):
        return clean
    good &= negative.sum(axis=-1) == (exits > 0)
    index = tuple(np.argwhere(~good)[0].tolist())[:-1]
    raise ValueError(f"{place(*index)} {_fault(matrices[index], states)}")


def _fault(q: Floats, states: Sequence[str] | None) -> str:
    names = [repr(state) for state in states] if states else list(map(str, range(len(q))))
    off = ~np.eye(len(q), dtype=bool)
    for i, j in np.argwhere(~(np.abs(q) < MAX_RATE)):
        value = "NaN" if np.isnan(q[i, j]) else f"{q[i, j]:g}, past the limit of {MAX_RATE:g},"
        return f"has {value} from state {names[i]} to {names[j]}"
    for total in (1, 100):
        if q.min() >= 0 and any(np.allclose(q.sum(axis), total, rtol=0.01) for axis in (0, 1)):
            return (
                "looks like a transition probability matrix, but a generator's rows sum to 0; "
                "MarkovChain.from_transition_matrix converts one"
            )
    for i, j in np.argwhere((q < 0) & off):
        return f"has a negative rate, {q[i, j]:g}, from state {names[i]} to {names[j]}"
    if (np.abs(q.sum(axis=0)) <= SLACK * np.abs(q.diagonal())).all():
        return "looks transposed: its columns sum to 0, but rows are 'from' and must sum to 0"
    i = int(np.argmax(np.abs(q.sum(axis=1)) - SLACK * np.abs(q.diagonal())))
    return f"has a row that sums to {q[i].sum():g}, not 0: that of state {names[i]}"


def initial_law(value: Any, states: Sequence[str]) -> Floats:
    """Return the law meant by None (the first state), a state, or probabilities."""
    if value is None or isinstance(value, str | int | np.integer):
        law = np.zeros(len(states))
        law[0 if value is None else position(value, "initial", numbered(states))] = 1.0
        return law
    value = law_by_state(value, "initial", states)
    return valid_laws(finite(value, "initial", 0.0, ndim=1), len(states))


def valid_laws(laws: Floats, n_states: int, name: str = "initial") -> Floats:
    """Return non-negative (..., n_states), checked to sum to 1, and with rounding taken out."""
    if laws.shape[-1] != n_states:
        raise ValueError(f"{name} has {laws.shape[-1]} probabilities for {n_states} states")
    totals = laws.sum(axis=-1, keepdims=True)
    if (gaps := np.abs(totals - 1)).max() > SLACK:
        raise ValueError(f"{name} sums to {totals.flat[gaps.argmax()]:g}, not 1")
    return laws / totals
