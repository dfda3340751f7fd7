"""Prices of CDS, tranches and the index."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from .._checks import Bools, Floats, Ints, instance, instances, position
from .._results import Columns, Result, result
from ..curves import Curve, as_discount
from ._book import Book, tranche_weights
from ._schedule import cds_legs, premium_schedule
from .contracts import CDS, Tranche
from .model import CommonShockModel
from .portfolio import Portfolio


@result
class Prices(Result):
    """The protection buyer's figures for each contract, per unit of its original notional.

    Attributes
    ----------
    contracts : tuple
    protection : ndarray
        Value of the payments on defaults after `now`.
    annuity : ndarray
        Value of a running spread of 1 from `now`.
    par_spread : ndarray
        ``protection / annuity``: the fair spread without an upfront. It is 0 for a contract
        that has no notional left.
    par_upfront : ndarray
        ``protection - spread * annuity``: the fair upfront at the contract's spread.
    value : ndarray
        ``par_upfront - upfront``.
    error : ndarray
        A bound on the error of `protection` from rounding losses to a grid; 0 on a lattice.
    """

    contracts: tuple[Tranche | CDS, ...]
    protection: Floats
    annuity: Floats
    par_spread: Floats
    par_upfront: Floats
    value: Floats
    error: Floats

    def _title(self) -> str:
        return "Prices for the protection buyer"

    def _columns(self) -> Columns:
        fields = ("protection", "annuity", "par_spread", "par_upfront", "value", "error")
        labels = [str(contract) for contract in self.contracts]
        return {"contract": labels, **{field: getattr(self, field) for field in fields}}

    def _printed(self) -> Columns:
        return {
            "contract": [str(contract) for contract in self.contracts],
            "protection %": 100 * self.protection,
            "annuity years": self.annuity,
            "par spread bp": 1e4 * self.par_spread,
            "par upfront %": (100 * self.par_upfront).round(10),
            "value %": (100 * self.value).round(10),
            **({"error bound %": 100 * self.error} if self.error.any() else {}),
        }


def price(
    model: CommonShockModel,
    contracts: Iterable[Tranche | CDS] | Tranche | CDS,
    discount: Curve | float = 0.0,
    now: float = 0.0,
    defaulted: object = (),
) -> Prices:
    """Price tranches, the index (the 0-100% tranche) and CDS.

    Parameters
    ----------
    model : CommonShockModel
    contracts : sequence of Tranche or CDS
    discount : Curve or float
        Continuously compounded rates from time 0.
    now : float
        Values are in money of this date, and clean: premium accrues from `now`, and a contract's
        upfront counts as paid at `now`.
    defaulted : sequence of str or int
        The names in default at `now`, whose losses have been paid.

    Examples
    --------
    >>> pool = Portfolio(Curve([5], np.full((100, 1), 0.01)))
    >>> prices = price(CommonShockModel(pool), [Tranche(0, 1, 5), CDS(7, 5)])
    >>> prices.par_spread.round(6)
    array([0.006, 0.006])
    """
    now, alive = instance(model, "model", CommonShockModel)._state(now, defaulted)
    listed: tuple[Tranche | CDS, ...] = instances(contracts, "contracts", Tranche, CDS)
    discount = discount_for(listed, discount)
    legs = np.zeros((3, len(listed)))
    single = np.array([isinstance(contract, CDS) for contract in listed], dtype=bool)
    if swaps := [contract for contract in listed if isinstance(contract, CDS)]:
        legs[:2, single] = single_name_legs(model.pool, swaps, discount, now, alive)[1]
    if tranches := [contract for contract in listed if isinstance(contract, Tranche)]:
        weights = tranche_weights(model, tranches, discount, now)
        book = Book(model, tranches, weights, alive)
        legs[:2, ~single] = book.legs(model._recursion(now, weights.times))
        rounding = model._rounding_error(model._losses, now, alive, weights.times)
        legs[2, ~single] = np.abs(weights.protection) @ rounding
        legs[2, ~single] /= [tranche.detach - tranche.attach for tranche in tranches]
    protection, annuity, error = legs
    par_spread = np.divide(protection, annuity, out=np.zeros(len(listed)), where=annuity > 0)
    par_upfront = protection - annuity * [contract.spread for contract in listed]
    value = par_upfront - [contract.upfront for contract in listed]
    return Prices(listed, protection, annuity, par_spread, par_upfront, value, error)


def discount_for(contracts: Iterable[Tranche | CDS], discount: Curve | float) -> Curve:
    """Return the checked discount curve for `contracts`."""
    return as_discount(discount, max((contract.maturity for contract in contracts), default=0.0))


def single_name_legs(
    pool: Portfolio, swaps: Sequence[CDS], discount: Curve, now: float, alive: Bools
) -> tuple[Ints, Floats]:
    """Return each CDS's position in the pool, and (2, swaps): its protection leg and annuity."""
    names = np.array([position(swap.name, "CDS", pool._lookup) for swap in swaps], dtype=np.intp)
    alike = defaultdict(list)
    for k, swap in enumerate(swaps):
        alike[swap.maturity, swap.accrual].append(k)
    legs = np.empty((2, len(swaps)))
    for terms, which in alike.items():
        schedule = premium_schedule(*terms, discount, now)
        hazards = pool.hazards.rates[names[which]]
        legs[:, which] = cds_legs(schedule, pool.hazards.times, hazards, discount)
    legs[0] *= 1 - pool.recovery[names]
    return names, legs * alive[names]
