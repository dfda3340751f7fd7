"""Scaled errors on tranche quotes, and their gradients."""

from typing import Any

import numpy as np

from ..._checks import Floats
from ..._frozen import core_of
from ..._native.curves import exposures
from .._engine import n_points
from ..market import PoolState, Portfolio
from ..models import CommonShockModel, Slopes
from ..pricing import TrancheLegs
from .targets import Targets
from .work import Work

# The rule's order, and the probability of scenarios left out: to search, and to finish.
ROUGH, FINE = (2, 1e-5), (4, 1e-10)


class Objective:
    """Evaluates trial hits and rates for the shocks of `template`."""

    def __init__(
        self, template: CommonShockModel, targets: Targets, accuracy: tuple[int, float], work: Work
    ) -> None:
        self._work = work
        self._last: tuple[bytes, Any] = b"", None  # a search ends where the next step starts
        order, self._tolerance = accuracy
        pool = template.pool
        if accuracy == ROUGH and has_fine_lattice(template):
            template = CommonShockModel(pool, template.shocks, max_points=_rough_points(pool))
        self._template, self._targets = core_of(template), targets
        self._legs = TrancheLegs.of(
            self._template, targets.tranches, targets.discount, PoolState.of(pool), order
        )
        # The lattice points below the highest strike, against those of a standard index.
        losses = self._template.losses
        strikes = [
            t.detach for t in targets.tranches if t.detach < losses.unit * losses.sizes.sum()
        ]
        self._density = sum(strikes) / losses.unit / len(pool) / len(targets.maturities) + 0.3
        self._basis = exposures(template.own_rates.times, 0.0, self._legs.times)

    def __call__(self, hits: Floats, rates: Floats) -> tuple[Floats, Slopes]:
        """Return the errors, and their slopes in the rates of each piece of time."""
        if (key := hits.tobytes() + rates.tobytes()) != self._last[0]:
            self._last = key, self._evaluate(hits, rates)
        return self._last[1]

    def _evaluate(self, hits: Floats, rates: Floats) -> tuple[Floats, Slopes]:
        targets, legs = self._targets, self._legs
        model = self._template.trial(hits, rates, self._tolerance)
        sweep = model.sweep(legs.tranches, legs.state, legs.times)
        self._work.spend(1 + sweep.n_scenarios * len(legs.times) * self._density / 600)
        protection, annuity = legs.values(sweep.write_downs())
        implied = targets.implied(protection, annuity)
        # A par spread moves as the value at that spread does, over the annuity.
        spreads = np.where(targets.by_upfront, targets.spreads, implied)
        slopes = legs.slopes(sweep, self._basis, spreads)
        scale = targets.scales * np.where(
            targets.by_upfront, targets.settlement, np.maximum(annuity, 1e-12)
        )
        return targets.errors(implied), Slopes(*((slope.T / scale).T for slope in slopes))


def implied_quotes(model: CommonShockModel, targets: Targets) -> Floats:
    """Return the model's counterpart of each quote, as `price` gives it to about 1e-10."""
    core, state = core_of(model), PoolState.of(model.pool)
    legs = TrancheLegs.of(core, targets.tranches, targets.discount, state)
    write_downs = core.revaluation(legs.tranches, 0.0, legs.times, 1e-12)(state)
    return targets.implied(*legs.values(write_downs))


def has_fine_lattice(model: CommonShockModel) -> bool:
    """Whether the losses need so many points that a search is better done on a grid."""
    return n_points(core_of(model).losses.sizes) > _rough_points(model.pool)


def _rough_points(pool: Portfolio) -> int:
    return 8 * len(pool) + 256
