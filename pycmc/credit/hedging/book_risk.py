"""The value and the risks of a book, in currency."""

from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats
from ..._results import Columns, result
from ..contracts import CDS, Tranche, maturity_label, schedules_of
from ..market import notionals_left
from ..models import over_batches
from ..pricing import SwapLegs, TrancheLegs, legs_by_batch
from ..risk import (
    ParSlopes,
    Revalued,
    SpreadSlopes,
    Valuation,
    assumption,
    per_spread,
    pillar_hazards,
    ratio,
    swept,
)
from .scenarios import money


@result
class BookRisk(Revalued):
    """Each position's value and risks, in currency. Sum over the first axis for the book's.

    `Book.risk` returns it. The risks are those of `Deltas` times the notional, and are gains for
    the moves that desks quote.

    Attributes
    ----------
    contracts : tuple of Tranche or CDS
        The positions' contracts.
    notionals : ndarray, shape (positions,)
        The protection bought on each; negative where it was sold.
    names : tuple of str
        The pool's names.
    elasticity : float or None
        How the shocks follow the index. None for a model without shocks.
    index_maturity : float or date
        The maturity with the largest gross notional in the book.
    value : ndarray, shape (positions,)
        Clean, and net of any upfront in the contract's terms, as `price` gives it.
    index : ndarray, shape (positions,)
        The par index protection of `index_maturity` that tracks the position when all spreads move
        in proportion. To hedge, trade the opposite.
    spread_delta : ndarray, shape (positions, names)
        The gain for a rise of 1 bp in a name's par spreads.
    jump_to_default : ndarray, shape (positions, names)
        The payment plus the change in value if the name defaults now, alone.
    gamma : ndarray, shape (positions,)
        The change in the spread delta of all names together, for 1 bp on all.
    recovery_risk, rate_risk : ndarray, shape (positions,)
        The gain for one point more of mean recovery, and for 1 bp more on interest rates. Par
        spreads are held.
    carry : ndarray, shape (positions,)
        The gain over one calendar day with no default and the same hazards, premium included.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> risk = credit.Book({credit.Tranche(0, 0.03, 5, 0.05): -10e6}).risk(model)
    >>> print(f"{risk.spread_delta.sum():,.0f} for 1 bp; {risk.carry.sum():,.0f} a day")
    -82,022 for 1 bp; 3,138 a day
    """

    contracts: tuple[Tranche | CDS, ...]
    notionals: Floats
    names: tuple[str, ...]
    elasticity: float | None
    index_maturity: float | date
    value: Floats
    index: Floats
    spread_delta: Floats
    jump_to_default: Floats
    gamma: Floats
    recovery_risk: Floats
    rate_risk: Floats
    carry: Floats
    _market: tuple[Any, ...]

    def _title(self) -> str:
        jumps = self.jump_to_default.sum(axis=0)
        worst = int(jumps.argmin())
        return (
            f"Book of {len(self.contracts)} positions, in currency, with "
            f"{assumption(self.elasticity)}\nThe worst single default, {self.names[worst]}, "
            f"{'costs' if jumps[worst] < 0 else 'gains'} {abs(jumps[worst]):,.7g}"
        )

    def _columns(self) -> Columns:
        fields = "value", "index", "gamma", "recovery_risk", "rate_risk", "carry"
        return {
            "position": [str(contract) for contract in self.contracts],
            "notional": self.notionals,
            "spread_delta": self.spread_delta.sum(axis=1),
            **{name: getattr(self, name) for name in fields},
        }

    def _printed(self) -> Columns:
        figures = {
            "value": self.value,
            f"as index {maturity_label(self.index_maturity)}": self.index,
            "spreads +1 bp": self.spread_delta.sum(axis=1),
            "gamma /bp": self.gamma,
            "recovery +1%": self.recovery_risk,
            "rates +1 bp": self.rate_risk,
            "a day's carry": self.carry,
        }
        large = np.abs(self.notionals).max() >= 1e5
        shown = {name: np.append(each, each.sum()) for name, each in figures.items()}
        return {
            "position": [*map(str, self.contracts), "book"],
            "protection": [*money(self.notionals), ""],
            **{name: money(each.round(1) if large else each) for name, each in shown.items()},
        }


def book_risk(market: Valuation, notionals: Floats, user_model: Any) -> BookRisk:
    """Return the risks of `notionals` of the market's contracts."""
    contracts, model, discount, state, elasticity = market
    pool, tenors = model.pool, market.tenors()
    schedules = schedules_of(contracts, discount, state.time, pool.trade_date)
    protection, annuity, _, _ = legs_by_batch(model, contracts, schedules, discount, state).mean(0)
    spreads, upfronts = np.array([(c.spread, c.upfront) for c in contracts]).T
    upfronts *= notionals_left(pool, contracts)
    values = protection - spreads * annuity - upfronts * [s.settlement for s in schedules]

    jumps = np.zeros((len(contracts), len(pool)))
    by_piece = np.zeros((*jumps.shape, len(tenors)))
    if tranches := {k: c for k, c in enumerate(contracts) if isinstance(c, Tranche)}:
        legs = TrancheLegs.of(model, list(tranches.values()), discount, state)
        job = partial(swept, legs, SpreadSlopes(model, legs, discount, elasticity))
        batches = zip(*over_batches(model, job, errors=False), strict=True)
        jumps[list(tranches)], by_piece[list(tranches)] = (np.mean(each, 0) for each in batches)
    if swaps := {k: c for k, c in enumerate(contracts) if isinstance(c, CDS)}:
        own = SwapLegs(model, list(swaps.values()), [schedules[k] for k in swaps], discount)
        jumps[list(swaps), own.names] = own.moves(model, state.alive).jumps
        slopes = own.hazard_slopes(model, tenors) * state.alive[own.names, None]
        by_piece[list(swaps), own.names] = slopes

    sizes: dict[float | date, float] = {}
    for contract, notional in zip(contracts, notionals, strict=True):
        sizes[contract.maturity] = sizes.get(contract.maturity, 0.0) + abs(notional)
    maturity, hazards = max(sizes, key=sizes.__getitem__), pillar_hazards(pool, tenors)
    per_index = (ParSlopes.of(model, maturity, discount, state, tenors).of_index * hazards).sum()
    per_shift = per_spread(by_piece, pool, tenors, discount, state.time).sum(axis=2)
    return BookRisk(
        tuple(contracts), notionals, pool.names, elasticity if len(model.hits) else None, maturity,
        value=notionals * values,
        index=notionals * ratio((by_piece * hazards).sum(axis=(1, 2)), per_index),
        spread_delta=1e-4 * notionals[:, None] * per_shift,
        jump_to_default=notionals[:, None] * jumps,
        gamma=1e-8 * notionals * market.gamma(),
        recovery_risk=0.01 * notionals * market.recovery_risk(),
        rate_risk=1e-4 * notionals * market.rate_risk(),
        carry=notionals * market.carry(),
        _market=(contracts, user_model, discount, tuple(state), elasticity),
    )  # fmt: skip
