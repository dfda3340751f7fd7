"""The part of a tranche's jump in a partial shock that no CDS position can follow.

CDS gain a sum over the names hit. The tranche's jump is its mean, plus such a sum, plus a
remainder that is uncorrelated with both. The sweep gives the first two, and the remainder's
variance takes a revaluation for each set of names hit.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._parallel import Workers, run
from ..._random import as_generator
from ...curves import Curve
from .._engine import EXACT, count_law
from ..models import Dynamic, JumpRates, Slopes
from ..pricing import ORDER, StateLegs, TrancheLegs
from .hit_sets import stratified_sets

MOST_SETS = 4096
# Sampled sets are revalued on few dates and scenarios. On CDX 45, that moves the variance by
# a few hundredths of its standard error.
_SAMPLING_ORDER, _ROUGH, SAMPLING_TOLERANCE = 3, 3e-5, 1e-6
_LARGE = 50  # names
_CHUNK = 1 << 16  # sets x names in one task


class Remainder(NamedTuple):
    """Remainders on sets of names hit, each scaled so that its square adds to the variance."""

    columns: Floats  # (tranches, sets)
    draws: Ints | None = None  # (strata,): how many of the sets each has, if they were sampled

    def standard_error(self, weights: Floats) -> Floats:
        """Return that of the variance of ``weights @ tranches``."""
        if (draws := self.draws) is None:
            return np.zeros(len(weights))
        squares = (weights @ self.columns) ** 2
        means = np.add.reduceat(squares, draws.cumsum() - draws, axis=1) / draws
        deviations = squares - means.repeat(draws, axis=1)
        return np.sqrt(deviations**2 @ (draws / (draws - 1)).repeat(draws))


def sweep_accuracy(model: Dynamic, events: JumpRates) -> tuple[int, float]:
    """Return the order of the legs and the scenarios' tolerance for a hedge's own sweep.

    Beside a sampled variance, a large pool's notionals can do with Simpson's rule. That keeps
    ten digits on CDX 45, and six or seven where hazards are several percent.
    """
    if len(model.pool) >= _LARGE and (shocks := _partial(events)):
        hit = events.hits[events.conditioned[shocks]].max(axis=0) > 0
        if not _alike(model.traits, hit):
            return _SAMPLING_ORDER, 1e-10
    return ORDER, EXACT


def partial_shock_remainder(
    model: Dynamic, legs: TrancheLegs, discount: Curve, jumps: Slopes, rng: Any, workers: Workers
) -> Remainder:
    """Return the remainders of all the partial shocks, summed exactly if there are few sets."""
    explained = _Explained(model.jump_rates(legs.state), jumps)
    rates, hits, shocks = explained.rates, explained.hits, explained.partial
    if not shocks:
        return Remainder(np.empty((len(legs.tranches), 0)))

    # Among names that are alike, only the number hit matters.
    if classes := _alike(model.traits, hits[shocks].max(axis=0) > 0):
        counts = np.array(list(product(*(range(len(members) + 1) for members in classes))))
        sets = np.zeros((len(counts), hits.shape[1]), dtype=bool)
        for members, count in zip(classes, counts.T, strict=True):
            sets[:, members] = np.arange(len(members)) < count[:, None]
        exact = StateLegs(model, legs.tranches, legs.weights, legs.state, EXACT)
        changes, columns = _jumps(exact, sets, workers), []
        for j in shocks:
            chance = np.ones(len(sets))
            for members, count in zip(classes, counts.T, strict=True):
                chance *= count_law(hits[j, members])[count]
            columns.append(np.sqrt(rates[j] * chance) * (changes - explained.on_sets(j, sets)).T)
        return Remainder(np.hstack(columns))

    if len(model.pool) < _LARGE:
        legs = TrancheLegs.of(model, legs.tranches, discount, legs.state, _SAMPLING_ORDER)
    sampled = StateLegs(model, legs.tranches, legs.weights, legs.state, SAMPLING_TOLERANCE)
    chances, draws, drawn = zip(*stratified_sets(hits[shocks], as_generator(rng)), strict=True)
    sets, counts = np.vstack(drawn), np.concatenate(draws)
    fewer = sampled.rougher(np.vstack((legs.state.alive, ~sets)), _ROUGH)
    left = _jumps(fewer, sets, workers) - np.vstack(list(map(explained.on_sets, shocks, drawn)))
    shares = np.concatenate([rates[j] * each for j, each in zip(shocks, chances, strict=True)])
    return Remainder(np.sqrt(shares / counts).repeat(counts) * left.T, counts)


def one_draw_of_remainder(
    legs: StateLegs,
    events: JumpRates,
    jumps: Slopes,
    alive: Bools,
    rows: Ints,
    rng: "np.random.Generator",
) -> Floats:
    """Return an unbiased estimate of one tranche's variance, from one set a shock, for each row.

    `alive` and `jumps` are by state, and `rows` lists states, which may be repeated.
    """
    variance = np.zeros(len(rows))
    if not (len(rows) and (explained := _Explained(events, jumps)).partial):
        return variance
    distinct, places = np.unique(rows, return_inverse=True)
    hits = explained.hits[explained.partial, None]
    drawn = rng.random((len(hits), len(rows), alive.shape[1])) < hits
    states = np.vstack((alive[distinct], *(alive[rows] & ~drawn)))
    gains = legs.rougher(states, _ROUGH).gains(states)[:, 0]
    after = gains[len(distinct) :].reshape(len(hits), -1)
    for j, sets, changes in zip(explained.partial, drawn, after - gains[places], strict=True):
        variance += explained.rates[j] * (changes - explained.by_row(j, sets, rows)) ** 2
    return variance


class _Explained:
    """The mean of the jumps when conditioned shock j hits `sets`, plus the sum over their names."""

    def __init__(self, events: JumpRates, jumps: Slopes) -> None:
        self.rates, self.hits = events.shocks[events.conditioned], events.hits[events.conditioned]
        self.partial = _partial(events)
        self._means = jumps.shocks[:, events.conditioned]
        self._luck = jumps.names_after / np.where(self.hits < 1, 1 - self.hits, np.inf)

    def on_sets(self, j: int, sets: Bools) -> Floats:
        """Return (sets, positions)."""
        return self._means[:, j] + (sets - self.hits[j]) @ self._luck[:, j].T

    def by_row(self, j: int, sets: Bools, rows: Ints) -> Floats:
        """Return (sets,), where set k is for position ``rows[k]``."""
        return self._means[rows, j] + ((sets - self.hits[j]) * self._luck[rows, j]).sum(axis=1)


def _partial(events: JumpRates) -> list[int]:
    """Return which of the conditioned shocks can arrive now, and leave who is hit to chance."""
    rates, hits = events.shocks[events.conditioned], events.hits[events.conditioned]
    return np.flatnonzero((rates > 0) & ((hits > 0) & (hits < 1)).any(axis=1)).tolist()


def _jumps(legs: StateLegs, sets: Bools, workers: Workers) -> Floats:
    """Return (sets, tranches): the payment plus the change in value if a set defaults now."""
    alive = np.vstack((legs.state.alive, ~sets))
    chunks = np.array_split(alive, min(math.ceil(alive.size / _CHUNK), len(alive)))
    gains = np.vstack(list(run(legs.gains, chunks, workers, "sets of names")))
    return gains[1:] - gains[0]


def _alike(traits: Floats, among: Bools) -> list[Ints]:
    """Group the names `among` that nothing tells apart, if that leaves at most `MOST_SETS`."""
    classes: dict[bytes, list[int]] = {}
    n_sets = 1
    for i in np.flatnonzero(among).tolist():
        members = classes.setdefault((traits[i] + 0.0).tobytes(), [])  # adding 0 turns -0 into 0
        members.append(i)
        if (n_sets := n_sets // len(members) * (len(members) + 1)) > MOST_SETS:
            return []
    return [np.array(members) for members in classes.values()]
