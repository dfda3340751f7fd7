"""A pool of names, each with its hazard curve."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    Bools,
    Floats,
    Ints,
    check_size,
    finite,
    increasing,
    instance,
    integer,
    is_collection,
    refuse_where,
)
from ..._dates import as_years
from ..._frozen import Frozen, changed
from ..._labels import Lookup, numbered, positions
from ..._roots import root_between
from ...curves import Curve, as_discount, integral_to, rate_at
from ..contracts import (
    CDS,
    Holidays,
    Maturity,
    checked_maturity,
    checked_spread,
    holidays_of,
    maturity_label,
    maturity_on,
    optional_trade_date,
    premium_schedule,
    warn_of_whole_years,
    years_to,
)
from .alignment import by_maturity
from .cds_legs import cds_legs
from .past_defaults import after_defaults
from .quotes import name_terms

MAX_HAZARD = 1e4


class Portfolio(Frozen):
    """Names with their hazards, recoveries and notionals. `bootstrap` makes one from quotes.

    A pool says nothing of dependence, which a model such as `CommonShockModel` adds. Each argument
    is kept as an attribute, and ``len(pool)`` is the number of names, n.

    Parameters
    ----------
    hazards : Curve
        Default rates per year, with ``rates`` of shape (n, K).
    recovery : float or array_like, shape (n,)
        As a decimal in [0, 1). A Series or a mapping is matched by name.
    notionals : float or array_like, shape (n,), optional
        Positive weights in the pool, in any unit. Equal by default.
    names : sequence of str, optional
        Distinct labels. By default those of the other arguments, or else '0', '1', ...
    trade_date : date, optional
        The day at whose end time is 0. Dated contracts need it.
    holidays : container of dates, optional
        As for `bootstrap`.

    Attributes
    ----------
    scale : float or ndarray
        The factor that `matching_index` put on the hazards, or one for each maturity matched.
        It is 1 for a pool that was not scaled.

    Examples
    --------
    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01], [0.03]]), names=["ACME", "Bolt"])
    >>> pool.par_spreads(5).round(6), round(pool.index_spread(5), 6)
    (array([0.006, 0.018]), 0.011853)
    >>> (swap,) = pool.par_cds(5, names=pool.riskiest(1))
    >>> print(swap, round(swap.spread, 6))
    Bolt 5y 0.018
    """

    hazards: Curve
    recovery: Floats
    notionals: Floats
    names: tuple[str, ...]
    trade_date: date | None
    scale: float | Floats = 1.0
    _defaults: tuple[tuple[str, float], ...] = ()

    def __init__(
        self,
        hazards: Curve,
        recovery: ArrayLike = 0.4,
        notionals: ArrayLike | None = None,
        names: Iterable[str] | None = None,
        trade_date: date | None = None,
        *,
        holidays: Holidays | None = None,
    ) -> None:
        rates = instance(hazards, "hazards", Curve).rates
        if rates.ndim != 2:
            raise ValueError(f"hazards must have rates of shape (names, times), not {rates.shape}")
        terms = name_terms(len(rates), names, recovery=recovery, notionals=notionals)
        refuse_where(
            (rates < 0) | (rates > MAX_HAZARD),
            f"hazards must not be negative, nor above {MAX_HAZARD:g}",
            lambda i, k: f"{terms['names'][i]} has {rates[i, k]:g} up to {hazards.times[k]:g}y",
        )
        self._set(hazards=hazards, trade_date=optional_trade_date(trade_date, holidays), **terms)

    @property
    def holidays(self) -> tuple[date, ...]:
        """The holidays that a contract on this pool can meet, in order."""
        return tuple(sorted(holidays_of(self.trade_date)))

    @property
    def weights(self) -> Floats:
        """Each name's share of the pool's original notional, with shape (n,)."""
        return self.notionals / self.notionals.sum()

    @property
    def defaulted(self) -> dict[str, float]:
        """The names that defaulted before time 0, and what each recovered."""
        return dict(self._defaults)

    @property
    def index_factor(self) -> float:
        """The share of the original notional that has not defaulted."""
        return float(self.notionals[living(self)].sum() / self.notionals.sum())

    def with_defaults(
        self, recoveries: Mapping[Any, float], *, notionals: Any = None, factor: float | None = None
    ) -> "Portfolio":
        """Return the pool of a seasoned index, which carries its past defaults into every call.

        Tranches keep their original strikes. An upfront is on the notional that is left at time 0,
        as the market quotes it; values and risks stay per unit of the original notional.

        Parameters
        ----------
        recoveries : mapping
            Each defaulted name's auction recovery, as a decimal. A name that the pool lacks is
            added to it. All get a hazard of 0, and no shock strikes them.
        notionals : float, array_like or mapping, optional
            Of the names that are added. By default each has the pool's mean.
        factor : float, optional
            The published index factor, such as 0.992. A result that differs is refused.

        Returns
        -------
        Portfolio
            A new pool, whose `defaulted` and `index_factor` show the defaults.

        Examples
        --------
        >>> from pycmc import Curve, credit
        >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 124)).with_defaults({"ACME": 0.125})
        >>> len(pool), pool.index_factor, pool.defaulted
        (125, 0.992, {'ACME': 0.125})
        """
        return after_defaults(self, recoveries, notionals, factor)

    def par_spreads(self, maturity: Maturity, discount: Curve | float = 0.0) -> Floats:
        """Return each name's par CDS spread.

        Parameters
        ----------
        maturity : float, date or str
            As for `CDS`.
        discount : Curve or float
            Continuously compounded rates, as decimals.

        Returns
        -------
        ndarray, shape (n,)
            Decimals a year; 0 for a past default.
        """
        protection, annuity = self._legs(maturity, discount)
        return protection / annuity

    def par_cds(
        self, maturity: Maturity, discount: Curve | float = 0.0, names: Any = None
    ) -> list[CDS]:
        """Return a CDS at its par spread on each name, such as `hedge` takes.

        Parameters
        ----------
        maturity : float, date or str
            As for `CDS`.
        discount : Curve or float
            Continuously compounded rates, as decimals.
        names : sequence of str or int, optional
            Labels or positions. By default, all names that have not defaulted.

        Returns
        -------
        list of CDS
            In the order of `names`. Each is worth 0 at time 0.
        """
        spreads = self.par_spreads(maturity, discount).tolist()
        alive = living(self)
        chosen = np.flatnonzero(alive) if names is None else positions_of(self, names, "names")
        refuse_where(
            ~alive[chosen], "a name in default has no par CDS", lambda k: self.names[chosen[k]]
        )
        return [CDS(self.names[i], maturity, spreads[i]) for i in chosen]

    def index_spread(self, maturity: Maturity, discount: Curve | float = 0.0) -> float:
        """Return the par spread of the 0-100% tranche, which no dependence changes.

        Parameters
        ----------
        maturity : float, date or str
            As for `Tranche`.
        discount : Curve or float
            Continuously compounded rates, as decimals.

        Returns
        -------
        float
            A decimal a year: the names' spreads, weighted by notional times annuity.
        """
        protection, annuity = self._legs(maturity, discount, index=True) @ live_weights(self)
        return float(protection / annuity)

    def riskiest(self, count: int, horizon: Maturity = 5.0) -> tuple[str, ...]:
        """Return the names that are most likely to default.

        Parameters
        ----------
        count : int
            How many. Past defaults are never among them.
        horizon : float, date or str
            The time by which they default: years, a date or a tenor.

        Returns
        -------
        tuple of str
            The riskiest first.
        """
        count = integer(count, "count", 1, len(self) - len(self._defaults))
        order = by_risk(self, years_to(checked_maturity(horizon), self.trade_date))
        return tuple(self.names[i] for i in order[:count])

    def matching_index(
        self, spread: ArrayLike, maturity: Any, discount: Curve | float = 0.0
    ) -> "Portfolio":
        """Return the pool with all hazards scaled so that the index has the given par spread.

        An index trades at a basis to its names, and tranches follow the index.

        Parameters
        ----------
        spread : float or array_like
            The index's par spread as a decimal, or one for each maturity.
        maturity : float, date, str or array_like
            As for `Tranche`. Several must increase, and each then has its own factor, which holds
            from the maturity before it.
        discount : Curve or float
            Continuously compounded rates, as decimals.

        Returns
        -------
        Portfolio
            Its `scale` is the factor. The names' own CDS spreads have moved with it.

        Examples
        --------
        The names trade at 60 bp, and the index at 54 bp:

        >>> from pycmc import Curve, credit
        >>> pool = credit.Portfolio(Curve([5], [[0.01], [0.01]]))
        >>> round(pool.matching_index(0.0054, 5).scale, 6)
        0.9
        """
        given = list(maturity) if is_collection(maturity) else [maturity]
        ends = [end_on(self, m, index=True) for m in given]
        spread = by_maturity(spread, "spread", given)
        maturities = increasing([years_to(end, self.trade_date) for end in ends], "maturity", 1e-6)
        spreads = [checked_spread(s) for s in finite(spread, "spread", ndim=1)]
        if len(spreads) != len(maturities):
            raise ValueError(f"there are {len(spreads)} spreads for {len(maturities)} maturities")
        if maturities[-1] < 0.1 and min(spreads) >= 0.5:
            raise ValueError(
                f"spread is {spreads[-1]:g} and maturity {maturities[-1]:g}, which looks like a "
                "swap; write matching_index(spread=..., maturity=...)"
            )
        discount = as_discount(discount, maturities[-1])
        knots = self.hazards.times
        if len(maturities) > 1:
            knots = np.union1d(knots, maturities)
        check_size(6 * len(self) * len(knots), f"matching {len(maturities):,} index quotes")
        rates = np.ascontiguousarray(rate_at(self.hazards, knots))
        bucket = maturities[:-1].searchsorted(knots)
        factors = np.ones(len(maturities))
        for m, (target, end) in enumerate(zip(spreads, ends, strict=True)):
            settled = np.where(bucket < m, rates * factors[bucket], 0.0)
            factors[m] = self._index_factor(
                knots, settled, np.where(bucket < m, 0.0, rates), target, end, discount
            )
        pool = with_hazards(self, Curve(knots, rates * factors[bucket]))
        return changed(pool, scale=factors if is_collection(maturity) else float(factors[0]))

    def _index_factor(
        self,
        knots: Floats,
        settled: Floats,
        scaled: Floats,
        spread: float,
        maturity: float | date,
        discount: Curve,
    ) -> float:
        """Solve for the factor at which hazards ``settled + factor * scaled`` give `spread`."""
        schedule = premium_schedule(maturity, True, discount, 0.0, self.trade_date)
        weights = live_weights(self)

        def value(factor: float) -> float:
            protection, annuity = cds_legs(schedule, knots, settled + factor * scaled, discount)
            return weights @ ((1 - self.recovery) * protection - spread * annuity)

        most = min(MAX_HAZARD / max(scaled.max(), 1e-300), 1e12)
        if value(0.0) > 0 or value(most) <= 0:
            raise ValueError(
                f"no factor on the hazards gives an index spread of {1e4 * spread:g} bp "
                f"at {maturity_label(maturity)}"
            )
        return root_between(value, 0.0, most)

    def _legs(self, maturity: Maturity, discount: Curve | float, index: bool = False) -> Floats:
        maturity = end_on(self, maturity, index)
        discount = as_discount(discount, years_to(maturity, self.trade_date))
        schedule = premium_schedule(maturity, True, discount, 0.0, self.trade_date)
        legs = cds_legs(schedule, self.hazards.times, self.hazards.rates, discount)
        legs[0] *= 1 - self.recovery
        return legs

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        scale = "" if np.all(self.scale == 1) else f", scale={np.round(self.scale, 6).tolist()}"
        past = f"{len(self._defaults)} in default, " * bool(self._defaults)
        times = self.hazards.times.round(4).tolist()
        return f"Portfolio({len(self)} names, {past}times={times}{scale})"


def with_hazards(pool: Portfolio, hazards: Curve) -> Portfolio:
    """Return the same names with other hazards."""
    moved = Portfolio(hazards, pool.recovery, pool.notionals, pool.names, pool.trade_date)
    moved = changed(moved, scale=pool.scale)
    return moved.with_defaults(past) if (past := pool.defaulted) else moved


def living(pool: Portfolio) -> Bools:
    """Return which names have not defaulted before time 0."""
    past = pool.defaulted
    return np.array([name not in past for name in pool.names]) if past else np.ones(len(pool), bool)


def live_weights(pool: Portfolio) -> Floats:
    """Return each name's share of the original notional, and 0 after a past default."""
    return pool.weights * living(pool)


def by_risk(pool: Portfolio, horizon: float) -> Ints:
    """Return the names' positions, the most likely to default by `horizon` first."""
    return np.lexsort((-integral_to(pool.hazards, horizon), ~living(pool)))


def name_lookup(pool: Portfolio) -> Lookup:
    """Return each name's position."""
    return numbered(pool.names)


def positions_of(pool: Portfolio, keys: Any, argument: str) -> Ints:
    """Return the positions of the names that a user gave as `argument`."""
    return positions(keys, argument, name_lookup(pool))


def end_on(pool: Portfolio, maturity: Any, index: bool) -> float | date:
    """Return a user's maturity, of the `index` or of a single name, as years or as a date."""
    maturity = checked_maturity(maturity, index)
    warn_of_whole_years(maturity, index, pool.trade_date)
    return maturity_on(maturity, pool.trade_date)


def years_on(pool: Portfolio, value: Any, argument: str) -> Any:
    """Return dates as years from the pool's trade date, and anything else as it is."""
    return as_years(value, argument, pool.trade_date, "the pool's trade_date")
