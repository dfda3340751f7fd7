"""What can be read from simulated surfaces of names, losses and mortality."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, integer, number, one_of
from .._frozen import core_of
from .._notices import warn_user
from ..credit import Tranche
from ..estimate import Sample
from . import _readings
from ._grid import TOLERANCE
from ._surface_paths import SurfacePaths as SurfacePaths
from ._surface_paths import Violations as Violations
from ._tranches import level_weights, years_of
from .shapes import Yearly


class NamePaths(SurfacePaths):
    """Paths of a `NameMarket`, from its `simulate`.

    Each figure runs the same random numbers again and keeps only its answer, so ask for arrays of
    maturities and levels at once.

    Parameters
    ----------
    engine, horizon, n_paths, key, workers : internal
        Set by `simulate`. Do not call the class yourself.

    Attributes
    ----------
    times : ndarray
        The dates at which the paths can be read, in years from 0 to the horizon.
    n_paths : int
        The number of paths.

    Examples
    --------
    The shares of paths on which each of two names defaults in five years:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([5], [0, 1], [[0.02, 0.1]], ordered=False)
    >>> paths = ts.NameMarket(surface).simulate(horizon=5, n_paths=10_000, rng=0)
    >>> (paths.default_times() <= 5).mean(axis=0).round(2)
    array([0.1 , 0.39])
    """

    def default_times(self) -> Floats:
        """Return when each name defaults, or when the loss passes each level.

        Where the levels of a loss count defaults, these are the first, second and later defaults.

        Returns
        -------
        ndarray, shape (n_paths, levels)
            In years; infinite if not by the horizon.
        """
        return self._read(_readings.default_times, self.times[-1], until=self.times[-1])


class LossPaths(NamePaths):
    """Paths of a `LossChain` or a `LossMarket`, from its `simulate`.

    Each figure runs the same random numbers again and keeps only its answer, so ask for arrays of
    maturities and levels at once.

    Parameters
    ----------
    engine, horizon, n_paths, key, workers : internal
        Set by `simulate`. Do not call the class yourself.

    Attributes
    ----------
    times : ndarray
        The dates at which the paths can be read, in years from 0 to the horizon.
    n_paths : int
        The number of paths.

    Examples
    --------
    The mean loss after a year and the chance of any; a bond; a forward tranche and its option:

    >>> from pycmc import Curve, credit, termstructure as ts
    >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 25))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> paths = ts.LossChain.from_model(model, 5).simulate(horizon=1, n_paths=20_000, rng=2)
    >>> print(f"{paths.losses(1).mean():.3f} {(paths.default_times()[:, 0] <= 1).mean():.2f}")
    0.012 0.35
    >>> paths.bond(1, 5, level=0.048)[:4].round(2)
    array([0.77, 0.77, 0.52, 0.77])
    >>> print(f"{paths.discounted_bond(1, 5, level=0.048).mean():.2f}")
    0.66
    >>> tranche = credit.Tranche(0.03, 0.07, 5, spread=0.14)
    >>> forward, option = paths.forward_tranche(1, tranche), paths.tranche_option(1, tranche)
    >>> print(f"{forward.mean:.3f} {option.mean:.3f}")
    0.006 0.089
    """

    def losses(self, t: float) -> Floats:
        """Return the pool's loss at a later date.

        Parameters
        ----------
        t : float
            One of `times`.

        Returns
        -------
        ndarray, shape (n_paths,)
            As a share of the pool: the lowest level not passed, or 1 if all are.
        """
        return self._read(
            partial(_readings.losses, self._engine.surface.levels), t, until=number(t, "t")
        )

    def forward_tranche(self, start: float, tranche: Tranche, *, reset: bool = False) -> Sample:
        """Value protection on what is left of a tranche at `start`. Earlier losses are not paid.

        Parameters
        ----------
        start : float
            One of `times`. The upfront is due then, on the notional left.
        tranche : Tranche
            Its maturity is in years from today.
        reset : bool
            If true, both its points first move up by the loss so far. Any part past 100% lapses.

        Returns
        -------
        Sample
            The protection buyer's value on each path, discounted to today, per unit of the
            tranche's original notional.
        """
        values = self._forward(start, tranche, reset)
        if reset:
            self._warn_without_contagion()
        return Sample(values)

    def tranche_option(self, expiry: float, tranche: Tranche, kind: str = "payer") -> Sample:
        """Value the right to enter `forward_tranche`.

        Parameters
        ----------
        expiry : float
            One of `times`.
        tranche : Tranche
            Its spread and upfront are the strike.
        kind : {"payer", "receiver"}
            The right to buy protection, or to sell it.

        Returns
        -------
        Sample
            The holder's payoff on each path, discounted to today, per unit of the tranche's
            original notional.

        Warns
        -----
        UserWarning
            In a `LossMarket` without contagion, where the value can be wrong many times over.
        """
        sign = 1 if one_of(kind, "kind", ("payer", "receiver")) == "payer" else -1
        values = self._forward(expiry, tranche, False)
        self._warn_without_contagion()
        return Sample(np.maximum(sign * values, 0.0))

    def _warn_without_contagion(self) -> None:
        if not self._engine.contagious:
            warn_user(
                "this market has no contagion, so defaults move nothing: a loss brings the next "
                "one no nearer. An option or a resetting tranche can then be wrong many times "
                "over; use LossChain"
            )

    def _forward(self, start: float, tranche: Tranche, reset: bool) -> Floats:
        surface, end = self._engine.surface, years_of(tranche)
        if not self.times[self._step(start)] + TOLERANCE < core_of(surface).maturities(end):
            raise ValueError(f"{tranche} has ended by {start:g}")
        inside = level_weights(surface.levels, surface.recovery, tranche).any(axis=0)
        columns = self._needed(None if reset else np.flatnonzero(inside) + 1)
        reading = partial(
            _readings.tranche_legs,
            surface.levels,
            surface.recovery,
            tranche,
            columns[1:] - 1,
            bool(reset),
        )
        # protection - spread x annuity - upfront x the notional left
        return self._read(reading, start, columns, end) @ [1, -tranche.spread, -tranche.upfront]


class MortalityPaths(SurfacePaths):
    """Paths of a `MortalityMarket`, from its `simulate`.

    Levels are today's ages, and a bond pays the share of its cohort that is alive. Each figure runs
    the same random numbers again, so ask for arrays of maturities and ages at once.

    Parameters
    ----------
    engine, horizon, n_paths, key, workers : internal
        Set by `simulate`. Do not call the class yourself.

    Attributes
    ----------
    times : ndarray
        The dates at which the paths can be read, in years from 0 to the horizon.
    n_paths : int
        The number of paths.

    Examples
    --------
    A cohort with a force of mortality of 2%, and interest of 3%:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([10], [65], [[0.05]], discount=0.03, ordered=False)
    >>> market = ts.MortalityMarket(surface, ts.Proportional(0.05))
    >>> paths = market.simulate(horizon=5, n_paths=5000, rng=0)
    >>> print(f"{paths.survival(5, 10, 65).mean():.2f} {paths.survivor_bond(0, 10, 65).mean:.2f}")
    0.82 7.67
    >>> hedge = paths.q_forward(5, 65, strike=0.021)
    >>> print(f"{hedge.mean:.4f} {hedge.std:.4f}")
    0.0010 0.0017
    """

    def survival(self, t: float, maturity: ArrayLike, age: ArrayLike) -> Floats:
        """Return the chance of living from today to `maturity`, as the market sees it at `t`.

        Parameters
        ----------
        t : float
            One of `times`.
        maturity : float or array_like
            In years from today, and not before `t`. At `t` itself, the result is the share alive.
        age : int or array_like
            The cohorts' ages today. It broadcasts with `maturity`.

        Returns
        -------
        ndarray, shape (n_paths, ...)
            Probabilities, with no discounting.
        """
        return self._bonds(t, maturity, age, discounted=False, riskless=False)

    def survivor_bond(self, t: float, maturity: int, age: int) -> Sample:
        """Value a bond that pays the share of a cohort that is alive, at the end of each year.

        Parameters
        ----------
        t : float
            One of `times`. Only the payments after it count.
        maturity : int
            The last payment, in years from today.
        age : int
            The cohort's age today.

        Returns
        -------
        Sample
            The value at `t` on each path, discounted to today, per life alive today.
        """
        first = int(self.times[self._step(t)] + TOLERANCE) + 1
        years = np.arange(first, integer(maturity, "maturity", first, 150) + 1)
        return Sample(self.discounted_bond(t, years, number(age, "age")).sum(axis=1))

    def q_forward(self, maturity: float, age: int, strike: float) -> Sample:
        """Value a contract that pays `strike` less a cohort's death probability in its last year.

        That is the side of one who hedges longevity: it gains if fewer die.

        Parameters
        ----------
        maturity : float
            When it pays. Both this and the date a year before must be among `times`.
        age : int
            The cohort's age today, and not its age in that year.
        strike : float
            The fixed death probability, as a decimal.

        Returns
        -------
        Sample
            The payoff on each path, discounted to today, per unit of notional.

        Warns
        -----
        UserWarning
            If long steps leave its standard deviation over 2% low.
        """
        column = core_of(self._engine.surface).columns(number(age, "age"))
        columns, first = self._needed(column), self._step(number(maturity, "maturity", 1.0) - 1)
        reading = partial(_readings.death_probability, first, int(columns.searchsorted(column)))
        factor, died = self._read(reading, maturity, columns, maturity).T
        # Noise within a step of length h leaves out h^2 / 12 of the variance of the year's hazard,
        # for a Brownian rate of unit volatility, whose whole variance is maturity - 2/3.
        missing = (np.diff(self.times[first : self._step(maturity) + 1]) ** 3).sum() / 12
        low = 1 - math.sqrt(1 - missing / (self.times[first] + 1 / 3))
        if low > 0.02 and not all(isinstance(n.shape, Yearly) for n in self._engine.noises):
            warn_user(
                f"steps this long leave the q-forward's standard deviation about {low:.0%} low; "
                "simulate with step=0.25 or less"
            )
        return Sample(factor * (number(strike, "strike", 0.0, 1.0) - died))
