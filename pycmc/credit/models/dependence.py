"""The joint law of the defaults, name by name."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..._checks import Floats, TooLarge, check_size
from ..._native import states
from .._engine import EXACT, Arrivals, Scenarios, hazard_of
from ..market import PoolState
from .shock_core import ShockCore

MAX_NAMES = 28
_MOST_UNIONS = 48  # of groups, that go into the mixture; further groups take a pass each
_PARTS, _CALL_WORK = 256, 1e9  # product laws, and multiplications, in one native call
_ROWS = 256  # of correlations at a time, which bounds the scratch and the wait of Ctrl-C


def state_law(model: ShockCore, state: PoolState, time: Floats) -> Floats:
    """Shocks commute, so this is a mixture of product laws with further groups applied to it."""
    now, alive, n = state.time, state.alive, len(state.alive)
    if n > MAX_NAMES:
        raise TooLarge(
            f"the law on all sets of {n} names is too large; the limit is {MAX_NAMES} names"
        )
    arrivals, hits = model.shock_integrals(now, time)[:, 0], model.hits
    full = ((hits == 0) | (hits == 1)).all(axis=1)
    masks = (hits[full] @ 2.0 ** np.arange(n)).astype(np.int64).tolist()
    # unions[mask] = P(the groups struck so far cover just these names). Nested groups have few
    # unions. A group that would make too many is applied to the finished law instead.
    unions, passes = {int(~alive @ 2 ** np.arange(n)): 1.0}, []
    for mask, mean in sorted(
        zip(masks, arrivals[full], strict=True), key=lambda g: -g[0].bit_count()
    ):
        wider = {union: weight * np.exp(-mean) for union, weight in unions.items()}
        for union, weight in unions.items():
            wider[union | mask] = wider.get(union | mask, 0.0) - weight * np.expm1(-mean)
        if len(wider) <= (_MOST_UNIONS if full.all() else 1):
            unions = wider
        else:
            passes.append((mask, mean))
    weights = np.array(list(unions.values()))
    extra = hazard_of(np.array(list(unions))[:, None] >> np.arange(n) & 1)
    if not full.all():
        scenarios = Scenarios(Arrivals(hits[~full]), arrivals[~full, None], EXACT, one_more=False)
        added, chances = scenarios.as_hazards()
        extra, weights = extra + added, chances[0, :, 0]
    own = np.hstack([paths[:, :, 0] for paths in model.own_integrals(now, time)]).T

    law, n_rows = np.empty(2**n), max(2**n // states.ROW, 1)
    for first in range(0, len(own) * len(extra), _PARTS):
        path, part = np.divmod(
            np.arange(first, min(first + _PARTS, len(own) * len(extra))), len(extra)
        )
        hazards, rows = (
            own[path] + extra[part],
            max(int(_CALL_WORK / states.ROW / (len(part) + 20)), 1),
        )
        parts = weights[part] / len(own), -np.expm1(-hazards), np.exp(-hazards)
        for row in range(0, n_rows, rows):
            states.mix(*parts, row, min(row + rows, n_rows), first > 0, law)
    for mask, mean in passes:
        states.strike(law, n, mask, -np.expm1(-mean), np.exp(-mean))
    return law


def joint_survival(model: ShockCore, state: PoolState, times: Floats) -> Any:
    """Between two names' times, a shock matters if it hits any name whose time is still to come."""
    now, alive, n = state.time, state.alive, len(state.alive)
    if times.shape[-1:] != (n,):
        raise ValueError(f"times has shape {times.shape}; its last axis must be the {n} names")
    chances = np.empty(times.shape[:-1])
    for index in np.ndindex(chances.shape):
        wanted = times[index]
        if ((wanted >= 0) & (wanted < now) & ~alive).any():
            raise ValueError(
                "times asks when a name in default defaulted, which the state does not say"
            )
        edges = np.union1d(now, np.maximum(wanted, now))
        check_size(len(edges) * n, "the joint survival")
        arrivals = np.diff(model.shock_integrals(now, edges), axis=1)
        spared = [(1 - model.hits[:, wanted > a]).prod(axis=1) for a, _ in pairwise(edges)]
        shocks = np.exp(-(arrivals * (1 - np.reshape(spared, arrivals.shape[::-1]).T)).sum())
        at = np.arange(n), slice(None), edges.searchsorted(wanted)
        own = np.mean([np.exp(-paths[at].sum(axis=0)) for paths in model.own_integrals(now, edges)])
        chances[index] = shocks * own * (alive | (wanted < 0)).all()
    return chances if chances.ndim else float(chances)


def default_correlations(model: ShockCore, state: PoolState, time: Floats) -> Floats:
    """Given own rates, two names survive with ``S_i S_k exp(sum_j arrivals_j hit_ij hit_kj)``."""
    now, alive = state.time, state.alive
    check_size(len(alive) * (len(alive) + 6 * _ROWS), "the correlations")
    arrivals, hits = model.shock_integrals(now, time)[:, 0], model.hits
    own = np.exp(-np.hstack([paths[:, :, 0] for paths in model.own_integrals(now, time)]))
    mean, shocks = own.mean(axis=1), arrivals @ hits
    gaps, survival = own - mean[:, None], mean * np.exp(-shocks)
    deviation = np.sqrt(alive * survival * (1 - survival))
    scale = 1 / np.where(deviation > 0, deviation, np.inf)
    correlations = np.empty((len(alive), len(alive)))
    for first in range(0, len(alive), _ROWS):
        k = slice(first, first + _ROWS)
        shared = (hits.T[k] * arrivals) @ hits
        both_spared = np.exp(shared - np.add.outer(shocks[k], shocks))
        covariance = both_spared * (
            gaps[k] @ gaps.T / own.shape[1] - np.outer(mean[k], mean) * np.expm1(-shared)
        )
        correlations[k] = covariance * scale * scale[k, None]
    np.fill_diagonal(correlations, 1.0)
    return correlations
