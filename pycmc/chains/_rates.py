"""A generator as a function of time, whichever way it was given."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from .._checks import MAX_YEARS, Floats, as_floats, check_size, finite, increasing, is_collection
from ..curves import Curve
from . import _magnus
from ._batch import Batch
from ._by_state import States, all_by_state, by_state
from ._generators import square, unrounded, valid_generators

Transform: TypeAlias = Callable[[Floats, Floats], Floats]  # times, generators -> generators
NO_BREAKS = np.empty(0)


class Rates:
    """A generator on d states. `breaks` are the times at which it may jump."""

    breaks: Floats
    d: int
    smooth: bool
    tolerance = 1e-9

    def at(self, times: Floats) -> Floats:
        """Return (times, d, d). At a break, the earlier generator holds."""
        raise NotImplementedError

    def transitions(self, s: float, times: Floats) -> Floats:
        """Return P(s, t) for increasing `times`."""
        raise NotImplementedError

    def stepwise(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Return edges from `start` to `end`, and the constant generator between each two."""
        raise NotImplementedError

    def cuts(self, start: float, end: float) -> Floats:
        return np.concatenate(
            ([start], self.breaks[(self.breaks > start) & (self.breaks < end)], [end])
        )

    def probes(self, horizon: float) -> Floats:
        """Return times that stand for all up to `horizon`: one a piece, or many if smooth."""
        cuts = self.cuts(0.0, horizon)
        if self.smooth:
            cuts = np.union1d(
                cuts, np.linspace(0, horizon, int(np.clip(16 * horizon, 256, 2048)) + 1)
            )
        return (cuts[:-1] + cuts[1:]) / 2

    def transformed(
        self, transform: Transform, breaks: Floats = NO_BREAKS, smooth: bool = False
    ) -> "Rates":
        """Return the generator that `transform` makes of this one. It may add breaks, or vary."""
        rates = partial(_transformed, self, transform)
        return combined(rates, [self], breaks, smooth)


class Piecewise(Rates):
    smooth = False

    def __init__(self, breaks: Floats, matrices: Floats) -> None:
        self.breaks, self.d = breaks, matrices.shape[-1]
        self.matrices = np.ascontiguousarray(matrices)  # (breaks + 1, d, d)

    def at(self, times: Floats) -> Floats:
        check_size(len(times) * self.d**2, "the generators")
        return self.matrices[self.breaks.searchsorted(times)]

    def transitions(self, s: float, times: Floats) -> Floats:
        return Batch(self.matrices[None]).between(np.append(0.0, self.breaks), s, times)[0]

    def stepwise(self, start: float, end: float) -> tuple[Floats, Floats]:
        edges = self.cuts(start, end)
        return edges, self.at(edges[1:])


class Smooth(Rates):
    smooth = True

    def __init__(
        self, rates: Callable[[Floats], Floats], d: int, breaks: Floats, tolerance: float
    ) -> None:
        self._rates, self.d, self.breaks, self.tolerance = rates, d, breaks, tolerance

    def at(self, times: Floats) -> Floats:
        check_size(4 * len(times) * self.d**2, "the generators")
        return self._rates(times)

    def transitions(self, s: float, times: Floats) -> Floats:
        check_size(3 * len(times) * self.d**2, "the transition matrices")
        # The intervals share the tolerance as if their errors were independent.
        tolerance = max(self.tolerance / np.sqrt(len(times)), 1e-13)
        steps = [
            _magnus.transition(self.at, self.cuts(a, b), tolerance) if a < b else np.eye(self.d)
            for a, b in pairwise([s, *times.tolist()])
        ]
        return _magnus.running_products(np.array(steps))

    def stepwise(self, start: float, end: float) -> tuple[Floats, Floats]:
        return _magnus.stepwise(self.at, self.cuts(start, end))


def combined(
    rates: Callable[[Floats], Floats],
    sources: Sequence[Rates],
    breaks: Floats = NO_BREAKS,
    smooth: bool = False,
) -> Rates:
    """Return `rates`, a function of times, knowing that it changes only as `sources` do."""
    breaks = np.unique(np.concatenate([breaks, *(source.breaks for source in sources)]))
    if smooth or any(source.smooth for source in sources):
        tolerance = min((source.tolerance for source in sources if source.smooth), default=1e-9)
        return Smooth(rates, rates(np.array([1e-9])).shape[-1], breaks, tolerance)
    # Each piece is read at its middle, where it does not matter which side of a break holds.
    edges = np.concatenate(([0.0], breaks, [breaks.max(initial=0.0) + 1]))
    return Piecewise(breaks, rates((edges[:-1] + edges[1:]) / 2))


def as_rates(
    generator: Any, states: States | None, breaks: Any, tolerance: float
) -> tuple[Rates, States | None]:
    """Return the rates that a user's `generator` stands for, and `states` or else its own."""
    if isinstance(generator, Rates):
        return generator, states
    if callable(generator):
        # Just after 0, since a rate such as 1 / sqrt(t) has no value there.
        first, states = by_state(generator(1e-9), "generator(t)", states)
        d = len(square(first, "generator(t)"))
        rates = partial(_called, generator, d, _fitting(states, d))
        rates(np.array([1e-9]))
        jumps = np.unique(finite(breaks, "breaks", 0.0, MAX_YEARS, 1))
        return Smooth(rates, d, jumps, tolerance), states
    if isinstance(generator, Curve):
        times, matrices = generator.times, np.moveaxis(generator.rates, -1, 0)
    elif (
        isinstance(generator, tuple | list)
        and len(generator) == 2
        and _holds_matrices(generator[1])
    ):
        times = increasing(generator[0], "the generator's times", 1e-300, MAX_YEARS)
        pieces = generator[1]
        if isinstance(pieces, tuple | list):
            pieces, states = all_by_state(pieces, "the generator", states)
        matrices = as_floats(pieces, "the generator's matrices")
    else:
        generator, states = by_state(generator, "generator", states)
        times, matrices = np.ones(1), square(generator, "generator")[None]
    if len(matrices) != len(times):
        raise ValueError(f"the generator has {len(matrices)} matrices for {len(times)} times")
    d = len(square(matrices[0], "each piece of the generator"))

    def place(k: int) -> str:
        return "the generator" if len(times) == 1 else f"the generator up to {times[k]:g}"

    return Piecewise(
        times[:-1], valid_generators(unrounded(matrices), place, _fitting(states, d))
    ), states


def _holds_matrices(value: Any) -> bool:
    return is_collection(value) and any(map(is_collection, value))


def _fitting(states: States | None, d: int) -> States | None:
    return states if states is not None and len(states) == d else None


def _called(
    generator: Callable[[float], Any], d: int, states: States | None, times: Floats
) -> Floats:
    matrices = np.empty((len(times), d, d))
    for k, t in enumerate(times.tolist()):
        matrix = generator(t)
        if not (type(matrix) is np.ndarray and matrix.dtype == float):
            matrix = as_floats(by_state(matrix, "generator(t)", states)[0], f"generator({t:g})")
        if matrix.shape != (d, d):
            raise ValueError(f"generator({t:g}) has shape {matrix.shape}, not {(d, d)}")
        matrices[k] = matrix
    return valid_generators(matrices, lambda k: f"generator({times[k]:.6g})", states)


def _transformed(source: Rates, transform: Transform, times: Floats) -> Floats:
    return transform(times, source.at(times))
