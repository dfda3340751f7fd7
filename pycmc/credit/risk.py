"""Every name's jump to default and spread delta, from one adjoint sweep."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial

import numpy as np

from .._checks import Floats, instance, instances
from .._dates import DAYS
from .._native.curves import exposures
from .._results import Columns, Result, result
from ..curves import Curve, as_discount
from ..estimate import batch_error
from ._book import Book, Sweep, tranche_weights
from ._schedule import cds_legs
from .contracts import Tranche
from .model import CommonShockModel
from .portfolio import Portfolio


@result
class Sensitivities(Result):
    """How the protection buyer's value of each tranche moves with each name.

    Attributes
    ----------
    tranches, names : tuple
    jump_to_default : ndarray, shape (tranches, names)
        The payment plus the change in value if the name defaults now, alone.
    spread_delta : ndarray, shape (tranches, names)
        The derivative in a parallel shift of the name's par spreads, in decimals: multiply by
        1e-4 for a basis point. The shocks are held, so the name's own rate takes the move.
    tenors : ndarray, shape (K,)
        The maturities of those par spreads: the hazard curve's times after `now`.
    tenor_deltas : ndarray, shape (tranches, names, K)
        The derivative in each par spread alone.
    jump_error, delta_error : ndarray, shape (tranches, names)
        Standard errors, where factors were simulated; else 0.
    """

    tranches: tuple[Tranche, ...]
    names: tuple[str, ...]
    jump_to_default: Floats
    spread_delta: Floats
    tenors: Floats
    tenor_deltas: Floats
    jump_error: Floats
    delta_error: Floats

    def _title(self) -> str:
        return "Sensitivities of tranche protection"

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches for _ in self.names],
            "name": self.names * len(self.tranches),
            "jump_to_default": self.jump_to_default.ravel(),
            "spread_delta": self.spread_delta.ravel(),
        }

    def _printed(self) -> Columns:
        tranche, name, jump, delta = self._columns().values()
        return {
            "tranche": tranche,
            "name": name,
            "jump to default %": 100 * jump,
            "spread delta % per bp": delta / 100,
        }


def sensitivities(
    model: CommonShockModel,
    tranches: Iterable[Tranche] | Tranche,
    discount: Curve | float = 0.0,
    now: float | date = 0.0,
    defaulted: object = (),
) -> Sensitivities:
    """Return every name's jump to default and spread delta. The arguments are `price`'s.

    Examples
    --------
    >>> pool = Portfolio(Curve([5], np.full((4, 1), 0.01)))
    >>> index = Tranche(0, 1, 5, spread=0.006)
    >>> sensitivities(CommonShockModel(pool), index).jump_to_default.round(6)
    array([[0.15, 0.15, 0.15, 0.15]])
    """
    now, alive = instance(model, "model", CommonShockModel)._state(now, defaulted)
    tranches = some_tranches(tranches)
    pool = model.pool
    horizon = max(pool._years(tranche.maturity) for tranche in tranches)
    discount = as_discount(discount, max(horizon, pool.hazards.times[-1]))
    weights, tenors = tranche_weights(model, tranches, discount, now), pillars(pool, now, horizon)
    basis = np.vstack((np.ones(len(weights.times)), exposures(tenors, now, weights.times)))
    job = partial(_name_slopes, Book(model, tranches, weights, alive), now, basis)
    slopes = np.array(model._each(job))
    jumps, deltas = slopes[..., 0], per_spread(slopes[..., 1:], pool, tenors, discount, now)
    parallel = deltas.sum(axis=-1)
    return Sensitivities(
        tranches, pool.names, jumps.mean(axis=0), parallel.mean(axis=0), tenors,
        deltas.mean(axis=0), batch_error(jumps), batch_error(parallel),
    )  # fmt: skip


def _name_slopes(book: Book, now: float, basis: Floats, model: CommonShockModel) -> Floats:
    return Sweep(book, model._recursion(now, book.weights.times)).slopes(basis).names


def pillars(pool: Portfolio, now: float, horizon: float) -> Floats:
    """Return the maturities whose par spreads stand for the hazard curves after `now`."""
    knots = pool.hazards.times
    return knots[knots > now + 1e-6] if knots[-1] > now + 1e-6 else np.array([horizon])


def some_tranches(tranches: Iterable[Tranche] | Tranche) -> tuple[Tranche, ...]:
    """Return `tranches` as a tuple of at least one."""
    listed = instances(tranches, "tranches", Tranche)
    if not listed:
        raise ValueError("tranches is empty")
    return listed


def per_spread(
    per_hazard: Floats, pool: Portfolio, tenors: Floats, discount: Curve, now: float
) -> Floats:
    """Turn slopes in the hazards' pieces into slopes in the par spreads at `tenors`.

    Spread k depends on the pieces up to k, so this is a back substitution.
    """
    hazards = np.ascontiguousarray(pool.hazards.rates[:, -len(tenors) :])
    deltas = per_hazard.copy()
    for k in reversed(range(len(tenors))):
        slopes = np.zeros((2, *hazards.shape))
        end: float | date = float(tenors[k])
        if (
            pool.trade_date
            and abs((days := tenors[k] * DAYS) - round(days)) < 1e-6
            and days < 36500
        ):
            end = pool.trade_date + timedelta(round(days))
        schedule = pool._schedule(end, discount, now)
        protection, annuity = cds_legs(schedule, tenors, hazards, discount, slopes)
        row = slopes[0] - (protection / annuity)[:, None] * slopes[1]
        row *= ((1 - pool.recovery) / annuity)[:, None]
        deltas[..., k] /= np.where(row[:, k] > 1e-200, row[:, k], np.inf)
        deltas[..., :k] -= deltas[..., k, None] * row[:, :k]
    return deltas
