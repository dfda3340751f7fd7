"""Minimum-variance hedges of tranches with single-name CDS."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, instances
from ..._results import Columns, Result, result
from ...curves import Curve
from ...estimate import batch_error
from ..contracts import CDS, Tranche, discount_for, schedules_of, some_tranches
from ..market import PoolState
from ..models import AnyModel, Dynamic, Slopes, as_model, over_batches
from ..pricing import SwapLegs, TrancheLegs
from .covariance import Covariance
from .remainder import partial_shock_remainder


@result
class Hedge(Result):
    """CDS positions that track tranches as closely as they can.

    Variances are instantaneous: per year, and per unit of tranche notional squared.

    Attributes
    ----------
    tranches, cds : tuple
    notionals : ndarray, shape (tranches, cds)
        The CDS protection that tracks one unit of tranche protection. Who has bought the
        tranche's protection sells these. A CDS on a defaulted name gets 0.
    residual_variance : ndarray, shape (tranches,)
        The variance of the tranche less its hedge.
    unhedged_variance : ndarray, shape (tranches,)
    standard_error : ndarray, shape (tranches,)
        Of the residual variance. It is 0 unless a part of it was sampled; see `hedge`.
    notionals_error : ndarray, shape (tranches, cds)
        Standard errors, where factors were simulated; else 0.
    """

    tranches: tuple[Tranche, ...]
    cds: tuple[CDS, ...]
    notionals: Floats
    residual_variance: Floats
    unhedged_variance: Floats
    standard_error: Floats
    notionals_error: Floats

    def _title(self) -> str:
        return f"Minimum-variance hedges with {len(self.cds)} CDS, per unit of tranche notional"

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches for _ in self.cds],
            "cds": [str(swap) for swap in self.cds] * len(self.tranches),
            "notional": self.notionals.ravel(),
        }

    def _printed(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "total CDS notional": self.notionals.sum(axis=1),
            "unhedged variance /y": self.unhedged_variance,
            "residual variance /y": self.residual_variance,
            **({"standard error": self.standard_error} if self.standard_error.any() else {}),
        }


def hedge(
    model: AnyModel,
    tranches: Iterable[Tranche] | Tranche,
    cds: Iterable[CDS] | CDS,
    discount: Curve | float = 0.0,
    now: float | date = 0.0,
    defaulted: object = (),
    *,
    rng: Any = 0,
) -> Hedge:
    """Find the CDS positions that minimise the variance of each tranche's tracking error.

    With random intensities that variance has a diffusion term beside those of the jumps. Where
    several positions are equally good, as with names that only ever default together, the risk
    is shared evenly among them.

    Parameters
    ----------
    model, discount, now, defaulted
        As for `price`.
    tranches : sequence of Tranche
    cds : sequence of CDS
        Any set; ``pool.par_cds(5, discount, pool.riskiest(d))`` gives the d riskiest.
    rng : seed or Generator
        The notionals do not depend on it. Nor do the variances, unless partial shocks can default
        more than 4,096 distinct sets of names. The part that no CDS can hedge is then sampled,
        with a fixed seed by default.

    Examples
    --------
    >>> from pycmc.credit import CommonShockModel, Portfolio, Shock
    >>> pool = Portfolio(Curve([5], np.full((4, 1), 0.01)))
    >>> model = CommonShockModel(pool, [Shock(0.002)])
    >>> hedge(model, Tranche(0, 1, 5, spread=0.006), pool.par_cds(5)).notionals.round(6)
    array([[0.25, 0.25, 0.25, 0.25]])
    """
    core = as_model(model, Dynamic, "a minimum-variance hedge, which needs dynamics")
    state, trade_date = PoolState.of(core.pool, now, defaulted), core.pool.trade_date
    tranches, swaps = some_tranches(tranches), instances(cds, "cds", CDS)
    discount = discount_for((*tranches, *swaps), discount, trade_date)
    legs = TrancheLegs.of(core, tranches, discount, state)
    batches = over_batches(core, partial(_jumps, legs))
    jumps = Slopes(*(np.mean(parts, axis=0) for parts in zip(*batches, strict=True)))
    schedules = schedules_of(swaps, discount, state.time, trade_date)
    moves = SwapLegs(core, swaps, schedules, discount).moves(core, state.alive)
    events = core.jump_rates(state)
    covariance = Covariance.of(events, jumps)
    notionals = covariance.best_notionals(moves)
    rest, error = partial_shock_remainder(core, legs, discount, jumps, rng)
    residual, unhedged = (
        covariance.variance(moves, notionals),
        covariance.variance(moves, 0 * notionals),
    )
    notionals_error = np.zeros_like(notionals)
    if len(batches) > 1:  # each batch as further tranches
        each = Covariance.of(events, Slopes(*map(np.concatenate, zip(*batches, strict=True))))
        positions = each.best_notionals(moves)
        notionals_error = batch_error(positions.reshape(len(batches), *notionals.shape))
        error = np.hypot(
            error, batch_error(each.variance(moves, positions).reshape(len(batches), -1))
        )
    return Hedge(
        tranches, swaps, notionals, residual + rest, unhedged + rest, error, notionals_error
    )


def _jumps(legs: TrancheLegs, model: Dynamic) -> Slopes:
    return legs.jumps(model.sweep(legs.tranches, legs.state, legs.times, factors=True))
