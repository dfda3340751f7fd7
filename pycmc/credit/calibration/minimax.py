"""The smallest worst error by sequential linear programming, which uses few of the variables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from .programmes import Programme, Rows

SOLVED = 1e-7
_OTHERS = 0.01  # weight of the mean error beside the worst, so that the rest are fitted too


class Region(NamedTuple):
    """``low <= x <= high`` and ``matrix @ x <= limit``."""

    low: Floats
    high: Floats
    matrix: Floats
    limit: Floats


def merit(errors: Floats) -> float:
    """Return what `minimax` lowers."""
    return float(np.abs(errors).max() + _OTHERS * np.abs(errors).mean())


def minimax(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    x: Floats,
    region: Region,
    radius: float,
    most_steps: int,
    enough: float = SOLVED,
    patience: float = 1e-3,
) -> tuple[Floats, Floats]:
    """Lower the worst of the errors that `evaluate` returns with their Jacobian.

    Each step solves the linearised problem within a trust region. It stops when the worst error
    is under `enough`, or a step promises less than the share `patience` of what is left.

    Returns the point and its errors.
    """
    errors, jacobian = evaluate(x)
    for _ in range(most_steps):
        if np.abs(errors).max() <= enough:
            break
        step = linear_step(errors, jacobian, x, region, radius)
        promised = merit(errors) - merit(errors + jacobian @ step)
        if promised <= patience * merit(errors):
            break
        trial = np.clip(x + step, region.low, region.high)
        new_errors, new_jacobian = evaluate(trial)
        gained = (merit(errors) - merit(new_errors)) / promised
        # `gained` says how far the linear model can be trusted: any gain is kept, a poor one
        # shrinks the region, and a good one lets it grow.
        if gained > 0:
            x, errors, jacobian = trial, new_errors, new_jacobian
        if gained < 0.25:
            radius = np.abs(step).max() / 3
        elif gained > 0.6:
            radius = max(radius, 2 * np.abs(step).max())
    return x, errors


def linear_step(
    errors: Floats, jacobian: Floats, x: Floats, region: Region, radius: float
) -> Floats:
    """Solve for (up, down, each error's size, the worst), with step = up - down.

    A slight cost on the step's length picks, among equally good steps, one that moves few
    variables. The problem is in units of the worst error, so the solver's tolerances follow it.
    """
    #   minimise    worst + _OTHERS * mean(size) + 1e-4 * sum(up + down)
    #   subject to  -size <= errors + jacobian @ step <= size,  size <= worst,
    #               x + step in the region,  0 <= up, down <= radius
    m, n = jacobian.shape
    unit = min(np.abs(errors).max(), 1.0)
    down = np.flatnonzero(x > region.low)
    moves = np.hstack((jacobian, -jacobian[:, down]))
    room = np.concatenate((region.high - x, (x - region.low)[down]))
    eye, column = np.eye(m), np.zeros((m, 1))
    matrix = np.block(
        [
            [moves, -eye, column],
            [-moves, -eye, column],
            [np.zeros_like(moves), eye, column - 1],
            [region.matrix, -region.matrix[:, down], np.zeros((len(region.limit), m + 1))],
        ]
    )
    slack = np.maximum(region.limit - region.matrix @ x, 0.0)
    limit = np.concatenate((-errors, errors, np.zeros(m), slack)) / unit
    cost = np.concatenate((np.full(len(room), 1e-4), np.full(m, _OTHERS / m), [1.0]))
    # No step at all is feasible, which bounds the errors at the optimum.
    largest = np.full(m + 1, 2 * np.abs(errors).max())
    most = np.append(np.clip(room, 0.0, radius), largest) / unit
    if (found := Programme(Rows.at_most(matrix, limit), most).minimum(cost)) is None:
        return np.zeros(n)
    solution = found.x
    step = solution[:n].copy()
    step[down] -= solution[n : len(room)]
    return unit * step
