"""The Monte Carlo pricer, against which the deterministic one can be checked."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, instance, integer, number, positive
from .._frozen import Frozen
from .._parallel import Workers, check_workers, run, stacked
from .._random import Stream, new_key, streams
from ..curves import Curve
from ..estimate import Estimate
from ._keywords import warn_of_positional_default
from ._paths import CloseOutPaths, Simulation
from ._setting import Setting, Terms
from .model import TwoNameModel, law_question
from .pricing import (
    Exposure,
    checked_contract,
    checked_premium,
    exposure_times,
    require_recovery,
    require_running,
)
from .state import State


class MonteCarlo(Frozen):
    """The figures of a `TwoNameModel` by simulation, with their standard errors.

    It shares only its argument checks with the solver, so it is an independent check, and it has no
    limit of grid points. All its methods use the same random numbers.

    Parameters
    ----------
    model : TwoNameModel
        The model to simulate.
    n_paths : int
        From 2 to 50 million.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    workers : int or Executor
        Threads, -1 for all cores, or an executor. The result does not depend on it.
    step : float, optional
        The longest step in years, with a bias of second order in it. By default a month, or less
        where the volatility or the drift is high.
    inner : int
        The paths that value the CDS at the seller's default, for each outer one: 2 to 4,096,
        rounded down to an even number. The jackknife takes out the bias of their noise.

    Examples
    --------
    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> paths = counterparty.MonteCarlo(model, n_paths=1000, rng=0, inner=8)
    >>> premium = paths.par_premium(5, 0.6)
    >>> print(f"{premium.mean:.4f}, standard error {premium.standard_error:.4f}")
    0.0178, standard error 0.0002
    >>> round(paths.survival(5).mean, 2), round(paths.density(2).mean, 3)
    (0.86, 0.028)
    >>> round(paths.price(5, 0.6, 0.01).mean, 3), round(paths.cva(5, 0.6, 0.01, 0.4).mean, 4)
    (0.036, 0.0017)
    >>> paths.exposure(5, 0.6, 0.01, times=[2]).expected.round(3)
    array([0.022])
    """

    model: TwoNameModel
    n_paths: int
    step: float
    inner: int
    _key: int
    _workers: Workers

    def __init__(
        self,
        model: TwoNameModel,
        n_paths: int = 100_000,
        rng: Any = None,
        workers: Workers = 1,
        *,
        step: float | None = None,
        inner: int = 64,
    ) -> None:
        instance(model, "model", TwoNameModel)
        check_workers(workers)
        fine = min(
            1 / 12, 0.1 / max(model.volatility) ** 2, 0.02 / max(*map(abs, model.drift), 1e-9)
        )
        self._set(
            model=model,
            n_paths=integer(n_paths, "n_paths", 2, 50_000_000),
            _key=new_key(rng),
            _workers=workers,
        )
        self._set(
            step=fine if step is None else number(step, "step", 1e-4),
            inner=2 * (integer(inner, "inner", 2, 4096) // 2),
        )

    def survival(
        self,
        u: float,
        v: float = 0.0,
        *,
        state: State | None = None,
        other_default: float | None = None,
    ) -> Estimate:
        """Estimate the chance that the reference outlives `u` and the other name outlives `v`.

        Parameters
        ----------
        u, v : float
            One time each, in years from time 0.
        state : State, optional
            The factors and the defaults observed by some time.
        other_default : float, optional
            The other name's default time, if it is known in advance.

        Returns
        -------
        Estimate
            The probability of `TwoNameModel.survival`, with its standard error.
        """
        return self._law((u, v), (False, False), state, other_default)

    def density(
        self,
        u: float | None = None,
        v: float | None = None,
        *,
        state: State | None = None,
        other_default: float | None = None,
    ) -> Estimate:
        """Estimate the density of the reference's default at `u`, the other's at `v`, or both.

        Parameters
        ----------
        u, v : float, optional
            One time each, in years from time 0. Give at least one.
        state : State, optional
            The factors and the defaults observed by some time.
        other_default : float, optional
            The other name's default time, if it is known in advance.

        Returns
        -------
        Estimate
            The density of `TwoNameModel.density`, with its standard error.
        """
        if u is None and v is None:
            raise ValueError("give u, v or both")
        return self._law((u or 0.0, v or 0.0), (u is not None, v is not None), state, other_default)

    @warn_of_positional_default
    def par_premium(
        self,
        maturity: float,
        payoff: Any,
        other_default: float | None = None,
        counterparty_recovery: Any = None,
        *,
        discount: Curve | float = 0.0,
        state: State | None = None,
    ) -> Estimate:
        """Estimate the premium at which a CDS on the reference is worth nothing.

        Parameters
        ----------
        maturity : float
            In years from time 0.
        payoff : float or callable
            Paid at the reference's default, as for `counterparty.par_premium`.
        other_default : float, optional
            The other name's default time, if it is known in advance. Give it by keyword.
        counterparty_recovery : float or callable, optional
            With it, the other name is a seller who may default, as for `counterparty.cva`.
        discount : Curve or float
            Continuously compounded interest rates, from time 0.
        state : State, optional
            What is known at a later time.

        Returns
        -------
        Estimate
            A decimal a year, paid continuously, with its standard error.
        """
        setting, terms = checked_contract(
            self.model, maturity, payoff, other_default, counterparty_recovery, discount, state
        )
        require_running(terms)
        values, _ = self._values(setting, terms)
        # Newton's method on the mean value, on fixed paths. By the delta method, the premium's
        # error is that of the value over the annuity.
        premium, span = 0.0, 1e-4 * max(abs(values(0.0).mean()), 1e-300) / terms.years
        for _ in range(30):
            at = values(premium)
            annuity = (at.mean() - values(premium + span).mean()) / span
            premium += (move := at.mean() / annuity if at.any() else 0.0)
            if abs(move) <= 1e-8 * abs(premium):
                break
        error = _ratio(values(premium), np.full(self.n_paths, annuity or 1.0)).standard_error
        return Estimate(float(premium), error, self.n_paths)

    @warn_of_positional_default
    def price(
        self,
        maturity: float,
        payoff: Any,
        premium: float,
        other_default: float | None = None,
        counterparty_recovery: Any = None,
        *,
        discount: Curve | float = 0.0,
        state: State | None = None,
    ) -> Estimate:
        """Estimate the value of a CDS on the reference to the buyer of protection.

        Parameters
        ----------
        maturity : float
            In years from time 0.
        payoff : float or callable
            Paid at the reference's default, as for `counterparty.par_premium`.
        premium : float
            A decimal a year, paid continuously.
        other_default : float, optional
            The other name's default time, if it is known in advance. Give it by keyword.
        counterparty_recovery : float or callable, optional
            With it, the other name is a seller who may default, as for `counterparty.cva`.
        discount : Curve or float
            Continuously compounded interest rates, from time 0.
        state : State, optional
            What is known at a later time. Values are in money of that time.

        Returns
        -------
        Estimate
            The value per unit of notional, with its standard error.
        """
        setting, terms = checked_contract(
            self.model, maturity, payoff, other_default, counterparty_recovery, discount, state
        )
        premium = checked_premium(premium)
        if terms.ended:
            return Estimate(0.0, 0.0, 0)
        values, weights = self._values(setting, terms)
        return _ratio(values(premium), weights)

    def cva(
        self,
        maturity: float,
        payoff: Any,
        premium: float,
        counterparty_recovery: Any,
        other_default: float | None = None,
        *,
        discount: Curve | float = 0.0,
        state: State | None = None,
    ) -> Estimate:
        """Estimate the buyer's expected loss from the seller's default.

        Parameters
        ----------
        maturity : float
            In years from time 0.
        payoff : float or callable
            Paid at the reference's default, as for `counterparty.par_premium`.
        premium : float
            A decimal a year, paid continuously.
        counterparty_recovery : float or callable
            The share of its debt that the seller pays at its default, as for `counterparty.cva`.
        other_default : float, optional
            The seller's default time, if it is known in advance.
        discount : Curve or float
            Continuously compounded interest rates, from time 0.
        state : State, optional
            What is known at a later time. Values are in money of that time.

        Returns
        -------
        Estimate
            The loss per unit of notional, with its standard error.
        """
        require_recovery(counterparty_recovery)
        setting, terms = checked_contract(
            self.model, maturity, payoff, other_default, counterparty_recovery, discount, state
        )
        premium = checked_premium(premium)
        if terms.ended or (terms.other_default or 0.0) >= terms.years:
            return Estimate(0.0, 0.0, 0)
        closeout, exposed, weights = self._at_default(setting, terms)
        return _ratio(exposed * closeout.positive_part(premium), weights)

    def exposure(
        self,
        maturity: float,
        payoff: Any,
        premium: float,
        times: ArrayLike,
        *,
        discount: Curve | float = 0.0,
        state: State | None = None,
    ) -> Exposure:
        """Estimate the buyer's expected exposure to the seller at later times.

        Parameters
        ----------
        maturity : float
            In years from time 0.
        payoff : float or callable
            Paid at the reference's default, as for `counterparty.par_premium`.
        premium : float
            A decimal a year, paid continuously.
        times : array_like
            Up to 400, increasing, in years from time 0, between the state's time and the maturity.
        discount : Curve or float
            Continuously compounded interest rates, from time 0.
        state : State, optional
            What is known at a later time. Both names must be alive.

        Returns
        -------
        Exposure
            Its errors are standard errors.
        """
        setting, terms = checked_contract(self.model, maturity, payoff, None, 0.0, discount, state)
        when, premium, figures = (
            exposure_times(setting, terms, times),
            checked_premium(premium),
            [],
        )
        for years in np.minimum(when - terms.start, terms.years).tolist():
            closeout = self._closeout(setting, terms, years)
            exposed = closeout.survival * closeout.positive_part(premium)
            plain, given = (
                _ratio(exposed, np.ones(self.n_paths)),
                _ratio(exposed * closeout.density, closeout.density),
            )
            figures.append((plain.mean, given.mean, plain.standard_error, given.standard_error))
        return Exposure(when, *np.transpose(figures))

    def _law(
        self,
        times: tuple[float, float],
        at: tuple[bool, bool],
        state: State | None,
        other_default: float | None,
    ) -> Estimate:
        setting = Setting.of(self.model, state)
        checked = [
            setting.ahead(t, name) + setting.state.time for t, name in zip(times, "uv", strict=True)
        ]
        if (question := law_question(setting, checked, at, other_default)) is None:
            return Estimate(0.0, 0.0, 0)
        joint, other = self._rows(Simulation.law, setting, max(question[0]), *question[:2])
        return _ratio(joint, other if question[2] else np.ones(self.n_paths))

    def _values(self, setting: Setting, terms: Terms) -> tuple[Callable[[float], Floats], Floats]:
        """Return the paths' weighted values as a function of the premium, and their weights."""
        if terms.recovery is None or (terms.other_default or 0.0) >= terms.years:
            span = max(terms.years, terms.other_default or 0.0)
            protection, annuity, weights = self._rows(Simulation.legs, setting, span, terms)
            return lambda premium: protection - premium * annuity, weights
        closeout, exposed, weights = self._at_default(setting, terms)
        return (
            lambda premium: (
                weights * (closeout.protection - premium * closeout.annuity)
                - exposed * closeout.positive_part(premium)
            ),
            weights,
        )

    def _at_default(self, setting: Setting, terms: Terms) -> tuple[CloseOutPaths, Floats, Floats]:
        """Return the close-outs, the multipliers of their positive parts, and weights."""
        closeout = self._closeout(setting, terms, terms.other_default)
        exposed = closeout.survival * closeout.density * closeout.lost
        if terms.other_default is None:  # the time was drawn with the density 1 / years
            return closeout, terms.years * exposed, np.ones(self.n_paths)
        return closeout, exposed, closeout.density

    def _closeout(self, setting: Setting, terms: Terms, time: float | None) -> CloseOutPaths:
        work = terms.years * self.inner
        return CloseOutPaths(*self._rows(Simulation.closeout, setting, work, terms, time))

    def _rows(self, method: Any, setting: Setting, years: float, *args: Any) -> Floats:
        job = partial(_by_path, partial(method, Simulation(setting, self.step, self.inner), *args))
        chunks = streams(
            self._key, self.n_paths, np.clip(4e6 * self.step / max(years, 1e-9), 1, 8192)
        )
        return stacked(run(job, chunks, self._workers, "paths"), self.n_paths, "the paths").T


def _by_path(rows: Callable[[Stream], Floats], stream: Stream) -> Floats:
    return rows(stream).T


def _ratio(values: Floats, weights: Floats) -> Estimate:
    """Return the ratio of the means, with its standard error by the delta method."""
    # For R = mean(values) / mean(weights), the error is that of mean(values - R weights), over
    # mean(weights). Two separate errors would miss that the two move together.
    scale = positive(abs(weights.mean()), "the mean weight of the paths")
    mean = values.mean() / weights.mean()
    error = (values - mean * weights).std(ddof=1) / np.sqrt(len(values)) / scale
    return Estimate(float(mean), float(error), len(values))
