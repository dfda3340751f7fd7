"""The part of a tranche's jump in a partial shock that no CDS position can follow.

CDS gain a sum over the names hit. The tranche's jump is its mean, plus such a sum, plus a
remainder that is uncorrelated with both. The sweep gives the first two, and the remainder's
variance takes a revaluation for each set of names hit.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._checks import Bools, Floats
from .._random import as_generator
from ..curves import Curve
from ._book import Book, Slopes, tranche_weights
from ._leg_weights import ORDER, LegWeights
from ._recursion import EXACT, Recursion
from ._structure import Structure
from .contracts import Tranche
from .model import CommonShockModel

MOST_SETS = 4096
_STRATA, _EXTRA_DRAWS = 40, 40  # for each shock
_SAMPLING_ORDER, _SAMPLING_TOLERANCE = 3, 1e-7


def partial_shock_remainder(
    model: CommonShockModel,
    tranches: Sequence[Tranche],
    discount: Curve,
    now: float,
    alive: Bools,
    jumps: Slopes,
    rng: Any,
) -> tuple[Floats, Floats]:
    """Return the remainder's variance per year for each tranche, and its standard error."""
    variance, noise = np.zeros((2, len(tranches)))
    rates, hits, partial = _active(model, now, alive)
    if not partial:
        return variance, noise
    classes = _alike(model, now, hits[partial].max(axis=0) > 0)
    exact = math.prod(len(members) + 1 for members in classes) <= MOST_SETS
    order, tolerance = (ORDER, EXACT) if exact else (_SAMPLING_ORDER, _SAMPLING_TOLERANCE)
    weights = tranche_weights(model, tranches, discount, now, order)
    revalue = _Revaluation(model, tranches, weights, now, alive, tolerance)
    squares = _Squares(model, hits, jumps)

    if exact:
        counts = np.array(list(product(*(range(len(members) + 1) for members in classes))))
        sets = np.zeros((len(counts), len(alive)), dtype=bool)
        for members, count in zip(classes, counts.T, strict=True):
            sets[:, members] = np.arange(len(members)) < count[:, None]
        changes = revalue.jumps(sets)
        for j in partial:
            chance = np.ones(len(sets))
            for members, count in zip(classes, counts.T, strict=True):
                chance *= _count_law(hits[j, members])[count]
            variance += rates[j] * chance @ squares(j, sets, changes)
        return variance, noise
    generator = as_generator(rng)
    for j in partial:
        for weight, sets in _stratified_sets(hits[j], generator):
            sample = rates[j] * weight * squares(j, sets, revalue.jumps(sets))
            variance += sample.mean(axis=0)
            noise += sample.var(axis=0, ddof=1) / len(sample)
    return variance, np.sqrt(noise)


def one_draw_of_remainder(
    model: CommonShockModel,
    book: Book,
    now: float,
    alive: Bools,
    jumps: Slopes,
    rng: np.random.Generator,
) -> Floats:
    """Return an unbiased estimate of the variance from one set a shock, to average over paths."""
    rates, hits, partial = _active(model, now, alive)
    variance = np.zeros(len(book.spreads))
    if partial:
        revalue = _Revaluation(model, book.tranches, book.weights, now, alive, _SAMPLING_TOLERANCE)
        for j in partial:
            sets = rng.random((1, len(alive))) < hits[j]
            variance += rates[j] * _Squares(model, hits, jumps)(j, sets, revalue.jumps(sets))[0]
    return variance


def _active(model: CommonShockModel, now: float, alive: Bools) -> tuple[Floats, Floats, list[int]]:
    """Return the conditioned shocks' rates and hits now, and which of them are partial."""
    conditioned = model._structure.conditioned
    rates = model._shock_rates[conditioned, model.own_rates.times[:-1].searchsorted(now, "right")]
    hits = model._hits[conditioned] * alive
    return rates, hits, np.flatnonzero((rates > 0) & ((hits > 0) & (hits < 1)).any(axis=1)).tolist()


class _Squares:
    """The squared remainders of the `changes` in value when shock j hits `sets`."""

    def __init__(self, model: CommonShockModel, hits: Floats, jumps: Slopes) -> None:
        self._hits, self._means = hits, jumps.shocks[:, model._structure.conditioned]
        self._luck = jumps.names_after / np.where(hits < 1, 1 - hits, np.inf)

    def __call__(self, j: int, sets: Bools, changes: Floats) -> Floats:
        return (changes - self._means[:, j] - (sets - self._hits[j]) @ self._luck[:, j].T) ** 2


class _Revaluation:
    def __init__(
        self,
        model: CommonShockModel,
        tranches: Sequence[Tranche],
        weights: LegWeights,
        now: float,
        alive: Bools,
        tolerance: float,
    ) -> None:
        self._model, self._tranches, self._alive = model, tranches, alive
        self._weights = weights
        self._recursion = model._recursion(now, self._weights.times, tolerance)

    def jumps(self, sets: Bools) -> Floats:
        """Return (sets, tranches): the payment plus the change in value if a set defaults now."""
        gains = np.array([self._gains(self._alive & ~hit) for hit in sets])
        return gains - self._before

    @cached_property
    def _before(self) -> Floats:
        return self._gains(self._alive)

    def _gains(self, alive: Bools) -> Floats:
        book = Book(self._model, self._tranches, self._weights, alive)
        protection, annuity = book.legs(self._recursion, whole_law=False)
        annuity += self._weights.stubs * (1 - book.outstanding)
        return book.losses.written + protection - book.spreads * annuity


def _alike(model: CommonShockModel, now: float, among: Bools) -> list[np.ndarray]:
    """Group the names `among` that nothing in the model tells apart."""
    pool = model.pool
    traits = np.column_stack((pool.recovery, pool.notionals, model.own_rates.rates, model._hits.T))
    if model._noise(now) is not None:  # each has a factor of its own
        traits = np.arange(len(pool))[:, None] * 1.0
    kind = np.unique(traits[among], axis=0, return_inverse=True)[1].ravel()
    order = np.flatnonzero(among)[kind.argsort(kind="stable")]
    return np.split(order, np.bincount(kind).cumsum()[:-1])


def _count_law(hits: Floats) -> Floats:
    """Return the law of the number of names hit."""
    ones = np.ones(len(hits))
    hazards = np.where(hits < 1, -np.log1p(-np.where(hits < 1, hits, 0.0)), 800.0)
    recursion = Recursion(Structure(np.empty((0, len(hits))), ones), hazards[:, None])
    return recursion.law(ones, len(hits) + 1)[0]


def _stratified_sets(hits: Floats, rng: np.random.Generator) -> Iterator[tuple[float, Bools]]:
    """Yield, for each band of the number of names hit, its probability and sets drawn in it."""
    unsure = (hits > 0) & (hits < 1)
    law = _count_law(hits[unsure])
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


def _sets_of_size(log_odds: Floats, size: int, n_sets: int, rng: np.random.Generator) -> Bools:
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
