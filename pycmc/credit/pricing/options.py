"""Prices of options on the index and on tranches."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, finite, instances, integer, spread_over
from ..._parallel import Workers
from ..._random import path_count
from ..._results import Columns, Result, result
from ...curves import Curve, as_discount
from ..contracts import IndexOption, TrancheOption, years_to
from ..market import Portfolio
from ..models import AnyModel, CommonShockModel, LossModel, RandomIntensityModel, as_model
from .forward_index import ForwardIndex
from .option_payoffs import by_simulation, from_the_law
from .tranche_options import tranche_options

MAX_OPTIONS = 2_000
_MOST_VOLATILITY = 10.0  # anything larger is taken for percent


@result
class OptionPrices(Result):
    """The holder's figures for each option, per unit of the underlying's notional.

    That is the index's notional at time 0, or the tranche's original one. `price_options` returns
    it. Each array has one entry for each option, as a decimal.

    Attributes
    ----------
    options : tuple of IndexOption or of TrancheOption
        The options, in the order given.
    method : str
        How the values were found, and what they leave out.
    value : ndarray
        The premium, in money of time 0.
    volatility : ndarray
        At which Black's formula gives `value`. It is NaN for a model's value that none gives, and
        for an obligation.
    forward, strike : ndarray
        The spreads in that formula: the forward with the front-end protection, and the coupon plus
        the strike's upfront over `annuity`.
    annuity, front_end : ndarray
        Today's values of a spread of 1 from the expiry on, and of the losses up to the expiry.
        A tranche option has no front-end protection.
    error, standard_error : ndarray
        A bound on the error of `value` from a grid, and its standard error if simulated; else 0.

    Examples
    --------
    Front-end protection lifts the forward above the index's spread of 60 bp:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 125))
    >>> found = credit.price_options(pool, credit.IndexOption(0.25, 5, 0.01, 0.007), volatility=0.5)
    >>> (1e4 * found.forward).round(1), (1e4 * found.front_end).round(1), found.annuity.round(2)
    (array([63.2]), array([15.]), array([4.63]))
    """

    options: tuple[IndexOption | TrancheOption, ...]
    method: str
    value: Floats
    volatility: Floats
    forward: Floats
    strike: Floats
    annuity: Floats
    front_end: Floats
    error: Floats
    standard_error: Floats

    def _title(self) -> str:
        kind = "Index" if isinstance(self.options[0], IndexOption) else "Tranche"
        return f"{kind} options {self.method}"

    def _columns(self) -> Columns:
        labels = [str(option) for option in self.options]
        return {"option": labels, **{f.name: getattr(self, f.name) for f in fields(self)[2:]}}

    def _printed(self) -> Columns:
        doubts = {"error bound bp": self.error, "standard error bp": self.standard_error}
        return {
            "option": [str(option) for option in self.options],
            "value bp": (1e4 * self.value).round(4),
            **{name: (1e4 * each).round(4) for name, each in doubts.items() if each.any()},
            "volatility %": ["" if np.isnan(v) else round(100 * v, 2) for v in self.volatility],
            "adjusted forward bp": (1e4 * self.forward).round(2),
            "adjusted strike bp": (1e4 * self.strike).round(2),
            "annuity years": self.annuity.round(4),
            "front end bp": (1e4 * self.front_end).round(2),
        }


def price_options(
    model: Portfolio | AnyModel,
    options: Iterable[IndexOption] | Iterable[TrancheOption] | IndexOption | TrancheOption,
    discount: Curve | float = 0.0,
    *,
    volatility: ArrayLike | None = None,
    premium: ArrayLike | None = None,
    n_paths: int = 20_000,
    rng: Any = None,
    workers: Workers = 1,
) -> OptionPrices:
    r"""Price options on the index or on tranches, or imply index options' volatilities.

    Index options are priced by Black's formula if `volatility` is given, and otherwise under the
    model. Tranche options need a `CommonShockModel` whose rates are not random. That model has no
    spread volatility, so it values the defaults alone, which is no market price.

    Parameters
    ----------
    model : Portfolio or model
        Matched to the index (`Portfolio.matching_index`). Black's formula needs only the pool.
    options : IndexOption, TrancheOption or a sequence of one kind
        Up to 2,000.
    discount : Curve or float
        Continuously compounded rates from time 0, as decimals.
    volatility : float or array_like, optional
        Of the loss-adjusted forward spread, as a decimal a year: one for all, or one for each.
    premium : float or array_like, optional
        Prices per unit of notional, whose volatilities are wanted.
    n_paths : int
        For what is simulated: index options under random intensities or a shock with a recovery,
        and tranche options on names that differ. The standard error needs paths on both sides of
        the strike, so give a senior tranche more.
    rng : int or Generator, optional
        Whatever `numpy.random.default_rng` takes.
    workers : int or Executor
        -1 for all cores. The result does not depend on it.

    Returns
    -------
    OptionPrices
        The holder's values, with the terms of Black's formula.

    Notes
    -----
    Let :math:`A`, :math:`P` and :math:`E` be today's values of the index's annuity and protection
    after the expiry :math:`T`, and of its losses before it. With the coupon :math:`c`, the strike's
    upfront :math:`H` and the discount factor :math:`D` to its payment, the forward is
    :math:`F = (P + E) / A` and the strike is :math:`K = c + D H / A`. A payer is worth

    .. math::

        A \left( F\, \Phi(d_+) - K\, \Phi(d_-) \right), \qquad
        d_\pm = \frac{\log(F / K)}{\sigma \sqrt{T}} \pm \frac{\sigma \sqrt{T}}{2},

    and a receiver :math:`A (F - K)` less, under any model.

    A tranche option's value is a sum over the number of defaults if the names are identical.
    Otherwise the defaults before expiry are simulated, the tranche is priced once in each state
    that occurs, and the forward's known value is the control variate. An obligation without a reset
    needs no simulation.

    References
    ----------
    O'Kane (2008), *Modelling Single-name and Multi-name Credit Derivatives*.

    Examples
    --------
    The volatility that a premium of 15 bp implies:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 125))
    >>> payer = credit.IndexOption(0.25, 5, coupon=0.01, strike=0.007)
    >>> credit.price_options(pool, payer, 0.03, premium=0.0015).volatility.round(3)
    array([0.464])
    """
    listed: tuple[Any, ...] = instances(options, "options", IndexOption, TrancheOption)
    shape = (integer(len(listed), "the number of options", 1, MAX_OPTIONS),)
    if volatility is not None and premium is not None:
        raise ValueError("give volatility or premium, not both")
    n_paths = path_count(n_paths, least=16)
    if any(isinstance(option, TrancheOption) for option in listed):
        if not all(isinstance(option, TrancheOption) for option in listed):
            raise ValueError("options holds both index and tranche options; price each kind apart")
        if volatility is not None or premium is not None:
            raise ValueError("volatility and premium are for index options, not tranche options")
        return OptionPrices(
            listed, *tranche_options(model, listed, discount, n_paths, rng, workers)
        )
    core = as_model(CommonShockModel(model) if isinstance(model, Portfolio) else model, LossModel)
    curve = as_discount(discount, max(years_to(o.maturity, core.pool.trade_date) for o in listed))
    indices = [ForwardIndex(core, option, curve) for option in listed]
    method = "by Black's formula on the loss-adjusted forward spread"
    error, noise = np.zeros((2, *shape))
    if volatility is not None:
        given = finite(volatility, "volatility, a decimal,", 0.0, _MOST_VOLATILITY)
        implied = np.array(spread_over(given, "volatility", shape))
        values = np.array([index.black(v) for index, v in zip(indices, implied, strict=True)])
    else:
        if premium is not None:
            values = np.array(spread_over(finite(premium, "premium", 0.0), "premium", shape))
        elif isinstance(model, RandomIntensityModel):
            values, noise = by_simulation(model, indices, n_paths, rng, workers)
            method = "under random intensities: the names' own rates move, and the shocks' do not"
        elif isinstance(model, CommonShockModel):
            if model.shock_recovery is None:
                values, error = np.transpose([from_the_law(model, index) for index in indices])
            else:  # a loss then depends on how the name defaulted
                values, noise = by_simulation(model, indices, n_paths, rng, workers)
            method = (
                "under common shocks\nThis model has no spread volatility, so it values only the "
                "defaults; for a market price, give volatility"
            )
        else:
            raise ValueError(
                f"a {type(model).__name__} has no dynamics; give volatility, or premium"
            )
        pairs = list(zip(indices, values.tolist(), strict=True))
        implied = np.array([index.implied_volatility(value) for index, value in pairs])
        if premium is not None and np.isnan(implied).any():
            index, value = pairs[int(np.isnan(implied).argmax())]
            least, most = index.black_range()
            raise ValueError(
                f"no volatility gives {index.option} the premium {value:g}: Black's formula gives "
                f"{least:.6g} to {most:.6g}. Premiums are decimals (0.001 for 10 bp)"
            )
    terms = np.transpose([(i.forward, i.strike, i.annuity, i.front_end) for i in indices])
    forward, strike, annuity, front_end = terms
    return OptionPrices(
        listed, method, values, implied, forward, strike, annuity, front_end, error, noise
    )
