"""Making a day's tranche quotes ready to fit."""

from collections.abc import Sequence

from ...curves import Curve
from ..contracts import Tranche, years_to
from ..market import PoolState, Portfolio
from ..models import CommonShockModel
from ..pricing import price


def matched_to(pool: Portfolio, indices: Sequence[Tranche], discount: Curve | float) -> Portfolio:
    """Return the pool scaled to quotes of the index, which may have upfronts."""
    ordered = sorted(indices, key=lambda quote: years_to(quote.maturity, pool.trade_date))
    ends, spreads = [quote.maturity for quote in ordered], [quote.spread for quote in ordered]
    matched = pool.matching_index(spreads, ends, discount)
    # An upfront is worth a spread by the annuity, which in turn hardly moves with the spread.
    for _ in range(30 * any(quote.upfront for quote in ordered)):
        prices = price(CommonShockModel(matched), ordered, discount)
        if abs(prices.value).max() < 1e-12:
            break
        spreads = (prices.par_spread - prices.value / prices.annuity).tolist()
        matched = pool.matching_index(spreads, ends, discount)
    return matched


def unbroken(tranches: Sequence[Tranche], pool: Portfolio) -> int:
    """Return how many of the sorted `tranches` join up from the past loss, with no gap."""
    reached = lost = PoolState.of(pool).loss
    for count, tranche in enumerate(tranches):
        if abs(max(tranche.attach, lost) - reached) > 1e-9:
            return count
        reached = max(tranche.detach, lost)
    return len(tranches)
