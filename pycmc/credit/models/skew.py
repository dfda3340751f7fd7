"""The correlation of any strike and maturity, from those that are quoted.

The base loss ``E min(L, K)`` of a true law is concave in the strike K, and a curve drawn through
correlations need not keep it so. So it is the base loss at maturity that is interpolated, and the
correlation is implied from that. The interpolant is the base loss of the law that meets the quoted
ones and the pool's mean, and is otherwise nearest to a flat copula's. It is concave since it comes
from a law, and gives a flat skew back as it is. Where no law meets them all, those from the first
that cannot be met are joined by straight lines.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, check_size
from .._engine import (
    MAX_CORRELATION,
    Lattice,
    find_lattice,
    n_points,
    solve_correlation,
    tilted,
)
from ..market import PoolState, Portfolio, live_weights
from .base_losses import BaseLosses

SAME = 1e-12  # strikes closer than this are one
_MATTERS = 1e-7  # of the pool's notional: a base loss that is missed by less draws no warning
_MOST_KEPT = 10_000  # implied correlations


class Implied(NamedTuple):
    """A strike's correlation, and what a user should be told of it, if anything."""

    correlation: float
    doubts: tuple[str, ...] = ()


class Skew:
    """The correlations of one maturity, by strike. `detachments` increase.

    Strikes here count from the pool's past loss.
    """

    def __init__(
        self,
        pool: Portfolio,
        lattice: Lattice,
        maturity: float,
        detachments: Floats,
        correlations: Floats,
    ) -> None:
        self.maturity, self._pool, self._lattice = maturity, pool, lattice
        self._detachments, self._correlations = detachments, correlations
        self._found: dict[float, Implied] = {}

    def at(self, strike: float) -> Implied:
        nearest = np.abs(self._detachments - strike).argmin()
        flat = len(self._correlations) == 1 or np.ptp(self._correlations) < 1e-8
        if flat or abs(self._detachments[nearest] - strike) < SAME:
            return Implied(float(self._correlations[nearest]))
        if (found := self._found.get(strike)) is None:
            found = self._implied(strike)
            if len(self._found) < _MOST_KEPT:
                self._found[strike] = found
        return found

    def _implied(self, strike: float) -> Implied:
        doubts, (law, reach) = [], self._law
        if strike < reach:
            target = float(np.minimum(self._points, strike) @ law)
        else:
            target = float(np.interp(strike, *self._knots))
            doubts.append(
                f"the base losses at {self.maturity:.4g}y and the pool's mean loss are not concave "
                f"in the strike beyond {100 * reach:.4g}%, which is an arbitrage (is the pool "
                "matched to the index?); strikes above that are interpolated linearly"
            )

        def excess(correlation: float) -> float:
            return float(self._losses(strike, correlation)[0]) - target

        guess = float(np.interp(strike, self._detachments, self._correlations))
        correlation = solve_correlation(excess, guess, 1e-12 * strike)
        if correlation in (0, MAX_CORRELATION) and abs(gap := excess(correlation)) > _MATTERS:
            doubts.append(
                f"no correlation gives the interpolated base loss of {100 * target:.4g}% at the "
                f"strike {100 * strike:.4g}% and {self.maturity:.4g}y; the nearest, "
                f"{correlation:g}, gives {100 * (target + gap):.4g}%"
            )
        return Implied(correlation, tuple(doubts))

    @cached_property
    def _losses(self) -> BaseLosses:
        state = PoolState.of(self._pool)
        return BaseLosses(self._pool.hazards, self._lattice, state, np.array([self.maturity]))

    @cached_property
    def _points(self) -> Floats:
        return self._lattice.unit * np.arange(n_points(self._lattice.sizes))

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Strikes and their base losses: 0, the quoted ones, and the most that can be lost."""
        strikes = np.append(self._detachments, self._points[-1])
        pairs = zip(strikes.tolist(), [*self._correlations.tolist(), 0.0], strict=True)
        return np.append(0.0, strikes), np.append(0.0, [self._losses(*pair) for pair in pairs])

    @cached_property
    def _law(self) -> tuple[Floats, float]:
        """The law that meets the most base losses from the bottom up, and its last strike."""
        strikes, losses = self._knots
        check_size(len(strikes) * len(self._points), "the base tranches' payoffs")
        prior = np.maximum(self._losses.recursion.law(self._correlations.mean())[:, 0], 1e-30)
        payoffs = np.minimum(self._points, strikes[1:, None])
        slopes = np.diff(losses) / np.diff(strikes)
        concave = (np.diff(slopes, prepend=1.0) < 1e-9) & (slopes > -1e-9)
        for count in range(int(concave.cumprod().sum()), 0, -1):
            if (law := tilted(prior, payoffs[:count], losses[1 : count + 1])) is not None:
                return law, strikes[count]
        return prior, 0.0


class Surface:
    """One `Skew` a maturity. Correlations are linear in maturity between them, and flat outside."""

    def __init__(
        self, pool: Portfolio, detachments: Floats, correlations: Floats, maturities: Floats
    ) -> None:
        amounts, self.past = live_weights(pool) * (1 - pool.recovery), PoolState.of(pool)
        self.lattice, self.most = find_lattice(amounts, None), self.past.loss + float(amounts.sum())
        detachments = detachments - self.past.loss
        self.hazards, self._maturities = pool.hazards, np.unique(maturities)
        self._skews = [
            Skew(pool, self.lattice, t, detachments[maturities == t], correlations[maturities == t])
            for t in self._maturities.tolist()
        ]

    def loss_with(self, recovered: float) -> float:
        """Return the pool's loss that comes, on average, with the amount `recovered`."""
        lost, back = self.past.loss, self.past.recovered
        return lost + (recovered - back) * (self.most - lost) / max(1 - self.most - back, 1e-9)

    def at(self, strike: float, maturity: float) -> Implied:
        # No loss reaches a higher strike in this pool, but it may once recoveries have moved.
        # From the last point of the lattice but one, every strike has the same correlation.
        strike = min(strike, self.most - self.lattice.unit / 2) - self.past.loss
        place = float(np.interp(maturity, self._maturities, np.arange(len(self._skews))))
        before, part = self._skews[int(place)].at(strike), place % 1
        if not part:
            return before
        after = self._skews[int(place) + 1].at(strike)
        mixed = before.correlation + part * (after.correlation - before.correlation)
        return Implied(mixed, before.doubts + after.doubts)
