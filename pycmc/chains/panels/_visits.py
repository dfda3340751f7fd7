"""Checking a panel's columns, and putting its rows in order."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints, brief, finite, is_collection
from ..._labels import IntegerLabel, Lookup, axis_labels, label, labels, numbered, position
from ..._missing import is_missing, with_gaps

MAX_PANEL_STATES = 50


class Visits(NamedTuple):
    """Rows in order of subject and time."""

    rows: Ints  # where each was in the input
    subject: Ints
    names: np.ndarray  # of the subjects
    times: Floats
    codes: Ints
    code_names: tuple[str, ...]
    covariates: Floats  # (rows, covariates)

    @property
    def first(self) -> Bools:
        return np.diff(self.subject, prepend=-1) != 0

    @property
    def last(self) -> Bools:
        return np.diff(self.subject, append=-1) != 0

    def entries(self, exact: Bools) -> Bools:
        """Mark the rows that date the entry into a state; one that repeats it is a plain visit."""
        dated = np.isin(self.codes, np.flatnonzero(exact))
        return dated & ~self.first & (self.codes != np.roll(self.codes, 1))

    def place(self, row: int) -> str:
        return f"subject {self.names[self.subject[row]]} at time {self.times[row]:g}"


def distinct(values: Any, name: str, count: int) -> tuple[np.ndarray, Ints]:
    """Return a column's sorted distinct values, and each row's position among them."""
    # NumPy would turn a NaN in a list of text into the text 'nan'.
    column = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if column.shape != (count,):
        raise ValueError(f"{name} must have an entry for each of {count} times, not {column.shape}")
    if column.dtype == object:
        gaps = np.array([is_missing(value) for value in column])
    else:
        gaps = (column != column) | np.ma.getmaskarray(values if np.ma.isMA(values) else column)
    if gaps.any():
        raise ValueError(f"{name}[{gaps.argmax()}] is missing")
    if column.dtype == object:
        numbers = all(isinstance(value, int | float | np.number) for value in column)
        column = np.array(column.tolist()) if numbers else column.astype(str)
    return np.unique(column, return_inverse=True)


def state_label(value: Any) -> str:
    """Return a label, with 1.0 as 1: a column with gaps turns whole numbers into floats."""
    text = label(value)
    return IntegerLabel(text.removesuffix(".0")) if isinstance(text, IntegerLabel) else text


def pairs(value: Any, name: str) -> list[tuple[Any, Any]]:
    rows = value.to_numpy() if hasattr(value, "iloc") else value
    found = [tuple(p) if is_collection(p) else () for p in rows] if is_collection(rows) else [()]
    if any(len(pair) != 2 for pair in found):
        raise ValueError(f"{name} must be pairs of states (from, to), not {brief(value)}")
    return found  # type: ignore[return-value]


def pair_positions(value: Any, name: str, lookup: Lookup) -> Ints:
    """Return distinct pairs of different states, in order: (2, pairs)."""
    found = {tuple(position(key, name, lookup) for key in pair) for pair in pairs(value, name)}
    for i, j in found:
        if i == j:
            raise ValueError(f"{name} pairs {list(lookup)[i]!r} with itself")
    return np.array(sorted(found), dtype=np.intp).reshape(-1, 2).T.copy()


def columns(covariates: Any) -> dict[str, Any]:
    if covariates is None:
        return {}
    if getattr(covariates, "ndim", 2) == 1 and getattr(covariates, "name", None) is not None:
        return {label(covariates.name): covariates}
    if not hasattr(covariates, "columns") and not isinstance(covariates, Mapping):
        raise ValueError(f"covariates must be a mapping or a frame, not {brief(covariates)}")
    items = list(covariates.items())
    names = labels([key for key, _ in items], "covariates", len(items))
    return dict(zip(names, (column for _, column in items), strict=True))


def read_visits(
    ids: Any,
    times: Any,
    observed: Any,
    covariates: dict[str, Any],
    states: Any,
    censored: list[Any],
    allowed: Any,
) -> tuple[Visits, tuple[str, ...]]:
    """Return the visits and the states."""
    given = {"ids": ids, "times": times, "observed": observed}
    _check_indexes(given | {f"the covariate {key!r}": v for key, v in covariates.items()})
    when = finite(times, "times", -1e9, 1e9, ndim=1)
    if not len(when):
        raise ValueError("there are no visits")
    names, subject = distinct(ids, "ids", len(when))
    values, which = distinct(observed, "observed", len(when))
    if len(values) > MAX_PANEL_STATES + len(censored):
        raise ValueError(f"observed has {len(values)} states; the limit is {MAX_PANEL_STATES}")
    seen, marks = [state_label(v) for v in values.tolist()], [state_label(c) for c in censored]
    if states is None:
        states = [text for text in seen if text not in marks]
        if allowed is not None:  # a state may be passed through and never seen
            numbers = any(isinstance(text, IntegerLabel) for text in states)
            named = [k for pair in pairs(allowed, "allowed") for k in pair]
            named = [state_label(k) for k in named if numbers or isinstance(k, str)]
            states = list(dict.fromkeys(states + named))
            whole = all(isinstance(text, IntegerLabel) for text in states)
            states.sort(key=lambda text: int(text) if whole else 0)
    states = [state_label(s) for s in states] if is_collection(states) else [states]
    if not 2 <= len(states) <= MAX_PANEL_STATES:
        raise ValueError(f"a panel needs 2 to {MAX_PANEL_STATES} states, not {len(states)}")
    code_names = labels(states + marks, "the states and censored codes", len(states + marks))
    lookup = numbered(code_names)
    codes = np.array([position(text, "observed", lookup) for text in seen])[which]
    rows = np.lexsort((when, subject))
    x = np.empty((len(when), len(covariates)))
    for k, (key, column) in enumerate(covariates.items()):
        numeric = with_gaps(
            column, f"the covariate {key!r} (give a category as columns of 0 and 1)"
        )
        if numeric.shape != when.shape:
            raise ValueError(f"the covariate {key!r} has shape {numeric.shape}, not {when.shape}")
        x[:, k] = numeric[rows]
    visits = Visits(rows, subject[rows], names, when[rows], codes[rows], code_names, x)
    bad = ~(np.abs(x) < 1e100)
    for row, k in np.argwhere(bad & ~visits.last[:, None])[:1]:
        raise ValueError(
            f"the covariate {list(covariates)[k]!r} is {x[row, k]} for {visits.place(row)}; "
            "fill it in, or drop the row"
        )
    x[bad & visits.first[:, None]] = 0.0
    gap, which = np.nonzero(bad & ~visits.first[:, None])
    x[gap, which] = x[gap - 1, which]  # no interval starts at a last visit
    return visits, code_names[: len(states)]


def _check_indexes(given: dict[str, Any]) -> None:
    indexed = [(k, v) for k, v in given.items() if hasattr(v, "iloc")]
    if any(not v.index.equals(indexed[0][1].index) for _, v in indexed):
        labelled = [(k, v) for k, v in indexed if axis_labels(v) is not None]
        for name, column in labelled[1:]:
            if not column.index.equals(labelled[0][1].index):
                raise ValueError(
                    f"{name} and {labelled[0][0]} have different indexes; take them from one frame"
                )
