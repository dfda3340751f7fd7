"""A pool of names, each with its hazard curve."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Floats,
    Ints,
    finite,
    increasing,
    instance,
    integer,
    is_collection,
    positions,
    refuse_where,
)
from .._dates import as_date
from .._frozen import Frozen
from ..curves import Curve, as_discount, integral_to, rate_at
from ._schedule import Schedule, cds_legs, premium_schedule, years_to
from .contracts import CDS, Contract, checked_maturity, checked_spread, maturity_label
from .quotes import name_terms

MAX_HAZARD = 1e4


class Portfolio(Frozen):
    """Names with their hazards, recoveries and notionals. `bootstrap` makes one from quotes.

    Parameters
    ----------
    hazards : Curve
        Default rates per year, with ``rates`` of shape (n, K).
    recovery, notionals, names
        As for `SpreadQuotes`.
    trade_date : date, optional
        The day at whose end time is 0. Dated contracts need it.

    Attributes
    ----------
    scale : float or ndarray
        The factor that `matching_index` put on the hazards, or one for each maturity matched.
        It is 1 for a pool that was not scaled.

    Examples
    --------
    >>> pool = Portfolio(Curve([5], [[0.01], [0.03]]), names=["ACME", "Bolt"])
    >>> pool.par_spreads(5).round(6)
    array([0.006, 0.018])
    >>> pool.riskiest(1)
    ('Bolt',)
    """

    hazards: Curve
    recovery: Floats
    notionals: Floats
    names: tuple[str, ...]
    trade_date: date | None
    scale: float | Floats = 1.0

    def __init__(
        self,
        hazards: Curve,
        recovery: ArrayLike = 0.4,
        notionals: ArrayLike | None = None,
        names: Iterable[str] | None = None,
        trade_date: date | None = None,
    ) -> None:
        rates = instance(hazards, "hazards", Curve).rates
        if rates.ndim != 2:
            raise ValueError(f"hazards must have rates of shape (names, times), not {rates.shape}")
        terms = name_terms(len(rates), recovery, notionals, names)
        refuse_where(
            (rates < 0) | (rates > MAX_HAZARD),
            f"hazards must not be negative, nor above {MAX_HAZARD:g}",
            lambda i, k: f"{terms['names'][i]} has {rates[i, k]:g} up to {hazards.times[k]:g}y",
        )
        day = None if trade_date is None else as_date(trade_date, "trade_date")
        self._set(hazards=hazards, trade_date=day, **terms)

    @classmethod
    def _trusted(cls, hazards: Curve, terms: Any, trade_date: date | None) -> "Portfolio":
        """Join valid hazards with the names, recoveries and notionals of `terms`."""
        pool = cls.__new__(cls)
        pool._set(hazards=hazards, trade_date=trade_date, names=terms.names)
        pool._set(recovery=terms.recovery, notionals=terms.notionals)
        return pool

    @property
    def weights(self) -> Floats:
        """Each name's share of the pool's notional."""
        return self.notionals / self.notionals.sum()

    def par_spreads(self, maturity: float | date, discount: Curve | float = 0.0) -> Floats:
        """Return each name's par CDS spread."""
        protection, annuity = self._legs(maturity, discount)
        return protection / annuity

    def par_cds(
        self, maturity: float | date, discount: Curve | float = 0.0, names: Any = None
    ) -> list[CDS]:
        """Return a CDS at its par spread on each of `names` (labels or positions), or on all."""
        spreads = self.par_spreads(maturity, discount).tolist()
        chosen = range(len(self)) if names is None else self._positions(names, "names").tolist()
        return [CDS(self.names[i], maturity, spreads[i]) for i in chosen]

    def index_spread(self, maturity: float | date, discount: Curve | float = 0.0) -> float:
        """Return the par spread of the 0-100% tranche, which no dependence changes."""
        protection, annuity = self._legs(maturity, discount) @ self.weights
        return float(protection / annuity)

    def riskiest(self, count: int, horizon: float | date = 5.0) -> tuple[str, ...]:
        """Return the `count` names most likely to default by `horizon`, the riskiest first."""
        count = integer(count, "count", 1, len(self))
        order = self._by_risk(self._years(checked_maturity(horizon)))
        return tuple(self.names[i] for i in order[:count])

    def matching_index(
        self, spread: ArrayLike, maturity: Any, discount: Curve | float = 0.0
    ) -> "Portfolio":
        """Return the pool with all hazards scaled so that the index has the given par spread.

        An index trades at a basis to its names, and tranches follow the index.

        Parameters
        ----------
        spread, maturity : float, date or array_like
            One index quote, or several at increasing maturities. Each then has its own factor,
            which holds from the maturity before it.
        discount : Curve or float

        Returns
        -------
        Portfolio
            Its `scale` is the factor.

        Examples
        --------
        >>> pool = Portfolio(Curve([5], [[0.01], [0.01]]))
        >>> round(pool.matching_index(0.0054, 5).scale, 6)
        0.9
        """
        ends = [checked_maturity(m) for m in (maturity if is_collection(maturity) else [maturity])]
        maturities = increasing([self._years(end) for end in ends], "maturity", 1e-6)
        spreads = [checked_spread(s) for s in finite(spread, "spread", ndim=1)]
        if len(spreads) != len(maturities):
            raise ValueError(f"there are {len(spreads)} spreads for {len(maturities)} maturities")
        discount = as_discount(discount, maturities[-1])
        knots = self.hazards.times
        if len(maturities) > 1:
            knots = np.union1d(knots, maturities)
        rates = np.ascontiguousarray(rate_at(self.hazards, knots))
        bucket = maturities[:-1].searchsorted(knots)
        factors = np.ones(len(maturities))
        for m, (target, end) in enumerate(zip(spreads, ends, strict=True)):
            settled = np.where(bucket < m, rates * factors[bucket], 0.0)
            factors[m] = self._index_factor(
                knots, settled, np.where(bucket < m, 0.0, rates), target, end, discount
            )
        pool = self._with_hazards(Curve(knots, rates * factors[bucket]))
        pool._set(scale=factors if is_collection(maturity) else float(factors[0]))
        return pool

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
        from scipy.optimize import brentq

        schedule = self._schedule(maturity, discount)
        weights = self.weights

        def value(factor: float) -> float:
            protection, annuity = cds_legs(schedule, knots, settled + factor * scaled, discount)
            return weights @ ((1 - self.recovery) * protection - spread * annuity)

        most = min(MAX_HAZARD / max(scaled.max(), 1e-300), 1e12)
        if value(0.0) > 0 or value(most) <= 0:
            raise ValueError(
                f"no factor on the hazards gives an index spread of {1e4 * spread:g} bp "
                f"at {maturity_label(maturity)}"
            )
        return brentq(value, 0.0, most, xtol=1e-300, rtol=1e-15, maxiter=500)

    def _with_hazards(self, hazards: Curve) -> "Portfolio":
        return Portfolio(hazards, self.recovery, self.notionals, self.names, self.trade_date)

    def _years(self, maturity: float | date) -> float:
        return years_to(maturity, self.trade_date)

    def _schedule(
        self, maturity: float | date, discount: Curve, now: float = 0.0, accrual: bool = True
    ) -> Schedule:
        return premium_schedule(maturity, accrual, discount, now, self.trade_date)

    def _schedules(
        self, contracts: Iterable[Contract], discount: Curve, now: float
    ) -> list[Schedule]:
        """Return each contract's schedule; those with the same terms share one."""
        keys = [(contract.maturity, contract.accrual) for contract in contracts]
        found = {key: self._schedule(key[0], discount, now, key[1]) for key in dict.fromkeys(keys)}
        return [found[key] for key in keys]

    def _discount(self, contracts: Iterable[Contract], discount: Curve | float) -> Curve:
        """Return the checked discount curve for `contracts`."""
        maturities = {contract.maturity for contract in contracts}
        return as_discount(discount, max(map(self._years, maturities), default=0.0))

    def _legs(self, maturity: float | date, discount: Curve | float) -> Floats:
        maturity = checked_maturity(maturity)
        discount = as_discount(discount, self._years(maturity))
        schedule = self._schedule(maturity, discount)
        legs = cds_legs(schedule, self.hazards.times, self.hazards.rates, discount)
        legs[0] *= 1 - self.recovery
        return legs

    def _by_risk(self, horizon: float) -> Ints:
        return np.argsort(-integral_to(self.hazards, horizon), kind="stable")

    @cached_property
    def _lookup(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def _positions(self, keys: Any, name: str) -> Ints:
        return positions(keys, name, self._lookup)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        scale = "" if np.all(self.scale == 1) else f", scale={np.round(self.scale, 6).tolist()}"
        return f"Portfolio({len(self)} names, times={self.hazards.times.tolist()}{scale})"
