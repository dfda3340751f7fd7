"""The terms of an option on the index."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ..._checks import brief, flag, number, positive
from ..._dates import as_date, is_date
from .terms import MAX_MATURITY, checked_maturity, checked_spread, maturity_label


@dataclass(frozen=True)
class IndexOption:
    """The right to buy (a payer) or to sell (a receiver) index protection at a strike spread.

    It does not knock out. On exercise the protection buyer gets the index at its `coupon` on the
    names then left, and the losses since the trade: the front-end protection. He pays the upfront
    that the `strike` stands for as a quoted spread, on the whole notional of the trade date.

    Parameters
    ----------
    expiry : float or date
        Years from time 0, or a date on a pool that has a trade date.
    maturity : float, date or str
        Of the index, as for `Tranche`. A tenor counts from the trade date.
    coupon, strike : float
        Spreads per year, as decimals.
    payer : bool
    recovery : float
        The convention by which the strike becomes an upfront: 0.4, or 0.3 for high yield.

    Examples
    --------
    >>> print(IndexOption(0.25, 5, coupon=0.01, strike=0.006))
    payer 60 bp 0.25y into 5y
    """

    expiry: Any
    maturity: Any
    coupon: float
    strike: float
    payer: bool = field(default=True, kw_only=True)
    recovery: float = field(default=0.4, kw_only=True)

    def __post_init__(self) -> None:
        expiry: float | date
        if is_date(self.expiry) or (isinstance(self.expiry, str) and "-" in self.expiry):
            expiry = as_date(self.expiry, "expiry")
        elif isinstance(self.expiry, str):
            raise ValueError(f"expiry must be years or a date, not {brief(self.expiry)}")
        else:
            expiry = positive(self.expiry, "expiry", MAX_MATURITY)
        self.__dict__.update(
            expiry=expiry,
            maturity=checked_maturity(self.maturity, index=True),
            coupon=checked_spread(self.coupon, "coupon"),
            strike=checked_spread(self.strike, "strike"),
            payer=flag(self.payer, "payer"),
            recovery=number(self.recovery, "recovery", 0.0, 0.99),
        )

    def __str__(self) -> str:
        dates = f"{maturity_label(self.expiry)} into {maturity_label(self.maturity)}"
        return f"{'payer' if self.payer else 'receiver'} {1e4 * self.strike:g} bp {dates}"
