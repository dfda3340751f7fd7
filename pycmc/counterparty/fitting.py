"""Scales from quoted spreads, and what the common factor's weight does to the CVA."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite, instance, integer, positive
from .._results import Columns, Result, result
from ..curves import Curve
from .model import TwoNameModel
from .pricing import cva, par_premium
from .state import Firms, several


def fit(
    spreads: ArrayLike,
    maturity: float,
    common_weight: ArrayLike,
    drift: ArrayLike,
    volatility: ArrayLike,
    payoff: ArrayLike = 0.6,
    *,
    discount: Curve | float = 0.0,
    firms: Firms | None = None,
) -> TwoNameModel:
    """Return the model under which each name's risk-free CDS has its quoted par premium.

    Only the intensities' scales are fitted. Two quotes say nothing of the weight, the drifts or the
    volatilities, which are your assumptions.

    Parameters
    ----------
    spreads : pair of float
        The par premiums of the reference and the other name, as decimals a year paid continuously.
    maturity : float
        Of both quotes, in years.
    common_weight : float or pair of float
        The common factor's share of each name's intensity today, from 0 to 1.
    drift, volatility : float or three floats
        Of the common factor and of each name's own, as for `TwoNameModel`.
    payoff : float or pair of float
        What the quoted CDS pay on default per unit of notional: one minus the recovery.
    discount : Curve or float
        Continuously compounded interest rates, from time 0.
    firms : Firms, optional
        The firms' values, which do not affect the fit.

    Returns
    -------
    TwoNameModel
        With the fitted `common` and `own`.

    Examples
    --------
    >>> from pycmc import counterparty
    >>> model = counterparty.fit((0.012, 0.008), 5, common_weight=0.5, drift=0, volatility=0.4)
    >>> [round(scale, 5) for scale in model.common]
    [0.01008, 0.0067]
    >>> round(counterparty.par_premium(model, 5, 0.6), 6)
    0.012
    """
    from scipy.optimize import brentq

    quotes, weights = (
        several(spreads, "spreads", 2, 0.0, np.inf),
        several(common_weight, "common_weight", 2, 0.0, 1.0),
    )
    if max(quotes) > 2:
        raise ValueError(f"a spread is {max(quotes):g}; spreads are decimals, not basis points")
    base = TwoNameModel(0, 0, drift, volatility, firms or Firms())
    payoffs = [positive(paid, "payoff") for paid in several(payoff, "payoff", 2, 0.0, 1e6)]

    def total_scale(name: int) -> float:
        # A name's risk-free premium depends on its own scales alone, so each is one root search,
        # with that name in the reference's place.
        order = [0, 1 + name, 1 + name]
        alone = replace(
            base, drift=np.take(base.drift, order), volatility=np.take(base.volatility, order)
        )

        def gap(scale: float) -> float:
            model = replace(alone, common=weights[name] * scale, own=(1 - weights[name]) * scale)
            return par_premium(model, maturity, payoffs[name], discount=discount) - quotes[name]

        # A constant intensity of spread / payoff gives the quote, so the bracket starts there.
        high = quotes[name] / payoffs[name]
        while high and gap(high) < 0:
            high *= 2
        return brentq(gap, 0.0, high, xtol=1e-15, rtol=1e-12) if high else 0.0

    scales = np.array([total_scale(0), total_scale(1)])
    return replace(base, common=scales * weights, own=scales * (1 - np.array(weights)))


@result
class WrongWay(Result):
    """The CVA of a par CDS against the common factor's weight, from `wrong_way`.

    Attributes
    ----------
    weights : ndarray
        The common factor's share of both names' intensities today.
    cva : ndarray
        The buyer's expected loss at each weight, per unit of notional.
    error : ndarray
        An estimate of each one's numerical error.

    Examples
    --------
    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> risk = counterparty.wrong_way(model, 2, 0.6, counterparty_recovery=0.4, weights=[1])
    >>> print(f"{1e4 * risk.cva[0]:.1f} bp at a weight of {risk.weights[0]:.0%}")
    1.1 bp at a weight of 100%
    """

    weights: Floats
    cva: Floats
    error: Floats

    def _columns(self) -> Columns:
        return {"common_weight": self.weights, "cva": self.cva, "error": self.error}


def wrong_way(
    model: TwoNameModel,
    maturity: float,
    payoff: Any,
    counterparty_recovery: Any,
    weights: ArrayLike = (0, 0.2, 0.4, 0.6, 0.8, 1),
    *,
    discount: Curve | float = 0.0,
) -> WrongWay:
    """Return the CVA of a par CDS at each weight of the common factor, with both spreads held.

    At each weight the model is refitted to its own two risk-free premiums at `maturity`, and the
    CDS is struck at its risk-free par premium.

    Parameters
    ----------
    model : TwoNameModel
        It gives the spreads, the drifts, the volatilities and the firms.
    maturity : float
        In years.
    payoff, counterparty_recovery : float or callable
        As for `cva`.
    weights : array_like
        The common factor's shares of both intensities today, from 0 to 1.
    discount : Curve or float
        Continuously compounded interest rates, from time 0.

    Returns
    -------
    WrongWay
        The CVA at each weight, per unit of notional.

    Examples
    --------
    The CVA in basis points, for independent names and for names with one factor:

    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> (1e4 * counterparty.wrong_way(model, 2, 0.6, 0.4, weights=[0, 1]).cva).round(1)
    array([0.7, 1.1])
    """
    instance(model, "model", TwoNameModel)
    shares = finite(weights, "weights", 0.0, 1.0, ndim=1)
    integer(len(shares), "the number of weights", 1, 1000)
    order = [0, 2, 1]
    seller = TwoNameModel(
        model.common[::-1],
        model.own[::-1],
        np.take(model.drift, order),
        np.take(model.volatility, order),
    )
    spreads = [par_premium(name, maturity, 1.0, discount=discount) for name in (model, seller)]
    losses = []
    for share in shares:
        refit = fit(
            spreads,
            maturity,
            share,
            model.drift,
            model.volatility,
            1.0,
            discount=discount,
            firms=model.firms,
        )
        premium = par_premium(refit, maturity, payoff, discount=discount)
        losses.append(
            cva(refit, maturity, payoff, premium, counterparty_recovery, discount=discount)
        )
    return WrongWay(shares, np.array(losses), np.array([loss.error for loss in losses]))
