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
    """The `Paths` of a joint chain, held component by component.

    The records of the joint state are put together only on demand, for up to a million states.
    `component` and `components_at` work at any size.

    Attributes
    ----------
    shape : tuple of int
        The number of states of each component.
    states, offsets, times, entered
        The joint state's labels and records, as in `Paths`.
    ends : ndarray, shape (n_paths,)
        When each path stops, in years.
    weights : ndarray of shape (n_paths,), or None
        Each path's density, if it was drawn from a reference chain.
    factors : ndarray or None
        The factor's paths, if they were kept.
    repeats : int
        Always 0, since the paths are simulated.

    Examples
    --------
    >>> from pycmc import chains, copulas
    >>> name = chains.MarkovChain([[-0.3, 0.3], [0, 0]])
    >>> paths = copulas.independent([name] * 2).simulate(n_paths=4, horizon=5, rng=1)
    >>> paths.components_at(3).tolist()
    [[1, 0], [1, 1], [1, 0], [0, 1]]
    >>> paths.at(3).tolist(), paths.component(1).at(3).tolist()
    ([2, 3, 2, 1], [0, 1, 0, 1])
    """

    shape: tuple[int, ...]
    _space: Space
    _blocks: Sequence[Block]

    def __init__(self, space: Space, blocks: Sequence[Block], whole: Paths | None = None) -> None:
        first = blocks[0].paths
        self.__dict__.update(_space=space, _blocks=blocks, shape=space.shape, factors=first.factors)
        self.__dict__.update(vars(whole) if whole else {"ends": first.ends[:: blocks[0].copies]})

    def component(self, k: int) -> Paths:
        """Return the paths of one component alone.

        Parameters
        ----------
        k : int
            Its position, from 0.

        Returns
        -------
        pycmc.chains.Paths
            On that component's states.
        """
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
        """Return each component's state at given times.

        Parameters
        ----------
        t : float or array_like
            In years.

        Returns
        -------
        ndarray of int, shape (n_paths, components) or (n_paths, components, len(t))
            Positions among each component's states.
        """
        check_size(len(self) * len(self.shape) * np.size(t), "the states")
        out = np.empty((len(self), len(self.shape), *np.shape(t)[:1]), dtype=np.intp)
        for members, copies, paths in self._blocks:
            out[:, members] = paths.at(t).reshape(len(self), copies, *out.shape[2:])
        return out

    def at(self, t: ArrayLike) -> Ints:
        """Return the joint state at given times. For large chains, see `components_at`.

        Parameters
        ----------
        t : float or array_like
            In years.

        Returns
        -------
        ndarray of int, shape (n_paths,) or (n_paths, len(t))
            Positions among the joint states, in row-major order.
        """
        self._space.require(2**62, "one index (use components_at)")
        return np.einsum("pk...,k->p...", self.components_at(t), self._strides)

    @property
    def _strides(self) -> Ints:
        return np.cumprod([1, *self.shape[:0:-1]])[::-1]

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The joint states' labels, in row-major order."""
        return self._space.labels()

    @cached_property
    def offsets(self) -> Ints:
        """Where each path's records start, and the last one's end: (n_paths + 1,)."""
        return self._merged[0]

    @cached_property
    def times(self) -> Floats:
        """Each record's time in years. A common jump makes one record."""
        return self._merged[1]

    @cached_property
    def entered(self) -> Ints:
        """The position in `states` of the joint state that each record enters."""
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
