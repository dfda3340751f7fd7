"""Premium schedules, and the CDS legs on them."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._native import cds
from ..curves import Curve

PERIOD = 0.25


class Schedule(NamedTuple):
    """What is left of a premium leg, per unit of spread and of outstanding notional."""

    edges: Floats  # (P + 1,): now, then the times at which each period's notional is read
    origins: Floats  # (P,): a default at t in a period owes accruing * (t - origin)
    coupons: Floats  # (P,): premium of each period, discounted to now
    accruing: float


def premium_schedule(maturity: float, accrual: bool, discount: Curve, now: float = 0.0) -> Schedule:
    """Return quarterly periods counted back from `maturity`; the first accrues from `now`."""
    if maturity <= now:
        raise ValueError(f"a contract with maturity {maturity:g} has ended by now = {now:g}")
    n_periods = max(math.ceil((maturity - now) / PERIOD - 1e-9), 1)
    edges = maturity - PERIOD * np.arange(n_periods, -1.0, -1.0)
    edges[0] = now
    integral = discount._integral(edges)
    coupons = (edges[1:] - edges[:-1]) * np.exp(integral[0] - integral[1:])
    return Schedule(edges, edges[:-1], coupons, float(accrual))


def segments(schedule: Schedule, knots: Floats, discount: Curve) -> Floats:
    """Return the schedule cut into stretches of constant hazard and interest."""
    edges, origins, coupons, accruing = schedule
    return cds.cut(edges, origins, coupons, accruing, knots, discount.times, discount.rates)


def cds_legs(
    schedule: Schedule,
    knots: Floats,
    hazards: Floats,
    discount: Curve,
    slopes: Floats | None = None,
) -> Floats:
    """Return (2, names): the protection leg per unit lost, and the annuity.

    `slopes`, zeros of shape (2, names, pieces), receives their derivatives in the hazards.
    """
    legs = np.empty((2, len(hazards)))
    cds.legs(segments(schedule, knots, discount), hazards, legs, slopes)
    return legs
