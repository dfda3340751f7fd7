"""A calibrated model, how well it fits, and what is said when it does not."""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Bools, Floats
from ..._frozen import Facade, core_of
from ..._results import Columns, Result, result
from ...curves import Curve
from ..contracts import Tranche
from ..market import restruck, survivors
from ..models import CommonShockModel
from .family import Recipe
from .loss_laws import LossLaws
from .survivors import on_survivors
from .targets import Targets

FRESH_FIT = (
    "the quotes could not be fitted near start, so this is a fresh fit, and its shocks and "
    "hedges may differ from the earlier ones"
)


class CalibrationWarning(UserWarning):
    """A fit misses some quotes, sets some aside, or could not stay near its start.

    `calibrate` and `base_correlations` give it, and still return their result. On the command line
    it makes the exit status 1.
    """


@result
class Calibration(Result, Facade[Recipe | None]):
    """A calibrated model, and how well it fits.

    `calibrate` returns it. Quotes and errors are decimals; it prints them in the market's units.

    Attributes
    ----------
    model : CommonShockModel
        The fitted model.
    structure : str
        'nested', 'partial', 'clusters', or 'groups' for groups given by name.
    tranches : tuple of Tranche
        The quotes as they were given, with any that were left out or set aside.
    quotes, implied : ndarray, shape (tranches,)
        The market's and the model's upfront where one is quoted, else the spread.
    errors : ndarray, shape (tranches,)
        ``(implied - quotes) / abs(quotes)``. It says little for an upfront near zero.
    tolerance : float
        The scaled error past which a quote without a bid and an ask is missed.
    cds_errors : ndarray, shape (names,)
        The rise in each name's par spread at the last maturity. It is 0 unless `exempt` was used.
    discount : Curve
        The model reprices the quotes only under this curve.
    scales : ndarray, shape (tranches,)
        The error in each quote that counts as 100%; see `calibrate`. Infinite for a weight of 0.
    conflicts : tuple of int
        The positions of the quotes that were set aside: no model could fit them with the rest.
    reasons : tuple of str
        Why. Quotes that were set aside for one reason share a sentence.

    Examples
    --------
    Tranches that cover the pool must add up to the index. These two pay a little too much, so no
    model comes within 4% of both. One shock on all 50 names comes within about 6%.

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> quotes = [credit.Tranche(0, 0.1, 5, 0.05), credit.Tranche(0.1, 1, 5, 0.002)]
    >>> fit = credit.calibrate(pool, quotes, groups=[50], tolerance=0.1)
    >>> fit.scaled_errors.round(2), round(fit.floor, 2), fit.success
    (array([-0.06, -0.06]), 0.04, True)
    """

    model: CommonShockModel
    structure: str
    tranches: tuple[Tranche, ...]
    quotes: Floats
    implied: Floats
    errors: Floats
    tolerance: float
    cds_errors: Floats
    _: KW_ONLY
    # A result of release 0.1.0 lacks these.
    discount: Curve | None = None
    scales: Any = None
    conflicts: tuple[int, ...] = ()
    reasons: tuple[str, ...] = ()
    _recipe: Recipe | None = None

    @property
    def scaled_errors(self) -> Floats:
        """What the fit makes small: ``(implied - quotes) / scales``, shape (tranches,)."""
        return self.errors if self.scales is None else (self.implied - self.quotes) / self.scales

    @property
    def inside(self) -> Bools:
        """Whether each price is between its bid and ask or, without those, within the tolerance."""
        inside = np.abs(self.scaled_errors) <= self.tolerance
        for c, tranche in enumerate(self.tranches):
            if tranche.bid is not None and tranche.ask is not None:
                slack = 1e-6 * abs(self.quotes[c])
                inside[c] = tranche.bid - slack <= self.implied[c] <= tranche.ask + slack
        return inside

    @property
    def worst_error(self) -> float:
        """The largest of the `errors`, without its sign, over all quotes, fitted or not."""
        return float(np.abs(self.errors).max())

    @property
    def success(self) -> bool:
        """Whether every quote that has a weight is met, with none set aside."""
        return not self.conflicts and not (fitted(self) & ~self.inside).any()

    @cached_property
    def floor(self) -> float:
        """The least worst scaled error that any model can have, on the quotes that were fitted.

        It is a linear programme over all laws of the loss that have the pool's expected loss at
        each date. With ``shock_recovery``, the loss may reach 1 less that recovery.
        """
        if not (kept := fitted(self)).any():
            return 0.0
        return LossLaws(core_of(on_survivors(self.model)), targets_of(self)).floor(kept[kept]).value

    @property
    def _core(self) -> Recipe | None:
        return self._recipe

    def _title(self) -> str:
        kept = fitted(self)
        worst = 100 * np.abs(self.scaled_errors[kept]).max(initial=0.0)
        title = f"Calibration with {len(self.model.shocks)} shocks ({self.structure}): worst "
        title += f"scaled error {worst:.3g}%" if worst >= 1e-3 else "scaled error under 0.001%"
        if worst > 0.5 and self.discount is not None:
            title += f"; no model can be under {100 * self.floor:.2f}%"
        if self.cds_errors.any():
            title += (
                f"; {np.count_nonzero(self.cds_errors)} exempt CDS mispriced "
                f"by up to {1e4 * self.cds_errors.max():.3g} bp"
            )
        return "\n".join((title, *(f"Missed {reason}" for reason in self.reasons)))

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "quoted_as": ["upfront" if t.upfront else "spread" for t in self.tranches],
            "quote": self.quotes,
            "implied": self.implied,
            "error": self.errors,
            "scaled_error": self.scaled_errors,
            "inside": self.inside,
        }

    def _printed(self) -> Columns:
        unit = np.array([100 if tranche.upfront else 1e4 for tranche in self.tranches])
        marks = np.where(fitted(self), np.where(self.inside, "ok", "MISSED"), "left out")
        verdicts = ["SET ASIDE" if c in self.conflicts else str(v) for c, v in enumerate(marks)]
        market: dict[str, Any] = {"market": unit * self.quotes}
        if any(tranche.bid is not None for tranche in self.tranches):
            for side in ("bid", "ask"):
                sides = [getattr(tranche, side) for tranche in self.tranches]
                market[side] = [
                    "" if x is None else u * x for u, x in zip(unit, sides, strict=True)
                ]
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "quoted as": ["upfront %" if t.upfront else "spread bp" for t in self.tranches],
            **market,
            "model": (unit * self.implied).round(6),
            "error %": (100 * self.errors).round(4),
            "scaled %": (100 * self.scaled_errors).round(4),
            "fit": verdicts,
        }


def fitted(fit: Calibration) -> Bools:
    """Return which quotes the fit tried to meet."""
    kept = np.ones(len(fit.quotes), bool) if fit.scales is None else np.isfinite(fit.scales)
    kept[list(fit.conflicts)] = False
    return kept


def targets_of(fit: Calibration) -> Targets:
    """Return the quotes that the fit tried to meet, with their scales, on the survivors."""
    if fit.discount is None:
        raise ValueError("this fit is of an earlier release, and lacks its curve; calibrate again")
    pool = fit.model.pool
    targets = Targets(survivors(pool), restruck(pool, fit.tranches), fit.discount)
    return targets.scaled(fit.scales).only(fitted(fit))


def shortfall(fit: Calibration) -> str:
    """Return the warning for a fit that is no success."""
    kept, sentences = fitted(fit), [f"the fit misses {reason}" for reason in fit.reasons]
    if missed := np.flatnonzero(kept & ~fit.inside).tolist():
        listed = ", ".join(f"{fit.tranches[c]} {_miss(fit, c)}" for c in missed)
        sentences.append(
            f"the {fit.structure} fit misses {listed}. Its worst scaled error is "
            f"{100 * np.abs(fit.scaled_errors[kept]).max():.2f}%, and no model can be under "
            f"{100 * fit.floor:.2f}%"
        )
        if abs(np.sign(fit.errors[kept]).sum()) == kept.sum() > 1:
            sentences[-1] += ". All errors have one sign: is the pool matched to the index?"
    return "; ".join(sentences)


def _miss(fit: Calibration, c: int) -> str:
    tranche, gap = fit.tranches[c], fit.implied[c] - fit.quotes[c]
    if tranche.bid is not None and tranche.ask is not None:
        return "above its ask" if gap > 0 else "below its bid"
    return f"by {100 * gap:+.3g} points" if tranche.upfront else f"by {100 * fit.errors[c]:+.2f}%"
