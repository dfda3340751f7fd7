"""The result of a minimum-variance hedge."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from ..._checks import Floats
from ..._results import Columns, Result, format_table, result
from ..contracts import CDS, Tranche
from .scenarios import money
from .spread_risk import SpreadRisk


@result
class Hedge(Result):
    """Positions that track tranches, or a book, as closely as they can.

    `hedge` returns it. Figures are per unit of a tranche's notional, or in a book's currency.
    Variances are instantaneous, in the square of that unit per year. A book has one row.

    Attributes
    ----------
    tranches : tuple
        What is hedged: the tranches, or the one book.
    cds : tuple of CDS or Tranche
        The instruments, in the order given.
    notionals : ndarray, shape (tranches, cds)
        The protection that tracks one unit of tranche protection, or the book. Who holds that
        sells these. A CDS on a defaulted name gets 0.
    residual_variance : ndarray, shape (tranches,)
        The variance of the tranche less its hedge.
    default_variance, spread_variance : ndarray, shape (tranches,)
        Its two parts: from defaults, and from `spread_risk` or random intensities.
    unhedged_variance : ndarray, shape (tranches,)
        The variance of the tranche alone.
    standard_error : ndarray, shape (tranches,)
        Of the residual variance. It is 0 unless a part of it was sampled; see `hedge`.
    notionals_error : ndarray, shape (tranches, cds)
        Standard errors, where factors were simulated; else 0.
    names : tuple of str
        The pool's names.
    jump_to_default : ndarray, shape (tranches, names)
        What the tranche less its hedge gains if the name defaults now, alone.
    spread_risk : SpreadRisk or None
        The spread moves that were hedged.

    Examples
    --------
    CDS on the two riskiest of four names remove most of the variance, but not the others' jumps.

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.03, 0.02, 0.01, 0.005]))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> found = credit.hedge(model, credit.Tranche(0, 0.15, 5, 0.06), pool.par_cds(5)[:2])
    >>> (found.residual_variance / found.unhedged_variance).round(2)
    array([0.22])
    >>> found.jump_to_default.round(2)
    array([[0.05, 0.07, 0.84, 0.84]])
    """

    tranches: tuple[Any, ...]
    cds: tuple[CDS | Tranche, ...]
    notionals: Floats
    residual_variance: Floats
    unhedged_variance: Floats
    standard_error: Floats
    notionals_error: Floats
    _: KW_ONLY
    # A result of release 0.1.0 lacks these.
    default_variance: Any = None
    spread_variance: Any = None
    names: tuple[str, ...] = ()
    jump_to_default: Any = None
    spread_risk: SpreadRisk | None = None
    _raised: tuple[str, ...] = ()  # risks that the hedge makes larger

    def _title(self) -> str:
        is_cds = np.array([isinstance(each, CDS) for each in self.cds], dtype=bool)
        used = [str(each) for each in self.cds if isinstance(each, Tranche)]
        swaps = self.notionals[:, is_cds]
        if (held := np.count_nonzero(swaps, axis=1).max()) < (count := swaps.shape[1]):
            used.append(f"up to {held} of {count} CDS")
        elif count or not used:
            used.append(f"{count} CDS")
        per = "in currency" if self._is_book() else "per unit of tranche notional"
        lines = [f"Minimum-variance hedges with {' and '.join(used)}, {per}"]
        if self.spread_risk or np.any(self.spread_variance):
            lines.append(
                f"Hedges defaults and {self.spread_risk or 'the random intensities'} together; "
                "for spreads alone, use deltas"
            )
        else:
            lines.append("Hedges defaults only: for spread moves pass spread_risk, or use deltas")
        if self._raised:
            lines.append(
                f"Rare joint defaults rule this variance, and the hedge raises "
                f"{' and '.join(self._raised)}"
            )
        opposed = np.minimum((swaps < -1e-9).sum(axis=1), (swaps > 1e-9).sum(axis=1)).max()
        if opposed > count / 5:
            lines.append(f"Up to {opposed} CDS offset the others; long_only=True rules that out")
        return "\n".join(lines)

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches for _ in self.cds],
            "cds": [str(swap) for swap in self.cds] * len(self.tranches),
            "notional": self.notionals.ravel(),
        }

    def _is_book(self) -> bool:
        return not isinstance(self.tranches[0], Tranche)

    def _printed(self) -> Columns:
        is_cds = np.array([isinstance(each, CDS) for each in self.cds], dtype=bool)
        scale = np.sqrt(self.unhedged_variance)
        table: dict[str, Any] = {"tranche": [str(tranche) for tranche in self.tranches]}
        for k in np.flatnonzero(~is_cds):
            table[f"{self.cds[k]} notional"] = without_noise(self.notionals[:, k], scale)
        if is_cds.any():
            table["total CDS notional"] = without_noise(
                self.notionals[:, is_cds].sum(axis=1), scale
            )
        table["unhedged variance /y"] = self.unhedged_variance
        table["residual variance /y"] = without_noise(self.residual_variance, scale**2)
        if self.standard_error.any():
            table["standard error"] = without_noise(self.standard_error, 1e3 * scale**2)
        if np.any(self.spread_variance):
            table["of it spreads"] = without_noise(self.spread_variance, scale**2)
        if self.names:
            worst = np.abs(self.jump_to_default).argmax(axis=1)
            left = self.jump_to_default[np.arange(len(worst)), worst]
            table["largest default left"] = without_noise(left, scale)
        return table

    def __repr__(self) -> str:
        """For one tranche or a book, list the trades, the largest first, and then what is left."""
        if len(self.tranches) > 1:
            return super().__repr__()
        [notionals], shown = self.notionals, money if self._is_book() else _rounded
        scale = np.sqrt(self.unhedged_variance)
        sizes = np.abs(without_noise(notionals, scale))
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        parts = [self._title()]
        if len(order):
            trades = {
                "instrument": [str(self.cds[k]) for k in order],
                "trade": [f"{'sell' if notionals[k] > 0 else 'buy'} protection" for k in order],
                "notional": shown(sizes[order]),
            }
            parts.append(format_table(trades, 24))
        left = np.sqrt(np.maximum(without_noise(self.residual_variance, scale**2), 0.0))
        before, after = shown(np.append(scale, left)).tolist()
        parts.append(f"Annualised standard deviation: {before:,} unhedged, {after:,} residual")
        if self.standard_error.any() and left.all():
            parts[-1] += f" (standard error {(self.standard_error / (2 * left)).item():,.2g})"
        if self.names:
            worst = int(np.abs(self.jump_to_default[0]).argmax())
            [jump] = shown(without_noise(self.jump_to_default[:, worst], scale)).tolist()
            parts.append(f"Largest default left: {jump:+,} on {self.names[worst]}")
        return "\n".join(parts)


def _rounded(figures: Floats) -> Floats:
    return np.array([float(f"{figure:.4g}") for figure in figures])


def without_noise(values: Floats, scale: Floats | float) -> Floats:
    """Return `values` for printing, with 0 for what is only rounding beside `scale`."""
    return np.where(np.abs(values) > 1e-9 * scale, values, 0.0)
