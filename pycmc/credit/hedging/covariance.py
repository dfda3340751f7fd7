"""The instantaneous covariance of tranches and CDS."""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Ints
from ..models import JumpRates, Slopes
from ..pricing import SwapMoves
from .spread_risk import SpreadRisk, exposures_to


def summed_by_name(figures: Floats, names: Ints, n_names: int) -> Floats:
    """Return (rows, names) from `figures` (rows, cds) on the CDS of these `names`."""
    places = n_names * np.arange(len(figures))[:, None] + names
    sums = np.bincount(places.ravel(), figures.ravel(), len(figures) * n_names)
    return sums.astype(float, copy=False).reshape(len(figures), n_names)


class Sources(NamedTuple):
    """The independent things that move a value."""

    name_rates: Floats  # (names,): of defaults alone, and of the luck of being hit by a shock
    loadings: Floats  # (shocks, names): sqrt(rate) * hit
    noise: Floats | None  # as in `JumpRates`
    spread_risk: SpreadRisk | None
    severe: Floats | None  # (shocks,): sqrt(rate) for a shock with its own recoveries, else 0


class Covariance(NamedTuple):
    """What some positions gain from each of the `Sources`. Their variance per year is::

        sum_i name_rates[i] name_jumps[i]^2 + |shock_jumps|^2 + |scatter|^2
            + |noise @ factor_slopes|^2 + |exposures_to(spread_risk, spread_slopes)|^2

    The first line is for defaults, and is the sum over triggering events of Bielecki et al. The
    second is for spreads. Every array is linear in the positions, and has a row for each.
    """

    sources: Sources
    name_jumps: Floats  # (positions, names): a name's jump, averaged over its ways to default
    shock_jumps: Floats  # (positions, shocks): a shock's mean jump, times sqrt(rate)
    scatter: Floats  # (positions, any): what no CDS can follow, times sqrt(rate)
    factor_slopes: Floats  # (positions, names)
    spread_slopes: Floats  # (positions, names): in the log of each name's hazard
    alone: Floats  # (positions, names): the jump if a name defaults alone

    @classmethod
    def of(
        cls,
        events: JumpRates,
        jumps: Slopes,
        spread_risk: SpreadRisk | None = None,
        spread_slopes: Floats | None = None,
    ) -> "Covariance":
        """Return that of one unit of each tranche, without the remainder of partial shocks."""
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
        scatter = np.sqrt(rates) * (sizes - mean[:, None])
        active, none = shock_rates > 0, np.zeros_like(mean)
        roots = np.sqrt(shock_rates[active])
        severe = None
        if events.severe is not None:
            severe = roots * (np.flatnonzero(active) == events.severe)
        return cls(
            Sources(total, roots[:, None] * hits[active], events.noise, spread_risk, severe),
            mean,
            roots * jumps.shocks[:, active],
            scatter.reshape(len(mean), total.size * len(rates)),
            none if events.noise is None else jumps.factors,
            none if spread_slopes is None else spread_slopes,
            jumps.names,
        )

    def with_scatter(self, more: Floats) -> "Covariance":
        """Add to `scatter`, and replace it by a root of its covariance, which has few columns."""
        root = np.linalg.qr(np.hstack((self.scatter, more)).T, mode="r")
        return self._replace(scatter=np.transpose(root))

    def mixed(self, weights: Floats) -> "Covariance":
        """Return that of ``weights @ positions``."""
        return Covariance(self.sources, *(weights @ part for part in self[1:]))

    def plus(self, moves: SwapMoves, notionals: Floats) -> "Covariance":
        """Return that of the positions with `notionals` (positions, cds) of CDS protection more."""

        def by_name(per_unit: Floats) -> Floats:
            return summed_by_name(notionals * per_unit, moves.names, len(self.sources.name_rates))

        cover, (_, loadings, noise, spread_risk, severe) = by_name(moves.jumps), self.sources
        shock_jumps = self.shock_jumps + cover @ loadings.T
        if severe is not None:
            shock_jumps += np.outer(notionals @ moves.severe, severe)
        return Covariance(
            self.sources,
            self.name_jumps + cover,
            shock_jumps,
            self.scatter,
            self.factor_slopes + (0.0 if noise is None else by_name(moves.factor_slopes)),
            self.spread_slopes + (0.0 if spread_risk is None else by_name(moves.spread_slopes)),
            self.alone + cover,
        )

    def exposures(self) -> tuple[Floats, Floats]:
        """Return (positions, any) for defaults and for spreads, whose squares sum to variances."""
        rates, _, noise, spread_risk, _ = self.sources
        spreads: list[Floats] = [np.empty((len(self.alone), 0))]
        if noise is not None:
            spreads.append(self.factor_slopes @ noise.T)
        if spread_risk is not None:
            spreads.append(exposures_to(spread_risk, self.spread_slopes))
        defaults = self.name_jumps * np.sqrt(rates), self.shock_jumps, self.scatter
        return np.hstack(defaults), np.hstack(spreads)

    def variances(self) -> Floats:
        """Return (2, positions): the variance per year from defaults, and from spreads."""
        return np.array([(part**2).sum(axis=1) for part in self.exposures()])
