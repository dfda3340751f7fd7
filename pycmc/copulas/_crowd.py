"""Contagion among many names. Matrices are formed only on demand."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, finite, positive
from .._parallel import Workers, run
from .._random import Stream, check_not_swapped, path_count, streams
from ..chains import (
    MAX_SPAN,
    MAX_STATES,
    MarkovChain,
    Paths,
    Rates,
    Smooth,
    ordered_times,
    with_diagonal,
)
from ._lattice import MAX_CELLS, Lattice, Schedule, classes, forward
from ._space import Space
from .joint import JointChain
from .paths import Block, JointPaths, joined_blocks


class Crowd(JointChain):
    """The contagion copula of `chains`. `sources` are their rates, and then that of all at once."""

    _chains: Sequence[MarkovChain]
    _class_of: Ints
    _schedule: Schedule
    _strength: Floats

    def __init__(
        self, chains: Sequence[MarkovChain], strength: Floats, sources: list[Rates], cuts: Floats
    ) -> None:
        class_of = classes(sources[:-1], strength, cuts)
        _, first, sizes = np.unique(class_of, return_index=True, return_counts=True)
        last = len(chains) - 1 - np.unique(class_of[::-1], return_index=True)[1]
        lattice = Lattice(sizes, strength[np.ix_(first, last)])  # two names, within a class too
        rates = partial(_rates, lattice, [sources[k] for k in (*first, -1)], first)
        self._set(_chains=chains, _class_of=class_of, _strength=strength)
        self._set(
            _space=Space([c.states for c in chains]), _schedule=Schedule(lattice, rates, cuts)
        )
        self._set(_rates=Smooth(self._generators, self._space.size, cuts[1:-1], 1e-9))

    @cached_property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._space.labels()

    @cached_property
    def initial(self) -> Floats:  # type: ignore[override]
        self._space.require(MAX_CELLS, "a law under contagion")
        law = np.eye(1, self._space.size)[0]
        law.setflags(write=False)
        return law

    def probabilities(self, t: ArrayLike) -> Floats:
        """Return the law of the joint state at `t`, flat: (states,), or (len(t), states)."""
        _, times, index = ordered_times(0.0, t)
        laws = [self.initial]
        check_size(2 * index.size * self._space.size, "the laws")
        for a, b in zip([0.0, *times], times, strict=False):
            laws.append(self._moved(laws[-1], a, b))
        return np.array(laws[1:])[index]

    def marginal(self, component: Any) -> MarkovChain:
        """Return a name's own chain, or the chain with a group's marginal generator (6.7)."""
        members = self._space.members(component)
        return self._chains[members[0]] if len(members) == 1 else super().marginal(members)

    @check_not_swapped(MAX_SPAN)
    def simulate(
        self, n_paths: int, horizon: float, rng: Any = None, workers: Workers = 1, **options: Any
    ) -> JointPaths:
        """Simulate as `MarkovChain.simulate` does, for any number of names."""
        if options:
            return super().simulate(n_paths, horizon=horizon, rng=rng, workers=workers, **options)
        n_paths, horizon = path_count(n_paths), self._schedule.within(positive(horizon, "horizon"))
        check_size(6 * n_paths * len(self.shape), "the paths")
        chunks = streams(rng, n_paths, 4e5 / len(self.shape))
        blocks = run(partial(self._draw, horizon), chunks, workers, "paths")
        return joined_blocks(self._space, blocks, n_paths)

    def _draw(self, horizon: float, stream: Stream) -> list[Block]:
        n, components = len(self.shape), self.components
        starts = np.arange(stream.n * n), np.zeros(stream.n * n)
        jumps = self._schedule.draw(self._class_of, horizon, stream.n, stream.generator())
        rows, times = map(np.concatenate, zip(starts, *jumps, strict=True))
        order = rows.argsort(kind="stable")  # each name's jumps came in the order of time
        rows, times, blocks = rows[order], times[order], []
        for states in dict.fromkeys(components):
            member = np.array([own == states for own in components])
            kept = member[rows % n]
            counts = np.unique(rows[kept], return_counts=True)[1]
            offsets = np.append(0, counts.cumsum())
            entered = (np.arange(offsets[-1]) - offsets[:-1].repeat(counts)) % 2
            ends = np.full(len(counts), horizon)
            paths = Paths(states, offsets, times[kept], entered.astype(np.int32), ends)
            blocks.append(Block(np.flatnonzero(member), int(member.sum()), paths))
        return blocks

    @cached_property
    def _by_name(self) -> Lattice:
        """The lattice on which each name is a class: the joint states themselves."""
        self._space.require(MAX_CELLS, "a law under contagion")
        return Lattice(np.ones(len(self.shape), dtype=int), self._strength)

    def _flow(self, t: float, laws: Floats) -> Floats:
        rates, count = self._schedule.at(np.array([t]))[0], self._class_of.max() + 1
        return self._by_name.flow(laws, rates[np.r_[self._class_of, count + self._class_of, -1]])

    def _generators(self, times: Floats) -> Floats:
        self._space.require(MAX_STATES, "a matrix")
        return with_diagonal(np.array([self._flow(t, np.eye(self._space.size)) for t in times]))

    def _moved(self, law: Floats, s: float, t: float) -> Floats:
        s, t = ordered_times(s, finite(t, "t", ndim=0))[0], self._schedule.within(float(t))
        for solver in forward(self._flow, law, self._rates.cuts(s, t)) if s < t else ():
            law = solver.y
        return np.maximum(law, 0.0)


def check_base(base: Floats, times: Floats, names: Any = None) -> None:
    """Refuse negative base rates (times, classes). `names` has a name of each class."""
    for row, k in np.argwhere(base < -1e-12):
        raise ValueError(
            f"together is too large: at time {times[row]:.4g} it alone exceeds name "
            f"{k if names is None else names[k]}'s rate of default, whose own rate would be "
            "negative"
        )


def _rates(
    lattice: Lattice, sources: list[Rates], names: Ints, laws: Floats, times: Floats
) -> Floats:
    q = np.stack([source.at(times) for source in sources], axis=1)
    base = lattice.base(laws, q[:, :-1, 0, 1], q[:, -1, 0, 1])
    check_base(base, times, names)
    return np.column_stack([np.maximum(base, 0.0), q[:, :-1, 1, 0], q[:, -1, 0, 1]])
