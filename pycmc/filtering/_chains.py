"""Metropolis chains on a particle filter's estimate of the likelihood."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._random import new_key
from ..processes import ParametricSampler
from ._cloud import SCORES
from ._sweep import History, Sweep

_STARTS = 1 << 16  # quantiles that stand for the prior of the signal's start


class Posterior:
    """The unknown parameters by their normal scores, in which the prior is standard normal."""

    def __init__(self, sweep: Sweep, sampler: ParametricSampler, names: list[str]) -> None:
        from scipy.special import ndtr

        self.sweep, self.sampler, self.names = sweep, sampler, names
        # Tables, since SciPy's quantiles would take longer than a run of the filter.
        self.tables = [sampler.quantiles(name, ndtr(SCORES)) for name in names]
        self.continuous = [hasattr(sampler.values[name], "pdf") for name in names]
        levels = (np.arange(_STARTS) + 0.5) / _STARTS
        self.starts = [
            sampler.quantiles(name, levels) if name in sampler.unknown else np.array([value])
            for name, value in sampler.values.items()
            if name.startswith("start")
        ]

    def values(self, scores: Floats) -> dict[str, Any]:
        """Return each parameter at `scores`, (parameters, ...)."""
        return {
            name: np.interp(z, SCORES, table)
            if continuous
            else table[np.minimum(SCORES.searchsorted(z), len(SCORES) - 1)]
            for name, table, continuous, z in zip(
                self.names, self.tables, self.continuous, scores, strict=True
            )
        }

    def likelihoods(self, scores: Floats, rng: np.random.Generator, room: History) -> Floats:
        """Return a fresh estimate of the log-likelihood up to each time, as `Sweep.run` does."""
        values, start = self.values(scores), np.empty(room.x.shape[1:])
        for row, table in zip(start, self.starts, strict=True):
            row[:] = table[rng.integers(_STARTS, size=len(row))] if len(table) > 1 else table
        rows = self.sampler.kernel_rows(self.sampler.values | values)
        return self.sweep.run(start, np.array(rows, float)[:, None], values, new_key(rng), room)


class State(NamedTuple):
    scores: Floats
    log_likelihood: float
    path: Floats  # (times, coordinates)


class Stretch(NamedTuple):
    """Some steps of one chain."""

    scores: Floats  # (steps, parameters)
    log_likelihood: Floats
    paths: Floats  # (steps, times, coordinates)
    accepted: Any  # (steps,) of bool
    impossible: Ints  # (times,): the proposals whose likelihood fell to 0 there

    def last(self) -> State:
        return State(self.scores[-1], self.log_likelihood[-1], self.paths[-1])


def advanced(
    posterior: Posterior, n: int, root: Floats, n_steps: int, chain: tuple[State, list[int]]
) -> Stretch:
    """Take steps of a chain from its state and a seed, by proposals ``scores + root @ normals``."""
    # Andrieu, Doucet and Holenstein (2010): the filter's likelihood is unbiased, so a chain that
    # keeps its last estimate has the exact posterior as its limit, for any number of particles.
    # A path drawn from the accepted run's ancestry has the exact smoothing law too.
    (scores, log_likelihood, path), rng = chain[0], np.random.default_rng(chain[1])
    room, n_times = posterior.sweep.room(n), len(path)
    out = Stretch(
        np.empty((n_steps, len(scores))),
        np.empty(n_steps),
        np.empty((n_steps, *path.shape)),
        np.zeros(n_steps, bool),
        np.zeros(n_times, np.intp),
    )
    moves, slack = rng.standard_normal(out.scores.shape) @ root.T, rng.exponential(size=n_steps)
    for k in range(n_steps):
        new = scores + moves[k]
        if np.abs(new).max() < SCORES[-1]:
            found = posterior.likelihoods(new, rng, room)
            if len(found) < n_times:
                out.impossible[len(found)] += 1
            elif found[-1] - log_likelihood - (new @ new - scores @ scores) / 2 + slack[k] > 0:
                scores, log_likelihood, path = new, found[-1], _ancestry(room, rng)
                out.accepted[k] = True
        out.scores[k], out.log_likelihood[k], out.paths[k] = scores, log_likelihood, path
    return out


def started(posterior: Posterior, n: int, candidates: Floats, rng: np.random.Generator) -> State:
    """Return a state at the first of `candidates` at which the data is possible."""
    room, times, failed = posterior.sweep.room(n), posterior.sweep.times, []
    for scores in candidates:
        if len(found := posterior.likelihoods(scores, rng, room)) == len(times):
            return State(scores, found[-1], _ancestry(room, rng))
        failed.append(len(found))
    raise ValueError(
        f"no chain can start: the likelihood was minus infinity in {len(failed)} tries with "
        f"{n:,} particles, most often at {datum(posterior.sweep, np.bincount(failed).argmax())}"
    )


def noise(
    posterior: Posterior, n: int, scores: Floats, rng: np.random.Generator
) -> tuple[float, int]:
    """Return the deviation of the log-likelihood's estimate, and the datum that adds most to it."""
    room, n_times = posterior.sweep.room(n), len(posterior.sweep.times)
    runs = [posterior.likelihoods(scores, rng, room) for _ in range(24)]
    whole = np.array([run for run in runs if len(run) == n_times])
    if len(whole) < len(runs) / 2:
        return math.inf, int(np.bincount([len(run) for run in runs])[:n_times].argmax())
    return float(whole[:, -1].std(ddof=1)), int(np.diff(whole, prepend=0).var(axis=0).argmax())


def datum(sweep: Sweep, k: Any) -> str:
    """Name an observation for a message."""
    return f"the observation at time {sweep.times[k]:g} (position {k})"


def _ancestry(room: History, rng: np.random.Generator) -> Floats:
    reached = room.weights[-1].cumsum()
    at, line = int(reached.searchsorted((1 - rng.random()) * reached[-1])), []
    for k in range(len(room.x) - 1, -1, -1):
        line.append(at)
        at = room.ancestors.item(k, at)
    return room.x[np.arange(len(line)), :, line[::-1]]
