"""Scaled errors on tranche quotes, and their gradients."""

from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, check_size
from ..._frozen import core_of
from ..._native.curves import exposures
from ..._parallel import Workers, run
from ...curves import Curve, rate_at
from .._engine import Layers, n_points
from ..market import PoolState, Portfolio
from ..models import CommonShockModel, ShockCore, ShockSweep, Slopes, WriteDowns, tranche_layers
from ..pricing import ORDER, TrancheLegs
from ..risk import SharedSweep, date_blocks, joined
from .few_dates import at_few_dates, n_few_dates
from .targets import Targets
from .work import Work

# The rule's order, and the probability of scenarios left out: to search, and to finish.
ROUGH, FINE = (2, 1e-5), (4, 1e-10)
_FEW_DATES_TOLERANCE = 1e-7  # leaves CDX 45 an error of 1e-4, where the rough rule leaves 3e-3


class Objective:
    """Evaluates trial hits and rates for shocks on the same groups as those of `template`.

    If the shocks keep their shares of the hazards between `ends`, a search needs few dates.
    """

    def __init__(
        self,
        template: ShockCore,
        targets: Targets,
        accuracy: tuple[int, float],
        work: Work,
        ends: Floats | None = None,
    ) -> None:
        self._work = work
        self._last: tuple[bytes, Any] = b"", None  # a search ends where the next step starts
        order, self._tolerance = accuracy
        pool = template.pool
        if accuracy == ROUGH and has_fine_lattice(template):
            shocks = template.hits, template.shock_rates
            template = ShockCore(pool, template.own_rates, *shocks, _rough_points(pool))
        self._template, self._targets = template, targets
        legs = TrancheLegs.of(
            template, targets.tranches, targets.discount, PoolState.of(pool), order
        )
        self._legs = legs
        if accuracy == ROUGH and ends is not None and 1.5 * n_few_dates(ends) < len(legs.times):
            # A finer rule in time now costs nothing.
            fine = TrancheLegs.of(template, legs.tranches, targets.discount, legs.state, 3).weights
            self._legs = TrancheLegs(legs.tranches, at_few_dates(fine, pool, ends), legs.state)
            if len(template.structure.conditioned):  # what that saves pays for more scenarios
                legs, self._tolerance = self._legs, _FEW_DATES_TOLERANCE
        # The lattice points below the highest strike, against those of a standard index.
        losses = self._template.losses
        self._layers = tranche_layers(losses, template.recoveries, legs.tranches, legs.state)
        strikes = [
            t.detach for t in targets.tranches if t.detach < losses.unit * losses.sizes.sum()
        ]
        density = sum(strikes) / losses.unit / len(pool) / len(targets.maturities) + 0.3
        self._cost = len(legs.times) * density / 600  # of a scenario, in units of `Work`
        self._basis = exposures(template.own_rates.times, 0.0, self._legs.times)

    def __call__(self, hits: Floats, rates: Floats) -> tuple[Floats, Slopes]:
        """Return the errors, and their slopes in the rates of each piece of time."""
        if (key := hits.tobytes() + rates.tobytes()) != self._last[0]:
            self._last = key, self._evaluate(hits, rates)
        return self._last[1]

    def _evaluate(self, hits: Floats, rates: Floats) -> tuple[Floats, Slopes]:
        targets, legs = self._targets, self._legs
        model = self._template.trial(hits, rates, self._tolerance)
        job = partial(_swept, model, self._layers)
        sweep: Any = SharedSweep(model, job, legs.times, self._work.workers)
        self._work.spend(1 + max(part.n_scenarios for part in sweep.parts) * self._cost)
        protection, annuity = legs.values(sweep.write_downs())
        implied = targets.implied(protection, annuity)
        # A par spread moves as the value at that spread does, over the annuity.
        spreads = np.where(targets.by_upfront, targets.spreads, implied)
        slopes = legs.slopes(sweep, self._basis, spreads)
        scale = targets.scales * np.where(
            targets.by_upfront, targets.settlement, np.maximum(annuity, 1e-12)
        )
        return targets.errors(implied), Slopes(*((slope.T / scale).T for slope in slopes))


def _swept(model: ShockCore, layers: tuple[Layers, Layers], times: Floats) -> ShockSweep:
    return ShockSweep(layers, model.recursion(0.0, times, model.tolerance))


def idle_shocks(pool: Portfolio, knots: Floats, hits: Floats) -> ShockCore:
    """Return the template with these `hits` (shocks, names), and rates of 0 between `knots`."""
    check_size(len(pool) * (len(hits) + len(knots)), "the model")
    own = Curve(knots, rate_at(pool.hazards, knots))
    return ShockCore(pool, own, hits, np.zeros((len(hits), len(knots))), None)


def implied_quotes(
    model: CommonShockModel, targets: Targets, workers: Workers = 1, order: int = ORDER
) -> Floats:
    """Return the model's counterpart of each quote, as `price` gives it to about 1e-10.

    A rule in time of `order` 3 leaves about 1e-6.
    """
    core, state = core_of(model), PoolState.of(model.pool)
    legs = TrancheLegs.of(core, targets.tranches, targets.discount, state, order)
    dates = [legs.times[block] for block in date_blocks(core, len(legs.times))]
    parts = run(partial(_write_downs, core, legs), dates, workers if dates[1:] else 1, "prices")
    return targets.implied(*legs.values(joined(parts)))


def _write_downs(core: ShockCore, legs: TrancheLegs, times: Floats) -> WriteDowns:
    return core.revaluation(legs.tranches, 0.0, times, 1e-12)(legs.state)


def has_fine_lattice(model: ShockCore) -> bool:
    """Whether the losses need so many points that a search is better done on a grid."""
    return n_points(model.losses.sizes) > _rough_points(model.pool)


def _rough_points(pool: Portfolio) -> int:
    return 8 * len(pool) + 256
