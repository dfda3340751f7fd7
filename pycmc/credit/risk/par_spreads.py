"""Between the hazards and the par spreads that stand for them: slopes, and finite moves."""

import numpy as np

from ..._checks import Bools, Floats
from ..._dates import day_after
from ..._frozen import changed
from ...curves import Curve
from ..contracts import Schedule, premium_schedule
from ..market import Portfolio, cds_legs

_NEWTON_STEPS = 50


def pillars(pool: Portfolio, now: float, horizon: float) -> Floats:
    """Return the maturities whose par spreads stand for the hazard curves after `now`."""
    knots = pool.hazards.times
    return knots[knots > now + 1e-6] if knots[-1] > now + 1e-6 else np.array([horizon])


def pillar_hazards(pool: Portfolio, tenors: Floats) -> Floats:
    """Return (names, tenors): the hazard on the piece that ends at each of the `pillars`."""
    return np.array(pool.hazards.rates[:, -len(tenors) :])


def per_spread(
    per_hazard: Floats, pool: Portfolio, tenors: Floats, discount: Curve, now: float
) -> Floats:
    """Turn slopes in the hazards' pieces into slopes in the par spreads at `tenors`.

    Spread k depends on the pieces up to k, so this is a back substitution.
    """
    hazards = pillar_hazards(pool, tenors)
    deltas = per_hazard.copy()
    for k in reversed(range(len(tenors))):
        slopes = np.zeros((2, *hazards.shape))
        schedule = _pillar_schedule(pool, tenors[k], discount, now)
        protection, annuity = cds_legs(schedule, tenors, hazards, discount, slopes)
        # row[i, m] = d spread_k / d hazard_m, for spread = loss * protection / annuity.
        row = slopes[0] - (protection / annuity)[:, None] * slopes[1]
        row *= ((1 - pool.recovery) / annuity)[:, None]
        deltas[..., k] /= np.where(row[:, k] > 1e-200, row[:, k], np.inf)
        deltas[..., :k] -= deltas[..., k, None] * row[:, :k]
    return deltas


def pillar_spreads(pool: Portfolio, tenors: Floats, discount: Curve, now: float) -> Floats:
    """Return (names, tenors): the par spreads at `now`."""
    hazards = pillar_hazards(pool, tenors)
    schedules = (_pillar_schedule(pool, tenor, discount, now) for tenor in tenors)
    ratios = [np.divide(*cds_legs(schedule, tenors, hazards, discount)) for schedule in schedules]
    return (1 - pool.recovery)[:, None] * np.transpose(ratios)


def with_spreads(
    pool: Portfolio, spreads: Floats, tenors: Floats, discount: Curve, now: float
) -> Portfolio:
    """Return the pool whose `pillar_spreads` are `spreads`, which are near its own.

    Unlike the bootstrap, this lets a hazard pass below 0, so that a small bump never fails.
    """
    hazards = pillar_hazards(pool, tenors)
    for k, tenor in enumerate(tenors):
        schedule = _pillar_schedule(pool, tenor, discount, now)
        running = spreads[:, k] / (1 - pool.recovery)
        for _ in range(_NEWTON_STEPS):
            slopes = np.zeros((2, *hazards.shape))
            protection, annuity = cds_legs(schedule, tenors, hazards, discount, slopes)
            slope = slopes[0, :, k] - running * slopes[1, :, k]
            # A name that is all but sure to default earlier has no say on this piece.
            step = (protection - running * annuity) / np.where(slope > 1e-6, slope, np.inf)
            hazards[:, k] -= step
            if np.abs(step).max() < 1e-9:  # the error left is of the order of its square
                break
        else:
            name = pool.names[int(np.abs(step).argmax())]
            raise ValueError(f"no hazard gives {name} its moved spread at {tenor:g}y")
    rates = np.hstack((pool.hazards.rates[:, : -len(tenors)], hazards))
    return changed(pool, hazards=Curve(pool.hazards.times, rates))


def index_factor(
    before: Portfolio, after: Portfolio, alive: Bools, schedule: Schedule, discount: Curve
) -> float:
    """Return the factor on the hazards `before` that gives the index its spread `after`."""
    weights, losses = after.weights * alive, after.weights * alive * (1 - after.recovery)
    knots, hazards = before.hazards.times, before.hazards.rates
    protection, annuity = cds_legs(schedule, after.hazards.times, after.hazards.rates, discount)
    if not (weights @ annuity > 0 and losses @ protection > 0):
        return 0.0
    spread, factor = (losses @ protection) / (weights @ annuity), 1.0
    for _ in range(_NEWTON_STEPS):
        slopes = np.zeros((2, *hazards.shape))
        protection, annuity = cds_legs(schedule, knots, factor * hazards, discount, slopes)
        per_protection, per_annuity = (slopes * hazards).sum(axis=2)
        if (slope := losses @ per_protection - spread * weights @ per_annuity) <= 0:
            break
        step = (losses @ protection - spread * weights @ annuity) / slope
        factor = max(factor - step, factor / 10)
        if abs(step) < 1e-9 * factor:
            break
    return float(factor)


def _pillar_schedule(pool: Portfolio, tenor: float, discount: Curve, now: float) -> Schedule:
    # A pillar on a whole day of a dated pool is the maturity of a dated contract.
    end = day_after(tenor, pool.trade_date) or float(tenor)
    return premium_schedule(end, True, discount, now, pool.trade_date)
