"""Relative errors on tranche quotes, and their gradients."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats, refuse_where
from ..._native.curves import exposures
from ...curves import Curve
from .._book import Book, Slopes, Sweep, tranche_weights
from .._lattice import n_points
from ..contracts import Tranche
from ..model import CommonShockModel
from ..portfolio import Portfolio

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
        self.maturities = np.unique([pool._years(tranche.maturity) for tranche in tranches])
        self.settlement = np.array([s.settlement for s in pool._schedules(tranches, discount, 0.0)])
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
        if accuracy == ROUGH and n_points(template._losses.sizes) > (
            most := 8 * len(template.pool) + 256
        ):
            template = CommonShockModel(template.pool, template.shocks, max_points=most)
        self._template, self._targets = template, targets
        weights = tranche_weights(template, targets.tranches, targets.discount, 0.0, order)
        self._book = Book(template, targets.tranches, weights, template._everyone)
        self._basis = exposures(template.own_rates.times, 0.0, weights.times)

    def __call__(self, hits: Floats, rates: Floats) -> tuple[Floats, Slopes]:
        """Return the errors, and their slopes in the rates of each piece of time."""
        targets, model = self._targets, self._template._with_rates(hits, rates)
        sweep = Sweep(self._book, model._recursion(0.0, self._book.weights.times, self._tolerance))
        protection, annuity = sweep.legs()
        implied = targets.implied(protection, annuity)
        # A par spread moves as the value at that spread does, over the annuity.
        slopes = sweep.slopes(self._basis, np.where(targets.by_upfront, targets.spreads, implied))
        scale = np.abs(targets.quotes) * np.where(
            targets.by_upfront, targets.settlement, np.maximum(annuity, 1e-12)
        )
        return targets.errors(implied), Slopes(*((slope.T / scale).T for slope in slopes))
