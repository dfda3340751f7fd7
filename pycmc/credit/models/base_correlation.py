"""The market's convention for tranches: a Gaussian copula with one correlation a strike."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Bools, Floats, finite, instance, integer, is_collection, refuse_where
from ..._frozen import Facade, Frozen, with_core
from ..._results import Columns, Result
from .._engine import MAX_CORRELATION
from ..contracts import Tranche, checked_maturity, years_to
from ..market import Portfolio, end_on
from .copula_core import CopulaCore
from .skew import SAME, Surface

MAX_STRIKES = 200
_FIT = ("tranches", "quotes", "implied", "missed")


class BaseCorrelations(Frozen, Result, Facade[CopulaCore]):
    r"""The one-factor Gaussian copula, with a correlation for each base tranche from 0 to a strike.

    `base_correlations` makes one from quotes. It prices tranches and CDS and gives their risks,
    with every strike's correlation held. It has no joint law of defaults, so it cannot price a
    basket or be simulated.

    Parameters
    ----------
    pool : Portfolio
        The names and their hazards.
    detachments : array_like
        Shares of the pool's original notional, above any past loss and below the most that it
        can lose.
    correlations : array_like
        One for each, from 0 to 0.999. Two names' latent variables have this correlation.
    maturities : float, date, str or array_like
        One for all, or one for each. They are kept in years, and all three are kept in order of
        maturity, then of strike.

    Attributes
    ----------
    tranches : tuple of Tranche
        The quotes that it was implied from, in the same order, if any.
    quotes, implied : ndarray
        For each of those, the market's and the model's upfront where one is quoted, else the
        spread, as decimals.
    missed : ndarray of bool
        For each of those, whether no correlation reaches the quote.

    Notes
    -----
    Given a standard normal factor :math:`Z`, names default independently. One whose chance of
    default by :math:`t` is :math:`p_i(t)` then has the chance

    .. math:: \Phi\left(\frac{\Phi^{-1}(p_i(t)) - \sqrt{\rho}\, Z}{\sqrt{1 - \rho}}\right).

    The tranche from :math:`a` to :math:`b` takes each strike at its own correlation. It expects to
    lose

    .. math:: \frac{E_{\rho(b)} \min(L_t, b) - E_{\rho(a)} \min(L_t, a)}{b - a}.

    Between strikes it is the base loss :math:`E \min(L, K)` at maturity that is interpolated, and
    the correlation is implied from it. The interpolant comes from the law nearest in relative
    entropy to a flat copula's that meets the quoted base losses and the pool's mean. So it is
    concave, and a flat skew stays flat. Between maturities a strike's correlation is linear, and
    outside them flat.

    Recoveries write the top down, at the correlation of the loss that comes with them on average.
    Mixed recoveries and notionals use the lattice or grid of `CommonShockModel`.

    Examples
    --------
    The par spread of the 3-7% tranche, between correlations of 20% and 30%:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 100))
    >>> skew = credit.BaseCorrelations(pool, [0.03, 0.07], [0.2, 0.3], 5)
    >>> credit.price(skew, credit.Tranche(0.03, 0.07, 5)).par_spread.round(4)
    array([0.029])
    """

    pool: Portfolio
    detachments: Floats
    correlations: Floats
    maturities: Floats
    tranches: tuple[Tranche, ...]
    quotes: Floats
    implied: Floats
    missed: Bools

    def __init__(
        self, pool: Portfolio, detachments: ArrayLike, correlations: ArrayLike, maturities: Any
    ) -> None:
        instance(pool, "pool", Portfolio)
        strikes = finite(detachments, "detachments", 1e-9, 1.0, ndim=1)
        count = integer(len(strikes), "the number of detachments", 1, MAX_STRIKES)
        values = finite(correlations, "correlations", 0.0, MAX_CORRELATION, ndim=1)
        ends = list(maturities) if is_collection(maturities) else [maturities] * count
        for name, given in (("correlations", values), ("maturities", ends)):
            if len(given) != count:
                raise ValueError(f"there are {len(given)} {name} for {count} detachments")
        # One correlation is flat in time, so its maturity is not worth a warning.
        ends = [end_on(pool, m, True) if count > 1 else checked_maturity(m, True) for m in ends]
        years = np.array([years_to(end, pool.trade_date) for end in ends])
        order = np.lexsort((strikes, years))
        strikes, values, years = strikes[order], values[order], years[order]
        refuse_where(
            (np.diff(strikes) < SAME) & (np.diff(years) == 0),
            "detachments must differ",
            lambda k: f"{100 * strikes[k]:g}% comes twice at {years[k]:g}y",
        )
        surface = Surface(pool, strikes, values, years)
        refuse_where(
            strikes > surface.most - SAME,
            f"detachments must be below the most that the pool can lose, {100 * surface.most:g}%",
            lambda k: f"{100 * strikes[k]:g}% has no correlation",
        )
        refuse_where(
            strikes < surface.past.loss + SAME,
            f"detachments must be above the pool's past loss, {100 * surface.past.loss:g}%",
            lambda k: f"{100 * strikes[k]:g}% has no correlation",
        )
        self._set(pool=pool, detachments=strikes, correlations=values, maturities=years)
        self._set(tranches=(), quotes=np.empty(0), implied=np.empty(0), missed=np.empty(0, bool))
        with_core(self, CopulaCore(pool, surface, surface.lattice))

    @property
    def fitted_maturities(self) -> tuple[float, ...]:
        """The years of the quotes, outside which a tranche is priced with a warning."""
        return tuple(np.unique(self.maturities).tolist()) if self.tranches else ()

    def _title(self) -> str:
        count = int(self.missed.sum())
        return "Base correlations" + (f": {count} of the quotes MISSED" if count else "")

    def _columns(self) -> Columns:
        if not self.tranches:
            return {
                "maturity": self.maturities,
                "detachment": self.detachments,
                "correlation": self.correlations,
            }
        detachments = np.array([tranche.detach for tranche in self.tranches])
        correlations = np.full(len(detachments), np.nan)
        correlations[np.isin(detachments, self.detachments)] = self.correlations
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "maturity": [years_to(t.maturity, self.pool.trade_date) for t in self.tranches],
            "detachment": detachments,
            "correlation": correlations,
            "quoted_as": ["upfront" if t.upfront else "spread" for t in self.tranches],
            "quote": self.quotes,
            "implied": self.implied,
            "missed": self.missed,
        }

    def _printed(self) -> Columns:
        if not self.tranches:
            return {
                "maturity years": self.maturities,
                "detachment %": 100 * self.detachments,
                "correlation %": 100 * self.correlations,
            }
        columns = self._columns()
        unit = np.array([100 if tranche.upfront else 1e4 for tranche in self.tranches])
        none = np.isnan(columns["correlation"])
        return {
            "tranche": columns["tranche"],
            "correlation %": [
                "" if np.isnan(value) else round(100 * value, 2) for value in columns["correlation"]
            ],
            "quoted as": ["upfront %" if t.upfront else "spread bp" for t in self.tranches],
            "market": unit * self.quotes,
            "model": (unit * self.implied).round(5),
            "fit": np.select([self.missed, none], ["MISSED", "set by the pool"], "ok").tolist(),
        }

    # A pickle holds the arguments and the quotes, so that the core is free to change.

    def __getstate__(self) -> dict[str, Any]:
        names = ("pool", "detachments", "correlations", "maturities", *_FIT)
        return {name: getattr(self, name) for name in names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        BaseCorrelations.__init__(self, **{k: v for k, v in state.items() if k not in _FIT})
        self._set(**{name: state[name] for name in _FIT})
