"""Climbing the likelihood, and what its curvature at the top can determine."""

from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats
from ._likelihood import Likelihood

_GAIN = 1e-7  # of log likelihood that may be left
_LONGEST = 2.0  # step in a log rate: one that falls to nothing has no gradient to bring it back
_ROUNDS = 40


class Optimum(NamedTuple):
    theta: Floats
    value: float
    converged: bool
    root: Floats  # (parameters, k): the covariance is root @ root.T, apart from ...
    flat: Floats  # ... these unit directions, (parameters, rest), where the likelihood is level
    at_limit: tuple[str, ...] = ()  # the moves that stopped the search by being too fast

    def undetermined(self, slopes: Floats) -> Bools:
        """Mark the functions, given by their gradients (n, parameters), that feel a flat way."""
        return np.linalg.norm(slopes @ self.flat, axis=-1) > 0.01 * np.linalg.norm(slopes, axis=-1)

    def errors(self, slopes: Floats) -> Floats:
        """Return standard errors by the delta method, and NaN where there is none."""
        found = np.linalg.norm(slopes @ self.root, axis=-1)
        return np.where(self.undetermined(slopes), np.nan, found)


def maximise(likelihood: Likelihood, theta: Floats) -> Optimum:
    """Climb by damped Newton steps.

    The curvature is the scores' outer product while the top is far (Berndt, Hall, Hall and Hausman
    1974), and is then kept up by BFGS. The Hessian, which costs far more, renews it now and then
    and has the last word.
    """
    value, gradient, curvature = likelihood(theta, outer=True)
    if not np.isfinite(value):
        raise ValueError(
            "the likelihood cannot be computed at the starting rates: some interval is thousands "
            "of times as long as a stay in one state; check the times, or give a slower `start`"
        )
    far, patience = True, 10 if likelihood.size < 1e6 else 40
    for _ in range(_ROUNDS):
        before = value
        for _ in range(patience):
            step = _step(curvature, gradient)
            if (gain := gradient @ step) < _GAIN / 10:
                break
            far = far and bool(gain > len(theta))
            for _ in range(12):
                trial, slope, products = likelihood(theta + step, outer=far)
                if trial > value + 1e-4 * (gradient @ step):
                    break
                step = step / 3
            else:
                break
            change, pushed = gradient - slope, curvature @ step
            if far:
                curvature = products
            elif change @ step > 0 and pushed @ step > 0:
                curvature = curvature + np.outer(change, change) / (change @ step)
                curvature -= np.outer(pushed, pushed) / (pushed @ step)
            theta, value, gradient = theta + step, trial, slope
        information = likelihood.information(theta)
        sizes, axes = np.linalg.eigh(information)
        far, curvature = False, (axes * np.abs(sizes)) @ axes.T
        left = gradient @ _step(curvature, gradient)
        if left < _GAIN or value - before < _GAIN / 10:
            break
    # Differences are good to about 1e-6 of the diagonal, and a curvature under 1e-3 is a standard
    # error above 30 in a log rate. Below either, the direction counts as flat.
    units = np.sqrt(np.maximum(np.diag(information), 100.0))
    sizes, axes = np.linalg.eigh(information / np.outer(units, units))
    firm, axes = sizes > 1e-5, axes / units[:, None]
    flat = np.linalg.qr(axes[:, ~firm])[0]
    converged = bool(left < 1e-4 and sizes[0] > -1e-4)
    at_limit = () if converged else likelihood.at_limit(theta)
    return Optimum(theta, value, converged, axes[:, firm] / np.sqrt(sizes[firm]), flat, at_limit)


def _step(curvature: Floats, gradient: Floats) -> Floats:
    """Return Levenberg's step, with the least damping that keeps it short."""
    sizes, axes = np.linalg.eigh(curvature)
    along, damping = gradient @ axes, 1e-9
    while np.abs(step := axes @ (along / (np.abs(sizes) + damping))).max() > _LONGEST:
        damping *= 3
    return step
