"""Paths of joint chains, held component by component."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, integer
from .._results import Columns
from ..chains import Paths, joined
from ._space import Space


class Block(NamedTuple):
    """The paths of components that are alike: row ``p * copies + c`` is member c in path p.

    With one copy for several members, they all follow it.
    """

    members: Ints
    copies: int
    paths: Paths


class JointPaths(Paths):
    """`Paths` of a joint chain. The records of the joint state are put together only on demand.

    Attributes
    ----------
    shape : tuple of int
    """

    shape: tuple[int, ...]
    _space: Space
    _blocks: Sequence[Block]

    def __init__(self, space: Space, blocks: Sequence[Block], whole: Paths | None = None) -> None:
        first = blocks[0].paths
        self.__dict__.update(_space=space, _blocks=blocks, shape=space.shape, factors=first.factors)
        self.__dict__.update(vars(whole) if whole else {"ends": first.ends[:: blocks[0].copies]})

    def component(self, k: int) -> Paths:
        """Return the paths of component `k` alone."""
        k = integer(k, "k", 0, len(self.shape) - 1)
        members, copies, paths = next(block for block in self._blocks if k in block.members)
        if copies == 1:
            return paths
        rows = np.arange(members.searchsorted(k), len(paths), copies)
        counts = np.diff(paths.offsets)[rows]
        offsets = np.append(0, counts.cumsum())
        records = np.arange(offsets[-1]) + np.repeat(paths.offsets[rows] - offsets[:-1], counts)
        return Paths(paths.states, offsets, paths.times[records], paths.entered[records], self.ends)

    def components_at(self, t: ArrayLike) -> Ints:
        """Return each component's state at `t`: (n_paths, N), or (n_paths, N, len(t))."""
        check_size(len(self) * len(self.shape) * np.size(t), "the states")
        out = np.empty((len(self), len(self.shape), *np.shape(t)[:1]), dtype=np.intp)
        for members, copies, paths in self._blocks:
            out[:, members] = paths.at(t).reshape(len(self), copies, *out.shape[2:])
        return out

    def at(self, t: ArrayLike) -> Ints:
        """Return the joint state's row-major index at `t`. See `components_at` for large chains."""
        self._space.require(2**62, "one index (use components_at)")
        return np.einsum("pk...,k->p...", self.components_at(t), self._strides)

    @property
    def _strides(self) -> Ints:
        return np.cumprod([1, *self.shape[:0:-1]])[::-1]

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self._space.labels()

    @cached_property
    def offsets(self) -> Ints:
        return self._merged[0]

    @cached_property
    def times(self) -> Floats:
        return self._merged[1]

    @cached_property
    def entered(self) -> Ints:
        return self._merged[2]

    @cached_property
    def _merged(self) -> tuple[Ints, Floats, Ints]:
        self._space.require(1 << 20, "records of the joint state")
        # The joint index is sum_k stride_k x_k. So it is the running sum, within each path, of the
        # components' changes times their strides.
        columns = []
        for k, stride in enumerate(self._strides):
            own = self.component(k)
            change = np.diff(own.entered, prepend=0)
            change[own.offsets[:-1]] = own.entered[own.offsets[:-1]]
            path = np.repeat(np.arange(len(own)), np.diff(own.offsets))
            columns.append((path, own.times, change * stride))
        path, times, change = map(np.concatenate, zip(*columns, strict=True))
        order = np.lexsort((times, path))
        path, times, total = path[order], times[order], change[order].cumsum()
        total -= np.append(0, total)[path.searchsorted(path)]
        # Records at one time, as at the start or in a common jump, make one joint record.
        last = (np.diff(path, append=-1) != 0) | (np.diff(times, append=-1) != 0)
        offsets = path[last].searchsorted(np.arange(len(self) + 1))
        return offsets, times[last], total[last].astype(np.int32)

    def _title(self) -> str:
        return f"{len(self):,} paths of {len(self.shape):,} components"

    def _printed(self) -> Columns:
        return {
            "components": [len(block.members) for block in self._blocks],
            "states": [len(block.paths.states) for block in self._blocks],
            "mean jumps": [len(block.paths.times) / len(block.paths) - 1 for block in self._blocks],
        }


def split_paths(space: Space, whole: Paths) -> JointPaths:
    """Return paths of the joint state, with the records of each component."""
    blocks = []
    for k, states in enumerate(space.components):
        own = space.projection([k])[whole.entered].astype(np.int32)
        # A component keeps each path's first record, and those at which it moves itself.
        kept = np.diff(own, prepend=-1) != 0
        kept[whole.offsets[:-1]] = True
        offsets = np.append(0, kept.cumsum())[whole.offsets]
        paths = Paths(states, offsets, whole.times[kept], own[kept], whole.ends, whole.weights)
        blocks.append(Block(np.array([k]), 1, paths))
    return JointPaths(space, blocks, whole)


def joined_blocks(space: Space, chunks: Iterable[list[Block]], n_paths: int) -> JointPaths:
    """Join chunks of paths, refusing as soon as they show that the whole will be too large."""
    kept, n_records, done = [], 0, 0
    for blocks in chunks:
        n_records += sum(len(block.paths.times) for block in blocks)
        done += len(blocks[0].paths) // blocks[0].copies
        check_size(6 * n_paths * n_records / done, "the paths")
        kept.append(blocks)
    merged = [
        parts[0]._replace(paths=joined((part.paths for part in parts), n_paths * parts[0].copies))
        for parts in zip(*kept, strict=True)
    ]
    return JointPaths(space, merged)
