"""Simulating chunks of paths, and weighing them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, check_size
from .._native import chains
from .._random import Stream
from ._batch import Batch
from ._rates import Rates
from .paths import Paths, Sojourns

MAX_CHUNK_JUMPS = 20_000_000


class Steps(NamedTuple):
    """Generators that are constant between `edges`: shared by all paths, or one row for each."""

    edges: Floats
    batch: Batch

    @classmethod
    def of(cls, rates: Rates, horizon: float) -> "Steps":
        """Return the steps of a deterministic generator from time 0 to `horizon`."""
        edges, matrices = rates.stepwise(0.0, horizon)
        return cls(edges, Batch(matrices[None]))

    def draw(
        self,
        initial: Floats,
        states: tuple[str, ...],
        stream: Stream,
        copies: int = 1,
        events: tuple[Ints | None, Floats | None, Floats | None] = (None, None, None),
    ) -> Paths:
        """Draw `copies` paths in each scenario. `events` are those of csrc/kernels/paths.h."""
        exits = None
        if self.batch.n == 1 and self.batch.weights is None:
            # exits[i, k] is the integral of -q_ii up to edges[k]. With it the kernel finds the step
            # of a jump by bisection, which pays only if all paths share the table.
            rates = -np.einsum("kii->ik", self.batch.matrices[0])
            exits = np.pad(np.cumsum(rates * np.diff(self.edges), axis=1), ((0, 0), (1, 0)))
            exits = np.ascontiguousarray(exits)
        laws = np.atleast_2d(initial)
        matrices, weights = self.batch
        records = chains.simulate(
            matrices, weights, self.edges, exits, laws, copies, *events, stream, MAX_CHUNK_JUMPS
        )
        if records is None:
            raise ValueError(
                f"the paths make more than {MAX_CHUNK_JUMPS // (stream.n * copies):,} jumps "
                "each, which is the limit; use transition matrices for rates this fast"
            )
        ends, times, entered = records
        return Paths(states, np.append(0, ends), times, entered, np.full(len(ends), self.edges[-1]))

    def integrals(self, rates: Floats, stays: Sojourns) -> Floats:
        """Integrate `rates` (1 or paths, steps, d, ...) at each stay's state, over the stay."""
        # With F(t) the integral from 0 for a fixed state, a stay gives F(end) - F(start). F is
        # linear on each step, so its values at the edges, `before`, give it anywhere.
        tail = (1,) * (rates.ndim - 3)
        amounts = rates * np.diff(self.edges).reshape(-1, 1, *tail)
        before = np.cumsum(amounts, axis=1) - amounts

        def up_to(times: Floats) -> Floats:
            where = self._where(stays, times)
            return before[where] + rates[where] * (times - self.edges[where[1]]).reshape(-1, *tail)

        return up_to(stays.end) - up_to(stays.start)

    def log_likelihoods(self, paths: Paths) -> Floats:
        """Return the log density of each path's jumps, given its start."""
        # log L = sum over stays of the integral of q_xx, plus sum over jumps of log q_xy(t-).
        # The ratio of two such L is the density (3.7) of Bielecki et al.
        stays, q = Sojourns.of(paths), self.batch.dense()
        terms = self.integrals(np.einsum("...ii->...i", q), stays)
        jumps = stays.next_state >= 0
        with np.errstate(divide="ignore"):
            terms[jumps] += np.log(q[(*self._where(stays, stays.end), stays.next_state)][jumps])
        return np.add.reduceat(terms, paths.offsets[:-1])

    def reweighted(self, reference: "Steps", paths: Paths) -> Paths:
        """Give paths drawn from `reference` the density (3.7) of these generators against it."""
        # A density exists only if the reference can make every move that the chain can.
        needed, offered = (steps.batch.dense() > 0 for steps in (self, reference))
        cuts = np.union1d(self.edges, reference.edges)[1:]
        needed = needed.max(axis=0)[self.edges[1:-1].searchsorted(cuts)]
        for k, i, j in np.argwhere(needed & ~offered[0, reference.edges[1:-1].searchsorted(cuts)]):
            raise ValueError(
                f"the reference never moves from {paths.states[i]!r} to {paths.states[j]!r} just "
                f"before time {cuts[k]:g}, but the chain can; the weights would be biased"
            )
        return replace(
            paths, weights=np.exp(self.log_likelihoods(paths) - reference.log_likelihoods(paths))
        )

    def _where(self, stays: Sojourns, times: Floats) -> tuple[Ints, Ints, Ints]:
        return stays.path * (self.batch.n > 1), self.edges[1:-1].searchsorted(times), stays.state


def joined(parts: Iterable[Paths], n_paths: int) -> Paths:
    """Join chunks of paths, refusing as soon as they show that the whole will be too large."""
    offsets = np.zeros(n_paths + 1, dtype=np.int64)
    times, entered, done = np.empty(0), np.empty(0, dtype=np.int32), 0
    by_path: dict[str, Floats] = {}
    for part in parts:
        used, rows = offsets[done], slice(done, done + len(part))
        offsets[1:][rows], done = part.offsets[1:] + used, rows.stop
        if offsets[done] > len(times):
            # Room for the remaining paths at the rate of records so far, and 5% more.
            room = int(offsets[done] * (1 + 1.05 * (n_paths - done) / done))
            check_size(2 * room, "the paths")
            times, entered = (_grown(array[:used], room) for array in (times, entered))
        times[used : offsets[done]], entered[used : offsets[done]] = part.times, part.entered
        for name in ("ends", "weights", "factors"):
            if (values := getattr(part, name)) is not None:
                if name not in by_path:
                    by_path[name] = np.empty((n_paths, *values.shape[1:]))
                by_path[name][rows] = values
    times, entered = times[: offsets[-1]], entered[: offsets[-1]]
    return Paths(part.states, offsets, times, entered, repeats=0, **by_path)


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    grown = np.empty(size, array.dtype)
    grown[: len(array)] = array
    return grown
