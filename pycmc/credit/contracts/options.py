"""The terms of options on the index and on tranches."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ..._checks import brief, flag, instance, number, positive
from ..._dates import as_date, is_date
from .terms import MAX_MATURITY, Tranche, checked_maturity, checked_spread, maturity_label


@dataclass(frozen=True)
class IndexOption:
    """The right to buy (a payer) or to sell (a receiver) index protection at a strike spread.

    It does not knock out. On exercise the protection buyer gets the index at its `coupon` on the
    names then left, and the losses since the trade: the front-end protection. The buyer pays the
    upfront that the `strike` stands for as a quoted spread, on the notional of the trade date.

    Parameters
    ----------
    expiry : float or date
        Years from time 0, or a date on a pool that has a trade date.
    maturity : float, date or str
        Of the index, as for `Tranche`. A tenor counts from the trade date.
    coupon, strike : float
        Spreads per year, as decimals.
    payer : bool
        True for the right to buy protection, and False for the right to sell it.
    recovery : float
        The convention by which the strike becomes an upfront: 0.4, or 0.3 for high yield.

    See Also
    --------
    price_options : Its value, or the volatility that a premium implies.

    Examples
    --------
    A three-month payer struck at 70 bp on an index near 60 bp, valued in basis points:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 125))
    >>> payer = credit.IndexOption(0.25, 5, coupon=0.01, strike=0.007)
    >>> (1e4 * credit.price_options(pool, payer, 0.03, volatility=0.5).value).round(1)
    array([16.9])
    """

    expiry: Any
    maturity: Any
    coupon: float
    strike: float
    payer: bool = field(default=True, kw_only=True)
    recovery: float = field(default=0.4, kw_only=True)

    def __post_init__(self) -> None:
        self.__dict__.update(
            expiry=_checked_expiry(self.expiry),
            maturity=checked_maturity(self.maturity, index=True),
            coupon=checked_spread(self.coupon, "coupon"),
            strike=checked_spread(self.strike, "strike"),
            payer=flag(self.payer, "payer"),
            recovery=number(self.recovery, "recovery", 0.0, 0.99),
        )

    def __str__(self) -> str:
        dates = f"{maturity_label(self.expiry)} into {maturity_label(self.maturity)}"
        return f"{'payer' if self.payer else 'receiver'} {1e4 * self.strike:g} bp {dates}"


@dataclass(frozen=True)
class TrancheOption:
    """The right to buy (a payer) or to sell (a receiver) protection on what is left of a tranche.

    The strike is the tranche's spread and upfront. The upfront is due at expiry, on the notional
    then left. Losses before the expiry are not paid: they shrink the tranche, or knock it out.

    Parameters
    ----------
    expiry : float or date
        Years from time 0, or a date on a pool that has a trade date.
    tranche : Tranche
        What is delivered. Its maturity counts from time 0, not from the expiry.
    payer : bool
        True for the right to buy protection, and False for the right to sell it.
    reset : bool
        Whether both points move up, at expiry, by the pool's loss since time 0. Any part that
        this takes past 100% lapses.
    obligation : bool
        Whether the holder must exercise, which makes it a forward-starting tranche.

    See Also
    --------
    price_options : Its value under common shocks.

    Examples
    --------
    A one-year payer struck at the forward spread, per unit of the tranche's notional:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> option = credit.TrancheOption(1, credit.Tranche(0.03, 0.07, 5, spread=0.1446))
    >>> credit.price_options(model, option).value.round(4)
    array([0.0807])
    """

    expiry: Any
    tranche: Tranche
    payer: bool = field(default=True, kw_only=True)
    reset: bool = field(default=False, kw_only=True)
    obligation: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        instance(self.tranche, "tranche", Tranche)
        flags = {name: flag(getattr(self, name), name) for name in ("payer", "reset", "obligation")}
        self.__dict__.update(expiry=_checked_expiry(self.expiry), **flags)

    def __str__(self) -> str:
        side = ("payer" if self.payer else "receiver") + " forward" * self.obligation
        upfront = f"{100 * self.tranche.upfront:g}% + " if self.tranche.upfront else ""
        return (
            f"{side} {upfront}{1e4 * self.tranche.spread:g} bp {maturity_label(self.expiry)} into "
            f"{'reset ' * self.reset}{self.tranche}"
        )


def _checked_expiry(expiry: Any) -> float | date:
    if is_date(expiry) or (isinstance(expiry, str) and "-" in expiry):
        return as_date(expiry, "expiry")
    if isinstance(expiry, str):
        raise ValueError(f"expiry must be years or a date, not {brief(expiry)}")
    return positive(expiry, "expiry", MAX_MATURITY)
