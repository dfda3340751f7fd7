"""What an observation sees: intervals of data, and the particles at each node inside them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import Floats, Ints, called
from .._frozen import core_of
from .._native import particles
from ..processes import Link, Process
from ._norm import Norm

MAX_PARTICLES, MAX_TIME = 50_000_000, 1e9
Nodes: TypeAlias = list[tuple[float, float, float]]
IDENTITY = particles.LINEAR, 0.0, 1.0, -np.inf
NO_EVENTS = np.empty(0)


class Interval(NamedTuple):
    """The data from just after `start` up to `end`."""

    start: float
    end: float
    datum: Any  # None if missing
    events: Floats = NO_EVENTS  # their times
    marks: Floats = NO_EVENTS  # what each event contributes

    def nodes(self, substeps: int, rule: str) -> Nodes:
        """Return each node's time, its weight in integrals, and the marks of the events at it."""
        if substeps == 1 and rule == "end" and not len(self.events):
            return [(self.start, 0.0, 0.0), (self.end, self.end - self.start, 0.0)]
        # Events are nodes too, since the intensity is needed at their very times.
        times = np.union1d(np.linspace(self.start, self.end, substeps + 1), self.events)
        weights = np.diff(times, prepend=self.start)
        if rule == "trapezoid":
            weights = (weights + np.roll(weights, -1)) / 2
        marks = np.bincount(times.searchsorted(self.events), self.marks, len(times))
        return list(zip(times.tolist(), weights.tolist(), marks.tolist(), strict=True))


class Swarm(NamedTuple):
    """Weighted particles at one time, with all that it takes to move them on."""

    signal: Process
    x: Floats  # (coordinates, n)
    parameters: Any  # as the sampler's `advance` takes them
    unknown: dict[str, Floats]
    weights: Floats

    def spread(self, n: int, offset: float = 0.5) -> Ints:
        """Return n particles' positions, in order and evenly spaced on the summed weights."""
        reached = self.weights.cumsum()
        return reached.searchsorted((np.arange(n) + offset) * (reached[-1] / n * (1 - 1e-15)))

    def drawn(self, at: Ints) -> tuple[Floats, Any, dict[str, Floats]]:
        """Return copies of some particles' values, parameters and unknowns."""
        parameters = self.parameters.take(at, 1) if self.unknown else self.parameters
        return self.x.take(at, 1), parameters, {k: row[at] for k, row in self.unknown.items()}


class View(NamedTuple):
    """Particles at one time."""

    x: Floats  # (coordinates, particles)
    unknown: dict[str, Floats]
    several: bool  # whether users see an axis for the coordinates
    time: float = 0.0  # set where a weigher reads the links

    def public(self) -> Floats:
        return self.x.T.copy() if self.several else self.x[0].copy()

    def add(
        self, link: Any, name: str, out: Floats, weight: float, count: float = 0.0, low: float = 0.0
    ) -> None:
        """Add ``count * log(link) + weight * link`` to `out`."""
        if isinstance(link, Link):
            if link.factor >= len(self.x):
                raise ValueError(
                    f"{name} reads coordinate {link.factor}, but there are {len(self.x)}"
                )
            formula = core_of(link)[:]  # the kernel takes only a plain tuple
            least = particles.add(formula, self.x[link.factor], count, weight, out)
        else:
            least = particles.add(IDENTITY, self._values(link, name), count, weight, out)
        if least < low:
            raise ValueError(f"{name} reaches {least:g}; it must not be negative")

    def read(self, link: Any, name: str) -> Floats:
        """Return a link's value at each particle."""
        out = np.zeros(self.x.shape[1])
        self.add(link, name, out, 1.0, low=-np.inf)
        return out

    def _values(self, link: Any, name: str) -> Floats:
        if isinstance(link, Norm):
            return link.scale * (
                np.abs(self.x).sum(axis=0) + sum(map(np.abs, self.unknown.values()))
            )
        if not callable(link):
            return np.full(self.x.shape[1], link)
        return np.ascontiguousarray(called(link, name, self.x.shape[1:], self.public()))
