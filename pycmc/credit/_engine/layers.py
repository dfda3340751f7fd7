"""Layers of a sum on a lattice: what tranches take of the losses, or of the recoveries."""

import numpy as np

from ..._checks import Bools, Floats, check_size
from .lattice import Lattice, n_points
from .recursion import Recursion

_REMOTE = 1e-5  # of the highest strike: a layer that takes more keeps eight digits


def layer_bounds(amounts: Floats, unit: float, room: Floats | float) -> Floats:
    """Return the lower and upper `amounts` (2, ...) in units, with inf for one past the `room`."""
    bounds = amounts / unit
    bounds[bounds < 1e-10] = 0.0
    bounds[:, bounds[0] >= room - 1e-10] = 0.0  # out of reach, even if all names default
    bounds[(bounds >= room - 1e-10) & (bounds > 0)] = np.inf
    return bounds


class Layers:
    """The layers between `low` and `high`, of which the amount `past` is already used up.

    With X the amount still to come, a layer takes ``min(X, high - past) - min(X, low - past)``,
    counted per unit of its width. Neighbours share a strike, so each strike is computed once, and
    a bound that X cannot pass needs no law, only X's mean.

    Attributes
    ----------
    strikes : ndarray
        The distinct bounds that need a law, in lattice units.
    low, high : ndarray of int, shape (layers,)
        Each layer's bounds as positions in ``[*strikes, no cap]``; -1 stands for a bound of 0.
    scale : ndarray, shape (layers,)
        One lattice unit as a share of the layer.
    """

    def __init__(
        self, lattice: Lattice, alive: Bools, past: float, low: Floats, high: Floats
    ) -> None:
        self.sizes = lattice.sizes * alive
        self.scale = lattice.unit / (high - low)
        bounds = layer_bounds(np.array([low, high]) - past, lattice.unit, self.sizes.sum())
        self._bounds = bounds
        self.strikes = np.array(sorted({*bounds.ravel().tolist()} - {0.0, np.inf}))
        self.low, self.high = np.where(bounds > 0, self.strikes.searchsorted(bounds), -1)
        self._uncapped = len(self.strikes) in self.high.tolist()

    def expected(self, recursion: Recursion) -> Floats:
        """Return (layers, dates) from the law below the highest strike alone."""
        capped = np.zeros((len(self.strikes) + 2, recursion.n_dates))
        if len(self.strikes):
            # E min(X, K) = K - E (K - X)+, and the put needs no point above K.
            law = recursion.law(self.sizes, int(np.ceil(self.strikes[-1])))
            puts = np.maximum(self.strikes[:, None] - np.arange(law.shape[1]), 0.0)
            capped[:-2] = self.strikes[:, None] - puts @ law.T
        if self._uncapped:
            capped[-2] = self.sizes @ recursion.defaulted
        return self.between(capped)

    def expected_precisely(self, recursion: Recursion) -> Floats:
        """Return the same from the whole law, where a remote layer is no difference of puts."""
        if not len(self.strikes):
            return self.expected(recursion)
        if len(recursion.structure.conditioned):
            # Scenarios are left out at about the puts' own rounding, and cost far less that way.
            expected = self.expected(recursion)
            remote = expected.max(axis=1) <= _REMOTE * self.strikes[-1] * self.scale
            if not (remote & (self.high >= 0)).any():
                return expected
        law = recursion.law(self.sizes, n_points(self.sizes))
        low, high = self._bounds[..., None]
        check_size(low.size * law.shape[1], "the tranches' payoffs")
        payoff = np.clip(np.arange(law.shape[1]) - low, 0.0, high - low)
        return self.scale[:, None] * (payoff @ law.T)

    def capped_means(self, recursion: Recursion) -> list[Floats]:
        """Return `Recursion.capped_means` for each strike, then for no cap if one is wanted."""
        means = list(recursion.capped_means(self.sizes, self.strikes)) if len(self.strikes) else []
        if self._uncapped:
            means.append(recursion.means(self.sizes))
        return means

    def between(self, capped: Floats) -> Floats:
        """Return (layers, dates) from E min(X, bound) for each bound, then a row of zeros."""
        return self.scale[:, None] * (capped[self.high] - capped[self.low])

    def add_slopes(self, means: list[Floats], weights: Floats, basis: Floats, to: Floats) -> None:
        """Add the `capped_means` of each layer, summed over dates by ``weights[layer] * basis``."""
        for c in np.flatnonzero(self.high >= 0).tolist():
            along = (basis * (self.scale[c] * weights[c])).T
            to[c] += means[self.high[c]] @ along
            if self.low[c] >= 0:
                to[c] -= means[self.low[c]] @ along
