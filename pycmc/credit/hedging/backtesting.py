"""Hedges tested along simulated paths."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, check_size, instance, instances, integer, positive
from ..._frozen import changed
from ..._parallel import Workers, run, stacked
from ..._random import Channel, Stream, path_count, streams
from ..._results import Columns, Result, result
from ...curves import Curve, as_curve, as_discount, rate_at
from ...estimate import Estimate, Moments, Sample, pooled
from ..contracts import CDS, Schedule, Tranche, discount_for, schedules_of, years_to
from ..market import living, years_on
from ..models import AnyModel, Dynamic, FactorDriven, Path, TwoRecoveries, as_model, follows
from ..pricing import swap_names
from ..risk import index_factor
from .cash import Cash
from .rebalancing import Positions, Rebalancing
from .spread_risk import SpreadRisk, multipliers

_DRAWN = 16  # paths drawn from one run of random numbers, which is part of what a seed means
_CHUNK_PATHS, _CHUNK_NUMBERS = 512, 1 << 20  # the second bounds the memory of a large pool


@result
class Backtest(Result):
    """The discounted gain on one unit of tranche protection, less that on each kind of hedge.

    `backtest` returns it. A gain holds the change in value, the premiums and the payments on
    defaults, from time 0 to the horizon.

    Attributes
    ----------
    tranche : Tranche
        What was hedged.
    times : ndarray, shape (steps + 1,)
        When the hedges were set, and then the horizon, in years.
    unhedged, spread_delta, minimum_variance : Sample
        The gain on each path: with no hedge, with spread deltas, and with the positions of `hedge`.
    predicted_variance : Estimate
        Of `minimum_variance`, by the formula: the residual variance of `hedge`, discounted and
        summed along the paths. The two agree as the rebalancing gets more frequent.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.03, 0.02, 0.01, 0.005]))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> first_loss = credit.Tranche(0, 0.15, 5, 0.06)
    >>> test = credit.backtest(model, first_loss, pool.par_cds(5), 1000, rng=0, horizon=1)
    >>> print(f"{test.minimum_variance.std:.3f} against {test.predicted_variance.mean**0.5:.3f}")
    0.093 against 0.098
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
    spread_risk: SpreadRisk | None = None,
) -> Backtest:
    """Hedge a tranche along simulated paths, revaluing it and the CDS at each rebalancing.

    It compares no hedge, the positions of `hedge`, and spread deltas. The last hold, on each name,
    the CDS that offsets a parallel move of its spreads with the shocks held, as in `sensitivities`.

    Parameters
    ----------
    model : CommonShockModel or RandomIntensityModel
        It both drives the paths and sets the hedges.
    tranche : Tranche
        One unit of its protection is bought.
    cds : sequence of CDS
        The instruments. They must run at least to the horizon.
    n_paths : int
        The number of paths, at least 2.
    discount : Curve or float
        Continuously compounded interest rates, as decimals.
    rng : seed or Generator, optional
        Whatever ``numpy.random.default_rng`` takes.
    workers : int or Executor
        Threads (-1 for all cores) or an executor. The result does not depend on it.
    steps_per_year : int
        How often the hedges are set, from 1 to 366.
    horizon : float or date, optional
        The end of the test, in years or as a date. The tranche's maturity by default.
    spread_risk : SpreadRisk, optional
        With it, the hazards move at each rebalancing, and both hedges know that: the spread deltas
        are those of `deltas`. The model does not price these moves, so the mean gain is not 0. It
        cannot be used with random intensities, or a shock with its own recovery.

    Returns
    -------
    Backtest
        Each strategy's discounted gain on each path, per unit of the tranche's notional.

    See Also
    --------
    backtest_history : Test index hedges on real quotes.

    Notes
    -----
    Paths with the same defaults share their hedge, so the work grows with the number of distinct
    states. Where a rebalancing has many, they are valued on fewer dates, as long as the slopes of
    five test states stay within 1e-8 of the tranche's notional. Random intensities, `spread_risk`
    and a shock with its own recovery take each state in full, and are much slower.

    For the formula's variance, each path draws its own sets of names for the partial shocks, on
    every date of a short test and every fourth of a long one.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.03, 0.02, 0.01, 0.005]))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> first_loss = credit.Tranche(0, 0.15, 5, 0.06)
    >>> test = credit.backtest(model, first_loss, pool.par_cds(5), 1000, rng=0, horizon=1)
    >>> print(f"deviation {test.unhedged.std:.2f}, hedged {test.minimum_variance.std:.2f}")
    deviation 0.27, hedged 0.09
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
    if spread_risk is not None:
        instance(spread_risk, "spread_risk", SpreadRisk)
        if follows(core, FactorDriven):
            raise ValueError("random intensities already move the spreads; leave spread_risk out")
        if follows(core, TwoRecoveries):
            raise ValueError(
                "a backtest cannot move the spreads under a shock with a recovery; leave "
                "spread_risk out"
            )
    check_size(4 * n_paths, "the backtest")
    discount = discount_for((tranche, *swaps), discount, pool.trade_date)
    discount = as_discount(discount, pool.hazards.times[-1])
    schedules = schedules_of((tranche, *swaps), discount, 0.0, pool.trade_date)
    names = swap_names(pool, swaps)
    dates = [
        Rebalancing(core, tranche, swaps, names, schedules, discount, t, spread_risk)
        for t in times.tolist()
    ]
    job = partial(_chunk, core, dates, schedules, discount)
    # Where only defaults are random, the paths of a chunk share the work of the states they share.
    chunk = _DRAWN
    if spread_risk is None and not follows(core, FactorDriven):
        numbers = (len(pool) + len(swaps)) * (1 + len(core.hits))
        numbers *= 1 + len(pool.hazards.times) // 16  # each piece has its slopes
        halved = n_paths // 2 + _DRAWN - 1  # so that `workers` have something to share
        chunk = _DRAWN * max(min(_CHUNK_NUMBERS // numbers, _CHUNK_PATHS, halved) // _DRAWN, 1)
    figures = stacked(
        run(job, streams(rng, n_paths, chunk), workers, "backtest"), n_paths, "the backtest"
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


def _moving_paths(
    model: Dynamic,
    risk: SpreadRisk,
    times: Floats,
    index: Schedule,
    discount: Curve,
    stream: Stream,
) -> Iterator[Path]:
    """Yield paths on which the hazards are scaled anew at each of `times`."""
    pool, hazards = model.pool, model.pool.hazards
    knots, everyone = np.union1d(hazards.times, times[1:]), living(pool)
    step = np.minimum(times[1:].searchsorted(knots), len(times) - 1)
    for p, scales in enumerate(multipliers(risk, times, len(pool), stream)):
        pools = [
            changed(pool, hazards=Curve(hazards.times, hazards.rates * s[:, None]))
            for s in scales.T
        ]
        factors = np.array([index_factor(pool, then, everyone, index, discount) for then in pools])
        factors = np.maximum(factors, 1e-12) ** risk.elasticity
        lived = changed(pool, hazards=Curve(knots, rate_at(hazards, knots) * scales[:, step]))
        alone = stream._replace(first=stream.first + p, n=1)
        defaults = model.moved(lived, Curve(knots, factors[step])).paths(times, alone)[0][0]
        seen = zip(pools, factors.tolist(), strict=True)
        yield Path(defaults, [model.moved(then, as_curve(f, "factor")) for then, f in seen])


def _chunk(
    model: Dynamic,
    dates: list[Rebalancing],
    schedules: list[Schedule],
    discount: Curve,
    stream: Stream,
) -> Floats:
    """Return (paths, 4): each strategy's tracking error, and the formula's variance."""
    times, rng = np.array([date.now for date in dates]), stream.at(0, Channel.MOVES).generator()
    if (risk := dates[0].spread_risk) is None:
        paths, end = [], stream.first + stream.n
        for first in range(stream.first, end, _DRAWN):
            paths += model.paths(times, stream._replace(first=first, n=min(_DRAWN, end - first)))
    else:
        paths = list(_moving_paths(model, risk, times, schedules[0], discount, stream))
    defaults = np.array([path.default_times for path in paths])
    recovery = np.array([model.pool.recovery if r is None else r for *_, r in paths])
    cash = Cash(model.pool, dates[0], schedules, discount, defaults, recovery)
    # Each path samples the partial shocks' remainder for itself, so that paths stay independent.
    # A few dates are enough for that, evenly spaced from a random start.
    stride = min(max(len(dates) // 5, 1), 4)
    phases = rng.integers(stride, size=stream.n)
    unchanging = all(then is model for path in paths for then in path.models)

    factors, out = discount.factor(times), np.zeros((stream.n, 4))
    variances, worth, held = np.empty((len(dates), stream.n)), 0.0, None
    for k, date in enumerate(dates):
        alive, sampled = defaults > date.now, stride * (phases == k % stride)
        if unchanging:
            found = date.positions(model, alive, sampled, rng)
        else:
            each = zip(paths, alive[:, None], sampled[:, None], strict=True)
            parts = [date.positions(path.models[k], a, s, rng) for path, a, s in each]
            found = Positions(*map(np.concatenate, zip(*parts, strict=True)))
        # A gain is the change in discounted value plus the cash of the step.
        before, worth = worth, factors[k] * found.swaps + cash.of_swaps(date.now)
        if held is None:
            out[:, :3] -= found.tranche[:, None]
        else:
            out[:, 1:3] -= np.einsum("psc,pc->ps", held, worth - before)
        held, variances[k] = found.held, factors[k] ** 2 * found.variance
    out[:, :3] += (factors[-1] * found.tranche + cash.of_tranche(times[-1]))[:, None]
    if dates[-1].weights is None:  # at the maturity, there is no variance to read
        variances[-1] = variances[-2]
    out[:, 3] = np.diff(times) @ (variances[:-1] + variances[1:]) / 2
    return out
