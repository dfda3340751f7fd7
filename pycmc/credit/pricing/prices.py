"""Prices of CDS, tranches and the index."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, instances
from ..._results import Columns, Result, result
from ...curves import Curve
from ...estimate import batch_error
from ..contracts import CDS, Contract, NthToDefault, Schedule, Tranche, discount_for, schedules_of
from ..market import PoolState, cds_legs, living, notionals_left, positions_of
from ..models import (
    AnyModel,
    Counting,
    FactorDriven,
    LossModel,
    TwoRecoveries,
    as_model,
    follows,
    over_batches,
    warn_outside_fit,
)
from .leg_weights import leg_weights
from .swaps import SwapLegs, swap_names
from .tranches import TrancheLegs

_MOST_MATURITIES, _GROUP = 128, 8  # priced as one; and in each group, where there are more


@result
class Prices(Result):
    """The protection buyer's figures for each contract, per unit of its original notional.

    `price` returns it. Each array has one entry for each contract. The fields are decimals, and the
    printed table is in percent and basis points.

    Attributes
    ----------
    contracts : tuple
        The contracts, in the order given.
    protection : ndarray
        Value of the payments on defaults after `now`.
    annuity : ndarray
        Value of a running spread of 1 from `now`, in years.
    par_spread : ndarray
        ``protection / annuity``: the fair spread without an upfront. It is 0 for a contract
        that has no notional left.
    par_upfront : ndarray
        The fair clean upfront at the contract's spread. On a pool with past defaults, this and
        the contract's own upfront are on the notional that was left at time 0.
    value : ndarray
        ``protection - spread * annuity - upfront``. A dated contract's upfront is discounted from
        its settlement, three business days on.
    accrued : ndarray
        The premium that the buyer of a dated contract gets back; the dirty upfront is less by it.
    error : ndarray
        A bound on the error of `protection` from rounding losses to a grid; 0 on a lattice.
    standard_error, par_spread_error : ndarray
        Of `value` and of `par_spread`, where factors were simulated; else 0.

    Examples
    --------
    >>> from pycmc import Curve, credit
    >>> model = credit.CommonShockModel(credit.Portfolio(Curve([5], [[0.01]] * 100)))
    >>> credit.price(model, credit.Tranche(0, 0.03, 5, spread=0.05, upfront=0.6), 0.03)
    Prices for the protection buyer
    contract  protection %  annuity years  par spread bp  par upfront %  value %
    0-3% 5y        76.6114         2.5584        2994.51        63.8194  3.81941
    """

    contracts: tuple[Contract, ...]
    protection: Floats
    annuity: Floats
    par_spread: Floats
    par_upfront: Floats
    value: Floats
    accrued: Floats
    error: Floats
    standard_error: Floats
    par_spread_error: Floats

    def _title(self) -> str:
        return "Prices for the protection buyer"

    def _columns(self) -> Columns:
        labels = [str(contract) for contract in self.contracts]
        return {"contract": labels, **{f.name: getattr(self, f.name) for f in fields(self)[1:]}}

    def _printed(self) -> Columns:
        return {
            "contract": [str(contract) for contract in self.contracts],
            "protection %": 100 * self.protection,
            "annuity years": self.annuity,
            "par spread bp": 1e4 * self.par_spread,
            "par upfront %": (100 * self.par_upfront).round(10),
            "value %": (100 * self.value).round(10),
            **({"accrued %": 100 * self.accrued} if self.accrued.any() else {}),
            **(
                {"standard error %": 100 * self.standard_error} if self.standard_error.any() else {}
            ),
            **({"error bound %": 100 * self.error} if self.error.any() else {}),
        }


def price(
    model: AnyModel,
    contracts: Iterable[Contract] | Contract,
    discount: Curve | float = 0.0,
    now: float | date = 0.0,
    defaulted: object = (),
) -> Prices:
    r"""Price tranches, the index (the 0-100% tranche), CDS and baskets.

    Parameters
    ----------
    model : CommonShockModel, RandomIntensityModel or BaseCorrelations
        Base correlations cannot price a basket.
    contracts : Tranche, CDS, NthToDefault or a sequence of them
        The kinds and maturities may be mixed.
    discount : Curve or float
        Continuously compounded rates from time 0, as decimals. The model does not keep the ones
        that it was fitted with, so pass them again.
    now : float or date
        Values are in money of this date, and clean: premium accrues from `now`, and a contract's
        upfront counts as paid at `now`. Maturities still count from time 0.
    defaulted : sequence or mapping
        The names in default at `now`, whose losses have been paid. A mapping gives what each
        recovered, in place of the pool's figure, or is a mask of True and False.

    Returns
    -------
    Prices
        The protection buyer's, per unit of each contract's original notional.

    Notes
    -----
    Let a contract have paid :math:`X_t` and have :math:`N_t` outstanding, as under `Tranche`. With
    discount factors :math:`D`, premium dates :math:`t_k` and year fractions :math:`\Delta_k`, the
    protection leg and the annuity are

    .. math::

        P = \int_0^T D(t)\, dE[X_t], \qquad
        A = \sum_k \left( \Delta_k D(t_k)\, E[N_{t_k}]
            - \int_{t_{k-1}}^{t_k} (t - t_{k-1})\, D(t)\, dE[N_t] \right).

    The integral in :math:`A` is the accrual on default, which ``accrual=False`` leaves out. A dated
    contract counts days on ACT/360, and its annuity is net of the accrued premium.

    CDS legs are in closed form. The others use five-point Gauss-Lobatto quadrature between all
    payments and changes of rate, and finer where defaults come fast.

    Examples
    --------
    Par spreads in basis points today, and in a year after two defaults:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 100))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.002)])
    >>> contracts = [credit.Tranche(0.03, 0.07, 5), credit.Tranche(0, 1, 5), credit.CDS(7, 5)]
    >>> (1e4 * credit.price(model, contracts).par_spread).round()
    array([131.,  60.,  60.])
    >>> (1e4 * credit.price(model, contracts, now=1, defaulted=[0, 1]).par_spread).round()
    array([294.,  60.,  60.])
    """
    listed: tuple[Contract, ...] = instances(contracts, "contracts", Tranche, CDS, NthToDefault)
    baskets = any(isinstance(contract, NthToDefault) for contract in listed)
    core = as_model(model, Counting if baskets else LossModel, "the price of a basket")
    state, trade_date = PoolState.of(core.pool, now, defaulted), core.pool.trade_date
    discount = discount_for(listed, discount, trade_date)
    schedules = schedules_of(listed, discount, state.time, trade_date)
    warn_outside_fit(model, listed)
    batches = legs_by_batch(core, listed, schedules, discount, state)
    protection, annuity, error, outstanding = batches.sum(axis=0) / len(batches)
    spreads, upfronts = np.array([(c.spread, c.upfront) for c in listed]).reshape(-1, 2).T
    accrued, settlement = np.array([(s.accrued, s.settlement) for s in schedules]).reshape(-1, 2).T
    divisor = np.where(annuity > 0, annuity, np.inf)
    par_spread, running_value = protection / divisor, protection - spreads * annuity
    paid_on = settlement * notionals_left(core.pool, listed)
    return Prices(
        listed, protection, annuity, par_spread, running_value / np.where(paid_on, paid_on, np.inf),
        running_value - upfronts * paid_on, spreads * accrued * outstanding, error,
        standard_error=batch_error(batches[:, 0] - spreads * batches[:, 1]),
        par_spread_error=batch_error(batches[:, 0] - par_spread * batches[:, 1]) / divisor,
    )  # fmt: skip


def legs_by_batch(
    model: LossModel,
    contracts: Sequence[Contract],
    schedules: Sequence[Schedule],
    discount: Curve,
    state: PoolState,
    errors: bool = True,
) -> Floats:
    """Return (batches, 4, contracts): protection, annuity, rounding error, outstanding notional."""
    job = partial(_legs, contracts, schedules, discount, state)
    return np.array(over_batches(model, job, errors))


def _legs(
    contracts: Sequence[Contract],
    schedules: Sequence[Schedule],
    discount: Curve,
    state: PoolState,
    model: LossModel,
) -> Floats:
    legs = np.zeros((4, len(contracts)))
    for kind, pricer in _PRICERS.items():
        of_kind = [k for k, contract in enumerate(contracts) if isinstance(contract, kind)]
        for which in _groups(of_kind, schedules) if of_kind else ():
            chosen: list[Any] = [contracts[k] for k in which]
            found = pricer(model, chosen, [schedules[k] for k in which], discount, state)
            places = slice(None) if len(which) == len(contracts) else which
            for leg, values in zip(legs, found, strict=True):
                leg[places] = values
    return legs


def _groups(which: list[int], schedules: Sequence[Schedule]) -> Iterator[list[int]]:
    """Split contracts into those that are priced together.

    Each maturity brings dates of its own, at which all in its group are valued. So the work on one
    group grows with the square of the number of maturities.
    """
    alike = defaultdict(list)
    for k in which:
        alike[id(schedules[k])].append(k)
    if len(alike) > _MOST_MATURITIES:
        ordered = sorted(alike.values(), key=lambda same: schedules[same[0]].edges[-1])
        for start in range(0, len(ordered), _GROUP):
            yield [k for same in ordered[start : start + _GROUP] for k in same]
    else:
        yield which


def _swap_legs(
    model: LossModel,
    swaps: list[CDS],
    schedules: list[Schedule],
    discount: Curve,
    state: PoolState,
) -> tuple[Any, ...]:
    pool, names = model.pool, swap_names(model.pool, swaps)
    if follows(model, FactorDriven):
        legs = SwapLegs(model, swaps, schedules, discount).legs(model)
    else:
        alike, legs = defaultdict(list), np.empty((2, len(swaps)))
        for k, schedule in enumerate(schedules):
            alike[id(schedule)].append(k)
        for which in alike.values():
            hazards = pool.hazards.rates[names[which]]
            legs[:, which] = cds_legs(schedules[which[0]], pool.hazards.times, hazards, discount)
        legs[0] *= 1 - pool.recovery[names]
    return *(legs * state.alive[names]), 0.0, state.alive[names]


def _tranche_legs(
    model: LossModel,
    tranches: list[Tranche],
    schedules: list[Schedule],
    discount: Curve,
    state: PoolState,
) -> tuple[Any, ...]:
    legs = TrancheLegs(tranches, leg_weights(model, schedules, discount), state)
    expected = model.write_downs(tranches, state, legs.times)
    rounding = 0.0 if expected.error is None else np.abs(legs.weights.protection) @ expected.error
    return *legs.values(expected), rounding / legs.widths, legs.outstanding


def _basket_legs(
    model: Counting,
    baskets: list[NthToDefault],
    schedules: list[Schedule],
    discount: Curve,
    state: PoolState,
) -> tuple[Any, ...]:
    pool, weights = model.pool, leg_weights(model, schedules, discount)
    alive, laws = state.alive, {}
    struck, payment, live = np.empty_like(weights.protection), *np.empty((2, len(baskets)))
    for k, basket in enumerate(baskets):
        inside = np.full(len(pool), basket.names is None)
        inside[positions_of(pool, basket.names or (), "names")] = True
        if basket.n > inside.sum():
            raise ValueError(f"n is {basket.n}, but the basket has {inside.sum()} names")
        recoveries = pool.recovery[inside & living(pool)]
        if basket.recovery is None and len(np.unique(recoveries)) > 1:
            raise ValueError(f"the names of {basket} differ in recovery; give the contract its own")
        if basket.recovery is None and follows(model, TwoRecoveries):
            raise ValueError(
                f"the model has a shock with a recovery, so what {basket} pays is not defined; "
                "give the contract its own recovery"
            )
        if basket.names not in laws:
            laws[basket.names] = model.count_law(inside & alive, state.time, weights.times)
        to_go = basket.n - int((inside & ~alive).sum())
        struck[k], live[k] = laws[basket.names][:, max(to_go, 0) :].sum(axis=1), to_go > 0
        payment[k] = 1 - (recoveries[:1].sum() if basket.recovery is None else basket.recovery)
    protection = payment * (weights.protection * struck).sum(axis=1)
    return (
        live * protection,
        live * (weights.riskless - (weights.annuity * struck).sum(axis=1)),
        0.0,
        live,
    )


_PRICERS: dict[type, Callable[..., tuple[Any, ...]]] = {
    CDS: _swap_legs,
    Tranche: _tranche_legs,
    NthToDefault: _basket_legs,
}
