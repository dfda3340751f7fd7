"""One option on a chain of losses, by backward induction."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import Floats
from .._frozen import assembled, core_of
from .._notices import warn_user
from ..credit import (
    CommonShockModel,
    ForwardIndex,
    ForwardSpread,
    IndexOption,
    Portfolio,
    Tranche,
    TrancheOption,
)
from ..curves import Curve, pieces_of
from ._chain_legs import ForwardLegs
from ._chain_steps import Dynamics, Steps
from .surface import ForwardSurface

MAX_VOLATILITY = 5.0
_VOLATILITIES = 0.0, 0.25, 0.5, 1.0, 2.0, MAX_VOLATILITY
_DECAYS = 0.25, 0.5, 1.0, 2.0, 4.0, 8.0
_NEGLIGIBLE = 1e-14  # a level's chance at the expiry
_BUMP = 1e-2  # of the rates, each way; the payoff's kinks would show in a much smaller one


class ChainOption:
    """An option's terms, for chains that have its expiry among their dates."""

    def __init__(
        self,
        dynamics: Dynamics,
        model: CommonShockModel | None,
        option: IndexOption | TrancheOption,
        expiry: float,
    ) -> None:
        self.dynamics, self.option, self.expiry = dynamics, option, expiry
        self.index, self.reset, self.obligation = None, False, False
        if isinstance(option, TrancheOption):
            self.tranche, self.reset = option.tranche, option.reset
            self.obligation = option.obligation
        else:
            self.tranche = Tranche(0, 1, option.maturity, option.coupon)
        self.legs = ForwardLegs(dynamics, expiry, self.tranche, self.reset)
        if isinstance(option, IndexOption):
            core = core_of(model or _one_name(dynamics.surface))
            self.index = ForwardIndex(core, option, dynamics.surface.discount)

    def value(self, steps: Steps) -> float:
        """Return today's value."""
        legs, levels, law = self._at_expiry(steps)
        return self._mean_payoff(legs, levels, law, legs.values(steps, levels))

    def priced(self, steps: Steps) -> tuple[float, ForwardSpread]:
        """Return today's value, and the terms of Black's formula."""
        if self.index is not None:
            return self.value(steps), self.index
        legs, levels, law = self._at_expiry(steps)
        values, tranche = legs.values(steps, levels), self.tranche
        value = self._mean_payoff(legs, levels, law, values)
        if self.reset:
            annuity, left = ((law * legs.values(steps, levels, m)).sum() for m in np.eye(3)[1:])
        else:
            annuity, left = legs.mean_annuity()
        divisor = annuity if annuity > 1e-12 else np.inf
        strike = tranche.spread + tranche.upfront * legs.settlement * left / divisor
        return value, assembled(
            ForwardSpread,
            option=self.option,
            expiry=self.expiry,
            annuity=legs.factor * annuity,
            forward=strike + (law * values).sum() / divisor,
            strike=strike,
        )

    def delta(self, steps: Steps) -> float:
        """Return the notional of index protection at par that moves as the option does."""
        index = ForwardLegs(self.dynamics, 0.0, Tranche(0, 1, self.tranche.maturity))
        start = np.zeros(1, np.intp)
        protection, annuity = (index.values(steps, start, mix)[0, 0] for mix in np.eye(3)[:2])
        at_par = 1.0, -protection / annuity, 0.0
        up, down = (steps._replace(rates=steps.rates * (1 + move)) for move in (_BUMP, -_BUMP))
        moved = (index.values(up, start, at_par) - index.values(down, start, at_par))[0, 0]
        if not moved > 1e-15:
            raise ValueError(f"the index has no spread to move, so {self.option} has no delta")
        return (self.value(up) - self.value(down)) / moved

    def _at_expiry(self, steps: Steps) -> tuple[ForwardLegs, Any, Floats]:
        law = steps.law(steps.place(self.expiry))
        levels = np.flatnonzero(law.sum(axis=1) > _NEGLIGIBLE)
        return self.legs, levels, law[levels]

    def _mean_payoff(self, legs: ForwardLegs, levels: Any, law: Floats, values: Floats) -> float:
        if self.index is not None:  # the front-end protection, less the strike's upfront
            losses = np.append(self.dynamics.surface.levels, 1.0)[levels, None]
            values = values + losses * legs.settlement - self.index.exercise
        values = values if self.option.payer else -values
        return legs.factor * float((law * (values if self.obligation else values.clip(0))).sum())


def fitted_to(terms: ChainOption, premium: float, dates: Floats) -> Dynamics:
    """Return the option's dynamics with the least decay, and then volatility, that fit."""
    from scipy.optimize import brentq

    dynamics, refusal = (
        terms.dynamics,
        f"no volatility gives {terms.option} the premium {premium:g}",
    )

    @cache
    def excess(volatility: float, decay: float) -> float:
        trial = dynamics._replace(volatility=volatility, decay=decay)
        return terms.value(trial.fitted(dates)) - premium

    if (least := excess(0.0, dynamics.decay)) > 1e-12:
        raise ValueError(f"{refusal}: the defaults alone make it worth {premium + least:.6g}")
    if least > -1e-12:
        return dynamics._replace(volatility=0.0)
    # The value levels off as the volatility grows, and may fall again; so scan upwards.
    for decay in (dynamics.decay, *(each for each in _DECAYS if each > dynamics.decay)):
        for low, high in pairwise(_VOLATILITIES):
            if excess(high, decay) < 0:
                continue
            if decay != dynamics.decay:
                warn_user(
                    f"today's prices leave too little spread risk for {terms.option} "
                    f"at a decay of {dynamics.decay:g}, so it is raised to {decay:g}. That leaves "
                    "less for later expiries; check one against its quote"
                )
            found = brentq(excess, low, high, args=(decay,), xtol=1e-10)
            return dynamics._replace(volatility=found, decay=decay)
    most = premium + max(excess(volatility, decay) for volatility in _VOLATILITIES)
    raise ValueError(
        f"{refusal}: the most is about {most:.4g}. Premiums are decimals (0.001 for 10 bp)"
    )


def _one_name(surface: ForwardSurface) -> CommonShockModel:
    """Return a pool with the surface's expected loss, which is all that Black's formula needs."""
    passed = -np.expm1(-core_of(surface).hazards[1:])
    gone = passed @ np.diff(surface.levels, append=1.0) / (1 - surface.recovery)
    if not gone[-1] < 1:
        raise ValueError("the surface's expected loss leaves no index, at its recovery")
    times, rates = pieces_of(surface.times, -np.log1p(-gone))
    hazards = Curve(times, np.maximum(rates, 0.0)[None])
    return CommonShockModel(Portfolio(hazards, recovery=surface.recovery))
