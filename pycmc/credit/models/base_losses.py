"""What a pool's base tranches are expected to lose under a Gaussian copula."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, check_size
from ..._native.curves import exposures
from ...curves import Curve
from .._engine import GaussianRecursion, Lattice, Thinning, thinned
from ..market import PoolState

_SMOOTH = 0.1  # of correlation + 2.5 / names: under it a loss passes a strike too abruptly to thin


class BaseSweep(NamedTuple):
    """A base tranche's loss by date, with its jumps and slopes (names, dates that were kept)."""

    lost: Floats
    jumps: Floats
    slopes: Floats
    thinning: Thinning | None

    def summed(self, by_name: Floats, weights: Floats, basis: Floats) -> Floats:
        """Return (names, basis): `jumps` or `slopes`, summed over dates by ``weights * basis``."""
        if self.thinning:
            weights, basis = self.thinning.spread @ weights, basis[:, self.thinning.kept]
        return by_name @ (basis * weights).T


class BaseLosses:
    """Base losses from a state's time to each of `times`, as shares of the pool's notional.

    Parameters
    ----------
    hazards : Curve
    lattice : Lattice
        Of the losses. With that of the recoveries, the amounts are what is recovered.
    state : PoolState
    times : ndarray
    maturities : iterable of float
        Dates that are computed, never interpolated.
    usual : Curve, optional
        The hazards by which the dates are thinned. Keeping them as the market moves keeps the
        losses smooth in that move.
    """

    def __init__(
        self,
        hazards: Curve,
        lattice: Lattice,
        state: PoolState,
        times: Floats,
        maturities: Iterable[float] = (),
        usual: Curve | None = None,
    ) -> None:
        check_size(8 * len(state.alive) * len(times), "the hazards at these dates")
        self._now, self._times, self._usual = state.time, times, usual or hazards
        self._stops = np.unique([*hazards.times[:-1], *self._usual.times[:-1], *maturities])
        self._least_thinned = _SMOOTH - 2.5 / max(int(state.alive.sum()), 1)
        self.unit = lattice.unit
        self.recursion = GaussianRecursion(lattice.sizes * state.alive, self._integrals(hazards))

    def __call__(self, strike: float, correlation: float) -> Floats:
        recursion, thinning = self._dates_for(strike, correlation)
        lost = self.unit * recursion.capped_mean(strike / self.unit, correlation)
        return lost @ thinning.spread if thinning else lost

    def sweep(self, strike: float, correlation: float) -> BaseSweep:
        recursion, thinning = self._dates_for(strike, correlation)
        swept = recursion.sweep(strike / self.unit, correlation)
        lost, jumps, slopes = (self.unit * part for part in swept)
        return BaseSweep(lost @ thinning.spread if thinning else lost, jumps, slopes, thinning)

    def _dates_for(
        self, strike: float, correlation: float
    ) -> tuple[GaussianRecursion, Thinning | None]:
        if correlation < self._least_thinned or not self.recursion.can_pass(strike / self.unit):
            return self.recursion, None
        return self._thinned

    @cached_property
    def _thinned(self) -> tuple[GaussianRecursion, Thinning | None]:
        whole, thinning = (
            self.recursion,
            thinned(self._times, self._integrals(self._usual), self._stops),
        )
        if thinning is None:
            return whole, None
        return GaussianRecursion(whole.sizes, whole.hazards[:, thinning.kept]), thinning

    def _integrals(self, hazards: Curve) -> Floats:
        return hazards.rates @ exposures(hazards.times, self._now, self._times)
