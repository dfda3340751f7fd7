"""The log likelihood of a panel, with its derivatives.

Between visits a subject contributes P(s, t)[from, to] (Kalbfleisch and Lawless 1985). Where the
state is not known, at a censored or misclassified visit or a change of rates, the forward algorithm
sums over it. So histories are cut at each known state into independent runs, most of one step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints, check_size
from ..._native import panels as native
from ._model import Model
from ._visits import Visits

# The work of a step grows with the largest exit rate times its length, so that has a limit.
MOST_JUMPS = 5000.0
_CHUNK_VALUES = 1 << 17  # rates in a chunk, which then stays in the cache
_NUDGE = 1e-6  # for differences of the exact gradient
_ROUGH = 1e-10  # the Poisson weight at which their series may stop


class Steps(NamedTuple):
    """Spans of constant rates, in order."""

    years: Floats
    x: Floats  # (steps, columns)
    jumps: Bools  # ends with an entry at that very time
    before: Ints  # the codes at either end
    after: Ints
    opens: Bools  # starts a run
    row: Ints  # the visit that it leads to


class Chunk(NamedTuple):
    """Runs of about one length, padded with steps that do nothing."""

    years: Floats  # (steps, runs)
    jumps: Floats
    x: Floats  # (steps, columns, runs)
    codes: Ints  # (steps + 1, runs)
    weights: Floats  # (runs,)
    row: Ints


def steps_of(model: Model, visits: Visits) -> Steps:
    """Cut the intervals between visits at the model's breaks."""
    first, blank = visits.first, len(model.sets) - 1
    ends = np.flatnonzero(~first)
    piece = np.searchsorted(model.breaks, visits.times[ends - 1], "right")
    count = np.maximum(np.searchsorted(model.breaks, visits.times[ends]) - piece, 0) + 1
    check_size(int(count.sum()) * (model.acts.shape[1] + 6), "the panel's intervals")
    row = np.repeat(ends, count)
    k = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
    piece, closes = np.repeat(piece, count) + k, k == np.repeat(count, count) - 1
    edges = np.concatenate(([-np.inf], model.breaks, [np.inf]))
    start = np.maximum(visits.times[row - 1], edges[piece])
    years = np.minimum(visits.times[row], edges[piece + 1]) - start
    sure = model.sets.sum(axis=1) == 1
    sure &= ~model.sets[:, model.errors.ravel()].any(axis=1)
    return Steps(
        years,
        model.design(visits.covariates[row - 1], start),
        closes & visits.entries(model.exact)[row],
        visits.codes[row - 1] + len(model.sets) * first[row - 1],
        np.where(closes, visits.codes[row], blank),
        (k == 0) & (first | sure[visits.codes])[row - 1],
        row,
    )


def chunks_of(model: Model, steps: Steps, weights: Floats) -> Iterator[Chunk]:
    """Group the runs, each of which counts `weights` times."""
    starts = np.flatnonzero(steps.opens)
    lengths = np.diff(starts, append=len(steps.opens))
    sizes = np.ceil(np.log2(lengths))
    for size in np.unique(sizes):
        first, length, weight = (a[sizes == size] for a in (starts, lengths, weights))
        # Lanes share a series, so like lengths go together; and equal runs come out side by side.
        mixed = steps.x[first] @ np.sqrt(np.arange(2.0, steps.x.shape[1] + 2))
        kind = steps.before[first] * len(model.sets) + steps.after[first]
        order = np.lexsort((mixed + np.pi * kind, steps.years[first], length))
        first, length, weight = first[order], length[order], weight[order]
        if size == 0:
            new = np.arange(len(first)) == 0
            for column in (steps.years, steps.jumps, steps.before, steps.after, *steps.x.T):
                values = column[first]
                new[1:] |= values[1:] != values[:-1]
            first, length = first[new], length[new]
            weight = np.add.reduceat(weight, np.flatnonzero(new))
        check_size(8 * int(length[-1]) * max(model.acts.shape), "one subject's visits")
        width = max(_CHUNK_VALUES // (length[-1] * len(model.acts)) // 8 * 8, 8)
        for part in (slice(k, k + width) for k in range(0, len(first), width)):
            k = np.arange(length[part][-1])[:, None]
            real, at = k < length[part], first[part] + np.minimum(k, length[part] - 1)
            after = np.where(real, steps.after[at], len(model.sets) - 1)
            yield Chunk(
                steps.years[at] * real,
                1.0 * (steps.jumps[at] & real),
                steps.x[at].transpose(0, 2, 1).copy(),
                np.vstack((steps.before[at[0]], after)),
                weight[part],
                steps.row[at],
            )


class Likelihood:
    """The log likelihood as a function of the model's parameters."""

    def __init__(self, model: Model, chunks: list[Chunk]) -> None:
        self.model, self.chunks = model, chunks
        self.size = sum(chunk.years.size for chunk in chunks) * len(model.acts)

    def impossible(self, theta: Floats) -> Ints:
        """Return the visits that no rates can explain, at most one for each run."""
        found = []
        for chunk in self.chunks:
            shape = (len(chunk.years), len(self.model.acts), len(chunk.weights))
            rates, seen = np.full(shape, 1 / len(self.model.states)), self._seen(theta, chunk)
            zero = self._kernel(chunk._replace(years=np.sign(chunk.years)), rates, seen)[0] == 0
            found.append(chunk.row[zero & (zero.cumsum(axis=0) == 1)])
        return np.sort(np.concatenate(found))

    def at_limit(self, theta: Floats) -> tuple[str, ...]:
        """Name the fastest move out of each state whose exits have run to `MOST_JUMPS`."""
        found, sources = set(), self.model.moves[0]
        for chunk in self.chunks:
            jumps = self._rates(theta, chunk) * chunk.years[:, None]  # (steps, moves, runs)
            for state in np.unique(sources):
                own = jumps * (sources == state)[:, None]
                found.update(own.argmax(axis=1)[own.sum(axis=1) > 0.99 * MOST_JUMPS].tolist())
        return tuple(map(self.model.move_name, sorted(found)))

    def __call__(self, theta: Floats, outer: bool = False) -> tuple[float, Floats, Floats]:
        """Return the value, the gradient and, if `outer`, the sum of the scores' outer products."""
        value, gradient, products = 0.0, np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        for chunk in self.chunks:
            part, slope, square = self._of_chunk(theta, chunk, outer)
            if part == -np.inf:
                return part, gradient, products
            value, gradient, products = value + part, gradient + slope, products + square
        return value, gradient, products

    def information(self, theta: Floats) -> Floats:
        """Return minus the Hessian, from differences of the exact gradient."""
        total = np.zeros((len(theta),) * 2)
        for chunk in self.chunks:
            if len(chunk.years) == 1 and not self.model.errors.size:
                total += self._single_steps(theta, chunk)
                continue
            base = self._of_chunk(theta, chunk)[1]
            for k, nudge in enumerate(_NUDGE * np.eye(len(theta))):
                total[k] += self._of_chunk(theta - nudge, chunk)[1] - base
        return (total + total.T) / (2 * _NUDGE)

    def _single_steps(self, theta: Floats, chunk: Chunk) -> Floats:
        # A run of one step feels the coefficients only through its own log rates, so one nudge
        # for each rate serves all covariates: H[r, a, s, b] = sum over runs of h[r, s] x[a] x[b].
        acts, x = self.model.acts, chunk.x[0]
        rates, seen = self._rates(theta, chunk), self._seen(theta, chunk)
        base = self._kernel(chunk, rates, seen, _ROUGH)[1][0]
        squares = (x[:, None] * x * chunk.weights).reshape(-1, x.shape[1]).T
        found = np.empty((len(acts), len(acts), len(x), len(x)))
        for r, kept in enumerate(rates[0].copy()):
            rates[0, r] *= np.exp(-_NUDGE)
            change = self._kernel(chunk, rates, seen, _ROUGH)[1][0] - base
            found[r], rates[0, r] = (change @ squares).reshape(found.shape[1:]), kept
        return found.transpose(0, 2, 1, 3)[acts][:, acts]

    def _of_chunk(
        self, theta: Floats, chunk: Chunk, outer: bool = False
    ) -> tuple[float, Floats, Floats | float]:
        model, weights = self.model, chunk.weights
        rates, seen = self._rates(theta, chunk), self._seen(theta, chunk)
        scales, by_rate, by_seen = self._kernel(chunk, rates, seen)
        if not scales.min() > 1e-300:
            return -np.inf, np.zeros(len(theta)), 0.0
        value = float(np.log(scales).sum(axis=0) @ weights)
        by_error = np.empty((0, len(weights)))
        if by_seen is not None:
            slopes = model.evidence_slopes(theta)
            by_error = np.array([np.einsum("lnj,ljn->n", s[chunk.codes], by_seen) for s in slopes])
        by_term = (by_rate @ (chunk.x * weights).transpose(0, 2, 1)).sum(axis=0)
        gradient = np.concatenate((by_term[model.acts], by_error @ weights))
        if not outer:
            return value, gradient, 0.0
        root = np.sqrt(weights)
        scores = np.einsum("lrn,lcn->rcn", by_rate, chunk.x * root)[model.acts]
        scores = np.vstack((scores, by_error * root))
        return value, gradient, scores @ scores.T

    def _rates(self, theta: Floats, chunk: Chunk) -> Floats:
        logs = self.model.coefficients(theta) @ chunk.x
        return np.exp(np.minimum(logs, 300.0, out=logs), out=logs)

    def _seen(self, theta: Floats, chunk: Chunk) -> Floats:
        table = self.model.evidence(theta).T
        return np.ascontiguousarray(table.take(chunk.codes, axis=1).transpose(1, 0, 2))

    def _kernel(
        self, chunk: Chunk, rates: Floats, seen: Floats, tail: float = 1e-15
    ) -> tuple[Floats, Floats, Floats | None]:
        model, scales, by_rate = self.model, np.empty_like(chunk.years), np.empty_like(rates)
        by_seen = np.empty_like(seen) if model.errors.size else None
        inputs = (model.moves, model.unseen, rates, chunk.years, chunk.jumps, seen)
        if not native.scores(*inputs, MOST_JUMPS, tail, scales, by_rate, by_seen):
            scales[:] = by_rate[:] = 0.0
        return scales, by_rate, by_seen
