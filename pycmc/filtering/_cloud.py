"""Weighted particles, and the steps of the filter on them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._cache_lines import on_cache_line
from .._checks import Floats, Ints
from .._native import particles, sweeps
from .._parallel import Workers, run
from .._random import Channel, Stream
from ..processes import CIR, GBM, OrnsteinUhlenbeck, Parametric, Process, sampler_of, symmetric_root
from ._moments import BLOCKS, Moments
from ._program import CALL_WORK, Program, program_of
from ._steps import Interval, Nodes, Swarm, View
from ._substeps import Chooser
from ._weighers import Weigher

CHUNK = 1 << 17  # particles; fewer are not worth a thread
BATCH = 128  # intervals that are planned, or summarised, together
SCORES = np.linspace(-6, 6, 4801)


class Scheme(NamedTuple):
    """All that stays the same from one interval to the next."""

    signal: Process
    substeps: int | None  # None to choose them
    rule: str | None  # likewise, with the substeps
    resample: bool
    quantiles: Floats
    expectations: dict[str, Any]


class Particles(NamedTuple):
    x: Floats  # (coordinates, n)
    parameters: Any  # as the sampler's `advance` takes them
    unknown: dict[str, Floats]
    logs: Floats
    stream: Stream
    shared: bool = False


class Cloud:
    """The filter's state. It keeps no particles of earlier times.

    Resampling keeps the particles in order, so neighbours are relatives and blocks of them are
    nearly independent. That gives the standard errors.
    """

    def __init__(self, scheme: Scheme, key: int, n: int, start: float = 0.0) -> None:
        self.scheme, self.key, self.n, self.time, self.step = scheme, key, n, start, 0
        signal, stream = scheme.signal, Stream(key, 0, n, 0, Channel.FACTOR)
        first, self.parameters = sampler_of(signal).start(stream)
        self.x = on_cache_line(*first.shape)
        self.x[:] = first
        names = sampler_of(signal).unknown if isinstance(signal, Parametric) else []
        self.unknown: dict[str, Floats] = {}
        self._scores: Floats = np.empty((0, n))  # each unknown's normal score under its prior
        if static := [k for k, name in enumerate(names) if not name.startswith("start")]:
            from scipy.special import ndtr, ndtri

            assert isinstance(signal, Parametric)
            # The same uniforms as the sampler's `start` drew, so the scores are of its parameters.
            levels = stream.uniforms(len(names) + 1)[static]
            self._scores = ndtri(levels)
            self.unknown = {
                names[k]: sampler_of(signal).quantiles(names[k], u)
                for k, u in zip(static, levels, strict=True)
            }
            self._tables = {
                name: sampler_of(signal).quantiles(name, ndtr(SCORES)) for name in self.unknown
            }
        self.chooser = Chooser(scheme.rule)
        self.chosen: list[int] = []  # each interval's substeps, where the scheme gives none
        self.logs, self.weights = on_cache_line(n), on_cache_line(n)
        self.logs[:], self.weights[:], self.total, self.ess = 0.0, 1.0, float(n), float(n)
        self._spare = np.empty(n + 1, np.intp), on_cache_line(*first.shape)  # new pages are slow
        self.log_ratio = self._offset = self.log_reference = 0.0
        self._families: Ints = np.arange(BLOCKS + 1) * n // BLOCKS  # of the first particles' blocks

    @property
    def rule(self) -> str:
        return self.scheme.rule or self.chooser.rule

    def observing(
        self, weigher: Weigher, intervals: list[Interval], workers: Workers
    ) -> Iterator[Moments]:
        """Move to each interval's end in turn, take in its data, and yield the moments there."""
        # Theorem 2 of Baños et al.: E[f(X) | data] is sum(Z f(X)) / sum(Z) over the particles.
        # Their Proposition 13 never resamples, so on a long series one particle takes all weight.
        for interval, nodes, program, k in self._planned(weigher, intervals):
            spent = self.scheme.resample and self.ess < self.n / 2
            ancestors = self._ancestors() if spent else None
            sums = np.empty((len(self.x) + len(self.unknown), BLOCKS, 4))
            reference = 0.0 if interval.datum is None else weigher.log_reference(interval)
            if program:
                top = self._cross_natively(program, k, ancestors, sums[0])
                self._offset += program.constants[k] - reference
            else:
                if ancestors is not None:
                    self._resample(ancestors)
                self._offset += self._cross(weigher, interval, nodes, workers)
                top = particles.block_sums(self.logs, self.weights, self.x[0], sums[0])
            self.time, self.step = interval.end, self.step + len(nodes)
            self.log_reference += reference
            yield self._moments(top, sums)

    def view(self) -> View:
        return View(self.x, self.unknown, bool(self.scheme.signal.shape))

    def scores(self) -> Floats:
        """Return the unknowns' normal scores under their priors, (unknowns, n)."""
        return self._scores

    def swarm(self) -> Swarm:
        return Swarm(self.scheme.signal, self.x, self.parameters, self.unknown, self.weights)

    def likelihood_error(self) -> float:
        """Estimate the log-likelihood's error from the weight left to each first family."""
        # The families are independent estimates of the likelihood, so the scatter of their shares
        # gives its relative error, which is the error of its logarithm.
        shares = np.diff(np.append(0.0, self.weights.cumsum())[self._families]) / self.total
        expected = np.diff(np.arange(BLOCKS + 1) * self.n // BLOCKS) / self.n
        return math.sqrt(((shares - expected) ** 2).sum() * BLOCKS / (BLOCKS - 1))

    def _planned(
        self, weigher: Weigher, intervals: list[Interval]
    ) -> Iterator[tuple[Interval, Nodes, Program | None, int]]:
        """Yield each interval with its nodes, and any native program with its place in that."""
        signal, given = self.scheme.signal, self.scheme.substeps
        exact = isinstance(signal, OrnsteinUhlenbeck | CIR | GBM) and not self.unknown
        size = max(BATCH // given, 1) if given else 1  # steps are chosen from the latest particles
        for first in range(0, len(intervals), size):
            batch = intervals[first : first + size]
            if not given:
                self.chosen.append(self.chooser.choose(self.swarm(), weigher, batch[0]))
            all_nodes = [interval.nodes(given or self.chosen[-1], self.rule) for interval in batch]
            # The kernel crosses an interval in one call, on one thread.
            short = self.n <= CHUNK and self.n * max(map(len, all_nodes)) <= CALL_WORK
            program = program_of(signal, weigher, batch, all_nodes) if exact and short else None
            yield from ((batch[k], nodes, program, k) for k, nodes in enumerate(all_nodes))

    def _cross_natively(
        self, program: Program, k: int, ancestors: Ints | None, sums: Floats
    ) -> float:
        """Resample, move and weigh in one pass over the particles, and return the `top`."""
        before, (room, spare) = self.x, self._spare
        if ancestors is not None:
            self.x, self._spare = spare, (room, before)
        moves = Stream(self.key, 0, self.n, self.step, Channel.FACTOR)
        swarm = before[0], ancestors, self.x[0], self.logs, self.weights, sums
        return sweeps.cross(program, k, self.parameters, moves, *swarm)

    def _cross(self, weigher: Weigher, interval: Interval, nodes: Nodes, workers: Workers) -> float:
        """Move the particles and add to their log-weights, and return the term common to all."""
        job = partial(_moved, self.scheme.signal, weigher, interval, nodes)
        parts = (
            list(run(job, self._chunks(), workers, "particles"))
            if self.n > CHUNK
            else [job(self._chunks()[0])]
        )
        self.x, self.logs, constant = parts[0]
        if len(parts) > 1:
            self.x, self.logs = (
                np.concatenate([part[k] for part in parts], axis=-1) for k in (0, 1)
            )
        return constant

    def _chunks(self) -> list[Particles]:
        if self.n <= CHUNK:
            return [
                Particles(
                    self.x,
                    self.parameters,
                    self.unknown,
                    self.logs,
                    Stream(self.key, 0, self.n, self.step),
                )
            ]
        return [
            Particles(
                self.x[:, part],
                np.ascontiguousarray(self.parameters[:, part]) if self.unknown else self.parameters,
                {name: values[part] for name, values in self.unknown.items()},
                self.logs[part],
                Stream(self.key, part.start, len(self.logs[part]), self.step),
                shared=True,
            )
            for part in (slice(first, first + CHUNK) for first in range(0, self.n, CHUNK))
        ]

    def _moments(self, top: float, sums: Floats) -> Moments:
        """Finish the `sums`, of which the first coordinate's are given."""
        rows = [*self.x, *self.unknown.values()]
        for row, block_sums in zip(rows[1:], sums[1:], strict=True):
            particles.block_sums(None, self.weights, row, block_sums)
        if top == -np.inf:
            raise ValueError(f"the data at time {self.time:g} is impossible for every particle")
        totals = sums.sum(axis=1).ravel().tolist()
        if not all(map(math.isfinite, [top, *totals])):
            raise ValueError(
                f"the signal or its likelihood leaves the range of floats by time {self.time:g}"
            )
        # The effective number of particles is sum(w)^2 / sum(w^2).
        self.total, self.ess = totals[0], totals[0] ** 2 / totals[1]
        self.log_ratio = self._offset + top + math.log(self.total / self.n)
        return Moments(sums, [row[0] for row in rows])

    def _ancestors(self) -> Ints:
        # Systematic resampling: one uniform places n evenly spaced points on the summed weights.
        # It is less noisy than n independent draws, and keeps the particles in order.
        stream, room = Stream(self.key, 0, 1, self.step, Channel.RESAMPLING), self._spare[0]
        particles.choose_ancestors(self.weights, self.total, stream.uniforms(1)[0, 0], room)
        self._families = room[:-1].searchsorted(self._families)
        # The weights start again at 1, and the offset keeps the likelihood so far.
        self._offset = self.log_ratio
        return room[:-1]

    def _resample(self, ancestors: Ints) -> None:
        room, spare = self._spare
        self.x, self._spare = self.x.take(ancestors, 1, spare, "clip"), (room, self.x)
        self.logs[:] = 0.0
        if self.unknown:
            self._scores = self._scores[:, ancestors]
            self._move()

    def _move(self) -> None:
        """Liu and West's move on the scores, given the signal, which keeps means and covariances.

        Its width shrinks with the number of particles, so the filter stays consistent.
        """
        signal, (p, n) = self.scheme.signal, self._scores.shape
        assert isinstance(signal, Parametric)
        x, mean = (
            self.x - self.x.mean(axis=1, keepdims=True),
            self._scores.mean(axis=1, keepdims=True),
        )
        # scores (p, n) <- fit + sqrt(1 - h^2) gaps + h root Z, where fit is the regression on the
        # signal and gaps its residual. Without the move, resampling leaves ever fewer distinct
        # values of a constant parameter. Moving normal scores keeps each inside its prior.
        gaps = self._scores - mean
        gaps -= (gaps @ x.T) @ np.linalg.pinv(x @ x.T) @ x
        root = symmetric_root(gaps @ gaps.T / n)
        # h is Silverman's bandwidth for p dimensions.
        width = min((4 / (n * (p + 2))) ** (1 / (p + 4)), 0.5)
        noise = Stream(self.key, 0, n, self.step, Channel.MOVES).normals(p)
        self._scores += width * root @ noise - (1 - math.sqrt(1 - width**2)) * gaps
        # Back from scores to parameters by a table: SciPy's quantiles are too slow for every move.
        place = np.clip(
            (self._scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1.001
        )
        self.unknown = {}
        for (name, table), at in zip(self._tables.items(), place, strict=True):
            k, continuous = at.astype(np.intp), hasattr(sampler_of(signal).values[name], "pdf")
            self.unknown[name] = table[k] + continuous * (at - k) * np.diff(table)[k]
        self.parameters = sampler_of(signal).parameters(self.unknown)


def _moved(
    signal: Process, weigher: Weigher, interval: Interval, nodes: Nodes, chunk: Particles
) -> tuple[Floats, Floats, float]:
    """Return the particles and log-weights at the interval's end, and the term common to all."""
    if chunk.shared:  # an executor may run a chunk twice
        chunk = chunk._replace(x=chunk.x.copy(), logs=chunk.logs.copy())
    return chunk.x, chunk.logs, cross(signal, weigher, interval, nodes, chunk)[1]


def cross(
    signal: Process,
    weigher: Weigher,
    interval: Interval,
    nodes: Nodes,
    chunk: Particles,
    first: Floats | None = None,
) -> tuple[Floats, float]:
    """Move and weigh particles in place, and return their integrals and the term common to all.

    `first` takes their values after the first move.
    """
    x, logs, seen, constant = chunk.x, chunk.logs, interval.datum is not None, 0.0
    parts = x, chunk.unknown, bool(signal.shape)
    sums = np.zeros((weigher.n_sums(sum(weight > 0 for _, weight, _ in nodes)), len(logs)))
    sampler, now = sampler_of(signal), interval.start
    for k, (t, weight, marks) in enumerate(nodes):
        if t > now:
            stream = chunk.stream.at(chunk.stream.step + k, Channel.FACTOR)
            sampler.advance(x, chunk.parameters, now, t - now, stream, x)
        if k == 1 and first is not None:
            first[:] = x
        if seen and (weight or marks):
            constant += weigher.add(interval, View(*parts, t), weight, marks, sums, logs)
        now = t
    return sums, constant + (weigher.close(interval, View(*parts), sums, logs) if seen else 0.0)
