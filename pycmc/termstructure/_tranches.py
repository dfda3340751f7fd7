"""A tranche as a sum of digital default swaps, one on each level."""

from datetime import date

import numpy as np

from .._checks import Floats, instance
from ..credit import Tranche, maturity_on, premium_schedule
from ..curves import as_curve
from ._grid import TOLERANCE, interpolated, merged


def years_of(tranche: Tranche) -> float:
    maturity = maturity_on(instance(tranche, "tranche", Tranche).maturity, None)
    if isinstance(maturity, date):
        raise ValueError("a surface has no trade date; give the tranche's maturity in years")
    return maturity


def level_weights(
    levels: Floats, recovery: float, tranche: Tranche, shift: Floats | float = 0.0
) -> Floats:
    """Return (2, ..., levels): what passing a level adds to the loss, and to the write-down."""
    if tranche.attach < levels[0] - TOLERANCE:
        raise ValueError(f"{tranche} attaches below the surface's first level, {levels[0]:g}")
    # With f(L) the tranche's loss at pool loss L, f(L) is the sum over the levels passed of
    # f(next level) - f(level). Recoveries, L R / (1 - R) in all, write it down from the top.
    losses, width = np.append(levels, 1.0), tranche.detach - tranche.attach
    lost = np.clip(losses - tranche.attach - shift, 0.0, width)
    recovered = np.clip(
        losses * recovery / (1 - recovery) - (1 - tranche.detach - shift), 0.0, width
    )
    return np.diff([lost, np.minimum(lost + recovered, width)]) / width


def level_legs(times: Floats, logs: Floats, tranche: Tranche) -> Floats:
    """Return (2, paths, columns): each column's digital protection and annuity at `times[0]`.

    `logs` is (paths, times, columns), the integrated rates. Those of column 0 are risk-free.
    """
    edges = premium_schedule(years_of(tranche), True, as_curve(0.0, "discount"), times[0]).edges
    dates = merged(edges, times[times < edges[-1]])
    total = interpolated(times, logs, dates)
    total[..., 0], riskless = 0.0, total[..., :1].copy()
    hazards, total = np.diff(total, axis=1), total + riskless
    bonds, x = np.exp(-total), np.diff(total, axis=1)

    # With rates constant in a period, these are the means of exp(-x u) and u exp(-x u) on [0, 1].
    # Their closed forms cancel near x = 0, where the series take over.
    small = np.abs(x) < 1e-4
    safe = np.where(small, 1.0, x)
    mean = np.where(small, 1 - x / 2 + x * x / 6, -np.expm1(-safe) / safe)
    late = np.where(small, 1 / 2 - x / 3 + x * x / 8, (mean - np.exp(-safe)) / safe)
    # A default at the share u of a period has the discounted density bond x hazard x exp(-x u).
    # Protection is its integral, and accrual its integral times the time since the last payment.
    density = bonds[:, :-1] * hazards
    annuity = np.diff(edges) @ bonds[:, dates.searchsorted(edges[1:] - TOLERANCE)]
    if tranche.accrual:
        elapsed = dates[:-1] - edges[edges.searchsorted(dates[:-1] + TOLERANCE, "right") - 1]
        annuity += elapsed @ (density * mean) + np.diff(dates) @ (density * late)
    return np.array([(density * mean).sum(axis=1), annuity])
