"""The law nearest to another in relative entropy, among those with given means."""

import numpy as np

from ..._checks import Floats


def tilted(prior: Floats, payoffs: Floats, means: Floats) -> Floats | None:
    """Return that law, or None if there is none. `payoffs` is (means, points of the prior).

    It is ``prior * exp(theta @ payoffs)``, scaled to 1, where theta minimises the convex
    ``log sum(prior * exp(theta @ (payoffs - means)))`` (Csiszár 1975). Newton's method finds it.
    """
    scale = np.abs(payoffs).max(axis=1, keepdims=True)
    gaps = (payoffs - means[:, None]) / scale

    def normalised(logs: Floats) -> tuple[Floats, float]:
        total = float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))
        return logs - total, total

    logs = normalised(np.log(prior))[0]
    for _ in range(200):
        law = np.exp(logs)
        gradient = gaps @ law
        if np.abs(gradient).max() < 1e-12:
            return law
        centred = gaps - gradient[:, None]
        hessian = (centred * law) @ centred.T + 1e-16 * np.eye(len(gaps))
        move = np.linalg.lstsq(hessian, -gradient, rcond=1e-15)[0] @ gaps
        for _ in range(60):
            trial, rise = normalised(logs + move)
            if rise <= 1e-15:
                break
            move /= 2
        logs = trial
    law = np.exp(logs)
    return law if np.abs(gaps @ law).max() < 1e-9 else None
