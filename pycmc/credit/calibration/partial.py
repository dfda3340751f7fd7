"""Fitting partial shocks, with one shock on all names.

The errors have local optima in the hits, but are close to linear in the rates. So a thorough fit
alternates: it optimises the shocks that it has, then asks a linear programme over a ladder of
new hits whether one of them would help.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Ints
from ..._native.curves import exposures
from ...curves import Curve, integral_to, rate_at
from ..market import Portfolio
from ..models import CommonShockModel, Shock
from .clusters import merged_knots
from .family import Recipe
from .minimax import Region, linear_step, merit
from .objective import ROUGH, Objective, idle_shocks
from .proximal import nearest_fit
from .targets import Targets
from .work import Work

_FIRST_HITS = (0.04, 0.15, 0.9)  # means over the names, before they are capped at 1
_MOST_SHOCKS, _ROUNDS, _LADDER = 5, 5, 16
_MOST_HIT = 1 - 1e-6
_MOST_ARRIVALS = 8.0  # expected, of one shock: this bounds the number of scenarios
_SHARPNESS = 30
_CLOSE = 5e-4  # as close as the rough rule can tell


class Point(NamedTuple):
    """The variables of `PartialFit`."""

    log_scales: Floats  # (shocks,): log a
    shares: Floats  # (1 + shocks, periods): s

    def flat(self) -> Floats:
        return np.concatenate((self.log_scales, self.shares.ravel()))


class _Trial(NamedTuple):
    hits: Floats  # (1 + shocks, names); the shock on all names is first
    rates: Floats  # (1 + shocks, pieces)
    room: Floats  # (names,): b
    tightest: Ints  # (names,): the piece that sets b


class PartialFit:
    """Variables under whose linear constraints the shocks cannot exceed any hazard.

    The shock on all names takes the share ``s[0]`` of the smallest hazard. Name i has at least
    ``b[i] * profile(t)`` left, for a profile that all names share. Shock j hits it with
    probability ``a[j] * b[i]`` and arrives at the rate ``s[j] * profile(t) / a[j]``, so it takes
    the share ``s[j]`` of that. The shares are constant between the quotes' maturities. With
    `split`, the first of those periods is two.
    """

    def __init__(self, pool: Portfolio, targets: Targets, split: bool, work: Work) -> None:
        ends = np.append([targets.maturities[0] / 2] * split, targets.maturities)
        self._pool, self._targets, self._n_periods = pool, targets, len(ends)
        self.split, self._work, self.n_shocks = split, work, len(_FIRST_HITS)
        self._ends, self._knots = ends, merged_knots(pool.hazards.times, ends)
        self._hazards = rate_at(pool.hazards, self._knots)
        self._profile = _profile(self._hazards, exposures(self._knots, 0.0, ends[-1:])[:, 0])
        self._floor = self._hazards.min(axis=0)
        self._n_pieces = int(self._knots.searchsorted(ends[-1] - 1e-6)) + 1
        self._period = (ends[:-1] + 1e-6).searchsorted(self._knots)
        self._in_period = np.eye(len(ends))[self._period]
        self._objectives: dict[tuple, Objective] = {}
        room = self._trial(Point(np.empty(0), np.zeros((1, len(ends))))).room
        self._mean_room = max(float(room.mean()), 1e-6)
        total = float(integral_to(Curve(self._knots, self._profile), ends[-1]))
        self._lowest = np.log(max(total / _MOST_ARRIVALS, 1e-4))
        self._highest = max(np.log(4 / self._mean_room), self._lowest + 1)

    def start(self) -> Point:
        """Return small, middling and large shocks, each with a fair share of the hazards."""
        log_scales = np.log(np.array(_FIRST_HITS) / self._mean_room)
        shares = np.full((1 + len(log_scales), self._n_periods), 0.15)
        return Point(np.clip(log_scales, self._lowest, self._highest), shares)

    def search(self, point: Point, rounds: int) -> tuple[Point, Floats]:
        """Return the best point found from `point` on the rough rule, and its errors."""
        best = self._optimised(point)
        for _ in range(rounds):
            before = merit(best[1])
            for wider in (
                self._widened(best[0]) if before > 2 * _CLOSE and self._work.within() else ()
            ):
                best = min(best, self._optimised(wider), key=lambda pair: merit(pair[1]))
                if merit(best[1]) < 0.98 * before:
                    break
            else:
                break
        return best

    @property
    def region(self) -> Region:
        return self._region(self.n_shocks)

    def recipe(self, x: Floats) -> Recipe:
        log_scales, shares = self._point(x)
        # The mean hits, and not the scales, stay put when all spreads move.
        hits = np.exp(log_scales) * self._mean_room
        return {"structure": "partial", "split": self.split, "hits": hits, "shares": shares}

    def resumed(self, hits: Floats, shares: Floats) -> Floats:
        """Return the point of a `recipe`."""
        self.n_shocks = len(hits)
        log_scales = np.clip(np.log(hits / self._mean_room), self._lowest, self._highest)
        return Point(log_scales, shares).flat()

    def model(self, x: Floats) -> CommonShockModel:
        hits, rates, _, _ = self._trial(self._point(x))
        shared = hits.T @ rates  # may exceed the hazards after the last maturity
        room = np.divide(self._hazards, shared, out=np.ones_like(shared), where=shared > 0)
        rates = rates * room.min(axis=0, initial=1.0)
        shocks = [
            Shock(Curve(self._knots, rates[j]), hit=hits[j] if j else 1.0)
            for j in np.argsort(hits.mean(axis=1))
            if (hits[j].max() * rates[j] > 1e-9 * self._profile).any()
        ]
        return CommonShockModel(self._pool, shocks)

    def evaluate(self, x: Floats, accuracy: tuple[int, float] = ROUGH) -> tuple[Floats, Floats]:
        """Return the errors and their Jacobian."""
        point = self._point(x)
        hits, rates, _, tightest = self._trial(point)
        errors, slopes = self._objective(len(point.log_scales), accuracy)(hits, rates)
        scales = np.exp(point.log_scales)
        # The chain rule, with hazards held, so that own rates give what the shocks take:
        #   d/d rate_j = the shock's jump - sum_i hit_ji * name i's jump
        #   d/d hit_ji = rate_j * (i's jump after shock j, if spared - its jump now)
        per_rate = slopes.shocks - hits @ slopes.names
        per_hit = slopes.names_after / (1 - hits[1:, :, None]) - slopes.names[:, None]
        per_hit = np.einsum("cjik,jk->cji", per_hit, rates[1:]) * (hits[1:] < _MOST_HIT)

        # Raising a[j] raises the hits and lowers the rate in proportion.
        per_log_scale = (per_hit * hits[1:]).sum(axis=2) - (per_rate * rates)[:, 1:].sum(axis=2)
        rate_per_share = np.vstack((self._floor, self._profile / scales[:, None]))
        per_share = (per_rate * rate_per_share) @ self._in_period
        # The share of the shock on all names also takes from b, on each name's tightest piece.
        room_per_share = -(self._floor / self._profile)[tightest, None] * self._in_period[tightest]
        per_share[:, 0] += (scales @ per_hit) @ room_per_share
        return errors, np.hstack((per_log_scale, per_share.reshape(len(errors), -1)))

    def _optimised(self, point: Point) -> tuple[Point, Floats]:
        x, region = point.flat(), self._region(len(point.log_scales))
        x, errors = nearest_fit(self.evaluate, x, x, region, self._work, 40, 1e-4)
        return self._point(x), errors

    def _widened(self, point: Point) -> Iterator[Point]:
        """Yield `point` with each new shock that promises to help, the most promising first."""
        point = _without_idle(point, 0.05)
        n = len(point.log_scales)
        if n == _MOST_SHOCKS:
            return
        ladder = np.linspace(self._lowest, self._highest - 1, _LADDER)
        wide = Point(
            np.append(point.log_scales, ladder), np.pad(point.shares, ((0, _LADDER), (0, 0)))
        )
        # Shocks that never arrive add no scenarios but one each, and their slopes are exact.
        errors, jacobian = self.evaluate(wide.flat())
        jacobian[:, : n + _LADDER] = 0
        step = linear_step(errors, jacobian, wide.flat(), self._region(n + _LADDER), 0.2)
        if merit(errors + jacobian @ step) > 0.97 * merit(errors):
            return
        moves = (jacobian * step)[:, n + _LADDER :].reshape(len(errors), -1, self._n_periods)
        effect = np.abs(moves[:, 1 + n :]).sum(axis=(0, 2))
        for k in np.argsort(-effect)[: np.count_nonzero(effect)][:3]:
            share = 0.2 * self._point(step).shares[1 + n + k] + 1e-4
            shares = np.vstack((point.shares[:1], point.shares[1:] * (1 - share), share))
            yield Point(np.append(point.log_scales, ladder[k]), shares)

    def _region(self, n: int) -> Region:
        periods = self._n_periods
        low = Point(np.full(n, self._lowest), np.zeros((1 + n, periods)))
        high = Point(np.full(n, self._highest), np.ones((1 + n, periods)))
        total = np.hstack((np.zeros((periods, n + periods)), np.tile(np.eye(periods), n)))
        return Region(low.flat(), high.flat(), total, np.ones(periods))

    def _point(self, x: Floats) -> Point:
        n = (len(x) - self._n_periods) // (1 + self._n_periods)
        return Point(x[:n], x[n:].reshape(1 + n, -1))

    def _objective(self, n_shocks: int, accuracy: tuple[int, float]) -> Objective:
        if (n_shocks, accuracy) not in self._objectives:
            hits = np.repeat([[1.0], *[[0.5]] * n_shocks], len(self._pool), axis=1)
            template = idle_shocks(self._pool, self._knots, hits)
            self._objectives[n_shocks, accuracy] = Objective(
                template, self._targets, accuracy, self._work, self._ends
            )
        return self._objectives[n_shocks, accuracy]

    def _trial(self, point: Point) -> _Trial:
        scales, shares = np.exp(point.log_scales), point.shares[:, self._period]
        on_all = shares[0] * self._floor
        left = ((self._hazards - on_all) / self._profile)[:, : self._n_pieces]
        room = left.min(axis=1)
        hits = np.vstack((np.ones(len(room)), np.minimum(np.outer(scales, room), _MOST_HIT)))
        rates = np.vstack((on_all, shares[1:] * self._profile / scales[:, None]))
        return _Trial(hits, rates, room, left.argmin(axis=1))


def _profile(hazards: Floats, spans: Floats) -> Floats:
    """Return the shape in time that fits under the most of the names' hazards (names, pieces).

    Each name's room is set by its tightest piece. Under the mean shape that is often a short piece,
    which holds little hazard and much of the quotes' noise. At the best shape, a piece is the
    tightest for the same share of the room as it has of the profile's integral.
    """
    mean = np.maximum(hazards.mean(axis=0), 1e-100)
    used = spans > 0
    shapes, spans = np.maximum(hazards / mean, 1e-12)[:, used], (spans * mean)[used]
    factors = np.ones(len(spans))
    for _ in range(80):
        room = (left := shapes / factors).min(axis=1, keepdims=True)
        tight = (room / left) ** _SHARPNESS  # a soft minimum, so that the profile moves smoothly
        binding = (room * tight / tight.sum(axis=1, keepdims=True)).sum(axis=0) + 1e-9 * room.sum()
        wanted = spans * factors / (spans @ factors)
        factors *= (wanted / binding * binding.sum()) ** (0.5 / _SHARPNESS)
    if (shapes / factors).min(axis=1).sum() * (spans @ factors) > shapes.min(
        axis=1
    ).sum() * spans.sum():
        mean[used] *= factors
    return mean


def _without_idle(point: Point, close: float) -> Point:
    """Drop the shocks that never arrive, and merge those whose log scales are `close`."""
    order = point.log_scales.argsort()
    log_scales, shares = point.log_scales[order], point.shares[1:][order]
    used = shares.max(axis=1, initial=0.0) > 1e-7
    log_scales, shares = log_scales[used], shares[used]
    if used.any():
        firsts = np.flatnonzero(np.diff(log_scales, prepend=-np.inf) > close)
        weights = shares.sum(axis=1)
        log_scales = np.add.reduceat(log_scales * weights, firsts) / np.add.reduceat(
            weights, firsts
        )
        shares = np.add.reduceat(shares, firsts)
    return Point(log_scales, np.vstack((point.shares[:1], shares)))


def fit_partial(
    pool: Portfolio, targets: Targets, good_enough: float, work: Work, thorough: bool
) -> tuple[PartialFit, Floats]:
    """Fit three partial shocks. If that is not `good_enough`, a `thorough` fit tries up to five.

    It also splits the first period in two, and keeps that if it takes a tenth off the error.
    """
    fit = PartialFit(pool, targets, False, work)
    point, errors = fit.search(fit.start(), _ROUNDS * thorough)
    if thorough and merit(errors) > good_enough:
        finer = PartialFit(pool, targets, True, work)
        shares = np.hstack((point.shares[:, :1], point.shares))
        finer_point, finer_errors = finer.search(Point(point.log_scales, shares), _ROUNDS)
        if merit(finer_errors) < 0.9 * merit(errors):
            fit, point = finer, finer_point
    fit.n_shocks = len(point.log_scales)
    return fit, point.flat()
