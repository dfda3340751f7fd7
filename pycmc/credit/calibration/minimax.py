"""Optimisers for the smallest worst error, under linear constraints."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._checks import Floats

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


def minimax_newton(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    x: Floats,
    region: Region,
    most_steps: int,
    enough: float,
) -> tuple[Floats, Floats]:
    """Do as `minimax` by sequential quadratic programming, which suits few, curved variables."""
    from scipy.optimize import minimize

    # The worst error has a kink wherever two errors tie. With z = (x / scale, t) the problem is
    # smooth: minimise t, subject to -t <= errors(x) <= t. SLSQP asks for the cost, the constraints
    # and their slopes in separate calls, so the latest evaluation is kept. It may also end on a
    # worse point than it has seen, so the best is kept too.
    errors, jacobian = evaluate(x)
    scale = 1 / np.clip(np.linalg.norm(jacobian, axis=0), 0.3, None)
    best, latest = (x, errors), (x / scale, errors, jacobian)

    def at(z: Floats) -> tuple[Floats, Floats]:
        nonlocal best, latest
        if not np.array_equal(z[:-1], latest[0]):
            x = np.clip(z[:-1] * scale, region.low, region.high)
            latest = z[:-1].copy(), *evaluate(x)
            if (
                merit(latest[1]) < merit(best[1])
                and (region.matrix @ x <= region.limit + 1e-9).all()
            ):
                best = x, latest[1]
        if np.abs(best[1]).max() <= enough:
            raise StopIteration
        return latest[1], latest[2] * scale

    def cost(z: Floats) -> tuple[float, Floats]:
        errors, jacobian = at(z)
        size = np.sqrt(np.mean(errors**2)) + 1e-12
        return z[-1] + _OTHERS * size, np.append(
            _OTHERS * errors @ jacobian / len(errors) / size, 1
        )

    def slack(z: Floats) -> Floats:
        errors, inside = at(z)[0], region.limit - region.matrix @ (z[:-1] * scale)
        return np.concatenate((z[-1] - errors, z[-1] + errors, inside))

    def slack_slopes(z: Floats) -> Floats:
        jacobian = at(z)[1]
        rows = np.vstack((-jacobian, jacobian, -region.matrix * scale))
        return np.column_stack((rows, np.arange(len(rows)) < 2 * len(jacobian)))

    with suppress(StopIteration), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(
            cost,
            np.append(x / scale, np.abs(errors).max()),
            jac=True,
            method="SLSQP",
            bounds=[*zip(region.low / scale, region.high / scale, strict=True), (0, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"maxiter": most_steps, "ftol": 1e-6},
        )
    return best


def linear_step(
    errors: Floats, jacobian: Floats, x: Floats, region: Region, radius: float
) -> Floats:
    """Solve for (up, down, each error's size, the worst), with step = up - down.

    A slight cost on the step's length picks, among equally good steps, one that moves few
    variables. The problem is in units of the worst error, so the solver's tolerances follow it.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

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
    upper = np.append(np.minimum(room, radius) / unit, np.full(m + 1, np.inf))
    # With no integer variables this is HiGHS on a linear programme, without linprog's overhead.
    solution = milp(
        cost,
        bounds=Bounds(0, upper),
        constraints=LinearConstraint(matrix, ub=limit),
        options={"presolve": False, "time_limit": 10},
    ).x
    if solution is None:
        return np.zeros(n)
    step = solution[:n].copy()
    step[down] -= solution[n : len(room)]
    return unit * step
