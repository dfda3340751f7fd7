"""The likelihood of a hidden Gaussian cycle behind binomial counts, on a grid."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, check_size

REACH = 7.0  # standard deviations; the mass beyond is 3e-12
MOST_POINTS = 1500
MOST_PERSISTENCE = 0.98


class Pass(NamedTuple):
    log_likelihood: float
    gradient: Floats
    filtered: Floats  # (years, points)
    smoothed: Floats


def forward_backward(theta: Floats, obligors: Floats, defaults: Floats, x: Floats) -> Pass:
    """Filter and smooth counts (years, ratings) on the even grid `x`.

    `theta` is each rating's log rate, then the volatility s and the persistence p:
      x_t = p x_(t-1) + sqrt(1 - p^2) e_t,   D_tr ~ Binomial(N_tr, 1 - exp(-exp(theta_r + s x_t))).
    The gradient is the smoothed mean of the complete-data score (Fisher's identity).
    """
    from scipy.special import gammaln

    check_size(8 * len(x) * (len(x) + sum(obligors.shape)), "the filter")
    p, survivors = theta[-1], obligors - defaults
    hazard = np.exp(np.clip(theta[:-2, None] + theta[-2] * x, -200, 6))  # (ratings, points)
    logs = defaults @ np.log(-np.expm1(-hazard)) - survivors @ hazard
    tops = logs.max(axis=1)
    weights = np.exp(logs - tops[:, None])
    v, gaps = 1 - p * p, x - p * x[:, None]
    # The floor keeps a trial point that the data contradict from dividing 0 by 0.
    moves = np.exp(np.maximum(-0.5 * gaps**2 / v, -300)) * (x[1] - x[0]) / np.sqrt(2 * np.pi * v)
    law = np.exp(-0.5 * x**2) * (x[1] - x[0]) / np.sqrt(2 * np.pi)
    filtered, totals, later = np.empty_like(logs), np.empty(len(logs)), np.ones_like(logs)
    for t, weight in enumerate(weights):
        totals[t] = law @ weight
        filtered[t] = law * weight / totals[t]
        law = filtered[t] @ moves
    weights /= totals[:, None]
    for t in range(len(logs) - 1, 0, -1):
        later[t - 1] = moves @ (weights[t] * later[t])
    smoothed, pairs = filtered * later, moves * (filtered[:-1].T @ (weights * later)[1:])
    scores = hazard * (defaults.T @ smoothed / np.expm1(hazard) - survivors.T @ smoothed)
    by_p = (pairs * (p / v + gaps * x[:, None] / v - p * gaps**2 / v**2)).sum()
    ways = (gammaln(obligors + 1) - gammaln(defaults + 1) - gammaln(survivors + 1)).sum()
    gradient = np.append(scores.sum(axis=1), [scores.sum(axis=0) @ x, by_p])
    return Pass(float(ways + tops.sum() + np.log(totals).sum()), gradient, filtered, smoothed)


def maximised(obligors: Floats, defaults: Floats) -> tuple[Floats, Floats]:
    """Return the best `theta`, and a grid that is fine enough for it."""
    from scipy.optimize import minimize

    def cost(theta: Floats, x: Floats) -> tuple[float, Floats]:
        found = forward_backward(theta, obligors, defaults, x)
        return -found.log_likelihood, -found.gradient

    theta = np.append(np.log(defaults.sum(axis=0) / obligors.sum(axis=0)), [0.5, 0.3])
    # The volatility may change sign: at 0 the gradient vanishes, and a bound there would trap it.
    bounds = [(-40, 5)] * (len(theta) - 2) + [(-5, 5), (-MOST_PERSISTENCE, MOST_PERSISTENCE)]
    size = min(_points(theta, defaults), MOST_POINTS)
    while True:
        x = np.linspace(-REACH, REACH, size)
        options = {"ftol": 1e-14, "gtol": 1e-6, "maxiter": 500}
        best = minimize(cost, theta, (x,), "L-BFGS-B", True, bounds=bounds, options=options)
        theta = np.append(best.x[:-2], [abs(best.x[-2]), best.x[-1]])
        if (needed := _points(theta, defaults)) <= size:
            return theta, x
        if size == MOST_POINTS:
            raise ValueError(
                f"{defaults.sum(axis=1).max():,.0f} defaults in a year need a grid of {needed:,} "
                f"points; the limit is {MOST_POINTS:,}. So many show the cycle without a filter"
            )
        size = min(int(1.2 * needed), MOST_POINTS)


def information(theta: Floats, obligors: Floats, defaults: Floats, x: Floats) -> Floats:
    """Return minus the Hessian, by central differences of the gradient."""
    down, up = (
        np.array([forward_backward(theta + h, obligors, defaults, x).gradient for h in steps])
        for steps in np.multiply.outer([-1e-5, 1e-5], np.eye(len(theta)))
    )
    return (down - up + (down - up).T) / 4e-5


def _points(theta: Floats, defaults: Floats) -> int:
    # A sum with spacing h misses a Gaussian integral of width w by 2 exp(-2 pi^2 w^2 / h^2), which
    # is 5e-9 at h = w. D defaults tell about D s^2 of x, and the two neighbouring years the rest.
    s, p = theta[-2:]
    precision = defaults.sum(axis=1).max() * s * s + (1 + p * p) / (1 - p * p)
    return max(int(2 * REACH * np.sqrt(precision)) + 2, 281)
