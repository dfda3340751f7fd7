"""The same layers in many states of the pool at once.

Defaults change no rate, so one recursion serves every state. A state whose layers are used up,
or cannot be, needs no law.
"""

import numpy as np

from ..._checks import Bools, Floats, Ints, check_size
from .fewer_dates import LEAST_DATES, fewer_dates
from .lattice import Lattice
from .layers import layer_bounds
from .recursion import Recursion

SLOPES_TOLERANCE = 1e-8  # per unit of a layer
_MANY = 32  # states, from which a sample of five on all dates repays its cost
_DEPTHS, _CURVES = 32, 400  # sample layers in each state, and the most sample slopes to fit
_BLOCK = 1 << 16  # numbers of laws or sweeps that are held at once


class ManyLayers:
    """`Layers` for each row of `alive` (states, names) and of `past` (states,)."""

    def __init__(
        self, lattice: Lattice, alive: Bools, past: Floats, low: Floats, high: Floats
    ) -> None:
        self._all_sizes, self._alive = lattice.sizes, alive
        self._scale = lattice.unit / (high - low)
        room = (alive @ lattice.sizes)[:, None]
        bounds = layer_bounds(np.array([low, high])[:, None] - past[:, None], lattice.unit, room)
        self._uncapped = bounds[1] == np.inf  # (states, layers)
        # (states, 2, layers), with 0 for a bound that needs no law
        self._strikes = np.where(bounds < np.inf, bounds, 0.0).swapaxes(0, 1)
        self._tops = self._strikes.max(axis=(1, 2))

    def sums(self, recursion: Recursion, weights: Floats) -> Floats:
        """Return (states, layers): `Layers.expected`, summed over the dates with `weights`."""
        weights = self._scale[:, None] * weights
        sums = np.zeros(self._uncapped.shape)
        if self._uncapped.any():
            sums += self._uncapped * (self._alive @ self._name_means(recursion, weights.T))
        caps = np.ceil(self._tops).astype(np.intp)
        most = max(int(caps.max(initial=0)), 1)
        check_size(4 * len(weights) * most, "the tranches' payoffs")
        needed = _by_depth(self._tops)
        count = max(_BLOCK // (max(len(weights), recursion.n_dates) * most), 1)
        for first in range(0, len(needed), count):
            block = needed[first : first + count]
            laws = weights @ recursion.laws(self._sizes(block), caps[block])
            # E min(X, K) = K - E (K - X)+, and the put needs no point above K.
            points = np.arange(float(laws.shape[2]))
            for sign, strikes in zip((-1, 1), self._strikes[block].swapaxes(0, 1), strict=True):
                puts = strikes[..., None] - points
                puts = np.einsum("slk,slk->sl", np.maximum(puts, 0.0, out=puts), laws)
                sums[block] += sign * (strikes * weights.sum(axis=1) - puts)
        return sums

    def samples(self, recursion: Recursion) -> tuple[Floats, Floats]:
        """Return two sets of curves (any, dates) that are typical of the layers in all the states.

        Three states, from the least loss to the most, each give layers of every depth, since
        another loss so far only moves the bounds. Two more states give the second set.
        """
        tops, means = self._tops, np.zeros((0, recursion.n_dates))
        if (uncapped := self._uncapped.any(axis=1)).any():
            alive = self._alive[uncapped][:: uncapped.sum() // _DEPTHS + 1] * self._all_sizes
            scale = self._scale[self._uncapped.any(axis=0)].max()
            means = scale * alive @ -np.expm1(-recursion.hazards)
        curves = [means[::2]], [means[1::2]]
        if len(order := _by_depth(tops)):
            for k, s in enumerate(_spread_over(order)):
                depths = tops[order[0]] * (np.arange(1, _DEPTHS + 1) / _DEPTHS) ** 2
                strikes = self._strikes[s].reshape(-1, 1) if k % 2 else depths[:, None]
                law = recursion.law(self._sizes(s), int(np.ceil(strikes.max())))
                puts = np.maximum(strikes - np.arange(law.shape[1]), 0.0)
                curves[k % 2].append(self._scale.max() * (strikes - puts @ law.T))
        return np.vstack(curves[0]), np.vstack(curves[1])

    def add_slopes(self, recursion: Recursion, layer: int, weights: Floats, to: Floats) -> None:
        """Add a layer's `Recursion.capped_means`, times `weights` (dates, basis), for each state.

        The shape of `to` is (states, weightings, rows, basis). Many states are swept on fewer
        dates, if a sample of them then keeps within `SLOPES_TOLERANCE`.
        """
        weights, strikes = self._scale[layer] * weights, self._strikes[..., layer]
        if (uncapped := self._uncapped[:, layer]).any():
            to[uncapped] += self._means(recursion, self._alive[uncapped], weights)
        order = _by_depth(strikes.max(axis=1))
        if len(order) >= _MANY and recursion.n_dates >= LEAST_DATES:
            curves = self._swept(recursion, _spread_over(order), layer)
            fitted, tested = (each.reshape(-1, recursion.n_dates) for each in (curves[::2], curves))
            fitted = fitted[:: len(fitted) // _CURVES + 1]
            if found := fewer_dates(fitted, tested, weights.T, SLOPES_TOLERANCE):
                integrals, weights = recursion.integrals[:, found[0]], found[1].T @ weights
                recursion = Recursion(recursion.structure, integrals, SLOPES_TOLERANCE / 10)
        count = max(_BLOCK // (to[0, ..., 0].size * recursion.n_dates), 1)
        for first in range(0, len(order), count):
            block = order[first : first + count]
            means = self._swept(recursion, block, layer).reshape(-1, recursion.n_dates)
            to[block] += (means @ weights).reshape(-1, *to.shape[1:])

    def _swept(self, recursion: Recursion, states: Ints, layer: int) -> Floats:
        return recursion.layer_means(self._sizes(states), self._strikes[states, :, layer].copy())

    def _sizes(self, states: Ints | int) -> Floats:
        return self._all_sizes * self._alive[states]

    def _name_means(self, recursion: Recursion, weights: Floats) -> Floats:
        return self._all_sizes[:, None] * (-np.expm1(-recursion.hazards) @ weights)

    def _means(self, recursion: Recursion, alive: Bools, weights: Floats) -> Floats:
        """Return `Recursion.means` times `weights` for each state. It is a sum over the living."""
        structure, n = recursion.structure, alive.shape[1]
        names = (recursion.means(self._all_sizes)[:, 1 : 1 + n] @ weights) * alive[:, None, :, None]
        arrivals = np.vstack((np.zeros(n), structure.hits[structure.conditioned]))
        mean = (alive @ self._name_means(recursion, weights))[:, None] + arrivals @ names[:, 0]
        groups = structure.hits[structure.tree] @ names
        return np.concatenate((mean[:, :, None], names, groups), axis=2)


def _by_depth(tops: Floats) -> Ints:
    """Return the states that need a law, from the highest strike to the lowest."""
    return np.argsort(-tops, kind="stable")[: np.count_nonzero(tops)]


def _spread_over(order: Ints) -> Ints:
    """Return five of these states, evenly from the first to the last."""
    return order[np.arange(5) * (len(order) - 1) // 4]
