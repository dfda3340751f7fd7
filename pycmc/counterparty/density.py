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
    r"""Return the joint density of a geometric Brownian motion from 1, and of its integral.

    The arguments broadcast, and ``volatility**2 * t`` must be from 0.001 to 100.

    Parameters
    ----------
    t : float or array_like
        The time in years.
    y : float or array_like
        The motion's value at `t`.
    a : float or array_like
        Its integral from 0 to `t`.
    drift, volatility : float or array_like
        The motion's yearly drift and volatility, as decimals.

    Returns
    -------
    float or ndarray
        The density, with a relative error under 1e-8. It is 0 where `y` or `a` is not positive.

    Notes
    -----
    With the drift :math:`\beta`, the volatility :math:`\gamma` and :math:`v = \gamma^2 t`,

    .. math::

        g_t(y, a) = {} & \frac{2 \sqrt{2} \, y^{\beta / \gamma^2 - 1}}
            {\pi^{3/2} \gamma^3 a^2 \sqrt{t}}
        \exp\Big( \frac{2 \pi^2}{v} - \Big( \frac{\beta}{\gamma} - \frac{\gamma}{2} \Big)^2
            \frac{t}{2} - \frac{2 (1 + y)}{\gamma^2 a} \Big) \\
        & \times \int_0^\infty \exp\Big( -\frac{2 w^2}{v}
            - \frac{4 \sqrt{y}}{\gamma^2 a} \cosh w \Big) \sinh w \, \sin\frac{4 \pi w}{v} \, dw.

    On the real line the integral cancels until no digit is left, so it is taken along its path of
    steepest descent.

    References
    ----------
    Gapeev and Jeanblanc (2019), equation (2.19).

    Examples
    --------
    >>> from pycmc import counterparty
    >>> round(counterparty.gbm_integral_density(t=1, y=1, a=1, drift=0, volatility=0.3), 6)
    6.055402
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
