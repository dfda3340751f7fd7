"""Terms of credit contracts. They hold no market data and no model."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from ..._checks import brief, flag, instances, integer, is_collection, number, positive
from ..._dates import as_date, is_date
from .calendar import Tenor, tenor_months

Maturity: TypeAlias = float | date | str | Tenor

MAX_MATURITY = 100.0
MAX_SPREAD = 5.0  # 50,000 bp: anything larger is taken for basis points passed as decimals


@dataclass(frozen=True)
class Tranche:
    r"""Protection on the pool's loss between two points. ``Tranche(0, 1, T)`` is the index.

    Losses write the tranches down from below, and recoveries from above.

    Parameters
    ----------
    attach, detach : float
        Shares of the pool's original notional, ``0 <= attach < detach <= 1``.
    maturity : float, date or str
        Years from time 0, with premiums paid quarterly, counted back from it. A date makes it a
        contract of the ISDA standard model, on a pool that has a trade date. A tenor such as '5Y'
        is the index's standard maturity on that trade date, and plain years on a pool without one.
    spread : float
        Running premium per year on the outstanding notional, as a decimal.
    upfront : float
        Paid by the protection buyer, per unit of the tranche's notional.
    accrual : bool
        Whether the premium accrued on a written-down amount is paid at the default.
    bid, ask : float, optional
        The market around this quote, by keyword: upfronts if the tranche has an upfront, else
        spreads. They are no terms of the contract, and take no part in comparisons.

    See Also
    --------
    price : Its legs and value.
    read_tranches : Quoted tranches from a file.

    Notes
    -----
    Let :math:`L_t` and :math:`R_t` be the shares of the pool that have been lost and recovered. Per
    unit of its notional, the tranche from :math:`a` to :math:`b` has paid :math:`X_t`, and has
    :math:`N_t` outstanding:

    .. math::

        X_t = \frac{\min(L_t, b) - \min(L_t, a)}{b - a}, \qquad
        N_t = \frac{\left(\min(b, 1 - R_t) - \max(a, L_t)\right)^+}{b - a}.

    So tranches that cover the pool add up to the index in both legs.

    Examples
    --------
    The fair upfront of an equity tranche that pays 500 bp, on 125 independent names:

    >>> from pycmc import Curve, credit
    >>> model = credit.CommonShockModel(credit.Portfolio(Curve([5], [[0.01]] * 125)))
    >>> equity = credit.Tranche(0, 0.03, maturity=5, spread=0.05)
    >>> print(equity, credit.price(model, equity, 0.03).par_upfront.round(4))
    0-3% 5y [0.653]
    """

    attach: float
    detach: float
    maturity: Any
    spread: float = 0.0
    upfront: float = 0.0
    accrual: bool = True
    bid: float | None = field(default=None, kw_only=True, compare=False, repr=False)
    ask: float | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        attach, detach = number(self.attach, "attach", 0.0), number(self.detach, "detach", 0.0)
        if attach > detach - 1e-12:
            raise ValueError(f"attach ({attach:g}) must be below detach ({detach:g})")
        if detach > 1:
            raise ValueError(
                f"detach is {detach:g}, above 1; points are decimals (0.03 for 3%), not percent"
            )
        self.__dict__.update(attach=attach, detach=detach, **_common_terms(self))
        for side in ("bid", "ask"):
            if (value := getattr(self, side)) is not None:
                self.__dict__[side] = number(value, side, -1.0, MAX_SPREAD)
        if self.bid is not None and self.ask is not None and self.bid > self.ask:
            raise ValueError(f"bid ({self.bid:g}) must not be above ask ({self.ask:g})")

    def __str__(self) -> str:
        return f"{100 * self.attach:g}-{100 * self.detach:g}% {maturity_label(self.maturity)}"


@dataclass(frozen=True)
class CDS:
    """A credit default swap: protection on one name of a pool.

    It pays 1 less the recovery at the name's default, and premiums stop then.

    Parameters
    ----------
    name : str or int
        The name's label, or its position in the pool. Where the names are integers, it is a label.
    maturity : float, date or str
        As for `Tranche`, but a tenor is a single name's standard maturity: see `standard_maturity`.
    spread, upfront : float
        What the protection buyer pays each year and at the start, as decimals of the notional.
    accrual : bool
        Whether the premium accrued since the last payment is paid at the default.

    See Also
    --------
    Portfolio.par_cds : A CDS at its par spread on each name.

    Examples
    --------
    Protection bought at 100 bp on a name that trades at 150 bp is worth about 2.2%:

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.015], names=["ACME"]), 0.03)
    >>> swap = credit.CDS("ACME", maturity=5, spread=0.01)
    >>> credit.price(credit.CommonShockModel(pool), swap, 0.03).value.round(4)
    array([0.0218])
    """

    name: str | int
    maturity: Any
    spread: float = 0.0
    upfront: float = 0.0
    accrual: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.name, bool) or not isinstance(self.name, str | int | np.integer):
            raise ValueError(f"name must be a label or a position, not {brief(self.name)}")
        name = str(self.name) if isinstance(self.name, str) else int(self.name)
        self.__dict__.update(name=name, **_common_terms(self))

    def __str__(self) -> str:
        return f"{self.name} {maturity_label(self.maturity)}"


@dataclass(frozen=True)
class NthToDefault:
    """Protection on the nth default in a basket. Premiums stop then.

    Parameters
    ----------
    n : int
        1 for the first default. Names that default together count one each, as do past defaults.
    maturity : float, date or str
        As for `CDS`.
    spread, upfront : float
        What the protection buyer pays each year and at the start, as decimals of the notional.
    accrual : bool
        Whether the premium accrued since the last payment is paid at the nth default.
    names : sequence of str or int, optional
        The basket, by label or position; all names by default.
    recovery : float, optional
        The contract pays 1 less this. By default it is the names' own, which must then be equal.
        It must be given under a model that has a shock with a recovery.

    Examples
    --------
    Par spreads in basis points, on ten independent names with a hazard of 1%:

    >>> from pycmc import Curve, credit
    >>> model = credit.CommonShockModel(credit.Portfolio(Curve([5], [[0.01]] * 10)))
    >>> baskets = [credit.NthToDefault(n, maturity=5) for n in (1, 2, 3)]
    >>> (1e4 * credit.price(model, baskets, 0.05).par_spread).round()
    array([604.,  99.,  12.])
    """

    n: int
    maturity: Any
    spread: float = 0.0
    upfront: float = 0.0
    accrual: bool = True
    names: tuple[str | int, ...] | None = None
    recovery: float | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(n=integer(self.n, "n", 1), **_common_terms(self))
        if self.names is not None:
            self.__dict__["names"] = tuple(
                self.names if is_collection(self.names) else [self.names]
            )
        if self.recovery is not None:
            self.__dict__["recovery"] = number(self.recovery, "recovery", 0.0, 1.0)

    def __str__(self) -> str:
        return f"default {self.n} {maturity_label(self.maturity)}"


Contract: TypeAlias = Tranche | CDS | NthToDefault


def some_tranches(tranches: Iterable[Tranche] | Tranche) -> tuple[Tranche, ...]:
    """Return `tranches` as a tuple of at least one."""
    listed = instances(tranches, "tranches", Tranche)
    if not listed:
        raise ValueError("tranches is empty")
    return listed


def checked_maturity(value: Any, index: bool = False) -> float | date | Tenor:
    """Return a maturity as years, a date or a tenor: that of the `index`, or of a single name."""
    if isinstance(value, Tenor):
        return value
    if is_date(value) or (isinstance(value, str) and "-" in value):
        return as_date(value, "maturity")
    if not isinstance(value, str):
        return positive(value, "maturity", MAX_MATURITY)
    return Tenor(integer(tenor_months(value, "maturity"), "maturity, in months,", 1), index)


def maturity_on(maturity: Maturity, trade_date: date | None) -> float | date:
    """Return a checked maturity as years or as a date."""
    assert not isinstance(maturity, str)
    return maturity.on(trade_date) if isinstance(maturity, Tenor) else maturity


def maturity_label(maturity: Maturity) -> str:
    return str(maturity) if isinstance(maturity, date | Tenor) else f"{maturity:g}y"


def checked_spread(value: Any, name: str = "spread") -> float:
    """Return one running spread, refusing what looks like basis points."""
    spread = number(value, name, 0.0)
    if spread > MAX_SPREAD:
        raise ValueError(
            f"{name} is {spread:g}, which looks like basis points; "
            "spreads are decimals (0.01 for 100 bp)"
        )
    return spread


def _common_terms(contract: Contract) -> dict[str, Any]:
    upfront = number(contract.upfront, "upfront")
    if abs(upfront) > 1:
        raise ValueError(
            f"upfront is {upfront:g}, more than the notional; "
            "upfronts are decimals (0.3 for 30%), not percent"
        )
    return {
        "maturity": checked_maturity(contract.maturity, isinstance(contract, Tranche)),
        "spread": checked_spread(contract.spread),
        "upfront": upfront,
        "accrual": flag(contract.accrual, "accrual"),
    }
