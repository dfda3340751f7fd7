"""A whole run of the filter at known parameters, which keeps the particles' history."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._cache_lines import on_cache_line
from .._checks import Floats, Ints, check_room, check_size
from .._native import particles, sweeps
from .._random import Channel, Stream
from ..processes import (
    Diffusion,
    Process,
    RegimeSwitching,
    ThresholdDrift,
    euler_steps,
    sampler_of,
)
from ._cloud import Particles, cross
from ._program import CALL_WORK, program_of
from ._steps import Interval, Nodes
from ._weighers import Weigher

_MOST_NODES = 5_000_000


class History(NamedTuple):
    """The room for a run. `weights`, `sums` and `first` have one row if they are not kept."""

    x: Floats  # (times, coordinates, n)
    ancestors: Ints  # (times, n + 1): positions at the time before; the last is spare
    logs: Floats  # (n + 1,): the latest log-weights, and a spare
    weights: Floats  # (times, n)
    sums: Floats  # (times, integrals, n)
    first: Floats  # (times, coordinates, n), after each interval's first move
    summary: Floats  # (times, 3): the weights' total, their effective number, log mean Z so far


class Sweep:
    """A signal with its data and the nodes of each interval, to be run at any parameters."""

    def __init__(
        self, signal: Process, weigher: Weigher, intervals: list[Interval], steps: Ints, rule: str
    ) -> None:
        if steps.sum() > _MOST_NODES:
            raise ValueError(f"there are {steps.sum():,} substeps; the limit is {_MOST_NODES:,}")
        self.signal, self.weigher, self.intervals = signal, weigher, intervals
        self.substeps, self.rule = steps, rule
        self.times = np.array([interval.end for interval in intervals])
        self.nodes = [
            _with_first_step(signal, interval.nodes(m, rule))
            for interval, m in zip(intervals, steps.tolist(), strict=True)
        ]
        self.program = program_of(signal, weigher, intervals, self.nodes)
        self.n_steps = sum(map(len, self.nodes))
        if self.program:
            self.n_steps = max(int(self.program.nodes[:, 1].sum()), 1)

    def room(self, n: int, for_smoothing: bool = False) -> History:
        n_times, d = len(self.nodes), sampler_of(self.signal).n_factors
        kept = n_times if for_smoothing else 1
        inner = kept if max(map(len, self.nodes)) > 2 or self.rule != "end" else 1
        n_sums = max(self.weigher.n_sums(2), 1)
        size = n * (n_times * (d + 1) + kept * (d + 1) + inner * (d + n_sums))
        check_size(size, "the particles' history")
        check_room(size, "the particles' history")
        return History(
            on_cache_line(n_times, d, n),
            np.empty((n_times, n + 1), np.intp),
            on_cache_line(n + 1),
            on_cache_line(kept, n),
            np.empty((inner, n_sums, n)),
            np.empty((inner, d, n)),
            np.empty((n_times, 3)),
        )

    def run(self, start: Floats, parameters: Any, unknown: dict, key: int, room: History) -> Floats:
        """Fill `room`, and return the log-likelihood of the data up to each time.

        That stops short at an interval whose data is impossible for every particle.
        """
        n_times, n = len(self.nodes), start.shape[1]
        streams = Stream(key, 0, n, 0, Channel.FACTOR), Stream(key, 0, 1, 0, Channel.RESAMPLING)
        if self.program is None:
            return self._stepped(start, parameters, unknown, *streams, room)
        stride = max(int(CALL_WORK * n_times / (start.size * self.n_steps)), 1)
        for begin in range(0, n_times, stride):
            end = min(begin + stride, n_times)
            reached = sweeps.run(self.program, parameters, start, room, *streams, begin, end)
            if reached < end:
                break
        return room.summary[:reached, 2] + self.program.constants[:reached].cumsum()

    def _stepped(
        self,
        start: Floats,
        parameters: Any,
        unknown: dict,
        moves: Stream,
        resampling: Stream,
        room: History,
    ) -> Floats:
        """The kernel's loop, for signals and observations that call the user's functions."""
        n, logs, totals = start.shape[1], room.logs[:-1], np.empty((1, 4))
        found, offset, common, step = [], 0.0, 0.0, 1
        logs[:], before, weights = 0.0, start, room.weights[0]
        for k, (interval, nodes) in enumerate(zip(self.intervals, self.nodes, strict=True)):
            room.ancestors[k, :n] = np.arange(n)
            if k and room.summary[k - 1, 1] < n / 2:
                u = resampling._replace(step=k).uniforms(1)[0, 0]
                particles.choose_ancestors(weights, room.summary[k - 1, 0], u, room.ancestors[k])
                logs[:], offset = 0.0, room.summary[k - 1, 2]
            before = before.take(room.ancestors[k, :n], 1, room.x[k], "clip")
            chunk = Particles(before, parameters, unknown, logs, moves._replace(step=step))
            weights, inner = room.weights[k % len(room.weights)], k % len(room.first)
            sums, constant = cross(
                self.signal, self.weigher, interval, nodes, chunk, room.first[inner]
            )
            room.sums[inner, : len(sums)], step = sums, step + len(nodes)
            top = particles.block_sums(logs, weights, before[0], totals)
            total, squares, moment, _ = totals[0].tolist()
            if not math.isfinite(top + total + moment):
                break
            room.summary[k] = total, total**2 / squares, offset + top + math.log(total / n)
            if interval.datum is not None:
                common += constant + self.weigher.log_reference(interval)
            found.append(room.summary[k, 2] + common)
        return np.array(found)


def _with_first_step(signal: Process, nodes: Nodes) -> Nodes:
    """Make a scheme's first step a node, since smoothing needs a move whose density is known."""
    if isinstance(signal, RegimeSwitching | ThresholdDrift | Diffusion) and len(nodes) > 1:
        gap = nodes[1][0] - nodes[0][0]
        if (n_steps := euler_steps(gap, signal.max_step)) > 1:
            return [nodes[0], (nodes[0][0] + gap / n_steps, 0.0, 0.0), *nodes[1:]]
    return nodes
