"""The index that an option delivers, and Black's formula on its loss-adjusted spread.

Per unit of the notional at time 0, the payer's exercise at T is worth::

    sum_i w_i [defaulted_i (1 - R_i) + alive_i (CDS_i at the coupon c)] - H

where H is the strike's upfront. With today's values of the forward annuity A, the forward
protection P and the front-end protection E, and the discount factor D to T, that has the value
``A (F - K)`` for the loss-adjusted forward ``F = (P + E) / A`` and the strike ``K = c + D H / A``.
Black's formula takes F to be lognormal (O'Kane 2008, Modelling single-name and multi-name credit
derivatives).
"""

import numpy as np

from ..._checks import Floats
from ...curves import Curve
from ..contracts import IndexOption, Schedule, premium_schedule, warn_of_whole_years, years_to
from ..market import MAX_HAZARD, cds_legs, live_weights, years_on
from ..models import LossModel
from .black import ForwardSpread
from .leg_weights import leg_weights
from .swaps import name_integrals


class ForwardIndex(ForwardSpread):
    """What an option delivers, per unit of the notional that is left at time 0.

    Attributes
    ----------
    expiry, factor, settlement : float
        T in years, the discount factor D, and the one from T to when exercise is settled.
    weights, losses : ndarray, shape (names,)
        Each name's share, and what its default pays per unit, valued at T.
    chances : ndarray, shape (names,)
        Of default by T.
    exercise : float
        H, valued at T.
    annuity, front_end, forward, strike : float
        A, E, F and K.
    """

    option: IndexOption

    def __init__(self, model: LossModel, option: IndexOption, discount: Curve) -> None:
        pool, self.option = model.pool, option
        self.expiry = float(years_on(pool, option.expiry, "expiry"))
        if not 0 < self.expiry < years_to(option.maturity, pool.trade_date) - 1e-9:
            raise ValueError(f"{option} must expire after time 0 and before the index matures")
        warn_of_whole_years(option.maturity, True, pool.trade_date)
        schedule = premium_schedule(option.maturity, True, discount, self.expiry, pool.trade_date)
        self._legs = leg_weights(model, [schedule], discount)
        self.factor = float(discount.factor(self.expiry))
        self.weights = live_weights(pool) / pool.index_factor
        self.settlement = schedule.settlement
        self.losses = (1 - pool.recovery) * self.settlement
        self.exercise = _strike_upfront(option, schedule, discount)
        integrals = name_integrals(model, np.append(0.0, self._legs.times))[0][:, 1:]
        self.chances = -np.expm1(-integrals[:, 0])
        protection, annuity = self.factor * self._name_legs(model, integrals) @ self.weights
        if not annuity > 1e-12:
            raise ValueError(f"the index has no premium left to pay at the expiry of {option}")
        self.annuity = float(annuity)
        self.front_end = self.factor * float(self.weights @ (self.chances * self.losses))
        self.forward = float(protection + self.front_end) / self.annuity
        self.strike = option.coupon + self.factor * self.exercise / self.annuity

    def swap_values(self, model: LossModel) -> Floats:
        """Return (names,): the value at expiry of each name's CDS at the coupon, if it is alive."""
        protection, annuity = self._name_legs(model, name_integrals(model, self._legs.times)[0])
        return protection - self.option.coupon * annuity

    def _name_legs(self, model: LossModel, integrals: Floats) -> Floats:
        """Return (2, names): protection and annuity, for survival of ``exp(-integrals)``."""
        legs, alive = self._legs, np.exp(-integrals[:, :1])
        lost = -alive * np.expm1(integrals[:, :1] - integrals)
        protection = (1 - model.pool.recovery) * (lost @ legs.protection[0])
        return np.array([protection, alive[:, 0] * legs.riskless[0] - lost @ legs.annuity[0]])


def _strike_upfront(option: IndexOption, schedule: Schedule, discount: Curve) -> float:
    """Return ``(strike - coupon) * annuity``, at the flat hazard whose par spread is the strike."""
    from scipy.optimize import brentq

    def legs(hazard: float) -> Floats:
        return cds_legs(schedule, np.ones(1), np.array([[hazard]]), discount)[:, 0]

    at_par = np.array([1 - option.recovery, -option.strike])
    if not at_par @ legs(0.0) <= 0 < at_par @ legs(MAX_HAZARD):
        raise ValueError(f"no flat hazard has the strike of {option} as its par spread")
    hazard = brentq(lambda h: at_par @ legs(h), 0.0, MAX_HAZARD, xtol=1e-16, maxiter=500)
    return float((option.strike - option.coupon) * legs(hazard)[1])
