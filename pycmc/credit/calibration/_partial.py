"""Fitting partial shocks, with one shock on all names."""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ...curves import Curve
from ..model import CommonShockModel
from ..portfolio import Portfolio
from ..shocks import Shock
from ._minimax import SOLVED, Region, merit, minimax
from ._objective import FINE, ROUGH, Objective, Targets

# Mean hits to start from. There are local optima.
_STARTS = ((0.03, 0.12, 0.35), (0.02, 0.08, 0.6), (0.06, 0.25, 0.9), (0.015, 0.05, 0.2))
_MOST_HIT = 1 - 1e-6
_MOST_ARRIVALS = 12.0  # expected, of one shock: this bounds the number of scenarios


class _Trial(NamedTuple):
    hits: Floats  # (1 + shocks, names); the shock on all names is first
    rates: Floats  # (1 + shocks, pieces)
    room: Floats  # (names,): b_i
    tightest: np.ndarray  # (names,): the piece that sets b_i


class PartialFit:
    """Variables in a box, under which the shocks cannot exceed any hazard.

    The shock on all names takes the share ``u[0]`` of the smallest hazard. Name i has at least
    ``b_i * profile(t)`` left, where the profile is the pool's mean hazard. Shock j hits it with
    probability ``a_j * b_i`` and arrives at the rate ``s_j * profile(t) / a_j``, so it takes the
    share ``s_j = u[j] * (1 - u[1]) ... (1 - u[j - 1])`` of that. The variables are log a, then u
    for each period between maturities.
    """

    def __init__(self, pool: Portfolio, targets: Targets, n_shocks: int) -> None:
        self._pool, self._targets, self._n_shocks = pool, targets, n_shocks
        self._knots = np.union1d(pool.hazards.times, targets.maturities)
        self._hazards = pool.hazards._rate(self._knots)
        self._profile = np.maximum(self._hazards.mean(axis=0), 1e-100)
        self._floor = self._hazards.min(axis=0)
        self._n_pieces = int(self._knots.searchsorted(targets.maturities[-1])) + 1
        self._period = targets.maturities[:-1].searchsorted(self._knots)
        self._in_period = np.eye(len(targets.maturities))[self._period]
        idle = Curve(self._knots, 0 * self._knots)
        template = CommonShockModel(pool, [Shock(idle), *[Shock(idle, hit=0.5)] * n_shocks])
        self._objectives = {level: Objective(template, targets, level) for level in (ROUGH, FINE)}

        self._mean_room = max(self._trial(np.zeros(self._size)).room.mean(), 1e-6)
        total = Curve(self._knots, self._profile)._integral(targets.maturities[-1])
        low, high = np.zeros(self._size), np.ones(self._size)
        low[:n_shocks] = np.log(max(total / _MOST_ARRIVALS, 1e-4))
        high[:n_shocks] = np.maximum(np.log(4 / self._mean_room), low[:n_shocks] + 1)
        self._region = Region(low, high, np.empty((0, self._size)), np.empty(0))

    @property
    def _size(self) -> int:
        return self._n_shocks + (1 + self._n_shocks) * len(self._targets.maturities)

    def start(self, mean_hits: tuple[float, ...]) -> Floats:
        """Return a point with these mean hits, and a fair share of the hazards for each shock."""
        x = np.full(self._size, 0.25)
        x[: self._n_shocks] = np.log(np.array(mean_hits) / self._mean_room)
        return np.clip(x, self._region.low + 1e-6, self._region.high - 1e-6)

    def search(self, x: Floats, most_steps: int) -> tuple[Floats, Floats]:
        """Find the least-squares optimum near `x` on the rough rule."""
        from scipy.optimize import least_squares

        latest: dict[str, Floats] = {}

        def errors(x: Floats) -> Floats:
            latest["errors"], latest["jacobian"] = self.evaluate(x, ROUGH)
            return latest["errors"] * (np.abs(latest["errors"]).max() > 3e-4)  # 0 ends the search

        found = least_squares(
            errors, x, lambda _: latest["jacobian"], (self._region.low, self._region.high),
            ftol=1e-2, max_nfev=most_steps,
        )  # fmt: skip
        return found.x, found.fun

    def level(
        self, x: Floats, accuracy: tuple[int, float], most_steps: int, enough: float
    ) -> tuple[Floats, Floats]:
        """Lower the worst error from `x`."""
        return minimax(
            lambda x: self.evaluate(x, accuracy), x, self._region, 0.1, most_steps, enough, 3e-3
        )

    def evaluate(self, x: Floats, accuracy: tuple[int, float]) -> tuple[Floats, Floats]:
        """Return the errors and their Jacobian."""
        hits, rates, room, tightest = self._trial(x)
        errors, slopes = self._objectives[accuracy](hits, rates)
        scale, u = self._split(x)
        per_rate = slopes.shocks - hits @ slopes.names
        per_hit = slopes.names_after / (1 - hits[1:, :, None]) - slopes.names[:, None]
        per_hit = np.einsum("cjik,jk->cji", per_hit, rates[1:]) * (hits[1:] < _MOST_HIT)

        per_log_scale = (per_hit * hits[1:]).sum(axis=2) - (per_rate * rates)[:, 1:].sum(axis=2)
        per_u = np.empty((len(errors), *u.shape))
        per_u[:, 0] = (per_rate[:, 0] * self._floor) @ self._in_period
        narrowing = (self._floor / self._profile)[tightest, None] * self._in_period[tightest]
        per_u[:, 0] -= (scale @ per_hit) @ narrowing
        per_share = (per_rate[:, 1:] * self._profile / scale[:, None]) @ self._in_period
        left, per_left = _left_before(u[1:]), 0.0
        for j in reversed(range(self._n_shocks)):
            per_u[:, 1 + j] = left[j] * (per_share[:, j] - per_left)
            per_left = u[1 + j] * per_share[:, j] + (1 - u[1 + j]) * per_left
        return errors, np.hstack((per_log_scale, per_u.reshape(len(errors), -1)))

    def model(self, x: Floats) -> CommonShockModel:
        """Return the model at `x`. After the last maturity, the shocks shrink if they must."""
        hits, rates, _, _ = self._trial(x)
        shared = hits.T @ rates
        room = np.divide(self._hazards, shared, out=np.ones_like(shared), where=shared > 0)
        rates = rates * room.min(axis=0, initial=1.0)
        shocks = [
            Shock(Curve(self._knots, rates[j]), hit=hits[j] if j else 1.0)
            for j in np.argsort(hits.mean(axis=1))
            if (hits[j].max() * rates[j] > 1e-9 * self._profile).any()
        ]
        return CommonShockModel(self._pool, shocks)

    def _split(self, x: Floats) -> tuple[Floats, Floats]:
        return np.exp(x[: self._n_shocks]), x[self._n_shocks :].reshape(1 + self._n_shocks, -1)

    def _trial(self, x: Floats) -> _Trial:
        scale, u = self._split(x)
        on_all = u[0, self._period] * self._floor
        left = ((self._hazards - on_all) / self._profile)[:, : self._n_pieces]
        room = left.min(axis=1)
        shares = (u[1:] * _left_before(u[1:]))[:, self._period]
        hits = np.vstack((np.ones(len(room)), np.minimum(np.outer(scale, room), _MOST_HIT)))
        rates = np.vstack((on_all, shares * self._profile / scale[:, None]))
        return _Trial(hits, rates, room, left.argmin(axis=1))


def _left_before(u: Floats) -> Floats:
    return np.vstack((np.ones(u.shape[1]), np.cumprod(1 - u[:-1], axis=0)))


def fit_partial(pool: Portfolio, targets: Targets) -> CommonShockModel:
    """Fit three partial shocks and one on all names, from several starts."""
    fit = PartialFit(pool, targets, len(_STARTS[0]))
    found = []
    for mean_hits in _STARTS:
        found.append(fit.search(fit.start(mean_hits), most_steps=40))
        if merit(found[-1][1]) < 1e-3:
            break
    x = min(found, key=lambda pair: merit(pair[1]))[0]
    x, _ = fit.level(x, ROUGH, 40, 1e-3)
    return fit.model(fit.level(x, FINE, 6, SOLVED)[0])
