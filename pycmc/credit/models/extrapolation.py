"""The notice that a price rests on no quote of its maturity."""

from collections.abc import Iterable
from typing import Any, TypeVar

from ..._checks import listing
from ..._frozen import changed
from ..._notices import warn_user
from ..contracts import Tranche, years_to

T = TypeVar("T")
_NEAR = 0.3  # years: a standard contract's maturity is up to a quarter off its tenor


def warn_outside_fit(model: Any, contracts: Iterable[Any]) -> None:
    """Warn of tranches that end before or after all the quotes behind a user's `model`."""
    if not len(years := getattr(model, "fitted_maturities", ())):
        return
    first, last = min(years), max(years)
    outside = {
        str(each): None
        for each in contracts
        if isinstance(each, Tranche)
        and each.detach - each.attach < 1  # no dependence moves the index
        and not first - _NEAR <= years_to(each.maturity, model.pool.trade_date) <= last + _NEAR
    }
    if outside:
        span = f"{first:.3g}" if first == last else f"{first:.3g} to {last:.3g}"
        warn_user(
            f"the model was fitted to quotes of {span} years, so {listing(list(outside), 3)} is "
            "extrapolated and can be far off; fit a quote of that maturity, or see price_range",
        )


def quietly_at_any_maturity(model: T) -> T:
    """Return the same model without that warning."""
    return changed(model, fitted_maturities=())
