"""Minimum-variance hedges of tranches with single-name CDS."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Bools, Floats, Ints, instance, instances
from .._results import Columns, Result, result
from ..curves import Curve
from ._book import Book, Slopes, Sweep, tranche_weights
from ._remainder import partial_shock_remainder
from .contracts import CDS, Tranche
from .model import CommonShockModel
from .pricing import discount_for, single_name_legs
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
        Of both variances. It is 0 unless a part of them was sampled; see `hedge`.
    """

    tranches: tuple[Tranche, ...]
    cds: tuple[CDS, ...]
    notionals: Floats
    residual_variance: Floats
    unhedged_variance: Floats
    standard_error: Floats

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
    now: float = 0.0,
    defaulted: object = (),
    *,
    rng: Any = 0,
) -> Hedge:
    """Find the CDS positions that minimise the variance of each tranche's tracking error.

    Where several positions are equally good, as with names that only ever default together,
    the risk is shared evenly among them.

    Parameters
    ----------
    model, discount, now, defaulted
        As for `price`.
    tranches : sequence of Tranche
    cds : sequence of CDS
        Any set; ``pool.par_cds(5, discount, pool.riskiest(d))`` gives the d riskiest.
    rng : seed or Generator
        The notionals are always exact. The variances are too, unless partial shocks can default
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
    discount = discount_for((*tranches, *swaps), discount)
    weights = tranche_weights(model, tranches, discount, now)
    sweep = Sweep(Book(model, tranches, weights, alive), model._recursion(now, weights.times))
    jumps = sweep.jumps()
    risk = JumpRisk.of(model, now, alive, jumps)

    names, (protection, annuity) = single_name_legs(model.pool, swaps, discount, now, alive)
    value = protection - annuity * [swap.spread for swap in swaps]
    cds_jumps = alive[names] * (1 - model.pool.recovery[names] - value)
    notionals, cover = risk.best_notionals(names, cds_jumps)
    rest, error = partial_shock_remainder(model, tranches, discount, now, alive, jumps, rng)
    residual, unhedged = risk.variance(cover) + rest, risk.variance(0 * cover) + rest
    return Hedge(tranches, swaps, notionals, residual, unhedged, error)


class JumpRisk(NamedTuple):
    """The variance of a tranche less a hedge that gains ``cover[i]`` on name i's default::

        sum_i name_rates[i] (name_jumps[i] - cover[i])^2
            + sum_j (shock_jumps[j] - loadings[j] @ cover)^2 + floor

    The second sum is for the mean effect of each shock. The first is for defaults alone, and for
    the luck of who is hit by a partial shock. So the covariance is diagonal plus low rank.
    """

    name_rates: Floats  # (names,)
    name_jumps: Floats  # (tranches, names)
    loadings: Floats  # (shocks, names): sqrt(rate) * hit
    shock_jumps: Floats  # (tranches, shocks), times sqrt(rate)
    floor: Floats  # (tranches,)

    @classmethod
    def of(cls, model: CommonShockModel, now: float, alive: Bools, jumps: Slopes) -> "JumpRisk":
        piece = model.own_rates.times[:-1].searchsorted(now, "right")
        shock_rates, hits = model._shock_rates[:, piece], model._hits * alive
        conditioned = model._structure.conditioned
        spared = 1 - hits[conditioned]
        # A name's luck in a partial shock is worth its jump after that shock, if it was spared.
        luck = jumps.names_after / np.where(spared > 0, spared, np.inf)
        luck_rates = shock_rates[conditioned, None] * hits[conditioned] * spared
        rates = np.vstack((model.own_rates.rates[:, piece] * alive, luck_rates))
        sizes = np.concatenate((jumps.names[:, None], luck), axis=1)
        total = rates.sum(axis=0)
        mean = (rates * sizes).sum(axis=1) / np.where(total > 0, total, np.inf)
        floor = (rates * (sizes - mean[:, None]) ** 2).sum(axis=(1, 2))
        active = shock_rates > 0
        roots = np.sqrt(shock_rates[active])
        return cls(
            total, mean, roots[:, None] * hits[active], roots * jumps.shocks[:, active], floor
        )

    def variance(self, cover: Floats) -> Floats:
        """Return each tranche's variance under `cover`, (tranches, names)."""
        shocks = ((self.shock_jumps - cover @ self.loadings.T) ** 2).sum(axis=1)
        return (self.name_jumps - cover) ** 2 @ self.name_rates + shocks + self.floor

    def best_notionals(self, names: Ints, cds_jumps: Floats) -> tuple[Floats, Floats]:
        """Return the best notionals of CDS on `names`, and the cover that they give."""
        strength = np.bincount(names, cds_jumps**2, len(self.name_rates))
        cover = self._best_cover(strength > 0)
        return cover[:, names] * cds_jumps / np.where(strength > 0, strength, 1.0)[names], cover

    def _best_cover(self, hedged: Bools) -> Floats:
        """Minimise `variance` by Woodbury's identity. Names with no risk of their own go first."""
        alone = self.name_rates > 1e-10 * (self.loadings**2).sum(axis=0)
        tied, alone = hedged & ~alone, hedged & alone
        cover = self.name_jumps * alone
        roots = np.sqrt(self.name_rates[alone])
        scaled = self.loadings[:, alone] / roots
        # R.T @ R = I + scaled @ scaled.T, without squaring the condition number.
        factor = np.linalg.qr(np.vstack((np.eye(len(scaled)), scaled.T)), mode="r")
        whiten = np.linalg.inv(factor).T
        missed = whiten @ (self.shock_jumps - cover @ self.loadings.T).T
        if tied.any() and len(scaled):
            loadings = whiten @ self.loadings[:, tied]
            share = np.linalg.lstsq(loadings, missed, rcond=1e-12)[0]
            cover[:, tied] = share.T
            missed -= loadings @ share
        cover[:, alone] += missed.T @ (whiten @ scaled) / roots
        return cover
