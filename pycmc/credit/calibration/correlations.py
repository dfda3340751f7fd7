"""Base correlations from tranche quotes, one strike after another from the bottom."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, brief, integer, listing, refuse_where
from ..._frozen import Facade, changed, core_of
from ...curves import Curve
from .._engine import MAX_CORRELATION, solve_correlation
from ..contracts import Tranche, discount_for, schedules_of, some_tranches, years_to
from ..market import PoolState, Portfolio, most_loss, notionals_left
from ..models import AnyModel, BaseCorrelations, BaseLosses, LossModel, as_model, follows
from ..pricing import leg_weights, price
from .result import CalibrationWarning

_MAX_QUOTES = 200
_MET = 1e-6  # of a tranche's notional: a quote whose value is off by less is met
_WIDE_BASIS = 0.15  # of the index's protection leg: more than the names and the index differ by


def base_correlations(
    pool: Portfolio | AnyModel, tranches: Iterable[Tranche], discount: Curve | float = 0.0
) -> BaseCorrelations:
    """Imply the Gaussian copula's correlation at each detachment point from tranche quotes.

    Each correlation is solved in turn from the bottom, so that its tranche is worth 0 at its quote.

    Parameters
    ----------
    pool : Portfolio or model
        Match a pool to the index first (`Portfolio.matching_index`). Given a model, the quotes are
        replaced by its own prices, and the result is the skew that it implies. A tranche without
        a spread or an upfront is then matched on its protection leg.
    tranches : sequence of Tranche
        The quotes, in any order: an upfront at a running spread, or a par spread. Those of each
        maturity must join up from 0, without gap or overlap. The index (0-100%) is passed over. A
        tranche that ends above the most that the pool can lose has no correlation: the pool and
        the tranches below it set its price, which is shown beside its quote. After past defaults
        the strikes are the original ones, and a tranche that is wiped out is left out.
    discount : Curve or float
        Continuously compounded interest rates, as decimals.

    Returns
    -------
    BaseCorrelations
        A model for `price` and the risks. Its correlations are decimals.

    Warns
    -----
    CalibrationWarning
        If no correlation from 0 to 0.999 gives a quote; the nearest is kept. Also if the tranches
        together are more than 15% from the index that the pool gives.

    See Also
    --------
    BaseCorrelations : The model, for correlations that you already have.
    calibrate : Fit common shocks to the same quotes.

    Examples
    --------
    >>> from pycmc import credit
    >>> quotes, tranches, rate = credit.example_market()
    >>> skew = credit.base_correlations(credit.bootstrap(quotes, rate), tranches, rate)
    >>> skew.correlations.round(3)  # at 3, 7, 10, 15 and 30%
    array([0.239, 0.457, 0.546, 0.669, 0.867])
    """
    listed = some_tranches(tranches)
    integer(len(listed), "the number of tranches", 1, _MAX_QUOTES)
    if not isinstance(pool, Portfolio):
        if not follows(core_of(pool) if isinstance(pool, Facade) else pool, LossModel):
            raise ValueError(f"pool must be a Portfolio or a credit model, not {brief(pool)}")
        names: Portfolio = as_model(pool, LossModel).pool
        listed = _quoted_by(pool, listed, discount)
    else:
        names = pool
        refuse_where(
            np.array([not (t.spread or t.upfront or _is_index(t)) for t in listed]),
            "a tranche needs a spread or an upfront to imply a correlation from",
            lambda c: f"{listed[c]} has neither",
        )
    discount = discount_for(listed, discount, names.trade_date)
    most, left = most_loss(names), notionals_left(names, listed)
    if gone := [str(t) for t, share in zip(listed, left, strict=True) if not share]:
        message = f"past defaults have wiped out {listing(gone)}, which the skew leaves out"
        warnings.warn(message, CalibrationWarning, stacklevel=2)
    ladders = _ladders(list(compress(listed, left)), names)
    quoted = [tranche for ladder in ladders for tranche in ladder]
    solvable = np.array([tranche.detach < most - 1e-12 for tranche in quoted], bool)
    if not solvable.any():
        raise ValueError(
            f"no tranche ends below the most that the pool can lose, {100 * most:g}%, "
            "so none has a correlation"
        )

    # Any model on the pool gives the lattice and the dates of the legs.
    flat = BaseCorrelations(names, [(PoolState.of(names).loss + most) / 2], [0.0], 1.0)
    rungs = [
        rung
        for ladder in ladders
        for rung in _climb(flat, [t for t in ladder if t.detach < most - 1e-12], discount)
    ]
    skew = BaseCorrelations(
        names,
        [rung.tranche.detach for rung in rungs],
        [rung.correlation for rung in rungs],
        [rung.tranche.maturity for rung in rungs],
    )
    implied, missed = np.empty(len(quoted)), np.zeros(len(quoted), bool)
    implied[solvable] = [rung.implied for rung in rungs]
    missed[solvable] = [bool(rung.complaint) for rung in rungs]
    complaints = [rung.complaint for rung in rungs if rung.complaint]
    if seniors := [quoted[c] for c in np.flatnonzero(~solvable)]:
        implied[~solvable], far = _priced_by_the_pool(skew, seniors, discount)
        complaints = complaints or far  # a missed quote below is cause enough
    for complaint in complaints:
        warnings.warn(complaint, CalibrationWarning, stacklevel=2)
    quotes = np.array([tranche.upfront or tranche.spread for tranche in quoted])
    return changed(skew, tranches=tuple(quoted), quotes=quotes, implied=implied, missed=missed)


class _Rung(NamedTuple):
    tranche: Tranche
    correlation: float
    implied: float  # the model's counterpart of the quote
    complaint: str  # empty if the quote is met


class _Legs(NamedTuple):
    """A tranche's legs at any correlation of its detachment, given what is lost below it.

    They are per unit of the notional that is left.
    """

    tranche: Tranche
    base: Callable[[float, float], Floats]
    below: Floats  # (dates,)
    weights: tuple[Floats, Floats, float]  # as in `LegWeights`: protection, annuity, riskless
    settlement: float
    past: float  # the pool's loss before time 0

    def at(self, correlation: float) -> tuple[float, float]:
        # Recoveries never reach a tranche that ends below the most that the pool can lose.
        (protection, annuity, riskless), tranche = self.weights, self.tranche
        lost = self.base(tranche.detach - self.past, correlation) - self.below
        lost /= tranche.detach - max(tranche.attach, self.past)
        return float(protection @ lost), riskless - float(annuity @ lost)

    def value(self, correlation: float) -> float:
        """Return the buyer's value at the quote, which falls as the correlation rises."""
        protection, annuity = self.at(correlation)
        return protection - self.tranche.spread * annuity - self.tranche.upfront * self.settlement

    def quote(self, correlation: float) -> float:
        protection, annuity = self.at(correlation)
        if self.tranche.upfront:
            return (protection - self.tranche.spread * annuity) / self.settlement
        return protection / annuity if annuity > 0 else np.inf


def _climb(flat: BaseCorrelations, ladder: Sequence[Tranche], discount: Curve) -> Iterator[_Rung]:
    if not ladder:
        return
    core, pool = core_of(flat), flat.pool
    schedules = schedules_of(ladder, discount, 0.0, pool.trade_date)
    weights = leg_weights(core, schedules, discount)
    state = PoolState.of(pool)
    base = cache(BaseLosses(pool.hazards, core.losses, state, weights.times))
    below: Floats = np.zeros(len(weights.times))
    guess = 0.4
    for c, tranche in enumerate(ladder):
        own = weights.protection[c], weights.annuity[c], weights.riskless[c]
        legs = _Legs(tranche, base, below, own, schedules[c].settlement, state.loss)
        correlation = solve_correlation(legs.value, guess, 1e-9)
        complaint = _unreachable(legs, correlation) if abs(legs.value(correlation)) > _MET else ""
        yield _Rung(tranche, correlation, legs.quote(correlation), complaint)
        below = base(tranche.detach - state.loss, correlation)
        guess = correlation + 0.2 * (MAX_CORRELATION - correlation)  # skews rise


def _unreachable(legs: _Legs, kept: float) -> str:
    tranche = legs.tranche
    unit, name = (100, "% upfront") if tranche.upfront else (1e4, " bp")
    low, high = unit * legs.quote(MAX_CORRELATION), unit * legs.quote(0.0)
    return (
        f"no base correlation gives {tranche} its quote of "
        f"{unit * (tranche.upfront or tranche.spread):.6g}{name}: correlations from "
        f"{MAX_CORRELATION} down to 0 give {low:.6g} to {high:.6g}{name}. "
        f"It keeps {kept:g}, on which any higher strikes rest"
    )


def _is_index(tranche: Tranche) -> bool:
    return tranche.attach == 0 and tranche.detach == 1


def _ladders(tranches: Sequence[Tranche], pool: Portfolio) -> list[list[Tranche]]:
    """Return each maturity's tranches from the bottom up, the shortest maturity first."""
    found: dict[float, list[Tranche]] = {}
    past = PoolState.of(pool).loss
    for tranche in sorted(tranches, key=lambda t: (t.attach, t.detach)):
        if _is_index(tranche):
            continue
        ladder = found.setdefault(years_to(tranche.maturity, pool.trade_date), [])
        reached = ladder[-1].detach if ladder else past
        if tranche.attach > reached + 1e-12:
            raise ValueError(
                f"there is a gap from {100 * reached:g}% to {100 * tranche.attach:g}% below "
                f"{tranche}; base correlations need tranches that join up from 0"
            )
        if ladder and tranche.attach < reached - 1e-12:
            raise ValueError(
                f"{ladder[-1]} and {tranche} overlap; base correlations need one quote a layer"
            )
        ladder.append(tranche)
    return [found[years] for years in sorted(found)]


def _quoted_by(
    model: AnyModel, tranches: Sequence[Tranche], discount: Curve | float
) -> tuple[Tranche, ...]:
    """Return the tranches at the model's prices, each quoted as it was."""
    # One with no quote gets an upfront alone. Protection legs add up across tranches, so the skew
    # is then the same however the strikes are cut, which at par spreads it is not.
    prices = price(model, tranches, discount)
    fair = zip(tranches, prices.par_spread.tolist(), prices.par_upfront.tolist(), strict=True)
    return tuple(
        replace(t, spread=spread)
        if t.spread and not t.upfront and 0 <= spread <= 1
        else replace(t, upfront=min(max(upfront, -1.0), 1.0))
        for t, spread, upfront in fair
    )


def _priced_by_the_pool(
    skew: BaseCorrelations, seniors: Sequence[Tranche], discount: Curve
) -> tuple[Floats, list[str]]:
    """Return the model's quotes for tranches without a correlation, and any that are far off."""
    count = len(seniors)
    prices = price(skew, [*seniors, *(Tranche(0, 1, t.maturity) for t in seniors)], discount)
    by_upfront = [tranche.upfront != 0 for tranche in seniors]
    far = [
        f"{tranche} has no correlation to fit it, and is mispriced by "
        f"{100 * abs(value) * (tranche.detach - tranche.attach) / index:.0f}% of the index's "
        "protection leg: try matching the pool to the index first"
        for tranche, value, index in zip(
            seniors, prices.value[:count], prices.protection[count:], strict=True
        )
        if abs(value) * (tranche.detach - tranche.attach) > _WIDE_BASIS * index > 0
    ]
    return np.where(by_upfront, prices.par_upfront[:count], prices.par_spread[:count]), far
