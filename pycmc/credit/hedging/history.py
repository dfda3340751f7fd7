"""Index hedges tested on a history of quotes."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats, brief, instance, integer, is_collection, listing
from ..._parallel import Workers, run
from ..._results import Columns, Result, result
from ...curves import Curve
from ..calibration import CalibrationWarning, base_correlations, calibrate, matched_to, unbroken
from ..contracts import Tranche, maturity_label, maturity_on, some_tranches, years_to
from ..market import PoolState, Portfolio, notionals_left
from ..pricing import price
from ..risk import checked_elasticity, deltas
from .minimum_variance import hedge

MAX_DATES = 20_000
_Terms = tuple[float, float, Any]  # attachment, detachment, maturity


@result
class HedgeHistory(Result):
    """What hedging with the index left of each tranche's P&L, from one date to the next.

    `backtest_history` returns it. A P&L is the change in the clean value of one unit of protection,
    entered at the earlier quote. It holds no carry, but does hold the payments on defaults that the
    later pool has gained.

    Attributes
    ----------
    dates : tuple
        The markets' keys, in order of time.
    tranches : tuple of str
        The tranches that are quoted on at least two dates.
    methods : tuple of str
        The index hedge of `hedge` against defaults; `deltas` with the shocks held, at the
        elasticity, and under base correlations; and the best fixed ratio in hindsight.
    pnl, index_pnl : ndarray, shape (dates - 1, tranches)
        The tranche's and the index's, over the period that starts at each date. NaN where the
        tranche starts none.
    ratios : ndarray, shape (methods, dates - 1, tranches)
        The index protection sold against one unit of the tranche's.
    missed : tuple
        The dates on which a model missed a quote.

    Examples
    --------
    Between two synthetic days, the equity tranche moves about 12 times as much as the index.

    >>> from pycmc import credit
    >>> markets = {}
    >>> for day, (index, upfront) in enumerate([(0.006, 0.3), (0.0063, 0.318)]):
    ...     pool = credit.bootstrap(credit.SpreadQuotes([5], [index] * 50))
    ...     markets[day] = pool, [credit.Tranche(0, 0.03, 5, 0.05, upfront)], 0.0
    >>> history = credit.backtest_history(markets)
    >>> history.pnl[:, 0].round(4), history.index_pnl[:, 0].round(4)
    (array([0.018]), array([0.0015]))
    """

    dates: tuple[Any, ...]
    tranches: tuple[str, ...]
    methods: tuple[str, ...]
    pnl: Floats
    index_pnl: Floats
    ratios: Floats
    missed: tuple[Any, ...]

    @property
    def left(self) -> Floats:
        """The share of the P&L that each hedge left, shape (methods, tranches).

        It is a ratio of root mean squares. A hedge that leaves more than 1 has added risk.
        """
        hedged = np.nansum((self.pnl - self.ratios * self.index_pnl) ** 2, axis=1)
        return np.sqrt(hedged / np.maximum(np.nansum(self.pnl**2, axis=0), 1e-300))

    def _title(self) -> str:
        title = (
            f"Share of the P&L that an index hedge left, on {len(self.dates)} dates from "
            f"{self.dates[0]} to {self.dates[-1]} (root mean square; 1 is no hedge)"
        )
        missed = listing([str(day) for day in self.missed], 6)
        return title + f"\nA model missed a quote on {missed}" * bool(missed)

    def _columns(self) -> Columns:
        day, tranche = np.nonzero(np.isfinite(self.pnl))
        return {
            "date": [self.dates[k] for k in day],
            "tranche": [self.tranches[k] for k in tranche],
            "pnl": self.pnl[day, tranche],
            "index_pnl": self.index_pnl[day, tranche],
            **dict(zip(self.methods, self.ratios[:, day, tranche], strict=True)),
        }

    def _printed(self) -> Columns:
        left = np.column_stack((self.left, self.left.mean(axis=1))).round(2)
        return {
            "tranche": [*self.tranches, "mean"],
            "periods": [*np.isfinite(self.pnl).sum(axis=0), ""],
            **dict(zip(self.methods, left, strict=True)),
        }


class _Mark(NamedTuple):
    """One tranche on one date."""

    quote: Tranche
    annuity: float
    index_spread: float
    index_annuity: float
    ratios: Floats
    left: float  # the share of its notional on which the upfront is paid
    lost: float  # the pool's past loss


def backtest_history(
    markets: Mapping[Any, tuple[Portfolio, Iterable[Tranche], Curve | float]],
    *,
    elasticity: float = 1.0,
    workers: Workers = 1,
) -> HedgeHistory:
    """Refit on each date, hedge each tranche with the index by each method, and see what is left.

    Each maturity is fitted alone. The P&L comes from the quotes, not from the models.

    Parameters
    ----------
    markets : mapping
        From each date, or any label in order of time, to ``(pool, tranches, discount)``, as
        `read_history` gives. If the tranches include the index (0-100%), the pool is matched to it.
        Otherwise the pool's own index spread is the index. A tranche is followed while its points
        and maturity stay the same. A date on which it, or one below it, has no quote starts no
        period for it.
    elasticity : float
        How the shocks' rates follow the index in the third method, as in `deltas`.
    workers : int or Executor
        Threads (-1 for all cores) or an executor, which share the dates. A pool of about 125 names
        spends most of its time in Python, so there processes gain more than threads.

    Returns
    -------
    HedgeHistory
        Each period's P&L and hedge ratios, and the share of the P&L that each method left.

    See Also
    --------
    backtest : Test hedges on a model's own paths.

    Examples
    --------
    Three synthetic days of an equity tranche's upfront:

    >>> from pycmc import credit
    >>> markets = {}
    >>> for day, (index, upfront) in enumerate([(0.006, 0.3), (0.0063, 0.318), (0.0061, 0.304)]):
    ...     pool = credit.bootstrap(credit.SpreadQuotes([5], [index] * 50))
    ...     markets[day] = pool, [credit.Tranche(0, 0.03, 5, 0.05, upfront)], 0.0
    >>> history = credit.backtest_history(markets)
    >>> for method, left in zip(history.methods, history.left[:, 0]):
    ...     print(f"{method}: {left:.1f}")
    default hedge: 0.9
    shocks held: 1.1
    elasticity 1: 0.2
    base correlation: 0.2
    best in hindsight: 0.1
    """
    instance(markets, "markets", Mapping)  # type: ignore[type-abstract]
    integer(len(markets), "the number of dates", 2, MAX_DATES)
    dates = tuple(markets)
    if all(hasattr(day, "year") for day in dates):
        dates = tuple(sorted(dates))
    days = [_checked(day, markets[day]) for day in dates]
    job = partial(_marks, checked_elasticity(elasticity))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)  # the result lists those dates
        marks, fitted = zip(*run(job, days, workers, "dates"), strict=True)
    methods = "default hedge", "shocks held", f"elasticity {elasticity:g}", "base correlation"
    terms = list(dict.fromkeys(key for day in marks for key in day))
    figures = np.full((2 + len(methods), len(dates) - 1, len(terms)), np.nan)
    for c, key in enumerate(terms):
        quoted = [k for k, day in enumerate(marks) if key in day]
        usable = [k for k in quoted[:-1] if np.isfinite(marks[k][key].ratios).all()] + quoted[-1:]
        for start, end in pairwise(usable):
            figures[:, start, c] = _period(marks[start][key], marks[end][key])
    followed = np.isfinite(figures[0]).any(axis=0)
    if not followed.any():
        raise ValueError("no tranche is quoted on two dates with the same points and maturity")
    figures = figures[..., followed]
    pnl, index_pnl = figures[:2]
    best = np.nansum(pnl * index_pnl, axis=0) / np.maximum(np.nansum(index_pnl**2, axis=0), 1e-300)
    labels = [f"{100 * a:g}-{100 * b:g}% {maturity_label(end)}" for a, b, end in terms]
    return HedgeHistory(
        dates, tuple(np.array(labels)[followed].tolist()), (*methods, "best in hindsight"),
        pnl, index_pnl, np.vstack((figures[2:], [best + 0 * pnl])),
        tuple(day for day, good in zip(dates, fitted, strict=True) if not good),
    )  # fmt: skip


def _checked(day: Any, market: Any) -> tuple[Portfolio, tuple[Tranche, ...], Any]:
    if not is_collection(market) or len(parts := tuple(market)) != 3:
        raise ValueError(f"markets[{day}] must be (pool, tranches, discount), not {brief(market)}")
    pool = instance(parts[0], f"the pool of {day}", Portfolio)
    # A tenor is another contract after each roll, so tranches are followed by their dates.
    quotes = (
        replace(q, maturity=maturity_on(q.maturity, pool.trade_date))
        for q in some_tranches(parts[1])
    )
    return pool, tuple(quotes), parts[2]


def _marks(
    elasticity: float, market: tuple[Portfolio, tuple[Tranche, ...], Any]
) -> tuple[dict[_Terms, _Mark], bool]:
    """Fit each maturity alone, as desks do. Return the marks, and whether all quotes were met."""
    whole_pool, quotes, discount = market
    marks, fitted = {}, True
    for end in sorted(
        {q.maturity for q in quotes}, key=lambda m: years_to(m, whole_pool.trade_date)
    ):
        listed = sorted(
            (q for q in quotes if q.maturity == end), key=lambda q: (q.attach, q.detach)
        )
        tranches, pool = [q for q in listed if q.detach - q.attach < 1], whole_pool
        indices = [q for q in listed if q not in tranches]
        tranches = list(compress(tranches, notionals_left(pool, tranches)))
        if not tranches:
            continue
        if indices:
            pool = matched_to(pool, indices, discount)
        fit = calibrate(pool, tranches, discount)
        index = Tranche(0, 1, end, pool.index_spread(end, discount))
        ratios = np.full((4, len(tranches)), np.nan)
        ratios[0] = hedge(fit.model, tranches, index, discount).notionals[:, 0]
        for row, value in ((1, 0.0), (2, elasticity)):
            ratios[row] = deltas(fit.model, tranches, discount, elasticity=value).index
        fitted &= fit.success
        if count := unbroken(tranches, pool):
            skew = base_correlations(pool, tranches[:count], discount)
            ratios[3, :count] = deltas(skew, tranches[:count], discount).index
            fitted &= not skew.missed.any()
        *annuities, index_annuity = price(fit.model, [*tranches, index], discount).annuity
        for quote, annuity, column in zip(tranches, annuities, ratios.T, strict=True):
            key = quote.attach, quote.detach, end
            past = notionals_left(pool, [quote])[0], PoolState.of(pool).loss
            marks[key] = _Mark(quote, annuity, index.spread, index_annuity, column, *past)
    return marks, fitted


def _period(start: _Mark, end: _Mark) -> list[float]:
    # At the later quote, the protection leg is its upfront plus its spread times the annuity.
    pnl = end.quote.upfront * end.left - start.quote.upfront * start.left
    pnl += (end.quote.spread - start.quote.spread) * end.annuity
    attach, detach = start.quote.attach, start.quote.detach
    pnl += np.diff(np.clip([start.lost, end.lost], attach, detach))[0] / (detach - attach)
    index_pnl = (end.index_spread - start.index_spread) * end.index_annuity + end.lost - start.lost
    return [pnl, index_pnl, *start.ratios]
