"""The calibration call and its result."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._checks import Bools, Floats, Ints, instance, integer, is_collection, one_of, positive
from ..._results import Columns, Result, result
from ...curves import Curve
from ..contracts import Tranche, discount_for, some_tranches, years_to
from ..market import Portfolio, by_risk, positions_of
from ..models import CommonShockModel
from ..pricing import price
from .groups import fit_given_groups, fit_nested, nested_members
from .objective import Targets
from .partial import fit_partial

MAX_QUOTES, MAX_GROUPS = 200, 500


class CalibrationWarning(UserWarning):
    """A calibrated model misses some quotes by more than the tolerance."""


@result
class Calibration(Result):
    """A calibrated model, and how well it fits.

    Attributes
    ----------
    model : CommonShockModel
    structure : str
        'nested', 'partial', or 'groups' for groups given by name.
    tranches : tuple of Tranche
    quotes, implied : ndarray
        The market's and the model's upfront where one is quoted, else the spread.
    errors : ndarray
        ``(implied - quotes) / abs(quotes)``.
    tolerance : float
    cds_errors : ndarray, shape (names,)
        The rise in each name's par spread at the last maturity. It is 0 unless `exempt` was used.
    """

    model: CommonShockModel
    structure: str
    tranches: tuple[Tranche, ...]
    quotes: Floats
    implied: Floats
    errors: Floats
    tolerance: float
    cds_errors: Floats

    @property
    def worst_error(self) -> float:
        """The largest relative error, without its sign."""
        return float(np.abs(self.errors).max())

    @property
    def success(self) -> bool:
        """Whether every quote is met within the tolerance."""
        return self.worst_error <= self.tolerance

    def _title(self) -> str:
        title = (
            f"Calibration with {len(self.model.shocks)} shocks ({self.structure}): "
            f"worst relative error {100 * self.worst_error:.3g}%"
        )
        if self.cds_errors.any():
            title += (
                f"; {np.count_nonzero(self.cds_errors)} exempt CDS mispriced "
                f"by up to {1e4 * self.cds_errors.max():.3g} bp"
            )
        return title

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "quoted_as": ["upfront" if t.upfront else "spread" for t in self.tranches],
            "quote": self.quotes,
            "implied": self.implied,
            "error": self.errors,
        }

    def _printed(self) -> Columns:
        unit = np.array([100 if tranche.upfront else 1e4 for tranche in self.tranches])
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "quoted as": ["upfront %" if t.upfront else "spread bp" for t in self.tranches],
            "market": unit * self.quotes,
            "model": unit * self.implied,
            "error %": (100 * self.errors).round(4),
            "fit": ["ok" if abs(error) <= self.tolerance else "MISSED" for error in self.errors],
        }


def calibrate(
    pool: Portfolio,
    tranches: Iterable[Tranche],
    discount: Curve | float = 0.0,
    structure: str = "auto",
    groups: Iterable[Any] | None = None,
    *,
    tolerance: float = 0.02,
    exempt: int = 0,
) -> Calibration:
    """Fit common shocks to tranche quotes, making the worst relative error as small as it can.

    This is the second of two steps. `bootstrap` has set the hazards, and they stay as they are.

    Parameters
    ----------
    pool : Portfolio
        Match it to the index first (`Portfolio.matching_index`): no shock can close that basis.
    tranches : sequence of Tranche
        The quotes, of any maturities. One with an upfront is fitted on it, at its spread.
    discount : Curve or float
    structure : {'auto', 'nested', 'partial'}
        'nested' shocks default the g riskiest names, for several g. 'partial' fits three shocks
        that hit names in proportion to their hazards, and one on all names. 'auto' takes nested
        groups if they fit to a tenth of the tolerance, and else the better of the two.
    groups : sequence, optional
        The groups to use. Each is a size, for that many of the riskiest names, or a sequence
        of names. By default the fit chooses sizes.
    tolerance : float
        The relative error past which a quote counts as missed.
    exempt : int
        How many of the safest names to leave out of the constraint that a name's shocks stay
        within its hazard, as Bielecki et al. do. This raises those names' hazards and misprices
        their CDS by `Calibration.cds_errors`. It needs ``structure='nested'`` or `groups`.

    Warns
    -----
    CalibrationWarning
        With each missed tranche and its error.

    Examples
    --------
    >>> pool = Portfolio(Curve([5], np.linspace(0.002, 0.02, 50)[:, None]))
    >>> quotes = [Tranche(0, 0.05, 5, 0.05, upfront=0.2), Tranche(0.05, 0.15, 5, 0.015)]
    >>> fit = calibrate(pool, quotes)
    >>> fit.structure, fit.worst_error < 1e-6
    ('nested', True)
    """
    instance(pool, "pool", Portfolio)
    tranches = some_tranches(tranches)
    integer(len(tranches), "the number of tranches", 1, MAX_QUOTES)
    one_of(structure, "structure", ("auto", "nested", "partial"))
    tolerance = positive(tolerance, "tolerance")
    exempt = integer(exempt, "exempt", 0, len(pool) - 1)
    if structure == "partial" and groups is not None:
        raise ValueError("groups cannot be given with structure='partial'")
    if exempt and structure != "nested" and groups is None:
        raise ValueError("exempt needs structure='nested' or groups")
    targets = Targets(pool, tranches, discount_for(tranches, discount, pool.trade_date))
    horizon = targets.maturities[-1]
    order = by_risk(pool, horizon)
    bound = order.argsort() < len(pool) - exempt

    def judged(model: CommonShockModel, kind: str) -> Calibration:
        prices = price(model, tranches, discount)
        implied = targets.implied(prices.protection, prices.annuity)
        last = max(
            (tranche.maturity for tranche in tranches), key=lambda m: years_to(m, pool.trade_date)
        )
        moved = model.pool.par_spreads(last, discount) - pool.par_spreads(last, discount)
        moved[moved < 1e-14] = 0.0
        errors = targets.errors(implied)
        return Calibration(model, kind, tranches, targets.quotes, implied, errors, tolerance, moved)

    fits = []
    if groups is not None:
        members, kind = _members(pool, groups, order)
        fits.append(judged(fit_given_groups(pool, targets, members, bound), kind))
    elif structure != "partial":
        hopeless = 0.05 if structure == "auto" else np.inf
        fits.append(judged(fit_nested(pool, targets, order, bound, hopeless), "nested"))
    if not fits or (
        structure == "auto" and groups is None and fits[0].worst_error > tolerance / 10
    ):
        fits.append(judged(fit_partial(pool, targets, tolerance), "partial"))
    best = min(fits, key=lambda fit: fit.worst_error)
    if not best.success:
        warnings.warn(_shortfall(best), CalibrationWarning, stacklevel=2)
    return best


def _members(pool: Portfolio, groups: Iterable[Any], order: Ints) -> tuple[Bools, str]:
    listed = list(groups) if is_collection(groups) else [groups]
    integer(len(listed), "the number of groups", 1, MAX_GROUPS)
    members = np.zeros((len(listed), len(pool)), dtype=bool)
    for g, group in enumerate(listed):
        if is_collection(group):
            members[g, positions_of(pool, group, f"groups[{g}]")] = True
            if not members[g].any():
                raise ValueError(f"groups[{g}] is empty")
        elif (size := integer(group, f"groups[{g}]", 1)) > len(pool):
            raise ValueError(f"groups[{g}] is {size}, but the pool has {len(pool)} names")
        else:
            members[g] = nested_members(order, np.array([size]))[0]
    return members, "groups" if any(map(is_collection, listed)) else "nested"


def _shortfall(fit: Calibration) -> str:
    missed = [
        f"{tranche} by {100 * error:+.2f}%"
        for tranche, error in zip(fit.tranches, fit.errors, strict=True)
        if abs(error) > fit.tolerance
    ]
    message = f"the {fit.structure} fit misses {', '.join(missed)}"
    if abs(np.sign(fit.errors).sum()) == len(fit.errors) > 1:
        message += ". All errors have one sign: try matching the pool to the index first"
    return message
