"""From slopes in the hazards to slopes in the quoted par spreads."""

from datetime import date, timedelta

import numpy as np

from ..._checks import Floats
from ..._dates import DAYS
from ...curves import Curve
from ..contracts import premium_schedule
from ..market import Portfolio, cds_legs


def pillars(pool: Portfolio, now: float, horizon: float) -> Floats:
    """Return the maturities whose par spreads stand for the hazard curves after `now`."""
    knots = pool.hazards.times
    return knots[knots > now + 1e-6] if knots[-1] > now + 1e-6 else np.array([horizon])


def per_spread(
    per_hazard: Floats, pool: Portfolio, tenors: Floats, discount: Curve, now: float
) -> Floats:
    """Turn slopes in the hazards' pieces into slopes in the par spreads at `tenors`.

    Spread k depends on the pieces up to k, so this is a back substitution.
    """
    hazards = np.ascontiguousarray(pool.hazards.rates[:, -len(tenors) :])
    deltas = per_hazard.copy()
    for k in reversed(range(len(tenors))):
        slopes = np.zeros((2, *hazards.shape))
        end: float | date = float(tenors[k])
        # A pillar on a whole day of a dated pool is the maturity of a dated contract.
        if (
            pool.trade_date
            and abs((days := tenors[k] * DAYS) - round(days)) < 1e-6
            and days < 36500
        ):
            end = pool.trade_date + timedelta(round(days))
        schedule = premium_schedule(end, True, discount, now, pool.trade_date)
        protection, annuity = cds_legs(schedule, tenors, hazards, discount, slopes)
        # row[i, m] = d spread_k / d hazard_m, for spread = loss * protection / annuity.
        row = slopes[0] - (protection / annuity)[:, None] * slopes[1]
        row *= ((1 - pool.recovery) / annuity)[:, None]
        deltas[..., k] /= np.where(row[:, k] > 1e-200, row[:, k], np.inf)
        deltas[..., :k] -= deltas[..., k, None] * row[:, :k]
    return deltas
