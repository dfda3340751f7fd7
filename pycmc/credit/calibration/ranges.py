"""How much the quotes leave open: the range of prices, and of hedges."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._checks import Floats, instance, integer
from ..._frozen import core_of
from ..._parallel import progress
from ..._results import Columns, Result, result
from ..contracts import Tranche, discount_for, some_tranches
from ..market import notionals_left, restruck, survivors
from ..models import CommonShockModel, quietly_at_any_maturity
from ..pricing import price
from ..risk import index_deltas
from .loss_laws import LossLaws
from .result import Calibration, fitted, targets_of
from .search import Search, Settings
from .survivors import on_survivors, on_whole_pool

MAX_TRANCHES = 200
_LEAST_SLACK = 2e-4  # of a quote's scale: about the error of the programme's rule in time


@result
class PriceRange(Result):
    """What else each tranche could be worth, given only the names and the quotes.

    `price_range` returns it. Spreads are decimals. `models` and `index_deltas` need further fits,
    and so are computed when first read or printed.

    Attributes
    ----------
    tranches : tuple of Tranche
        The contracts that were bounded.
    par_spread : ndarray, shape (tranches,)
        Under the fitted model.
    low, high : ndarray, shape (tranches,)
        The least and greatest par spread over all laws of the loss that fit the quotes as well.
        Some of those laws are extreme, so no sensible model lies outside.
    fit : Calibration
        The fit that the others must match.

    Examples
    --------
    Two junior quotes say little about a senior tranche.

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> equity = credit.Tranche(0, 0.03, 5, spread=0.05, upfront=0.3)
    >>> quotes = [equity, credit.Tranche(0.03, 0.07, 5, spread=0.025)]
    >>> fit = credit.calibrate(pool, quotes)
    >>> found = credit.price_range(fit, credit.Tranche(0.15, 0.3, 5))
    >>> print(f"from {1e4 * found.low[0]:.0f} to {1e4 * found.high[0]:.0f} bp")
    from 4 to 94 bp
    """

    tranches: tuple[Tranche, ...]
    par_spread: Floats
    low: Floats
    high: Floats
    fit: Calibration

    @cached_property
    def models(self) -> tuple[CommonShockModel, ...]:
        """The fitted model, then others from distinct starts that fit about as well.

        Their worst scaled error is within a quarter of the tolerance of the given fit's.
        """
        fit, targets = self.fit, targets_of(self.fit)
        worst = np.abs(fit.scaled_errors[fitted(fit)]).max()
        search = Search(
            survivors(fit.model.pool), targets, Settings("auto", None, 0, fit.tolerance)
        )
        others = search.others(core_of(fit), worst)
        return fit.model, *(on_whole_pool(other.model, fit.model.pool) for other in others)

    @cached_property
    def index_deltas(self) -> Floats:
        """The index deltas under each of `models`, at elasticity 1, shape (models, tranches).

        These are a sample of the fits, so the true range is at least as wide.
        """
        discount = discount_for(
            self.tranches, self.fit.discount or 0.0, self.fit.model.pool.trade_date
        )
        return index_deltas(list(map(core_of, self.models)), self.tranches, discount)

    def _title(self) -> str:
        return (
            "Par spreads over all loss laws that fit as well, and index deltas over "
            f"{len(self.models)} distinct fit(s)"
        )

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "par_spread": self.par_spread,
            "low": self.low,
            "high": self.high,
            "delta": self.index_deltas[0],
            "delta_low": self.index_deltas.min(axis=0),
            "delta_high": self.index_deltas.max(axis=0),
        }

    def _printed(self) -> Columns:
        labels, *figures = self._columns().values()
        spreads = zip(("model bp", "low bp", "high bp"), figures, strict=False)
        ratios = zip(("index delta", "lowest", "highest"), figures[3:], strict=True)
        return {
            "tranche": labels,
            **{name: (1e4 * values).round(1) for name, values in spreads},
            **{name: values.round(2) for name, values in ratios},
        }


def price_range(fit: Calibration, tranches: Iterable[Tranche] | Tranche) -> PriceRange:
    """Bound the par spreads of tranches, over all models that fit the quotes as well as `fit`.

    A law of the loss fits as well if each of its prices is within the fit's worst scaled error plus
    0.02%, or between the bid and the ask. The bounds are a linear programme, and assume only the
    pool's expected loss at each date and the most that it can lose.

    Parameters
    ----------
    fit : Calibration
        It gives the pool, the quotes and the discount curve.
    tranches : Tranche or sequence of Tranche
        Up to 200 tranches, of any strikes and maturities.

    Returns
    -------
    PriceRange
        The bounds as decimals, and the index deltas of several distinct fits.

    Examples
    --------
    >>> from pycmc import credit
    >>> quotes, tranches, rate = credit.example_market()
    >>> fit = credit.calibrate(credit.bootstrap(quotes, rate), tranches, rate)
    >>> found = credit.price_range(fit, credit.Tranche(0.03, 0.06, 5))
    >>> print(f"from {1e4 * found.low[0]:.0f} to {1e4 * found.high[0]:.0f} bp")
    from 254 to 302 bp
    """
    kept, listed = fitted(instance(fit, "fit", Calibration)), some_tranches(tranches)
    integer(len(listed), "the number of tranches", 1, MAX_TRANCHES)
    if not kept.any():
        raise ValueError("the fit has set all its quotes aside")
    targets = targets_of(fit)
    own = price(quietly_at_any_maturity(fit.model), listed, targets.discount).par_spread
    slack = (np.abs(fit.scaled_errors[kept]).max() + _LEAST_SLACK) * targets.scales
    low, high = targets.quotes - slack, targets.quotes + slack
    for c, tranche in enumerate(targets.tranches):
        if tranche.bid is not None and tranche.ask is not None:
            low[c], high[c] = min(low[c], tranche.bid), max(high[c], tranche.ask)
    pool, core = fit.model.pool, core_of(on_survivors(fit.model))
    # Tranches with the quotes' own strikes and dates add no unknowns, so they share a programme.
    restated, strikes = (
        restruck(pool, listed),
        {k for t in targets.tranches for k in (t.attach, t.detach)},
    )
    maturities = {t.maturity for t in targets.tranches}
    alike: dict[tuple, list[int]] = {}
    for k, t in enumerate(restated):
        new = frozenset({t.attach, t.detach} - strikes), t.maturity in maturities or str(t.maturity)
        alike.setdefault(new, []).append(k)
    ends = np.empty((len(listed), 2))
    for which in progress(alike.values(), len(alike), "price ranges"):
        laws = LossLaws(core, targets, [restated[k] for k in which])
        ends[which] = laws.spread_ranges(low, high, np.nan_to_num(own[which], posinf=0.0))
    ends[notionals_left(pool, listed) == 0] = 0.0
    return PriceRange(listed, own, np.fmin(ends[:, 0], own), np.fmax(ends[:, 1], own), fit)
