"""Loss dynamics that are ordered, positive and free of arbitrage by construction."""

from collections.abc import Iterable
from datetime import date
from typing import Any, Self

import numpy as np

from .._checks import Floats, instance, instances, integer, number, positive
from .._dates import as_years
from .._frozen import Facade, Frozen, assembled, core_of
from .._parallel import Workers, check_workers, progress
from .._random import check_not_swapped, new_key, path_count
from ..credit import (
    CommonShockModel,
    IndexOption,
    OptionPrices,
    Tranche,
    TrancheOption,
    warn_of_whole_years,
    warn_outside_fit,
    years_to,
)
from ..curves import Curve
from ._chain_options import MAX_VOLATILITY, ChainOption, fitted_to
from ._chain_steps import Dynamics, Steps
from ._grid import TOLERANCE, merged, subdivided
from ._jump_sizes import sizes_of_model, sizes_of_surface
from .chain_paths import ChainPaths, Walk
from .paths import LossPaths
from .surface import ForwardSurface

MAX_OPTIONS = 2_000
_KEPT_FITS = 4

Option = IndexOption | TrancheOption


class LossChain(Frozen, Facade[Dynamics]):
    r"""A pool's loss as a Markov chain on a surface's levels, which reprices that surface.

    Its bonds are ordered, positive and martingales by construction. A default brings the next loss
    nearer, and so moves every bond. The chain knows the loss, and not who defaulted. Interest is
    not random.

    Parameters
    ----------
    surface : ForwardSurface
        Over losses. Its forwards may cross. The sizes of jumps come from its short end, which is
        crude, so use `from_model` where there is a model.
    volatility : float
        Of the logarithm of the rates, as a decimal a year, from 0 to 5. At 0, only defaults
        move prices.
    reversion : float
        The speed at which X returns to 0, per year.
    decay : float
        The speed at which the volatility falls with time, per year.

    Notes
    -----
    The loss leaves the level :math:`\eta` at the rate :math:`a(t, \eta) e^{X_t}`, where

    .. math:: dX_t = -\kappa X_t\,dt + \sigma e^{-\lambda t}\,dW_t, \qquad X_0 = 0,

    for the `reversion` :math:`\kappa`, `volatility` :math:`\sigma` and `decay` :math:`\lambda`.
    X is held on 32 points. One equation for each date and level sets :math:`a`, so today's prices
    do not depend on X. Where even a rate of zero leaves too little at a level, some of the jumps
    that would pass it stop there. The forward rates satisfy (22) and (26), with the moves of X as
    the market jumps.

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    equations (22) and (26). The random factor on the rates follows Arnsdorf and Halperin (2008).

    Examples
    --------
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> paths = ts.LossChain(surface, volatility=0.5).simulate(horizon=1, n_paths=20_000, rng=0)
    >>> print(f"{paths.discounted_bond(1, 2, 0.1).mean():.2f}, today {surface.bond(2, 0.1):.2f}")
    0.97, today 0.97
    """

    surface: ForwardSurface
    volatility: float
    reversion: float
    decay: float
    _dynamics: Dynamics
    _model: CommonShockModel | None
    _steps: Steps
    _fits: dict[tuple[float, bool], Steps]

    def __init__(
        self,
        surface: ForwardSurface,
        volatility: float = 0.0,
        *,
        reversion: float = 0.1,
        decay: float = 0.0,
    ) -> None:
        sizes = sizes_of_surface(instance(surface, "surface", ForwardSurface))
        dynamics = Dynamics(surface, sizes, *_factor(volatility, reversion, decay), None)
        self._set(**_attributes(dynamics, None))

    @classmethod
    def from_model(
        cls,
        model: CommonShockModel,
        horizon: Any,
        discount: Curve | float = 0.0,
        volatility: float = 0.0,
        *,
        reversion: float = 0.1,
        decay: float = 0.0,
    ) -> Self:
        """Build on `ForwardSurface.from_model`, with the sizes of the model's own jumps.

        Parameters
        ----------
        model : pycmc.credit.CommonShockModel
            With no past defaults, and no shock that has its own recovery.
        horizon : float, date or str
            The last maturity to be priced: years, a tenor such as '5Y' or, on a dated pool, a date.
        discount : Curve or float
            The risk-free rate, continuously compounded.
        volatility : float
            Of the logarithm of the rates, as a decimal a year, from 0 to 5. At 0, only defaults
            move prices.
        reversion : float
            The speed at which X returns to 0, per year.
        decay : float
            The speed at which the volatility falls with time, per year.

        Returns
        -------
        LossChain
            With the model's law of the loss at each of the surface's dates.

        Examples
        --------
        >>> from pycmc import Curve, credit, termstructure as ts
        >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 25))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> chain = ts.LossChain.from_model(model, horizon=5)
        >>> chain.surface.price(credit.Tranche(0.03, 0.07, 5)).par_spread.round(4)
        array([0.1165])
        """
        day = instance(model, "model", CommonShockModel).pool.trade_date
        factor = _factor(volatility, reversion, decay)
        if isinstance(horizon, str | date | np.datetime64):
            horizon = years_to(Tranche(0, 1, horizon).maturity, day)
        surface = ForwardSurface.from_model(model, positive(horizon, "horizon", 100), discount)
        dynamics = Dynamics(surface, sizes_of_model(model, surface), *factor, day)
        return assembled(cls, **_attributes(dynamics, model))

    @check_not_swapped(lambda chain: chain.surface.times[-1])
    def simulate(
        self,
        horizon: Any,
        n_paths: int,
        rng: Any = None,
        workers: Workers = 1,
        *,
        step: float = 0.25,
    ) -> LossPaths:
        """Return paths of the loss and its surface. They are drawn when a figure is asked of them.

        Give `horizon` and `n_paths` by keyword: the other packages take them in the other order.

        Parameters
        ----------
        horizon : float or date
            In years or, on a dated pool, as a date; up to the chain's own horizon.
        n_paths : int
            The number of paths.
        rng : int or numpy.random.Generator, optional
            The seed.
        workers : int or Executor
            Threads, or -1 for all cores. The result does not depend on it.
        step : float
            The longest gap between the dates at which the paths can be read, in years.

        Returns
        -------
        LossPaths
            Defaults within one of the chain's own short steps share a time.

        Notes
        -----
        With volatility, `forwards`, and `bond` for many levels at once, are slow on a large pool:
        they take a pass through the chain for each state that the paths reach.
        """
        last = self.surface.times[-1] + TOLERANCE
        end = positive(self._years(horizon, "horizon"), "horizon", last)
        times = subdivided(merged(core_of(self.surface).edges, end), number(step, "step", 1e-3))
        n_paths, steps = path_count(n_paths), self._steps
        check_workers(workers)
        if len(dates := merged(steps.times, times)) > len(steps.times):
            steps = self._dynamics.fitted(dates)
        walk = Walk(self.surface, times, self._dynamics, steps)
        return ChainPaths(walk, end, n_paths, new_key(rng), workers)

    def price_options(self, options: Iterable[Option] | Option) -> OptionPrices:
        """Price options on the index or on tranches, by backward induction.

        A `TrancheOption` with ``obligation=True`` is a forward-starting tranche, and with
        ``reset=True`` a resetting one.

        Parameters
        ----------
        options : IndexOption, TrancheOption or a sequence of one kind
            On contracts that mature by the chain's horizon.

        Returns
        -------
        pycmc.credit.OptionPrices
            The holder's values per unit of notional, with Black's implied volatilities. Its `error`
            is an estimate, and not a bound: the change in value on a chain with half the dates and
            half the factor's points.

        Examples
        --------
        >>> from pycmc import Curve, credit, termstructure as ts
        >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 25))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> option = credit.TrancheOption(1, credit.Tranche(0.03, 0.07, 5, spread=0.14))
        >>> ts.LossChain.from_model(model, 5).price_options(option).value.round(3)
        array([0.089])
        >>> credit.price_options(model, option).value.round(3)  # exact
        array([0.089])
        """
        listed, rows = self._options(options), []
        for each in progress(listed, len(listed), "options"):
            value, black = each.priced(self._through(each.expiry))
            error = abs(value - each.value(self._through(each.expiry, coarse=True)))
            implied = np.nan if each.obligation else black.implied_volatility(value)
            terms = black.forward, black.strike, black.annuity, black.front_end
            rows.append((value, implied, *terms, error, 0.0))
        method = f"on a chain of losses with volatility {self.volatility:.4g}"
        method += f" and decay {self.decay:g}" * bool(self.decay) + "; errors are estimates"
        if not self.volatility:
            method += "\nWith no spread volatility, it values only the defaults"
        return OptionPrices(tuple(each.option for each in listed), method, *np.transpose(rows))

    def deltas(self, options: Iterable[Option] | Option) -> Floats:
        """Return the index protection that tracks each option when all rates move in proportion.

        Parameters
        ----------
        options : IndexOption, TrancheOption or a sequence of one kind
            On contracts that mature by the chain's horizon.

        Returns
        -------
        ndarray, shape (options,)
            The notional of the index, at par and of the underlying's maturity, per unit of the
            option's. A payer's delta is positive: sell that much protection to hedge it.

        Examples
        --------
        >>> from pycmc import Curve, credit, termstructure as ts
        >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 25))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> option = credit.TrancheOption(1, credit.Tranche(0.03, 0.07, 5, spread=0.14))
        >>> ts.LossChain.from_model(model, 5).deltas(option).round(1)
        array([4.3])
        """
        return np.array([each.delta(self._through(each.expiry)) for each in self._options(options)])

    def fit_volatility(self, option: Option, premium: float) -> Self:
        """Return the chain whose `volatility` gives an option its premium.

        Parameters
        ----------
        option : IndexOption or TrancheOption
            The quoted option.
        premium : float
            Its value today per unit of notional, as a decimal. For a quote in Black's volatility,
            `pycmc.credit.price_options` gives it.

        Returns
        -------
        LossChain
            On the same surface.

        Raises
        ------
        ValueError
            If the defaults alone are worth more than `premium`, or no volatility reaches it.

        Warns
        -----
        UserWarning
            If `decay` had to be raised. Today's prices limit how far the rates can spread, and a
            higher `decay` puts more of that before the expiry. One quote does not settle it, so
            check the result against a later expiry.

        Examples
        --------
        >>> from pycmc import Curve, credit, termstructure as ts
        >>> model = credit.CommonShockModel(credit.Portfolio(Curve([3], [[0.02]] * 25)))
        >>> option = credit.IndexOption(0.5, 3, coupon=0.01, strike=0.014)
        >>> chain = ts.LossChain.from_model(model, 3).fit_volatility(option, premium=0.0055)
        >>> print(f"{chain.volatility:.2f} {chain.price_options(option).value[0]:.4f}")
        0.48 0.0055
        """
        (terms,), wanted = self._options([option]), number(premium, "premium", 0.0)
        if terms.obligation:
            raise ValueError(f"{option} has no choice in it to fit a volatility to")
        dynamics = fitted_to(terms, wanted, self._dates(terms.expiry))
        return assembled(type(self), **_attributes(dynamics, self._model))

    @property
    def _core(self) -> Dynamics:
        return self._dynamics

    def _years(self, when: Any, name: str) -> Any:
        return as_years(when, name, self._dynamics.trade_date, "the pool's trade_date")

    def _options(self, options: Iterable[Option] | Option) -> list[ChainOption]:
        listed: tuple[Any, ...] = instances(options, "options", IndexOption, TrancheOption)
        integer(len(listed), "the number of options", 1, MAX_OPTIONS)
        if len({type(option) for option in listed}) > 1:
            raise ValueError("give index options and tranche options in separate calls")
        found = []
        for option in listed:
            expiry = float(self._years(option.expiry, "expiry"))
            if not 10 * TOLERANCE < expiry < self.surface.times[-1]:
                raise ValueError(
                    f"{option} must expire after time 0 and before the chain's horizon"
                )
            found.append(ChainOption(self._dynamics, self._model, option, expiry))
            if self._model is not None and isinstance(option, TrancheOption):
                warn_of_whole_years(option.tranche.maturity, True, self._dynamics.trade_date)
                warn_outside_fit(self._model, [option.tranche])
        return found

    def _dates(self, expiry: float) -> Floats:
        # The factor moves at the start of a step, so a short option needs short steps.
        times = self._steps.times
        return merged(subdivided(merged(times[times < expiry], expiry), expiry / 12), times)

    def _through(self, expiry: float, coarse: bool = False) -> Steps:
        """Return the chain with `expiry` among its dates. The last few are kept."""
        if (steps := self._fits.get((expiry, coarse))) is None:
            steps, dates = self._steps, self._dates(expiry)
            if coarse:
                steps = self._dynamics.fitted(merged(dates[::2], expiry, dates[-1]), coarse)
            elif len(dates) > len(steps.times):
                steps = self._dynamics.fitted(dates)
            if len(self._fits) >= _KEPT_FITS:
                self._fits.clear()
            self._fits[expiry, coarse] = steps
        return steps

    def __repr__(self) -> str:
        factor = (
            f"volatility {self.volatility:g}, reversion {self.reversion:g}, decay {self.decay:g}"
        )
        return f"LossChain ({factor}) on a {self.surface}"


def _attributes(dynamics: Dynamics, model: CommonShockModel | None) -> dict[str, Any]:
    public = {
        name: getattr(dynamics, name) for name in ("surface", "volatility", "reversion", "decay")
    }
    steps = dynamics.fitted(dynamics.dates())
    return {**public, "_dynamics": dynamics, "_model": model, "_steps": steps, "_fits": {}}


def _factor(volatility: float, reversion: float, decay: float) -> tuple[float, float, float]:
    return (
        number(volatility, "volatility, a decimal,", 0.0, MAX_VOLATILITY),
        number(reversion, "reversion", 0.0, 100.0),
        number(decay, "decay", 0.0, 100.0),
    )
