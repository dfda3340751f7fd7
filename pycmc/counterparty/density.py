"""The joint density of a geometric Brownian motion and its integral."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import common_shape, finite
from .._native import lognormal
from ._quadrature import gauss

VARIANCES = 1e-3, 100.0
_CHUNK = 1 << 16


def gbm_integral_density(
    t: ArrayLike, y: ArrayLike, a: ArrayLike, drift: ArrayLike, volatility: ArrayLike
) -> Any:
    """Return the density of ``(Y_t, integral of Y from 0 to t)`` at ``(y, a)``, with ``Y_0 = 1``.

    This is (2.19) of Gapeev and Jeanblanc, integrated along its path of steepest descent. The
    relative error is under 1e-8. Arguments broadcast, and ``volatility**2 * t`` must be from 0.001
    to 100. The density is 0 where `y` or `a` is not positive.

    Examples
    --------
    >>> round(gbm_integral_density(1, 1, 1, drift=0, volatility=0.3), 8)
    6.05540165
    """
    given = finite(t, "t", 0.0), finite(y, "y"), finite(a, "a"), finite(drift, "drift", -1e6, 1e6)
    arrays = *given, finite(volatility, "volatility", 0.0, 1e6)
    common_shape(**dict(zip(("t", "y", "a", "drift", "volatility"), arrays, strict=True)))
    t, y, a, beta, gamma = np.broadcast_arrays(*arrays)
    variance = gamma**2 * np.minimum(t, 1e100)
    for bad in variance[(variance < VARIANCES[0]) | (variance > VARIANCES[1])]:
        raise ValueError(
            f"volatility**2 * t is {bad:g}; the range is {VARIANCES[0]:g} to {VARIANCES[1]:g}"
        )
    # As printed, (2.19) is exp(2 pi^2 / variance) times an integral that cancels to about its
    # inverse, so at a volatility of 0.3 over a year no digit is left. The kernel gives their
    # product, in logarithms; see kernels/yor.h.
    inside = (y > 0) & (a > 0)
    log_y, log_a = (
        np.log(np.where(inside, y, 1.0)),
        np.log(np.where(inside, a, 1.0) * gamma**2 + 1e-320),
    )
    with np.errstate(over="ignore"):
        log_density = (
            math.log(2 * math.sqrt(2) / math.pi**1.5) + np.log(gamma / np.sqrt(t)) - 2 * log_a
            + (beta / gamma**2 - 1) * log_y - (beta / gamma - gamma / 2) ** 2 * t / 2
            - 2 * (1 + np.exp(log_y / 2)) ** 2 * np.exp(np.minimum(-log_a, 700))
        )  # fmt: skip
    r, quarter = (
        np.exp(np.clip(math.log(4) + log_y / 2 - log_a, -300, 30)).ravel(),
        variance.ravel() / 4,
    )
    log_theta = np.empty(r.size)
    for first in range(0, r.size, _CHUNK):
        part = slice(first, first + _CHUNK)
        lognormal.theta(r[part], quarter[part], gauss(10), log_theta[part])
    density = np.exp(log_density + log_theta.reshape(t.shape)) * inside
    return density if density.ndim else float(density)
