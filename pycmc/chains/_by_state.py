"""Matrices and laws whose rows and columns carry the labels of states."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Floats, as_floats, brief
from .._labels import aligned, are_default, axis_labels, label, labels, numbered

States = tuple[str, ...]


def by_state(value: Any, name: str, states: States | None = None) -> tuple[Any, States | None]:
    """Return a DataFrame's numbers with rows and columns in one order, and its states.

    The order is that of `states`, or else of the rows. Any other `value` comes back as it is.
    """
    if not hasattr(value, "iloc") or value.ndim != 2 or not value.size:
        return value, states
    if value.shape[1] == len(value) + 1 and (
        isinstance(value.iloc[0, 0], str) or str(value.columns[0]).lower() == "from"
    ):
        value = value.set_index(value.columns[0])  # as `to_frame` writes it
    rows, columns = (_plain(axis_labels(value, k), word) for k, word in enumerate(("from", "to")))
    matrix = as_floats(value, name)
    if (rows is None and columns is None) or matrix.shape[0] != matrix.shape[1]:
        return matrix, states
    if rows is not None and columns is not None:
        own = labels(rows, f"the rows of {name}", len(matrix))
        if are_default([str(row) for row in rows]) and numbered(own).find(columns[0]) is None:
            own = labels(columns, f"the columns of {name}", len(matrix))
        else:
            places = value.set_axis(columns, axis=1)
            matrix = as_floats(aligned(places, f"each row of {name}", own, axis=1), name)
    else:
        own = labels(rows or columns, f"the states of {name}", len(matrix))
    return permuted(matrix, state_order(own, states, name)), states or own


def state_order(own: Sequence[str] | None, wanted: States | None, name: str) -> list[int] | None:
    """Return where each of `wanted` is in `own`; None if `wanted` only gives them other names."""
    if own is None or wanted is None or len(own) != len(wanted):
        return None
    lookup = numbered(own)
    order = [k for k in map(lookup.find, wanted) if k is not None]
    if len(set(order)) == len(own):
        return order
    if order == [k for k, state in enumerate(wanted) if lookup.find(state) == k] or (
        are_default(own) or are_default(wanted)
    ):
        return None
    raise ValueError(f"{name} has the states {brief(tuple(own))}, which are not {brief(wanted)}")


def permuted(matrices: Floats, order: list[int] | None) -> Floats:
    """Return (..., d, d) with rows and columns in `order`."""
    return matrices if order is None else np.ascontiguousarray(matrices[..., order, :][..., order])


def all_by_state(values: Sequence[Any], name: str, states: States | None) -> tuple[list, Any]:
    """Put several matrices in one order: that of `states`, or of the first that has labels."""
    matrices = []
    for value in values:
        matrix, states = by_state(value, name, states)
        matrices.append(matrix)
    return matrices, states


def law_by_state(value: Any, name: str, states: Sequence[str]) -> Any:
    """Return a Series or a mapping of probabilities in order. States left out have none."""
    keys = axis_labels(value)
    if keys is not None and any(isinstance(key, tuple) for key in keys):
        joined = [_joined(key) for key in keys]
        is_mapping = isinstance(value, Mapping)
        value = (
            dict(zip(joined, value.values(), strict=True)) if is_mapping else value.set_axis(joined)
        )
    return aligned(value, name, states, fill=0.0)


def _joined(key: Any) -> Any:
    """A joint state may be a tuple of its components' states."""
    return ",".join(map(label, key)) if isinstance(key, tuple) else key


def _plain(keys: list[Any] | None, word: str) -> list[Any] | None:
    if keys is None:
        return None
    found = [re.fullmatch(rf"(?i){word}[ _.:]+(.+)", str(key)) for key in keys]
    return [match[1] for match in found if match] if all(found) else list(map(_joined, keys))
