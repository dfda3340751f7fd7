"""The density of a signal's move, which backward sampling needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, called
from ..processes import (
    CIR,
    GBM,
    Correlated,
    Diffusion,
    OrnsteinUhlenbeck,
    Process,
    RegimeSwitching,
    ThresholdDrift,
    sampler_of,
)


class UnitNormal(NamedTuple):
    """In these coordinates a move is standard normal about its centre. Both are (d, n)."""

    centre: Floats
    target: Floats


# The log density, up to a constant, of the moves from particles `at` to particles `later`.
Density = Callable[[Ints, Ints], Floats]


def transition(
    signal: Process, x: Floats, y: Floats, t: float, h: float
) -> UnitNormal | Density | None:
    """Return the law of one step of h years from the particles x at time t, to the particles y.

    It is None where no density is known, or there is none.
    """
    factors = signal.factors if isinstance(signal, Correlated) else (signal,)
    normal = [f for f in factors if isinstance(f, OrnsteinUhlenbeck | GBM)]
    if len(normal) == len(factors):
        correlation = signal.correlation if isinstance(signal, Correlated) else 1.0
        return _exact_normal(normal, correlation, x, y, h)
    if isinstance(signal, CIR):
        return _square_root(signal, x[0], y[0], h)
    if not isinstance(signal, RegimeSwitching | ThresholdDrift | Diffusion) or signal.sigma == 0:
        return None
    sampler = sampler_of(signal)
    centre = sampler.mean_step(x, sampler.parameters({}), t, h)
    if isinstance(signal, Diffusion):
        scale = np.abs(called(signal.volatility, "volatility", x.shape[1:], t, x[0])) * h**0.5
    elif isinstance(signal, RegimeSwitching):
        scales = signal.sigma * np.sqrt(_decayed(2 * np.broadcast_to(signal.speed, 2), h))
        scale = np.where(x[0] < signal.threshold, *scales)
    else:
        return UnitNormal(*(values / (signal.sigma * h**0.5) for values in (centre, y)))
    return lambda at, later: (
        -0.5 * ((y[0, later] - centre[0, at]) / scale[at]) ** 2 - np.log(scale[at])
    )


def _decayed(speed: Floats, h: float) -> Floats:
    """Return the integral of exp(-speed u) up to h."""
    decay = np.maximum(speed * h, 1e-300)
    return -np.expm1(-decay) / decay * h


def _exact_normal(
    factors: list[OrnsteinUhlenbeck | GBM],
    correlation: Floats | float,
    x: Floats,
    y: Floats,
    h: float,
) -> UnitNormal | None:
    # The logarithm of a GBM is an Ornstein-Uhlenbeck process of speed 0, with a drift.
    centre, target, speeds = np.empty_like(x), y, np.zeros(len(x))
    for k, factor in enumerate(factors):
        if isinstance(factor, GBM):
            centre[k], target = (
                np.log(x[k]) + (factor.drift - factor.sigma**2 / 2) * h,
                target.copy(),
            )
            target[k] = np.log(y[k])
        else:
            speeds[k] = factor.speed
            np.multiply(x[k], np.exp(-factor.speed * h), centre[k])
            centre[k] -= factor.level * np.expm1(-factor.speed * h)
    sigmas = np.array([factor.sigma for factor in factors])
    covariance = correlation * sigmas * sigmas[:, None] * _decayed(speeds + speeds[:, None], h)
    if len(x) == 1 and covariance[0, 0] > 0:
        scale = covariance[0, 0] ** -0.5
        return UnitNormal(np.multiply(centre, scale, centre), target * scale)
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        return None
    return UnitNormal(whiten @ centre, whiten @ target)


def _square_root(signal: CIR, x: Floats, y: Floats, h: float) -> Density | None:
    from scipy.stats import ncx2

    if not signal.sigma * signal.speed * signal.level:
        return None
    spread = signal.sigma**2 * _decayed(signal.speed, h) / 4
    freedom, keep = 4 * signal.speed * signal.level / signal.sigma**2, np.exp(-signal.speed * h)
    return lambda at, later: ncx2.logpdf(y[later] / spread, freedom, keep * x[at] / spread)
