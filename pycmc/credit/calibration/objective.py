"""Relative errors on tranche quotes, and their gradients."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats, refuse_where
from ..._frozen import core_of
from ..._native.curves import exposures
from ...curves import Curve
from .._engine import n_points
from ..contracts import Tranche, schedules_of, years_to
from ..market import PoolState, Portfolio
from ..models import CommonShockModel, Slopes
from ..pricing import TrancheLegs

# The rule's order, and the probability of scenarios left out: to search, and to finish.
ROUGH, FINE = (2, 1e-5), (4, 1e-10)


class Targets:
    """The quotes to fit: the upfront where one is quoted, else the spread."""

    def __init__(self, pool: Portfolio, tranches: Sequence[Tranche], discount: Curve) -> None:
        self.tranches, self.discount = tranches, discount
        self.spreads = np.array([tranche.spread for tranche in tranches])
        upfronts = np.array([tranche.upfront for tranche in tranches])
        self.by_upfront = upfronts != 0
        self.quotes = np.where(self.by_upfront, upfronts, self.spreads)
        self.maturities = np.unique([years_to(t.maturity, pool.trade_date) for t in tranches])
        schedules = schedules_of(tranches, discount, 0.0, pool.trade_date)
        self.settlement = np.array([schedule.settlement for schedule in schedules])
        refuse_where(
            np.abs(self.quotes) < 1e-12,
            "a tranche needs a spread or an upfront to calibrate to",
            lambda c: f"{tranches[c]} has neither",
        )

    def implied(self, protection: Floats, annuity: Floats) -> Floats:
        """Return the model's counterpart of each quote."""
        par_spread = protection / np.maximum(annuity, 1e-12)
        upfront = (protection - self.spreads * annuity) / self.settlement
        return np.where(self.by_upfront, upfront, par_spread)

    def errors(self, implied: Floats) -> Floats:
        """Return the relative errors, positive where the model is above the quote."""
        return (implied - self.quotes) / np.abs(self.quotes)


class Objective:
    """Evaluates trial hits and rates for the shocks of `template`."""

    def __init__(
        self, template: CommonShockModel, targets: Targets, accuracy: tuple[int, float]
    ) -> None:
        order, self._tolerance = accuracy
        pool, most = template.pool, 8 * len(template.pool) + 256
        if accuracy == ROUGH and n_points(core_of(template).losses.sizes) > most:
            template = CommonShockModel(pool, template.shocks, max_points=most)
        self._template, self._targets = core_of(template), targets
        self._legs = TrancheLegs.of(
            self._template, targets.tranches, targets.discount, PoolState.of(pool), order
        )
        self._basis = exposures(template.own_rates.times, 0.0, self._legs.times)

    def __call__(self, hits: Floats, rates: Floats) -> tuple[Floats, Slopes]:
        """Return the errors, and their slopes in the rates of each piece of time."""
        targets, legs = self._targets, self._legs
        model = self._template.trial(hits, rates, self._tolerance)
        sweep = model.sweep(legs.tranches, legs.state, legs.times)
        protection, annuity = legs.values(sweep.write_downs())
        implied = targets.implied(protection, annuity)
        # A par spread moves as the value at that spread does, over the annuity.
        spreads = np.where(targets.by_upfront, targets.spreads, implied)
        slopes = legs.slopes(sweep, self._basis, spreads)
        scale = np.abs(targets.quotes) * np.where(
            targets.by_upfront, targets.settlement, np.maximum(annuity, 1e-12)
        )
        return targets.errors(implied), Slopes(*((slope.T / scale).T for slope in slopes))
