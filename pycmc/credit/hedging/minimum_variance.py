"""Minimum-variance hedges of tranches and books, with CDS, the index and other tranches."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, check_size, flag, instance, instances, integer, refuse_where
from ..._notices import warn_user
from ..._parallel import Workers, check_workers
from ...curves import Curve
from ...estimate import batch_error
from ..contracts import CDS, Tranche, discount_for, schedules_of, some_tranches
from ..market import PoolState
from ..models import AnyModel, Dynamic, Slopes, as_model, over_batches, warn_outside_fit
from ..pricing import SwapLegs, SwapMoves, TrancheLegs
from ..risk import SpreadSlopes
from .books import Book
from .covariance import Covariance
from .positions import Hedge
from .remainder import partial_shock_remainder, sweep_accuracy
from .spread_risk import SpreadRisk
from .tracking import Limits, instrument_rows, own_shares, tracking_notionals

MAX_INSTRUMENTS = 2_000  # where the covariance is dense


def hedge(
    model: AnyModel,
    tranches: Iterable[Tranche] | Tranche | Book,
    cds: Iterable[CDS | Tranche] | CDS | Tranche,
    discount: Curve | float = 0.0,
    now: float | date = 0.0,
    defaulted: object = (),
    *,
    rng: Any = 0,
    spread_risk: SpreadRisk | None = None,
    long_only: bool = False,
    max_cds: int | None = None,
    workers: Workers = 1,
) -> Hedge:
    r"""Find the positions that minimise the variance of each tranche's tracking error.

    Without `spread_risk` or random intensities, that variance is of defaults alone, and the hedge
    is no guide to a day's P&L. Where several CDS positions are equally good, as with names that
    only ever default together, the risk is shared evenly among them.

    Parameters
    ----------
    model : CommonShockModel or RandomIntensityModel
        It gives both the values and the rates of default.
    tranches : Tranche, sequence of Tranche, or Book
        Each tranche is hedged alone. A book is hedged as a whole, in its currency.
    cds : sequence of CDS or Tranche
        The instruments. ``Tranche(0, 1, maturity, spread)`` is the index, and
        ``pool.par_cds(5, discount, pool.riskiest(d))`` gives the d riskiest. A tranche that never
        moves, or that the other instruments add up to, is refused by name.
    discount : Curve or float
        Continuously compounded interest rates, as decimals.
    now : float or date
        The time of the valuation, in years from the pool's time 0, or as a date.
    defaulted : sequence or mapping
        The names in default at `now`. A mapping gives what each recovered, as a decimal.
    rng : seed or Generator
        It matters only if partial shocks can default more than 4,096 distinct sets of names. The
        variance that no CDS can hedge is then sampled, with a fixed seed by default. Notionals
        depend on it only where a tranche other than the index is an instrument.
    spread_risk : SpreadRisk, optional
        Moves of the spreads, to hedge beside the defaults.
    long_only : bool
        Whether to allow no negative notional. For a book that is short protection on the whole,
        it allows no positive one.
    max_cds : int, optional
        The most CDS in each hedge. They are chosen one by one, each the most useful next, so the
        set is not always the best.
    workers : int or Executor
        Threads, -1 for all cores, or an executor, to revalue the sets of names that partial shocks
        hit. The result does not depend on it.

    Returns
    -------
    Hedge
        The protection that tracks each tranche's bought protection, and the variance that is left.
        Who holds the tranche or the book sells that protection.

    See Also
    --------
    deltas : Hedge ratios against spread moves alone.
    backtest : Rebalance this hedge along simulated paths.

    Notes
    -----
    Let :math:`u` be the tranche's value, :math:`v` the instruments', and :math:`\Delta_Y` a gain
    when the set of names :math:`Y` defaults, which happens at rate :math:`\lambda_Y`. Without
    limits on the positions, the notionals are

    .. math::

        \zeta = (u, v) \, (v, v)^{-1}, \qquad
        (u, v) = \sum_Y \lambda_Y \, \Delta_Y u \, \Delta_Y v^\top
        + \nabla u \, \Sigma \, \nabla v^\top.

    :math:`\Sigma` is the covariance a year of the random intensities, or of the log hazards under
    `spread_risk`. The rates are those that prices imply, so rare large shocks weigh heavily.

    Against defaults with CDS alone, the work is linear in the names. With tranches as instruments,
    `spread_risk`, `long_only` or `max_cds`, there may be up to 2,000 instruments.

    References
    ----------
    Cousin, *Dynamic Modeling of Portfolio Credit Risk with Common Shocks* (slides on work with
    Bielecki, Crépey and Herbertsson), the min-variance hedging strategy. Its diffusion term has no
    correlation between the factors; ours has.

    Examples
    --------
    Hedge the first loss on four names, whose spreads are 300, 200, 100 and 50 bp.

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.03, 0.02, 0.01, 0.005]))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> found = credit.hedge(model, credit.Tranche(0, 0.15, 5, 0.06), pool.par_cds(5))
    >>> found.notionals.round(2)
    array([[1.27, 1.19, 0.93, 0.19]])
    """
    core = as_model(model, Dynamic, "a minimum-variance hedge, which needs dynamics; use deltas")
    state, trade_date = PoolState.of(core.pool, now, defaulted), core.pool.trade_date
    instruments: tuple[CDS | Tranche, ...] = instances(cds, "cds", CDS, Tranche)
    limits = Limits(
        flag(long_only, "long_only"), None if max_cds is None else integer(max_cds, "max_cds")
    )
    check_workers(workers)
    if spread_risk is not None:
        instance(spread_risk, "spread_risk", SpreadRisk)
    targets: tuple[Any, ...]
    if isinstance(tranches, Book):
        targets, held, amounts = (tranches,), tranches.contracts, tranches.notionals[None]
    else:
        targets = held = some_tranches(tranches)
        check_size(6 * len(held) ** 2, f"hedges of {len(held):,} tranches in one call")
        amounts = np.eye(len(held))
    warn_outside_fit(model, (*held, *instruments))
    offered = _Offered(instruments)
    if spread_risk or offered.tranches or limits != Limits():
        integer(
            len(instruments), "the number of instruments, with these options,", 0, MAX_INSTRUMENTS
        )
    discount = discount_for((*held, *instruments), discount, trade_date)

    # One sweep serves the tranches held and those offered. A book of CDS alone still needs one.
    is_tranche = np.array([isinstance(contract, Tranche) for contract in held])
    swept = [c for c in held if isinstance(c, Tranche)] + offered.tranches
    swept = swept or [Tranche(0, 1, held[0].maturity)]
    weights = np.zeros((len(amounts), len(swept)))
    weights[:, : is_tranche.sum()] = amounts[:, is_tranche]
    picks = np.eye(len(swept))[len(swept) - len(offered.tranches) :]
    order, tolerance = sweep_accuracy(core, events := core.jump_rates(state))
    legs = TrancheLegs.of(core, swept, discount, state, order)
    reader = SpreadSlopes(core, legs, discount, spread_risk.elasticity) if spread_risk else None
    batches = over_batches(core.within(tolerance), partial(_jumps_and_slopes, legs, reader))
    mean = [np.mean(parts, axis=0) for parts in zip(*batches, strict=True)]
    remainder = partial_shock_remainder(core, legs, discount, Slopes(*mean[:-1]), rng, workers)
    own_swaps = _moves(core, [c for c in held if isinstance(c, CDS)], discount, state)
    moves = _moves(core, offered.swaps, discount, state)

    def solved(figures: Sequence[Floats]) -> tuple[Floats, Covariance, Covariance]:
        """Return the notionals, and the covariance before and after the hedge."""
        units = Covariance.of(events, Slopes(*figures[:-1]), spread_risk, figures[-1])
        units = units.with_scatter(remainder.columns)
        before = units.mixed(weights).plus(own_swaps, amounts[:, ~is_tranche])
        side = np.where(before.name_jumps.sum(axis=1) < 0, -1.0, 1.0)
        side = side if isinstance(tranches, Book) else np.abs(side)
        others = units.mixed(picks) if offered.tranches else None
        rows = offered.checked_rows(before, others, moves, limits)
        notionals = side[:, None] * tracking_notionals(
            before.mixed(np.diag(side)), rows, moves, limits
        )
        if figures is mean and rows is not None:
            offered.warn_of_offsets(rows, notionals, before, limits)
        after = units.mixed(weights - notionals[:, : len(picks)] @ picks)
        after = after.plus(own_swaps, amounts[:, ~is_tranche])
        return notionals, before, after.plus(moves, -notionals[:, len(picks) :])

    notionals, before, after = solved(mean)
    error = remainder.standard_error(weights - notionals[:, : len(picks)] @ picks)
    notionals_error = np.zeros_like(notionals)
    if len(batches) > 1:
        each = [solved(batch) for batch in batches]
        notionals_error = batch_error(np.array([found for found, _, _ in each]))
        error = np.hypot(error, batch_error(np.array([c.variances().sum(0) for *_, c in each])))
    defaults, spreads = after.variances()
    raised = {
        "the spread risk": spreads > 1.1 * before.variances()[1] + 1e-12 * defaults,
        "the largest jump to default": abs(after.alone).max(1) > 2 * abs(before.alone).max(1),
    }
    return Hedge(
        targets, instruments, notionals[:, offered.order], defaults + spreads,
        before.variances().sum(axis=0), error, notionals_error[:, offered.order],
        default_variance=defaults, spread_variance=spreads, names=core.pool.names,
        jump_to_default=after.alone, spread_risk=spread_risk,
        _raised=tuple(risk for risk, larger in raised.items() if larger.any()),
    )  # fmt: skip


class _Offered:
    """The instruments, with the tranches first, and the checks that they can serve."""

    def __init__(self, instruments: Sequence[CDS | Tranche]) -> None:
        self.tranches = [c for c in instruments if isinstance(c, Tranche)]
        self.swaps = [c for c in instruments if isinstance(c, CDS)]
        places = np.argsort([isinstance(c, CDS) for c in instruments], kind="stable")
        self.order = places.argsort()  # from that order back to the user's

    def checked_rows(
        self, like: Covariance, tranches: Covariance | None, moves: SwapMoves, limits: Limits
    ) -> Floats | None:
        """Return the instruments' exposures, if each tranche among them brings something new."""
        if tranches is None:
            return None
        rows, count = instrument_rows(like, tranches, moves), len(self.tranches)
        refuse_where(
            (rows[:count] ** 2).sum(axis=1) < 1e-24,
            "an instrument that never moves cannot hedge",
            lambda k: f"{self.tranches[k]} has no risk left",
        )
        # Where the CDS are a list to choose from, they may well add up to the index.
        refuse_where(
            own_shares(rows if limits == Limits() else rows[:count], count) < 1e-10,
            "the instruments are singular, so that many hedges are equally good",
            lambda k: f"{self.tranches[k]} is a combination of the others; leave it out",
        )
        return rows

    def warn_of_offsets(
        self, rows: Floats, notionals: Floats, targets: Covariance, limits: Limits
    ) -> None:
        """Warn where an instrument is so near the others that the hedge plays them off."""
        count = len(self.tranches)
        if limits.long_only:
            return
        rows = rows if limits == Limits() else rows[:count]
        carried = notionals[:, :count] ** 2 * (rows[:count] ** 2).sum(axis=1)
        large = (carried > 9 * targets.variances().sum(axis=0)[:, None]).any(axis=0)
        if not large.any():
            return
        for k in np.flatnonzero(large & (own_shares(rows, count) < 1e-3)):
            warn_user(
                f"{self.tranches[k]} is nearly a combination of the other instruments, so the "
                "hedge holds large positions that offset each other; use long_only=True or max_cds"
            )


def _moves(model: Dynamic, swaps: Sequence[CDS], discount: Curve, state: PoolState) -> SwapMoves:
    schedules = schedules_of(swaps, discount, state.time, model.pool.trade_date)
    return SwapLegs(model, swaps, schedules, discount).moves(model, state.alive)


def _jumps_and_slopes(
    legs: TrancheLegs, reader: SpreadSlopes | None, model: Dynamic
) -> tuple[Floats, ...]:
    """Return the fields of the jumps, and then the slopes in the logs of the hazards."""
    sweep = model.sweep(legs.tranches, legs.state, legs.times, factors=True)
    jumps = legs.jumps(sweep)
    return *jumps, reader.proportional(reader.by_piece(sweep)) if reader else 0 * jumps.names
