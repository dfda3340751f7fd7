"""Laws and legs as sums of products of one-factor solutions.

Given the factors, the names are independent, and so are the factors. Knowing that the other name
defaults at v weighs the paths by its density then, which changes the common factor's law alone.
"""

import math
from functools import cached_property

import numpy as np

from .._checks import Floats
from ..curves import integral_to
from ._grid import Grid, OutOfRange
from ._quadrature import Panels
from ._setting import Setting, Terms

_NONE = np.empty(0)


class Solver:
    """One level of resolution, up to a horizon."""

    def __init__(self, setting: Setting, horizon: float, level: int, follow: bool = False) -> None:
        self.setting, self.horizon, self.level, self._follow = (
            setting,
            max(horizon, 1e-9),
            level,
            follow,
        )
        # Solutions change fastest at first, on the scale of 1 / variance or 1 / intensity, and
        # later only as the drift moves the factors. So panels start short and double.
        pace = max(
            *(v * v for v in setting.volatility), sum(setting.common) + sum(setting.own), 0.1
        )
        self._first, self._longest = 1 / pace, 2.5 / max(*map(abs, setting.drift), 0.1)

    @cached_property
    def common(self) -> Grid:
        return self._grid(0, (*self.setting.common, sum(self.setting.common)), False)

    @cached_property
    def own(self) -> Grid:
        return self._grid(1, self.setting.own[:1], self._follow)

    @cached_property
    def other(self) -> Grid:
        return self._grid(2, self.setting.own[1:], self._follow)

    def panels(self, length: float, cuts: Floats = _NONE) -> Panels:
        return Panels.graded(length, self._first, self._longest, 7 + 2 * self.level, cuts)

    def path_to(self, years: float) -> Floats:
        """Return steps that end at `years`, short enough for the time stepping."""
        return np.append(self.panels(max(years, 1e-12)).rule()[0][1::2], years)

    def row(self, grid: Grid, c: float, years: float) -> Floats:
        return grid.rows(c, self.path_to(years))[-1]

    def laplace(self, grid: Grid, c: float, years: float) -> Floats:
        return grid.laplace(c, self.path_to(years))[:, -1]

    def joint(self, times: tuple[float, float], at: tuple[bool, bool]) -> float:
        """Return the chance that each name outlives its time or, where `at`, the density there."""
        # The mean of (3.9) of Gapeev and Jeanblanc. The own factors integrate out one by one. The
        # common one kills at both names' scales until the earlier time, and at one from then on.
        scales, grid = self.setting.common, self.common
        tilts = []  # what each name leaves as a function of the common factor at its time
        for name, own in enumerate((self.own, self.other)):
            survival, density = self.laplace(own, self.setting.own[name], times[name])
            tilts.append(
                scales[name] * survival * grid.y + density if at[name] else survival * grid.ones
            )
        early, late = (0, 1) if times[0] <= times[1] else (1, 0)
        rest = grid.columns(
            scales[late], tilts[late][None], self.path_to(times[late] - times[early])
        )
        return self.row(grid, sum(scales), times[early]) @ (tilts[early] * rest[-1, 0])

    def legs(self, terms: Terms) -> Floats:
        """Return the protection leg and the annuity of the risk-free CDS."""
        # Survival is S0 S1, the common and the own factor's parts, with densities f0 and f1:
        #   annuity = integral of D S0 S1 dt,  protection = integral of D payoff (f0 S1 + S0 f1) dt.
        times, weights, survival, density = self._common_laws(terms)
        weights = weights * terms.discount.factor(times)
        own_survival, own_density = self.own.laplace(self.setting.own[0], times)
        annuity = weights @ (survival * own_survival)
        if not callable(terms.payoff):
            return np.array(
                [
                    terms.payoff * weights @ (density * own_survival + survival * own_density),
                    annuity,
                ]
            )
        # A payoff of the firm's value depends on the own factor at the default, so that factor's
        # law is needed at each time, and not only its two integrals.
        protection = 0.0
        rows = self.own.rows(self.setting.own[0], times)
        for k, t in enumerate(times.tolist()):
            x, chances = self.own.refined(rows[k], t, 48 + 16 * self.level)
            z, odds = normal_rule(self.firm_variance(0) * t, 41 + 30 * self.level)
            paid = terms.paid(t, self.firm(0, terms, t, x[:, None], z)) @ odds
            rate = density[k] + survival[k] * self.setting.own[0] * np.exp(np.minimum(x, 300))
            protection += weights[k] * chances @ (rate * paid)
        return np.array([protection, annuity])

    def other_density(self, years: float) -> tuple[Floats, float]:
        """Return the other name's density at `years` given the common factor then, and overall."""
        # With S2 and f2 its own factor's survival and density, the other name's density is
        #   E[exp(-b A_0) (b Y_0 S2 + f2)], for b its common scale. The tilt is b Y_0 S2 + f2.
        survival, density = self.laplace(self.other, self.setting.own[1], years)
        tilt = self.setting.common[1] * survival * self.common.y + density
        total = self.row(self.common, self.setting.common[1], years) @ tilt
        if not total > 1e-9 * (self.setting.common[1] + self.setting.own[1]):
            raise OutOfRange(
                f"the other name's default after {years:g} years is too unlikely to condition on"
            )
        return tilt, total

    def firm_variance(self, name: int) -> float:
        """Return that of the logarithm of the firm's Z terms, per year."""
        firms = self.setting.firms
        return (firms.loading[name] * firms.volatility[0]) ** 2 + firms.volatility[1 + name] ** 2

    def firm(self, name: int, terms: Terms, t: float, log_factor: Floats, noise: Floats) -> Floats:
        """Return the firm's value at `t`, given its factor and the Gaussian part of its Z terms."""
        setting, alpha = self.setting, self.setting.firms.elasticity[name]
        # The drift is that of (2.5), under which the discounted firm is a martingale.
        growth = (
            alpha * setting.drift[1 + name]
            + alpha * (alpha - 1) * setting.volatility[1 + name] ** 2 / 2
        )
        trend = integral_to(terms.discount, t) - (growth + self.firm_variance(name) / 2) * t
        return setting.state.firms[name] * np.exp(
            np.clip(trend + alpha * log_factor + noise, -300, 300)
        )

    def _common_laws(self, terms: Terms) -> tuple[Floats, Floats, Floats, Floats]:
        """Return a rule in time, and on it the common factor's part of the survival and density."""
        grid, (a, b), v = self.common, self.setting.common, terms.other_default
        cuts = terms.discount.times[:-1]
        if v is None or a * b == 0:
            times, weights = self.panels(terms.years, cuts).rule()
            return times, weights, *grid.laplace(a, times)  # type: ignore[return-value]
        # Bayes: weigh by the other name's density at v. Before v, the forward weights at t meet
        # that density carried back from v; after v, the weights at v start a backward solution.
        # This is derived from (3.9): section 4 of the paper mixes up the two names' indices.
        tilt, total = self.other_density(v)
        end = min(v, terms.years)
        # The backward solution is steep just before v, so the panels are graded from both ends.
        back = end - self.panels(end).edges[1:-1]
        times, weights = self.panels(end, np.append(cuts, back[back > end / 2])).rule()
        lags = np.append(self.path_to(v - end), v - times[::-1])
        later = grid.columns(b, tilt[None], lags)[: -len(times) - 1 : -1, 0] * grid.rows(
            a + b, times
        )
        laws = [times, weights, later.sum(axis=1) / total, later @ (a * grid.y) / total]
        if v < terms.years:
            lags, weights = self.panels(terms.years - v, cuts - v).rule()
            after = grid.columns(a, np.array([grid.ones, a * grid.y]), lags) @ (
                self.row(grid, a + b, v) * tilt
            )
            laws = [
                np.append(*pair)
                for pair in zip(laws, (v + lags, weights, *after.T / total), strict=True)
            ]
        return laws[0], laws[1], laws[2], laws[3]

    def _grid(self, j: int, scales: tuple[float, ...], follow: bool) -> Grid:
        spacing = 0.2 / 1.4**self.level
        return Grid(
            self.setting.drift[j], self.setting.volatility[j], self.horizon, scales, spacing, follow
        )


def normal_rule(variance: float, count: int) -> tuple[Floats, Floats]:
    """Return evenly spaced values of a normal variable with their weights, which suit kinks."""
    if variance <= 0:
        return np.zeros(1), np.ones(1)
    # Gauss-Hermite nodes are sparse where the mass is, and converge slowly across a kink.
    deviation = math.sqrt(variance)
    z = np.linspace(-5.2, 5.2 + min(deviation, 4), count)  # a payoff may grow as exp(z) does
    weights = np.exp(-z * z / 2)
    return deviation * z, weights / weights.sum()
