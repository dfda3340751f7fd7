"""Quotes that no model can fit together: the fewest to set aside, and why."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._checks import Bools, listing
from ..contracts import maturity_label
from ..models import LossModel
from .loss_laws import Floor, LossLaws
from .targets import Targets

_MOST_BRANCHES = 24


class Conflict(NamedTuple):
    positions: tuple[int, ...]
    reason: str


def find_conflicts(
    model: LossModel, targets: Targets, limit: float, most_loss: float | None
) -> list[Conflict]:
    """Return the sets of quotes without which the floor is at most `limit`.

    Most conflicts lie within one maturity, where the programmes are small, so those go first.
    """
    kept = np.ones(len(targets.quotes), bool)
    by_reason: dict[str, list[int]] = {}  # quotes set aside for one reason are told together
    scopes = [targets.years == years for years in targets.maturities]
    for scope in [*scopes, kept] if len(scopes) > 1 else scopes:
        if not len(positions := np.flatnonzero(scope & kept)):
            continue
        part = targets.only(scope & kept)
        floor_without = _floors(LossLaws(model, part, most_loss=most_loss), len(positions))
        if floor_without(frozenset()).value > limit:
            aside = _fewest(floor_without, limit)
            for c in sorted(aside):
                reason = _reason(floor_without(aside - {c}), part, model, most_loss)
                by_reason.setdefault(reason, []).append(int(positions[c]))
            kept[positions[sorted(aside)]] = False
    return [Conflict(tuple(quotes), reason) for reason, quotes in by_reason.items()]


def _floors(laws: LossLaws, count: int) -> Callable[[frozenset[int]], Floor]:
    @cache
    def floor_without(aside: frozenset[int]) -> Floor:
        among: Bools = ~np.isin(np.arange(count), list(aside))
        return laws.floor(among) if among.any() else Floor(0.0, np.zeros(count))

    return floor_without


def _fewest(floor_without: Callable[[frozenset[int]], Floor], limit: float) -> frozenset[int]:
    """Search breadth first. The duals name quotes that contradict one another, so one must go.

    It is exact for up to four quotes, unless a level has more than `_MOST_BRANCHES` sets. Past that
    it follows only the lowest floors so far, and their largest duals.
    """
    level: list[frozenset[int]] = [frozenset()]
    while True:
        wider = [
            aside | {int(c)}
            for aside in level
            for pressure in [np.abs(floor_without(aside).pressure)]
            for c in np.argsort(-pressure)[: max(np.count_nonzero(pressure > 1e-7), 1)]
        ]
        # The sort is stable: of sets that leave the same floor, that with the largest duals wins.
        level = list(dict.fromkeys(wider))[: _MOST_BRANCHES if len(level[0]) < 4 else 4]
        level.sort(key=lambda aside: round(floor_without(aside).value, 3))
        if floor_without(best := level[0]).value <= limit:
            for c in best:
                best = best - {c} if floor_without(best - {c}).value <= limit else best
            return best


def _reason(floor: Floor, targets: Targets, model: LossModel, most_loss: float | None) -> str:
    high, low = (
        [targets.tranches[c] for c in np.flatnonzero(sign * floor.pressure > 1e-7)]
        for sign in (1, -1)
    )
    most = most_loss or float(model.pool.weights @ (1 - model.pool.recovery))
    ends = dict.fromkeys(maturity_label(tranche.maturity) for tranche in high + low)
    if high and not low and all(tranche.attach >= most - 1e-12 for tranche in high):
        limit = f"the pool can lose at most {100 * most:.4g}%, so a tranche above that cannot lose"
        if most_loss:
            return f"at this shock_recovery {limit}"
        return f"at the names' recoveries {limit}; shock_recovery lets it lose more"
    if high and low:
        rule = "a tranche cannot lose more than one below it"
        return (
            f"{listing([str(t) for t in high], 4)} is quoted too high against "
            f"{listing([str(t) for t in low], 4)}: "
            f"{rule if len(ends) == 1 else 'expected losses cannot fall with time'}"
        )
    return (
        f"the {' and '.join(ends)} tranches need {'more' if high else 'less'} loss than the index "
        "pays for; is the pool matched to the index?"
    )
