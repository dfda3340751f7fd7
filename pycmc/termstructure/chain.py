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
    """A pool's loss as a Markov chain on a surface's levels, which reprices that surface.

    The rate out of each level is multiplied by ``exp(X)``, where
    ``dX = -reversion X dt + volatility exp(-decay t) dW`` from 0. The rates are then solved for,
    date by date, so today's prices do not depend on X. A default brings the next loss nearer, and
    so moves every bond.

    Parameters
    ----------
    surface : ForwardSurface
        Over losses. Its forwards may cross. The sizes of jumps come from its short end, so use
        `from_model` where there is a model.
    volatility : float
        Of the logarithm of the rates, as a decimal a year.
    reversion, decay : float
        Per year.

    Examples
    --------
    >>> surface = ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> paths = LossChain(surface, volatility=0.5).simulate(horizon=1, n_paths=50_000, rng=0)
    >>> print(f"{paths.discounted_bond(1, 2, 0.1).mean():.2f}")
    0.97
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

        `horizon` is the last maturity to be priced: years, or a date or a tenor such as '5Y'.
        A pool with past defaults, and a shock with its own recovery, are refused.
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
        """Return paths to `horizon`, read on the surface's dates and at most `step` years apart.

        Give `horizon` and `n_paths` by keyword: the other packages take them in the other order.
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
        """Price `IndexOption`s or `TrancheOption`s by backward induction, for their holder.

        The result has Black's implied volatilities. Its `error` is an estimate, and not a bound:
        the change in value on a chain with half the dates and half the factor's points.

        Examples
        --------
        >>> from pycmc.credit import Portfolio, Shock
        >>> model = CommonShockModel(Portfolio(Curve([5], np.full((50, 1), 0.02))), [Shock(0.003)])
        >>> option = TrancheOption(1, Tranche(0.03, 0.07, 5, spread=0.1446))
        >>> LossChain.from_model(model, 5).price_options(option).value.round(3)
        array([0.081])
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
        """Return the index protection that tracks one unit of each option, (options,).

        The index is at par and of the option's maturity, and all rates of jumps move in
        proportion. A payer's delta is positive: sell that much protection to hedge it.

        Examples
        --------
        >>> from pycmc.credit import Portfolio
        >>> model = CommonShockModel(Portfolio(Curve([5], np.full((50, 1), 0.02))))
        >>> deep = IndexOption(0.25, 5, coupon=0.01, strike=0.001)
        >>> LossChain.from_model(model, 5, volatility=0.5).deltas(deep).round(1)
        array([1.])
        """
        return np.array([each.delta(self._through(each.expiry)) for each in self._options(options)])

    def fit_volatility(self, option: Option, premium: float) -> Self:
        """Return the chain whose `volatility` gives `option` the value `premium`, a decimal.

        For a quote in Black's volatility, `pycmc.credit.price_options` gives the premium. Today's
        prices limit how far the rates can spread. If that keeps the value under `premium`, `decay`
        is raised, with a warning, so that more of the spread comes before the expiry.

        Examples
        --------
        >>> from pycmc.credit import Portfolio, Shock
        >>> model = CommonShockModel(Portfolio(Curve([5], np.full((50, 1), 0.02))), [Shock(0.003)])
        >>> option = IndexOption(0.25, 5, coupon=0.01, strike=0.013)
        >>> chain = LossChain.from_model(model, 5).fit_volatility(option, 0.0022)
        >>> chain.price_options(option).value.round(6)
        array([0.0022])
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
