"""The smallest worst error, and among equally good points the nearest to a given one.

A few quotes leave most parameters open. An optimiser that merely stops when they are met lands
somewhere else whenever they move a little, and the hedges jump with it. So this one minimises::

    max(errors^2) + 0.02 mean(errors^2) + pull * |x - anchor|^2

whose minimum moves smoothly with the quotes. The pull fades as the errors do, and so costs a small
share of whatever error is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ..._native.programmes import nonnegative
from .minimax import Region
from .work import Work

_OTHERS = 0.02
_PULL, _LEAST_PULL = 0.02, 1e-7


class Solution(NamedTuple):
    x: Floats
    errors: Floats

    @property
    def worst(self) -> float:
        return float(np.abs(self.errors).max())


def nearest_fit(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    x: Floats,
    anchor: Floats,
    region: Region,
    work: Work,
    most_steps: int,
    enough: float = 1e-6,
    near: bool = False,
    patience: float = 2e-4,
) -> Solution:
    """Take damped Gauss-Newton steps from `x`, each of which is a quadratic programme.

    `evaluate` returns the errors and their Jacobian. It stops early once the worst is under
    `enough`, the `work` is used up, or a step promises less than the share `patience`.
    From a start that is `near`, it stops as soon as the gains
    are small: they would only move the point along the directions that the quotes hardly fix.
    """
    damping, patience = (0.02, 0.02) if near else (0.1, patience)
    errors, jacobian = evaluate(x)
    for _ in range(most_steps):
        if (worst := np.abs(errors).max()) < enough or not work.within():
            break
        weight = max(_PULL * worst**2 / max(((x - anchor) ** 2).sum(), 1.0), _LEAST_PULL)

        def merit(x: Floats, errors: Floats, weight: float = weight) -> float:
            squares = errors**2
            return squares.max() + _OTHERS * squares.mean() + weight * ((x - anchor) ** 2).sum()

        # The errors' curvature, which Gauss-Newton leaves out, is in proportion to their size.
        step = _step(errors, jacobian, x, anchor, region, weight, damping * worst + weight)
        work.spend(len(x) ** 2 / 8000)
        promised = merit(x, errors) - merit(x + step, errors + jacobian @ step)
        if promised < patience * merit(x, errors) or np.abs(step).max() < 1e-5:
            break
        trial = np.clip(x + step, region.low, region.high)
        new_errors, new_jacobian = evaluate(trial)
        gained = (merit(x, errors) - merit(trial, new_errors)) / promised
        if gained > 0:
            x, errors, jacobian = trial, new_errors, new_jacobian
        # Nielsen's rule for Levenberg-Marquardt: smooth in the gain, so that the path is too.
        damping *= max(1 / 4, 1 - (2 * gained - 1) ** 3) if gained > 0 else 4
    return Solution(x, errors)


def _step(
    errors: Floats,
    jacobian: Floats,
    x: Floats,
    anchor: Floats,
    region: Region,
    pull: float,
    damping: float,
) -> Floats:
    """Minimise the linearised merit plus ``damping * |step|^2``, over z = (step, worst error)."""
    m, n = jacobian.shape
    hessian, gradient = np.eye(n + 1), np.zeros(n + 1)
    hessian[:n, :n] = _OTHERS / m * jacobian.T @ jacobian + (pull + damping) * np.eye(n)
    gradient[:n] = _OTHERS / m * errors @ jacobian + pull * (x - anchor)
    inverse = np.linalg.inv(np.linalg.cholesky(hessian))  # of the root: hessian = root @ root.T
    free = -(inverse @ gradient) @ inverse

    # The constraints, as rows @ z >= least.
    rows = np.vstack((-jacobian, jacobian, np.eye(n), -np.eye(n), -region.matrix))
    rows = np.column_stack((rows, np.arange(len(rows)) < 2 * m))
    inside = region.low - x, x - region.high, np.minimum(region.matrix @ x - region.limit, 0.0)
    least = np.concatenate((errors, -errors, *inside))
    used = np.isfinite(least) & rows.any(axis=1)

    # With y = root.T (z - free), this asks for the shortest y in a polyhedron, which is the dual of
    # non-negative least squares (Lawson and Hanson 1974, chapter 23).
    normals = rows[used] @ inverse.T
    lengths = np.linalg.norm(normals, axis=1)
    distances = (least[used] - rows[used] @ free) / lengths
    if (unit := distances.max()) <= 0:
        return free[:n]
    dual, target = (
        np.column_stack((normals / lengths[:, None], distances / unit)),
        np.eye(n + 2)[-1],
    )
    columns = np.vstack((dual / (sizes := np.hypot(1, dual[:, -1:])), target))
    if (weights := nonnegative(columns, 10 * len(dual))) is None:
        return np.zeros(n)
    residual = weights / sizes[:, 0] @ dual - target
    if residual[-1] > -1e-14:
        return np.zeros(n)
    shortest = -unit * residual[:-1] / residual[-1]
    return (free + shortest @ inverse)[:n]
