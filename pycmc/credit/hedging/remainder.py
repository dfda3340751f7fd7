"""The part of a tranche's jump in a partial shock that no CDS position can follow.

CDS gain a sum over the names hit. The tranche's jump is its mean, plus such a sum, plus a
remainder that is uncorrelated with both. The sweep gives the first two, and the remainder's
variance takes a revaluation for each set of names hit.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Bools, Floats
from ..._random import as_generator
from ...curves import Curve
from .._engine import EXACT, count_law
from ..market import PoolState
from ..models import Dynamic, JumpRates, Slopes, recoveries_at
from ..pricing import ORDER, TrancheLegs

MOST_SETS = 4096
_STRATA, _EXTRA_DRAWS = 40, 40  # for each shock
_SAMPLING_ORDER, _SAMPLING_TOLERANCE = 3, 1e-7


class Remainder(NamedTuple):
    """Remainders on sets of names hit, each scaled so that its square adds to the variance."""

    exact: Floats  # (tranches, sets)
    strata: list[Floats]  # each (tranches, draws), where the sets were sampled

    def columns(self) -> Floats:
        return np.hstack((self.exact, *self.strata))

    def standard_error(self, weights: Floats) -> Floats:
        """Return that of the variance of ``weights @ tranches``."""
        squares = [(weights @ draws) ** 2 for draws in self.strata]
        noise = sum(each.var(axis=1, ddof=1) * each.shape[1] for each in squares)
        return np.sqrt(noise + np.zeros(len(weights)))


def partial_shock_remainder(
    model: Dynamic, legs: TrancheLegs, discount: Curve, jumps: Slopes, rng: Any
) -> Remainder:
    """Return the remainders of all the partial shocks, summed exactly if there are few sets."""
    nothing = np.empty((len(legs.tranches), 0))
    unexplained = _Unexplained(model.jump_rates(legs.state), jumps)
    rates, hits, partial = unexplained.rates, unexplained.hits, unexplained.partial
    if not partial:
        return Remainder(nothing, [])
    # Among names that are alike, only the number hit matters.
    classes = _alike(model.traits, hits[partial].max(axis=0) > 0)
    exact = math.prod(len(members) + 1 for members in classes) <= MOST_SETS
    order, tolerance = (ORDER, EXACT) if exact else (_SAMPLING_ORDER, _SAMPLING_TOLERANCE)
    legs = TrancheLegs.of(model, legs.tranches, discount, legs.state, order)
    revalue = _Revaluation(model, legs, tolerance)

    if exact:
        counts = np.array(list(product(*(range(len(members) + 1) for members in classes))))
        sets = np.zeros((len(counts), hits.shape[1]), dtype=bool)
        for members, count in zip(classes, counts.T, strict=True):
            sets[:, members] = np.arange(len(members)) < count[:, None]
        changes, columns = revalue.jumps(sets), []
        for j in partial:
            chance = np.ones(len(sets))
            for members, count in zip(classes, counts.T, strict=True):
                chance *= count_law(hits[j, members])[count]
            columns.append(np.sqrt(rates[j] * chance) * unexplained(j, sets, changes).T)
        return Remainder(np.hstack(columns), [])
    generator = as_generator(rng)
    strata = [
        np.sqrt(rates[j] * weight / len(sets)) * unexplained(j, sets, revalue.jumps(sets)).T
        for j in partial
        for weight, sets in _stratified_sets(hits[j], generator)
    ]
    return Remainder(nothing, strata)


def one_draw_of_remainder(
    model: Dynamic, legs: TrancheLegs, events: JumpRates, jumps: Slopes, rng: "np.random.Generator"
) -> Floats:
    """Return an unbiased estimate of the variance from one set a shock, to average over paths."""
    variance = np.zeros(len(legs.tranches))
    if len(events.conditioned) and (unexplained := _Unexplained(events, jumps)).partial:
        revalue = _Revaluation(model, legs, _SAMPLING_TOLERANCE)
        for j in unexplained.partial:
            sets = rng.random((1, len(events.own))) < unexplained.hits[j]
            variance += unexplained.rates[j] * unexplained(j, sets, revalue.jumps(sets))[0] ** 2
    return variance


class _Unexplained:
    """The remainders of the `changes` in value when conditioned shock j hits `sets`."""

    def __init__(self, events: JumpRates, jumps: Slopes) -> None:
        self.rates, self.hits = events.shocks[events.conditioned], events.hits[events.conditioned]
        unsure = ((self.hits > 0) & (self.hits < 1)).any(axis=1)
        self.partial: list[int] = np.flatnonzero((self.rates > 0) & unsure).tolist()
        self._means = jumps.shocks[:, events.conditioned]
        self._luck = jumps.names_after / np.where(self.hits < 1, 1 - self.hits, np.inf)

    def __call__(self, j: int, sets: Bools, changes: Floats) -> Floats:
        return changes - self._means[:, j] - (sets - self.hits[j]) @ self._luck[:, j].T


class _Revaluation:
    def __init__(self, model: Dynamic, legs: TrancheLegs, tolerance: float) -> None:
        self._pool, self._legs = model.pool, legs
        self._write_downs = model.revaluation(legs.tranches, legs.state.time, legs.times, tolerance)
        self._before = self._gains(state := legs.state)
        ordinary = recoveries_at(model, state.time)[0]
        self._state = state._replace(recovery=np.where(state.alive, ordinary, state.recovery))

    def jumps(self, sets: Bools) -> Floats:
        """Return (sets, tranches): the payment plus the change in value if a set defaults now."""
        gains = [self._gains(self._state.after(self._pool, hit)) for hit in sets]
        return np.array(gains) - self._before

    def _gains(self, state: PoolState) -> Floats:
        legs = TrancheLegs(self._legs.tranches, self._legs.weights, state)
        protection, annuity = legs.values(self._write_downs(state))
        annuity += legs.weights.stubs * (1 - legs.outstanding)
        return legs.written + protection - legs.spreads * annuity


def _alike(traits: Floats, among: Bools) -> list[np.ndarray]:
    """Group the names `among` that nothing in the model tells apart."""
    kind = np.unique(traits[among], axis=0, return_inverse=True)[1].ravel()
    order = np.flatnonzero(among)[kind.argsort(kind="stable")]
    return np.split(order, np.bincount(kind).cumsum()[:-1])


def _stratified_sets(hits: Floats, rng: "np.random.Generator") -> Iterator[tuple[float, Bools]]:
    """Yield, for each band of the number of names hit, its probability and sets drawn in it."""
    unsure = (hits > 0) & (hits < 1)
    law = count_law(hits[unsure])
    log_odds = np.log(hits[unsure]) - np.log1p(-hits[unsure])
    likely = np.flatnonzero(law > 1e-9)
    for band in np.array_split(likely, min(_STRATA, len(likely))):
        chance = law[band].sum()
        counts = rng.choice(band, 2 + round(_EXTRA_DRAWS * chance), p=law[band] / chance)
        sets = np.tile(hits == 1, (len(counts), 1))
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            sets[np.ix_(rows, unsure)] = _sets_of_size(log_odds, count, len(rows), rng)
        yield chance, sets


def _sets_of_size(log_odds: Floats, size: int, n_sets: int, rng: "np.random.Generator") -> Bools:
    """Draw independent hits, given how many there are.

    Scaling all odds alike leaves that law unchanged, so scale until `size` is the mean count,
    and reject the draws that miss it.
    """
    target = min(max(size, 0.1), len(log_odds) - 0.1)
    low, high = -log_odds.max() - 20, -log_odds.min() + 20
    while True:
        middle = (low + high) / 2
        chances = 0.5 + 0.5 * np.tanh((log_odds + middle) / 2)
        if abs(excess := chances.sum() - target) < 0.05:
            break
        low, high = (low, middle) if excess > 0 else (middle, high)
    kept = np.empty((0, len(log_odds)), dtype=bool)
    while len(kept) < n_sets:
        draws = rng.random((32, len(log_odds))) < chances
        kept = np.vstack((kept, draws[draws.sum(axis=1) == size]))
    return kept[:n_sets]
