"""Paths of a chain, simulated or observed."""

import re
from collections.abc import Iterable
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, finite, is_collection, refuse_where
from .._labels import aligned, axis_labels, label, labels, numbered, positions
from .._missing import is_missing
from .._native import chains
from .._results import Columns, Result, result


class Sojourns(NamedTuple):
    """Every stay of some paths in one state."""

    path: Ints
    state: Ints
    start: Floats
    end: Floats
    next_state: Ints  # -1 where observation ends first

    @classmethod
    def of(cls, paths: "Paths", first: int = 0, stop: int | None = None) -> "Sojourns":
        """Return the stays of paths ``first:stop``, which are numbered from 0."""
        offsets = paths.offsets[first : None if stop is None else stop + 1]
        records = slice(offsets[0], offsets[-1])
        start, state = paths.times[records], paths.entered[records]
        # A stay ends at the next record, unless that belongs to the next path.
        end, next_state, last = np.roll(start, -1), np.roll(state, -1), offsets[1:] - offsets[0] - 1
        end[last], next_state[last] = paths.ends[first:stop], -1
        return cls(np.repeat(np.arange(len(last)), np.diff(offsets)), state, start, end, next_state)


@result
class Paths(Result):
    """Paths with their exact jump times, simulated or observed.

    A path is a run of records: where it starts, then each state that it enters. They come from a
    chain's `simulate`, or from `from_records`.

    Attributes
    ----------
    states : tuple of str
        The labels that state indices refer to.
    offsets : ndarray, shape (n_paths + 1,)
        Path p's records are ``offsets[p]:offsets[p + 1]``.
    times, entered : ndarray, shape (records,)
        Each record's time in years, and its state index.
    ends : ndarray, shape (n_paths,)
        When each path's observation stops.
    weights : ndarray, shape (n_paths,), or None
        For paths drawn from a reference chain: ``mean(weights * f)`` estimates f's expectation.
    factors : ndarray or None
        The factor's paths on a conditional chain's grid, if they were kept: (n_paths, times), or
        (n_paths, times, m) for m factors.
    repeats : int
        How many rows of `from_records` found the state unchanged, before observation stopped.

    Examples
    --------
    The first subject moves to D after a year, and the second stays in A:

    >>> from pycmc import chains
    >>> paths = chains.Paths.from_records([1, 1, 2], [0, 1, 0], ["A", "D", "A"], end=4)
    >>> paths.at(2), paths.first_passage("D")
    (array([1, 0]), array([ 1., inf]))
    >>> paths.occupation_times()
    array([[1., 3.],
           [4., 0.]])
    """

    states: tuple[str, ...]
    offsets: Ints
    times: Floats
    entered: Ints
    ends: Floats
    weights: Floats | None = None
    factors: Floats | None = None
    repeats: int = field(default=0, kw_only=True)

    @classmethod
    def from_records(
        cls,
        ids: Iterable[Any],
        times: ArrayLike,
        observed: Iterable[Any],
        end: ArrayLike,
        states: Iterable[str] | None = None,
    ) -> "Paths":
        """Build histories from rows of subject, time and state, in any order.

        Parameters
        ----------
        ids, times, observed : sequence
            Each row's subject, time in years, and the state entered then. A subject is followed
            from its first row. A row that repeats its state is no jump.
        end : float, array_like or mapping
            When observation stops: for all, on each row for that row's subject, or by subject.
        states : sequence of str, optional
            By default those observed, sorted, and numbers by their value.

        Returns
        -------
        Paths
            One for each subject, in the order in which they first appear in `ids`.
        """
        when = finite(_like(times, ids), "times", ndim=1)
        who, seen = _labelled(ids, "ids"), _labelled(_like(observed, ids), "observed")
        end = _like(end, ids)
        if axis_labels(end) is not None and not _same_rows(end, ids, len(who)):
            subjects = numbered(dict.fromkeys(who))
            ends = finite(aligned(end, "end", list(subjects), others=True), "end")
            end = ends[[subjects[subject] for subject in who]]
        stops = finite(end, "end")
        if not 0 < len(when) == len(who) == len(seen) or stops.shape not in ((), when.shape):
            raise ValueError("ids, times, observed and any array of ends must have the same rows")
        names = _in_order(seen) if states is None or not is_collection(states) else list(states)
        lookup = numbered(labels(names, "states", len(names)))
        places = {name: lookup.find(name) for name in set(seen)}
        for unknown in sorted(name for name, place in places.items() if place is None):
            raise ValueError(f"observed has the state {unknown!r}, which is not among states")
        number = {subject: k for k, subject in enumerate(dict.fromkeys(who))}
        path = np.array([number[subject] for subject in who])
        order = np.lexsort((when, path))
        path, when, stops = path[order], when[order], np.broadcast_to(stops, order.shape)[order]
        state = np.array([places[name] for name in seen], dtype=np.int32)[order]
        # Rows now run by subject and time. A record is a subject's first row or a change of state.
        first, moved = np.diff(path, prepend=-1) > 0, np.diff(state, prepend=-1) != 0

        def row(k: int) -> str:
            return f"{who[order[k]]} at {when[k]:g}"

        refuse_where(when > stops, "a row is after the end of observation", row)
        refuse_where(~first & (np.diff(stops, prepend=0) != 0), "a subject has two ends", row)
        refuse_where(
            ~first & moved & (np.diff(when, prepend=0) == 0), "two states at one time", row
        )
        kept = first | moved
        offsets = np.append(np.flatnonzero(first[kept]), kept.sum()).astype(np.int64)
        repeats = int((~kept & (when < stops) & (np.diff(when, prepend=0) > 0)).sum())
        return cls(tuple(lookup), offsets, when[kept], state[kept], stops[first], repeats=repeats)

    def at(self, t: ArrayLike) -> Ints:
        """Return each path's state at `t`, after any jump at that very time.

        Parameters
        ----------
        t : float or array_like
            In years, between the first start and the last end.

        Returns
        -------
        ndarray of int, shape (n_paths,) or (n_paths, len(t))
            Indices into `states`, and -1 for a history that is not under observation then.
        """
        starts = self.times[self.offsets[:-1]]
        times = finite(t, "t", starts.min(), self.ends.max(), ndim=1)
        check_size(len(self) * len(times), "the states")
        found = np.empty((len(times), len(self)), dtype=np.intp)
        for row, time in zip(found, times.tolist(), strict=True):
            row[:] = self.entered[chains.last_records(self.offsets, self.times, time)]
            row[(starts > time) | (self.ends < time)] = -1
        return found.T if np.ndim(t) else found[0]

    def first_passage(self, states: Any) -> Floats:
        """Return when each path is first in one of `states`.

        Parameters
        ----------
        states : state or sequence of states
            The targets.

        Returns
        -------
        ndarray, shape (n_paths,)
            Times in years, and inf for a path that is not seen there.
        """
        inside = np.isin(self.entered, positions(states, "states", numbered(self.states)))
        return np.minimum.reduceat(np.where(inside, self.times, np.inf), self.offsets[:-1])

    def occupation_times(self) -> Floats:
        """Return the time that each path spends in each state while it is observed.

        Returns
        -------
        ndarray, shape (n_paths, d)
            In years.
        """
        stays, d = Sojourns.of(self), len(self.states)
        check_size(len(self) * d, "the occupation times")
        cells = stays.path * d + stays.state
        return np.bincount(cells, stays.end - stays.start, len(self) * d).reshape(-1, d) * 1.0

    def __len__(self) -> int:
        return len(self.ends)

    def _title(self) -> str:
        return f"{len(self):,} paths with {len(self.times) - len(self):,} jumps"

    def _columns(self) -> Columns:
        path = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        return {
            "path": path,
            "time": self.times,
            "state": np.array(self.states, object)[self.entered],
        }


def _labelled(column: Any, name: str) -> list[str]:
    values = list(column) if is_collection(column) else []
    gaps = [is_missing(value) or (isinstance(value, str) and not value.strip()) for value in values]
    refuse_where(np.array(gaps, dtype=bool), f"{name} has missing values", lambda k: f"row {k}")
    return list(map(label, values))


def _in_order(seen: list[str]) -> list[str]:
    """Return the distinct states: numbers by their value, and then the others as text."""

    def key(state: str) -> tuple[float, str]:
        return float(state) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", state) else np.inf, state

    return sorted(set(seen), key=key)


def _like(column: Any, ids: Any) -> Any:
    """Put a Series in the order of `ids`, if that is a Series with the same rows."""
    if hasattr(column, "iloc") and hasattr(ids, "iloc") and column.index.name == ids.index.name:
        rows = column.index
        if rows.is_unique and len(rows) == len(ids) and set(rows) == set(ids.index):
            return column.loc[ids.index]
    return column


def _same_rows(end: Any, ids: Any, n_rows: int) -> bool:
    """Whether a labelled `end` is a column beside `ids`, and not a table by subject."""
    if not hasattr(end, "iloc") or len(end) != n_rows:
        return False
    if hasattr(ids, "iloc") and end.index.equals(ids.index):
        return True
    return not (end.index.is_unique and set(end.index) == set(ids))
