"""The CDS's value at a later time, as a function of the factors, and its positive part."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ._quadrature import Panels
from ._setting import Terms
from ._solver import Solver, normal_rule


class Slice(NamedTuple):
    """The states (common factor, own factor, firm noise) in which the reference lives at a time."""

    protection: Floats
    annuity: Floats
    common: Floats  # (common,): weights
    own: Floats  # (own, noise)
    at_default: Floats  # (common, noise): `common` times the seller's density of default
    lost: Floats  # the same, times what it then fails to pay

    def positive_part(self, premium: float, weights: Floats) -> tuple[float, float]:
        """Return the weighted sum of the value's positive part, and of the annuity on it."""
        value = np.maximum(self.protection - premium * self.annuity, 0.0)
        both = weights.reshape(len(weights), 1, -1) * self.own
        return float(np.vdot(both, value)), float(np.vdot(both * self.annuity, value > 0))


class CloseOut:
    """Slices at given times, with weights that turn a sum over them into the CVA.

    The common factor's weights are for the survival of both names or, without `seller_lives`, of
    the reference alone.
    """

    def __init__(
        self, solver: Solver, terms: Terms, times: Floats | None = None, seller_lives: bool = True
    ) -> None:
        self._solver, self._terms = solver, terms
        self._count = 32 + 16 * solver.level
        self._lags = solver.panels(terms.years)
        setting, lags = solver.setting, self._lags.rule()[0]
        a, own, b = setting.common[0], setting.own[0], setting.common[1]
        # (lags, 2, grid): survival and density over each lag, from each value of the factor. The
        # model is homogeneous in time, so one solution serves every time of close-out.
        self._common = solver.common.columns(
            a, np.array([solver.common.ones, a * solver.common.y]), lags
        )
        self._own = solver.own.columns(own, np.array([solver.own.ones, own * solver.own.y]), lags)

        self.times, self._weights = self._default_times() if times is None else (times, 0 * times)
        # Forward weights of the three factors at each time, (times, grid), killed by the defaults
        # that must not have happened yet.
        steps = np.union1d(self.times, solver.path_to(self.times.max(initial=1e-9)))
        at = steps.searchsorted(self.times)
        rows = [
            grid.rows(c, steps)[at]
            for grid, c in (
                (solver.common, a + b * seller_lives),
                (solver.own, own),
                (solver.other, setting.own[1]),
            )
        ]
        self.slices = [
            self._slice(v, *(row[k] for row in rows)) for k, v in enumerate(self.times.tolist())
        ]

    def cva(self, premium: float) -> Floats:
        """Return the CVA, and minus its derivative in the premium."""
        # CVA = integral over v of D(v) E[both alive at v x the seller's intensity x the share lost
        # x max(P_v, 0)], for P_v the risk-free CDS. Section 5 of Gapeev and Jeanblanc closes out a
        # CDS on the seller; here it is the one on the reference, as in the market.
        parts = [piece.positive_part(premium, piece.lost) for piece in self.slices]
        return self._weights @ np.reshape(parts, (-1, 2))

    def _default_times(self) -> tuple[Floats, Floats]:
        terms, known = self._terms, self._terms.other_default
        if known is not None:
            times = np.array([known] if known < terms.years else [])
            return times, terms.discount.factor(times) / self._solver.other_density(known)[1]
        # The exposure starts as the root of time, so the rule is in that root.
        edges = np.sqrt(np.append(self._lags.edges[:-1:2], terms.years))
        roots, weights = Panels(edges, 6 + 2 * self._solver.level + 2 * (len(edges) == 2)).rule()
        return roots**2, 2 * roots * weights * terms.discount.factor(roots**2)

    def _slice(self, v: float, common_row: Floats, own_row: Floats, other_row: Floats) -> Slice:
        solver, terms, count = self._solver, self._terms, self._count
        varies = callable(terms.payoff)
        count = count * 2 // 3 if varies else count
        x0, chances0 = solver.common.refined(common_row, v, count)
        x1, chances1 = solver.own.refined(own_row, v, count)
        z, odds = normal_rule(solver.firm_variance(0) * v * varies, 15 + 6 * solver.level)
        lags, weights = self._lags_after(v, varies)
        in_time, onto1 = self._lags.interpolation(lags), solver.own.interpolation(x1)
        common = np.tensordot(in_time, self._common, 1) @ solver.common.interpolation(x0).T
        common *= (weights * terms.discount.factor(v + lags) / terms.discount.factor(v))[
            :, None, None
        ]
        own = np.tensordot(in_time, self._own, 1) @ onto1.T
        annuity = (common[:, 0].T @ own[:, 0])[..., None]
        paid = self._paid(v, lags, z) @ onto1.T if varies else terms.payoff * own[:, :, None]  # type: ignore[operator]
        # (common, own, noise). The reversal pairs each factor's density with the other's survival.
        protection = np.tensordot(common[:, ::-1], paid, ((0, 1), (0, 1))).transpose(0, 2, 1)

        x2, chances2 = solver.other.refined(other_row, v, count)
        seller = np.array(
            [chances2, chances2 * solver.setting.own[1] * np.exp(np.minimum(x2, 300))]
        )
        rates = np.column_stack(
            (solver.setting.common[1] * np.exp(np.minimum(x0, 300)), np.ones(len(x0)))
        )
        # (common, seller's factor): the weights times the seller's intensity, b Y_0 + own Y_2.
        density = chances0[:, None] * rates @ seller
        lost = density @ self._lost(v, x2, z)
        return Slice(
            protection, annuity, chances0, np.outer(chances1, odds), density.sum(axis=1), lost
        )

    def _lags_after(self, v: float, few: bool) -> tuple[Floats, Floats]:
        left = self._terms.years - v
        edges = self._solver.panels(
            left, self._terms.discount.times[:-1] - v if not few else np.empty(0)
        ).edges
        order = 3 + self._solver.level + 2 * (len(edges) == 2) if few else self._lags.order
        return Panels(edges, order).rule()

    def _paid(self, v: float, lags: Floats, z: Floats) -> Floats:
        """Return (lags, 2, noise, grid): the own factor's two solutions for each lag's payoff."""
        solver, grid, own = self._solver, self._solver.own, self._solver.setting.own[0]
        paid = np.empty((len(lags), 2, len(z), len(grid.x)))
        alpha = solver.setting.firms.elasticity[0]
        for k, lag in enumerate(lags.tolist()):
            # The mean payoff depends on the factor and the noise through one sum, so tabulate that.
            sums = alpha * grid.x + z[:, None]
            table = np.linspace(
                sums.min(), sums.max() + 1e-9, 200 + 100 * solver.level + 2 * len(grid.x)
            )
            later, odds = normal_rule(solver.firm_variance(0) * lag, 21 + 10 * solver.level)
            means = (
                self._terms.paid(
                    v + lag,
                    solver.firm(0, self._terms, v + lag, np.zeros(1), table[:, None] + later),
                )
                @ odds
            )
            payoffs = np.interp(sums, table, means)
            steps = (
                lag * np.array([0.2, 1.0])
                if len(solver.panels(lag).edges) == 2
                else solver.panels(lag).edges[1:]
            )
            paid[k] = grid.columns(own, np.vstack((payoffs, payoffs * own * grid.y)), steps)[
                -1
            ].reshape(paid.shape[1:])
        return paid

    def _lost(self, v: float, x: Floats, z: Floats) -> Floats:
        """Return (seller's factor, noise): the mean share lost, given the first firm's noise."""
        solver, terms, firms = self._solver, self._terms, self._solver.setting.firms
        if not callable(terms.recovery):
            return np.full((len(x), 1), 1 - (terms.recovery or 0.0))
        # The firms share Z_0. Given the first one's noise z, the seller's is normal with mean
        # slope x z, by regression, and the variance that this leaves.
        shared = firms.loading[0] * firms.loading[1] * firms.volatility[0] ** 2
        slope = shared / solver.firm_variance(0) if len(z) > 1 else 0.0
        rest, odds = normal_rule(
            (solver.firm_variance(1) - slope * shared) * v, 21 + 10 * solver.level
        )
        return (
            terms.lost(v, solver.firm(1, terms, v, x[:, None, None], slope * z[:, None] + rest))
            @ odds
        )
