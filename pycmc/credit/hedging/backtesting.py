"""Hedges tested along simulated paths."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Bools, Floats, check_size, instance, instances, integer, positive
from ..._native.curves import exposures
from ..._parallel import Workers, run, stacked
from ..._random import Channel, Stream, path_count, streams
from ..._results import Columns, Result, result
from ...curves import Curve, as_discount
from ...estimate import Estimate, Moments, Sample, pooled
from ..contracts import CDS, Schedule, Tranche, discount_for, schedules_of, years_to
from ..market import PoolState, Portfolio, years_on
from ..models import AnyModel, Dynamic, Slopes, as_model, over_batches
from ..pricing import SwapLegs, TrancheLegs, leg_weights, swap_names
from ..risk import per_spread, pillars
from .covariance import Covariance
from .remainder import one_draw_of_remainder


@result
class Backtest(Result):
    """The discounted gain on one unit of tranche protection, less that on each kind of hedge.

    Attributes
    ----------
    tranche : Tranche
    times : ndarray
        When the hedges were set, and then the end.
    unhedged, spread_delta, minimum_variance : Sample
    predicted_variance : Estimate
        Of `minimum_variance`, by the formula: the residual variance of `hedge`, summed along the
        paths. The two agree as the rebalancing gets more frequent.
    """

    tranche: Tranche
    times: Floats
    unhedged: Sample
    spread_delta: Sample
    minimum_variance: Sample
    predicted_variance: Estimate

    def _title(self) -> str:
        predicted = self.predicted_variance
        return (
            f"Tracking error of {self.tranche} on {predicted.n_paths:,} paths; the formula's "
            f"minimum variance is {predicted.mean:.4g} (standard error "
            f"{predicted.standard_error:.2g})"
        )

    def _columns(self) -> Columns:
        return {
            name.replace(" ", "_"): sample.values for name, sample in strategies_of(self).items()
        }

    def _printed(self) -> Columns:
        samples = list(strategies_of(self).values())
        squares = [Sample((sample.values - sample.mean) ** 2) for sample in samples]
        return {
            "strategy": list(strategies_of(self)),
            "mean": [sample.mean for sample in samples],
            "its error": [sample.standard_error for sample in samples],
            "variance": [sample.mean for sample in squares],
            "variance's error": [sample.standard_error for sample in squares],
            "1% quantile": [sample.quantile(0.01) for sample in samples],
            "99% quantile": [sample.quantile(0.99) for sample in samples],
        }


def strategies_of(test: Backtest) -> dict[str, Sample]:
    """Return each strategy's gains, under its printed name."""
    return {
        "unhedged": test.unhedged,
        "spread delta": test.spread_delta,
        "minimum variance": test.minimum_variance,
    }


def backtest(
    model: AnyModel,
    tranche: Tranche,
    cds: Iterable[CDS] | CDS,
    n_paths: int,
    discount: Curve | float = 0.0,
    rng: Any = None,
    workers: Workers = 1,
    *,
    steps_per_year: int = 4,
    horizon: float | None = None,
) -> Backtest:
    """Hedge a tranche along simulated paths, revaluing it and the CDS at each rebalancing.

    The spread-delta hedge holds, on each name, the CDS that offsets a parallel move of its spreads.

    Parameters
    ----------
    model : CommonShockModel or RandomIntensityModel
        It both drives the paths and sets the hedges.
    tranche : Tranche
    cds : sequence of CDS
        They must run at least to the horizon.
    n_paths : int
    discount, rng, workers
    steps_per_year : int
    horizon : float, optional
        The tranche's maturity by default.
    """
    core = as_model(model, Dynamic, "a backtest, which needs dynamics")
    pool, swaps, n_paths = core.pool, instances(cds, "cds", CDS), path_count(n_paths, least=2)
    end = years_to(instance(tranche, "tranche", Tranche).maturity, pool.trade_date)
    if horizon is not None:
        end = positive(years_on(pool, horizon, "horizon"), "horizon", end)
    for swap in swaps:
        if years_to(swap.maturity, pool.trade_date) < end - 1e-9:
            raise ValueError(f"the CDS {swap} ends before the horizon, {end:g}")
    times = np.append(
        np.arange(0, end - 1e-6, 1 / integer(steps_per_year, "steps_per_year", 1, 366)), end
    )
    check_size(4 * n_paths, "the backtest")
    discount = discount_for((tranche, *swaps), discount, pool.trade_date)
    discount = as_discount(discount, pool.hazards.times[-1])
    schedules = schedules_of((tranche, *swaps), discount, 0.0, pool.trade_date)
    dates = [_Rebalancing(core, tranche, swaps, schedules, discount, t) for t in times.tolist()]
    job = partial(_chunk, core, dates, schedules, discount)
    figures = stacked(
        run(job, streams(rng, n_paths, 16), workers, "backtest"), n_paths, "the backtest"
    )
    samples = (Sample(figures[:, k].copy()) for k in range(3))
    return Backtest(
        tranche,
        times,
        next(samples),
        next(samples),
        next(samples),
        pooled([Moments.of(figures[:, 3])]),
    )


class _Rebalancing:
    """All that does not depend on the path, at one rebalancing. Values here are dirty."""

    def __init__(
        self,
        model: Dynamic,
        tranche: Tranche,
        swaps: tuple[CDS, ...],
        schedules: list[Schedule],
        discount: Curve,
        now: float,
    ) -> None:
        self.now, self.tranche, self.names = now, tranche, swap_names(model.pool, swaps)
        rest = {id(s): s.held_until(now, discount) for s in schedules if s.edges[-1] > now + 1e-9}
        self.live = [k for k, schedule in enumerate(schedules[1:]) if id(schedule) in rest]
        left = [rest[id(schedules[1 + k])] for k in self.live]
        self.swaps = SwapLegs(model, [swaps[k] for k in self.live], left, discount)
        self.spreads = np.array([tranche.spread, *(swap.spread for swap in swaps)])
        self.weights = None
        if id(schedules[0]) in rest:
            self.weights = leg_weights(model, [rest[id(schedules[0])]], discount)
            self.tenors = pillars(model.pool, now, self.weights.times[-1])
            ones = np.ones(len(self.weights.times))
            self.basis = np.vstack((ones, exposures(self.tenors, now, self.weights.times)))
            each = np.broadcast_to(
                np.eye(len(self.tenors))[:, None],
                (len(self.tenors), len(model.pool), len(self.tenors)),
            )
            self.parallel = per_spread(each, model.pool, self.tenors, discount, now).sum(axis=2).T

    def positions(
        self, model: Dynamic, alive: Bools, rng: np.random.Generator, last: bool
    ) -> tuple[Floats, Floats, float]:
        """Return the contracts' values, the three strategies' CDS, and the least variance."""
        values, held = np.zeros(len(self.spreads)), np.zeros((3, len(self.names)))
        moves = self.swaps.moves(model, alive)
        values[1:][self.live] = moves.values
        if self.weights is None:
            return values, held, 0.0
        state = PoolState.of(model.pool, self.now).after(model.pool, ~alive)
        legs = TrancheLegs([self.tranche], self.weights, state)
        if not legs.outstanding.any():
            return values, held, 0.0
        batches = over_batches(model, partial(_swept, legs, self.basis), errors=False)
        priced, found = zip(*batches, strict=True)
        values[0] = np.mean(priced, axis=0)[:, 0] @ [1, -self.tranche.spread]
        slopes = Slopes(*(np.mean(parts, axis=0) for parts in zip(*found, strict=True)))
        jumps, events, names = slopes.along(0), model.jump_rates(state), moves.names
        covariance = Covariance.of(events, jumps)
        notionals = covariance.best_notionals(moves)
        variance = covariance.variance(moves, notionals)
        variance += one_draw_of_remainder(model, legs, events, jumps, rng)
        if not last:
            deltas = (slopes.names[0, :, 1:] * self.parallel).sum(axis=1)
            own = alive[names] * (
                self.swaps.hazard_slopes(model, self.tenors) * self.parallel[names]
            ).sum(axis=1)
            strength = np.bincount(names, own**2, len(alive))
            held[1:] = (
                deltas[names] * own / np.where(strength > 0, strength, 1.0)[names],
                notionals[0],
            )
        return values, held, float(variance[0])


def _swept(legs: TrancheLegs, basis: Floats, model: Dynamic) -> tuple[Any, Slopes]:
    sweep = model.sweep(legs.tranches, legs.state, legs.times, factors=True)
    return legs.values(sweep.write_downs()), legs.slopes(sweep, basis)


def _chunk(
    model: Dynamic,
    dates: list[_Rebalancing],
    schedules: list[Schedule],
    discount: Curve,
    stream: Stream,
) -> Floats:
    """Return (paths, 4): each strategy's tracking error, and the formula's variance."""
    times, rng = np.array([date.now for date in dates]), stream.at(0, Channel.MOVES).generator()
    out, factors, seen = np.empty((stream.n, 4)), discount.factor(times), {}
    for p, (default_times, models) in enumerate(model.paths(times, stream)):
        steps = []
        for k, (date, then) in enumerate(zip(dates, models, strict=True)):
            alive = default_times > date.now
            # Where only defaults are random, paths with the same defaults hold the same hedge.
            if (key := (k, alive.tobytes())) not in seen or then is not model:
                seen[key] = date.positions(then, alive, rng, last=k == len(dates) - 1)
            steps.append(seen[key])
        values, held, variances = map(np.array, zip(*steps, strict=True))
        paid = _paid(model.pool, dates[0], schedules, discount, times, default_times)
        # A gain is the change in discounted value plus the cash of the step, (steps, contracts).
        gains = np.diff(factors[:, None] * values + paid, axis=0)
        out[p, :3] = gains[:, 0].sum() - np.einsum("ksc,kc->s", held[:-1], gains[:, 1:])
        rates = factors**2 * variances
        if dates[-1].weights is None:  # at the maturity, there is no variance to read
            rates[-1] = rates[-2]
        out[p, 3] = np.diff(times) @ (rates[:-1] + rates[1:]) / 2
    return out


def _paid(
    pool: Portfolio,
    first: _Rebalancing,
    schedules: list[Schedule],
    discount: Curve,
    times: Floats,
    defaults: Floats,
) -> Floats:
    """Return (times, contracts): the discounted cash that protection has brought in so far."""
    tranche = first.tranche
    order = np.argsort(defaults)[: np.isfinite(defaults).sum()]
    when, width = defaults[order], tranche.detach - tranche.attach
    lost = np.append(0, np.cumsum((pool.weights * (1 - pool.recovery))[order]))
    recovered = np.append(0, np.cumsum((pool.weights * pool.recovery)[order]))
    written = np.clip(lost - tranche.attach, 0, width) / width
    gone = written + np.clip(recovered - (1 - tranche.detach), 0, width) / width
    theirs = first.names[:, None] == order  # (cds, defaults)
    payments = np.vstack((np.diff(written), theirs * (1 - pool.recovery[order])))
    reductions = np.vstack((np.diff(gone), theirs))
    paid, by_then = (
        np.empty((len(times), len(schedules))),
        (when <= times[:, None]) * discount.factor(when),
    )
    for key, schedule in {id(s): s for s in schedules}.items():
        which = [k for k, other in enumerate(schedules) if id(other) == key]
        owed = schedule.accruing * (
            when - schedule.origins[schedule.edges[1:-1].searchsorted(when)]
        )
        outstanding = 1 - reductions[which] @ (when[:, None] <= schedule.edges[1:])
        coupons = (outstanding * schedule.coupons) @ (schedule.edges[1:, None] <= times + 1e-10)
        premiums = coupons + (reductions[which] * owed) @ by_then.T
        paid[:, which] = (payments[which] @ by_then.T - first.spreads[which, None] * premiums).T
    return paid
