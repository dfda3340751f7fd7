"""The quotes to fit, and how much an error on each of them counts."""

from collections.abc import Sequence
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Bools, Floats, finite, refuse_where, spread_over
from ..._frozen import changed
from ...curves import Curve
from ..contracts import Tranche, schedules_of, years_to
from ..market import Portfolio, cds_legs

_HAZARDS = np.geomspace(1e-7, 20, 120)


class Targets:
    """The upfront where one is quoted, else the spread. Every array has an entry for each quote.

    Attributes
    ----------
    quotes, spreads : ndarray
    by_upfront : ndarray of bool
    settlement : ndarray
        The discount factor to when an upfront is paid.
    protection, annuities : ndarray
        The legs that the quotes suggest, before there is a model.
    scales : ndarray
        The size of an error that counts as 100%. At first it is the protection leg.
    allowances : ndarray
        The part of each scaled error that cannot be helped, and so is not counted.
    """

    def __init__(self, pool: Portfolio, tranches: Sequence[Tranche], discount: Curve) -> None:
        self.tranches, self.discount = tuple(tranches), discount
        self.spreads = np.array([tranche.spread for tranche in tranches])
        upfronts = np.array([tranche.upfront for tranche in tranches])
        self.by_upfront = upfronts != 0
        self.quotes = np.where(self.by_upfront, upfronts, self.spreads)
        self.years = np.array([years_to(t.maturity, pool.trade_date) for t in tranches])
        refuse_where(
            np.abs(self.quotes) < 1e-12,
            "a tranche needs a spread or an upfront to calibrate to",
            lambda c: f"{tranches[c]} has neither",
        )
        schedules = schedules_of(tranches, discount, 0.0, pool.trade_date)
        self.settlement = np.array([schedule.settlement for schedule in schedules])

        # Read each quote as that of a CDS with a flat hazard and no recovery.
        grids = {id(s): s for s in schedules}
        legs = {k: cds_legs(s, np.ones(1), _HAZARDS[:, None], discount) for k, s in grids.items()}
        self.protection, self.annuities = np.empty((2, len(tranches)))
        for c, schedule in enumerate(schedules):
            protection, annuity = legs[id(schedule)]
            values = np.maximum.accumulate(protection - self.spreads[c] * annuity)
            paid = upfronts[c] * schedule.settlement
            self.protection[c] = np.interp(paid, values, protection)
            self.annuities[c] = max(np.interp(paid, values, annuity), 1e-3)
        # An upfront is a difference of the legs, so its own size says little, and nothing near 0.
        # Measured by the protection leg, its error is like the relative error of a spread.
        whole = np.maximum(self.protection / self.settlement, 1e-4)
        self.scales = np.where(self.by_upfront, whole, self.quotes)
        self.allowances = np.zeros(len(tranches))

    @property
    def maturities(self) -> Floats:
        return np.unique(self.years)

    def only(self, kept: Bools) -> Self:
        """Return the quotes `kept`."""
        arrays = {name: v[kept] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return changed(self, tranches=tuple(compress(self.tranches, kept)), **arrays)

    def scaled(self, scales: Floats) -> Self:
        """Return the same quotes with other `scales`."""
        return changed(self, scales=scales)

    def implied(self, protection: Floats, annuity: Floats) -> Floats:
        """Return the model's counterpart of each quote."""
        par_spread = protection / np.maximum(annuity, 1e-12)
        upfront = (protection - self.spreads * annuity) / self.settlement
        return np.where(self.by_upfront, upfront, par_spread)

    def errors(self, implied: Floats) -> Floats:
        """Return the scaled errors, positive where the model is above the quote."""
        return (implied - self.quotes) / self.scales - self.allowances


def weighted_scales(targets: Targets, weights: ArrayLike | None, tolerance: float) -> Floats:
    """Return the scales at which an error of `tolerance` is just a miss; inf leaves a quote out."""
    scales = targets.scales.copy()
    for c, tranche in enumerate(targets.tranches):
        if tranche.bid is None or tranche.ask is None:
            continue
        quote = targets.quotes[c]
        if not tranche.bid - 1e-12 <= quote <= tranche.ask + 1e-12:
            raise ValueError(
                f"{tranche} is quoted at {quote:g}, outside its bid {tranche.bid:g} and ask "
                f"{tranche.ask:g}; those are decimals, and upfronts where the tranche has one"
            )
        # A choice market would count infinitely, so no spread counts as tighter than 0.1%.
        scales[c] = max((tranche.ask - tranche.bid) / 2, 5e-4 * scales[c]) / tolerance
    if weights is None:
        return scales
    given = spread_over(finite(weights, "weights", 0.0, 1e6), "weights", scales.shape)
    if not given.any():
        raise ValueError("all weights are 0, so nothing is left to fit")
    return np.divide(scales, given, out=np.full_like(scales, np.inf), where=given > 1e-12)
