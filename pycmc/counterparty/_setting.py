"""A model seen from a state, with time counted from it. Both pricers start from this."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import Floats, called, instance, number
from ..curves import Curve, as_discount
from .state import MAX_HORIZON, Firms, State

if TYPE_CHECKING:
    from .model import TwoNameModel

MAX_INTENSITY = 100.0


class Setting(NamedTuple):
    """The scales here include the factors' present values, so every factor starts at 1."""

    common: tuple[float, ...]
    own: tuple[float, ...]
    drift: tuple[float, ...]
    volatility: tuple[float, ...]
    firms: Firms
    state: State

    @classmethod
    def of(cls, model: "TwoNameModel", state: State | None) -> "Setting":
        state = State() if state is None else instance(state, "state", State)
        common = tuple(scale * state.factors[0] for scale in model.common)
        own = tuple(scale * y for scale, y in zip(model.own, state.factors[1:], strict=True))
        if (largest := max(*common, *own)) > MAX_INTENSITY:
            raise ValueError(f"an intensity is {largest:g} a year; the limit is {MAX_INTENSITY:g}")
        return cls(common, own, model.drift, model.volatility, model.firms, state)

    def ahead(self, time: float, name: str) -> float:
        """Return the years from now to `time`, which are negative for the past."""
        return number(time, name, 0.0, self.state.time + MAX_HORIZON) - self.state.time

    def known_default(self, other_default: float | None) -> float | None:
        """Return the years to the other name's default if that is known and still to come."""
        past = self.state.defaults[1]
        if other_default is None:
            return None
        years = self.ahead(other_default, "other_default")
        if past is not None and past != other_default:
            raise ValueError(f"other_default is {other_default:g}, but the state says {past:g}")
        if past is None and self.common[1] + self.own[1] == 0:
            raise ValueError("other_default is given, but the other name's intensity is 0")
        return None if past is not None or years < 0 else max(years, 1e-9)


class Terms(NamedTuple):
    """A CDS on the reference, from now."""

    years: float
    payoff: float | Callable[..., Any]
    discount: Curve  # from now
    other_default: float | None  # years from now
    recovery: float | Callable[..., Any] | None  # the seller's, if it can default
    start: float  # now, as payoffs count time
    ended: bool

    @classmethod
    def of(
        cls,
        setting: Setting,
        maturity: float,
        payoff: Any,
        discount: Any,
        other_default: float | None,
        recovery: Any,
    ) -> "Terms":
        now, years = setting.state.time, setting.ahead(maturity, "maturity")
        if years < 1e-6:
            raise ValueError(f"maturity {maturity:g} must be after the state's time, {now:g}")
        curve = as_discount(discount, years)
        later = np.append(curve.times[:-1] > now + 1e-12, True)
        curve = Curve(np.append(curve.times[later][:-1] - now, 1000.0), curve.rates[later])
        if not callable(payoff):
            payoff = number(payoff, "payoff", -1e100, 1e100)
        if recovery is not None and not callable(recovery):
            recovery = number(recovery, "counterparty_recovery", 0.0, 1.0)
        known, gone = setting.known_default(other_default), setting.state.defaults
        seller_gone = gone[1] is not None or (other_default is not None and known is None)
        ended = gone[0] is not None or (recovery is not None and seller_gone)
        return cls(years, payoff, curve, known, recovery, now, ended)

    def paid(self, years: Any, firm: Floats) -> Floats:
        """Return the protection payment at these times from now and firm values."""
        return _of_firm(self.payoff, "payoff", self.start + years, firm)

    def lost(self, years: Any, firm: Floats) -> Floats:
        """Return the share of a positive close-out that the seller fails to pay."""
        recovered = _of_firm(self.recovery, "counterparty_recovery", self.start + years, firm)
        if recovered.min() < 0 or recovered.max() > 1:
            raise ValueError("counterparty_recovery must stay between 0 and 1")
        return 1 - recovered


def _of_firm(amount: Any, name: str, times: Any, firm: Floats) -> Floats:
    if not callable(amount):
        return np.broadcast_to(amount, firm.shape)
    flat = np.broadcast_to(times, firm.shape).flatten(), firm.flatten()
    return called(amount, name, (firm.size,), *flat).reshape(firm.shape)
