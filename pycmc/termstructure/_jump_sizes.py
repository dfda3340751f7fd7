"""How far the loss jumps when it leaves a level, counted in defaults of an average name."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, check_size
from ..credit import CommonShockModel
from .surface import ForwardSurface

MAX_BINS = 1_000
_INSTANT = 1e-6  # years: so short that two events in it are a millionth of one


class JumpSizes(NamedTuple):
    """The levels and the state past the last, in bins, and the chances of jumps between those."""

    starts: Ints  # (bins + 1,): each bin's first level
    changes: Floats  # (pieces - 1,): the times at which the chances change
    chances: Floats  # (pieces, bins, bins)
    pace: float  # the most jumps a year from no loss


def sizes_of_model(model: CommonShockModel, surface: ForwardSurface) -> JumpSizes:
    """Take the sizes from the model's events, as they are in each piece of its rates."""
    changes = model.own_rates.times[:-1]
    changes = changes[changes < surface.times[-1]]
    rates = [
        model.loss_distribution(now + _INSTANT, now).probabilities[1:] / _INSTANT
        for now in np.append(0.0, changes)
    ]
    n = min(int(np.count_nonzero(model.pool.notionals)), MAX_BINS)
    top = np.average(1 - model.pool.recovery, weights=model.pool.notionals)
    counts = np.minimum(np.rint(surface.levels * n / (top or 1.0)), n)
    return _binned(np.append(counts, n), changes, np.pad(rates, ((0, 0), (0, 1))))


def sizes_of_surface(surface: ForwardSurface) -> JumpSizes:
    """Take the sizes from today's rates (26), with the likeliest as one default."""
    rates, losses = np.maximum(surface.jump_rates(), 0.0), np.append(surface.levels, 1.0)
    # The state past the last level counts only if it can be reached.
    if not surface.spreads[:, -1].max() > 1e-10:
        losses[-1] = losses[-2]
    losses -= losses[0]
    small = rates[: (len(rates) + 1) // 2]  # a shock on all may be likelier than any one default
    unit = max(losses[1 + small.argmax()], losses[-1] / MAX_BINS) or 1.0
    sizes = _binned(np.rint(losses / unit), np.empty(0), rates[None])
    return sizes._replace(pace=float(np.median(surface.spreads[:, 0])))


def _binned(counts: Floats, changes: Floats, rates: Floats) -> JumpSizes:
    """`rates` (pieces, states - 1) are those from no loss to each state of `counts` defaults."""
    whole = np.maximum(counts, np.arange(len(counts)) > 0).astype(np.intp)
    whole[0], n = 0, int(whole[-1])
    check_size(2 * len(rates) * (n + 2) ** 2, "the sizes of jumps")
    # law[:, i] is the rate of events that strike i of the m names left. Taking away one name at
    # random thins it hypergeometrically, which is exact for identical names. A trace of single
    # defaults gives every level a way out.
    law = np.array([np.bincount(whole[1:], row, n + 1) for row in rates], dtype=float)
    law[:, 1] += 1e-12
    table = np.zeros((len(rates), n + 1, n + 2))
    for m in range(n, 0, -1):
        table[:, n - m, n - m + 1 : n + 1] = law[:, 1:]
        struck = np.arange(m + 1) / m
        law = (law * (1 - struck))[:, :-1] + (law * struck)[:, 1:]
    table[:, n, n + 1] = 1.0
    # A jump to a count that has no level ends at the next that has.
    used, starts = np.unique(whole[:-1], return_index=True)
    merged = np.add.reduceat(table[:, used], np.append(0, used + 1), axis=2)
    chances = np.pad(merged / merged.sum(axis=2, keepdims=True), ((0, 0), (0, 1), (0, 0)))
    return JumpSizes(
        np.r_[starts, len(whole) - 1, len(whole)],
        changes,
        np.ascontiguousarray(chances),
        float(rates.sum(axis=1).max()),
    )
