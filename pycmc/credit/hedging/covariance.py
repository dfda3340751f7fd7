"""The instantaneous variance of a hedged tranche, and the hedge that minimises it."""

from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats
from ..models import JumpRates, Slopes
from ..pricing import SwapMoves


class Covariance(NamedTuple):
    """The variance of a tranche less a hedge that gains ``cover[i]`` on name i's default::

        sum_i name_rates[i] (name_jumps[i] - cover[i])^2
            + sum_j (shock_jumps[j] - loadings[j] @ cover)^2 + floor
            + |noise @ (factor_slopes - the hedge's slopes)|^2

    The second sum is for the mean effect of each shock. The first is for defaults alone, and for
    the luck of who is hit by a partial shock. So, without the last term, which random
    intensities add, the covariance is diagonal plus low rank.
    """

    name_rates: Floats  # (names,)
    name_jumps: Floats  # (tranches, names)
    loadings: Floats  # (shocks, names): sqrt(rate) * hit
    shock_jumps: Floats  # (tranches, shocks), times sqrt(rate)
    floor: Floats  # (tranches,)
    noise: Floats | None  # as in `JumpRates`
    factor_slopes: Floats  # (tranches, names)

    @classmethod
    def of(cls, events: JumpRates, jumps: Slopes) -> "Covariance":
        shock_rates, hits, conditioned = events.shocks, events.hits, events.conditioned
        spared = 1 - hits[conditioned]
        # A name's luck in a partial shock is worth its jump after that shock, if it was spared.
        luck = jumps.names_after / np.where(spared > 0, spared, np.inf)
        luck_rates = shock_rates[conditioned, None] * hits[conditioned] * spared
        rates = np.vstack((events.own, luck_rates))
        sizes = np.concatenate((jumps.names[:, None], luck), axis=1)
        # Each name has several independent ways to default, and one CDS for all. Their mean jump,
        # weighed by rate, can be hedged. The scatter around it is a floor under the variance.
        total = rates.sum(axis=0)
        mean = (rates * sizes).sum(axis=1) / np.where(total > 0, total, np.inf)
        floor = (rates * (sizes - mean[:, None]) ** 2).sum(axis=(1, 2))
        active = shock_rates > 0
        roots = np.sqrt(shock_rates[active])
        return cls(
            total,
            mean,
            roots[:, None] * hits[active],
            roots * jumps.shocks[:, active],
            floor,
            events.noise,
            jumps.factors,
        )

    def variance(self, moves: SwapMoves, notionals: Floats) -> Floats:
        """Return each tranche's variance, less the CDS of `moves` in `notionals`."""
        cover = self._by_name(moves, notionals * moves.jumps)
        total = ((self.shock_jumps - cover @ self.loadings.T) ** 2).sum(axis=1) + self.floor
        if self.noise is not None:
            left = self.factor_slopes - self._by_name(moves, notionals * moves.factor_slopes)
            total += ((left @ self.noise.T) ** 2).sum(axis=1)
        return total + (self.name_jumps - cover) ** 2 @ self.name_rates

    def best_notionals(self, moves: SwapMoves) -> Floats:
        """Return (tranches, cds). CDS on one name share its risk in proportion to their jumps."""
        if self.noise is not None and self.noise.any():
            return self._by_least_squares(moves, self.noise)
        strength = np.bincount(moves.names, moves.jumps**2, len(self.name_rates))
        cover = self._best_cover(strength > 0)
        return (
            cover[:, moves.names] * moves.jumps / np.where(strength > 0, strength, 1.0)[moves.names]
        )

    def _by_name(self, moves: SwapMoves, amounts: Floats) -> Floats:
        return np.array([np.bincount(moves.names, row, len(self.name_rates)) for row in amounts])

    def _by_least_squares(self, moves: SwapMoves, noise: Floats) -> Floats:
        roots = np.sqrt(self.name_rates)
        on_default = np.vstack((np.diag(roots), self.loadings))[:, moves.names] * moves.jumps
        swaps = np.vstack((on_default, noise[:, moves.names] * moves.factor_slopes))
        tranches = np.hstack(
            (self.name_jumps * roots, self.shock_jumps, self.factor_slopes @ noise.T)
        )
        return np.linalg.lstsq(swaps, tranches.T, rcond=1e-12)[0].T

    def _best_cover(self, hedged: Bools) -> Floats:
        """Minimise `variance` by Woodbury's identity. Names with no risk of their own go first."""
        # With D = diag(name_rates) and L = loadings, the normal equations have the matrix
        # D + L.T L. Its inverse needs only a solve with I + L D^-1 L.T, which has a row a shock.
        alone = self.name_rates > 1e-10 * (self.loadings**2).sum(axis=0)
        tied, alone = hedged & ~alone, hedged & alone
        cover = self.name_jumps * alone
        roots = np.sqrt(self.name_rates[alone])
        scaled = self.loadings[:, alone] / roots
        # R.T @ R = I + scaled @ scaled.T, without squaring the condition number.
        factor = np.linalg.qr(np.vstack((np.eye(len(scaled)), scaled.T)), mode="r")
        whiten = np.linalg.inv(factor).T
        missed = whiten @ (self.shock_jumps - cover @ self.loadings.T).T
        if tied.any() and len(scaled):
            loadings = whiten @ self.loadings[:, tied]
            share = np.linalg.lstsq(loadings, missed, rcond=1e-12)[0]
            cover[:, tied] = share.T
            missed -= loadings @ share
        cover[:, alone] += missed.T @ (whiten @ scaled) / roots
        return cover
