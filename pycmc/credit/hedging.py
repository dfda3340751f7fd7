"""Minimum-variance hedges of tranches with single-name CDS."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from .._checks import Floats, instance, instances
from .._results import Columns, Result, result
from ..curves import Curve
from ..estimate import batch_error
from ._book import Book, Slopes, Sweep, tranche_weights
from ._remainder import partial_shock_remainder
from ._swaps import Swaps
from ._variance import Risk
from .contracts import CDS, Tranche
from .model import CommonShockModel
from .risk import some_tranches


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
    model: CommonShockModel,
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
    >>> from pycmc.credit import Portfolio, Shock
    >>> pool = Portfolio(Curve([5], np.full((4, 1), 0.01)))
    >>> model = CommonShockModel(pool, [Shock(0.002)])
    >>> hedge(model, Tranche(0, 1, 5, spread=0.006), pool.par_cds(5)).notionals.round(6)
    array([[0.25, 0.25, 0.25, 0.25]])
    """
    now, alive = instance(model, "model", CommonShockModel)._state(now, defaulted)
    tranches, swaps = some_tranches(tranches), instances(cds, "cds", CDS)
    pool = model.pool
    discount = pool._discount((*tranches, *swaps), discount)
    book = Book(model, tranches, tranche_weights(model, tranches, discount, now), alive)
    batches = model._each(partial(_jumps, book, now))
    jumps = Slopes(*(np.mean(parts, axis=0) for parts in zip(*batches, strict=True)))
    moves = Swaps(model, swaps, pool._schedules(swaps, discount, now), discount).moves(model, alive)
    risk = Risk.of(model, now, alive, jumps)
    notionals = risk.best_notionals(moves)
    rest, error = partial_shock_remainder(model, tranches, discount, now, alive, jumps, rng)
    residual, unhedged = risk.variance(moves, notionals), risk.variance(moves, 0 * notionals)
    notionals_error = np.zeros_like(notionals)
    if len(batches) > 1:  # each batch as further tranches
        each = Risk.of(model, now, alive, Slopes(*map(np.concatenate, zip(*batches, strict=True))))
        positions = each.best_notionals(moves)
        notionals_error = batch_error(positions.reshape(len(batches), *notionals.shape))
        error = np.hypot(
            error, batch_error(each.variance(moves, positions).reshape(len(batches), -1))
        )
    return Hedge(
        tranches, swaps, notionals, residual + rest, unhedged + rest, error, notionals_error
    )


def _jumps(book: Book, now: float, model: CommonShockModel) -> Slopes:
    return Sweep(book, model._recursion(now, book.weights.times, slopes=True)).jumps()
