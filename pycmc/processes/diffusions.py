"""One-dimensional diffusions."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

from .._checks import Floats, function, number, positive
from ._parameters import ANY, NOT_NEGATIVE, Parametric
from ._schemes import (
    CIRSampler,
    DiffusionSampler,
    EulerSampler,
    GBMSampler,
    OrnsteinUhlenbeckSampler,
)


class Drivable(Parametric):
    """A diffusion whose step can be driven by given normals, so that it can be correlated."""

    _sampler_type: ClassVar[type[DiffusionSampler]]

    @cached_property
    def _core(self) -> DiffusionSampler:
        return self._sampler_type(self._values, self._bounds, repr(self))


class OrnsteinUhlenbeck(Drivable):
    r"""Vasicek's mean-reverting Gaussian process, sampled exactly.

    A prior is a frozen `scipy.stats` distribution. Each path draws its own value from it once, and
    the filter estimates that parameter.

    Parameters
    ----------
    speed : float or prior
        The rate of reversion, per year; not negative. With 0, X is a Brownian motion.
    level : float or prior
        The value to which X reverts.
    sigma : float or prior
        The volatility, in units of X per square root of a year; not negative.
    start : float or prior
        The value at time 0.

    Notes
    -----
    .. math:: dX_t = \text{speed} \, (\text{level} - X_t) \, dt + \sigma \, dW_t

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equation (77).

    Examples
    --------
    >>> from pycmc import processes
    >>> factor = processes.OrnsteinUhlenbeck(speed=1, level=2, sigma=0.3, start=0)
    >>> factor.simulate(n_paths=20_000, times=[1, 5], rng=1).mean(axis=0).round(2)
    array([1.26, 1.99])
    """

    _sampler_type = OrnsteinUhlenbeckSampler
    _bounds: ClassVar = {"speed": NOT_NEGATIVE, "level": ANY, "sigma": NOT_NEGATIVE, "start": ANY}
    speed: Any
    level: Any
    sigma: Any

    def __init__(self, speed: Any, level: Any, sigma: Any, start: Any) -> None:
        self._set_parameters(speed=speed, level=level, sigma=sigma, start=start)


class CIR(Drivable):
    r"""The square-root process of Cox, Ingersoll and Ross, which is never negative.

    Each parameter is a number or a prior, as in `OrnsteinUhlenbeck`, and none may be negative.

    Parameters
    ----------
    speed : float or prior
        The rate of reversion, per year.
    level : float or prior
        The value to which X reverts.
    sigma : float or prior
        The coefficient of the noise. The volatility of X is this times its square root.
    start : float or prior
        The value at time 0.

    Notes
    -----
    .. math:: dX_t = \text{speed} \, (\text{level} - X_t) \, dt + \sigma \sqrt{X_t} \, dW_t

    A step is drawn from its exact noncentral chi-square law, with or without Feller's condition.

    Examples
    --------
    >>> from pycmc import processes
    >>> hazard = processes.CIR(speed=0.5, level=0.04, sigma=0.1, start=0.02)
    >>> hazard.simulate(n_paths=20_000, times=[1, 10], rng=1).mean(axis=0).round(3)
    array([0.028, 0.04 ])
    """

    _sampler_type = CIRSampler
    _bounds: ClassVar = dict.fromkeys(("speed", "level", "sigma", "start"), NOT_NEGATIVE)
    speed: Any
    level: Any
    sigma: Any

    def __init__(self, speed: Any, level: Any, sigma: Any, start: Any) -> None:
        self._set_parameters(speed=speed, level=level, sigma=sigma, start=start)


class GBM(Drivable):
    r"""A geometric Brownian motion, sampled exactly.

    Each parameter is a number or a prior, as in `OrnsteinUhlenbeck`.

    Parameters
    ----------
    drift : float or prior
        The growth rate of the mean, per year and continuously compounded.
    sigma : float or prior
        The yearly volatility as a decimal; not negative.
    start : float or prior
        The value at time 0; not negative.

    Notes
    -----
    .. math:: dX_t = \text{drift} \, X_t \, dt + \sigma X_t \, dW_t

    Examples
    --------
    >>> from pycmc import processes
    >>> index = processes.GBM(drift=0.03, sigma=0.2, start=100)
    >>> index.simulate(n_paths=50_000, times=[1, 5], rng=1).mean(axis=0).round()
    array([103., 116.])
    """

    _sampler_type = GBMSampler
    _bounds: ClassVar = {"drift": ANY, "sigma": NOT_NEGATIVE, "start": NOT_NEGATIVE}
    drift: Any
    sigma: Any

    def __init__(self, drift: Any, sigma: Any, start: Any = 1.0) -> None:
        self._set_parameters(drift=drift, sigma=sigma, start=start)


class Diffusion(Drivable):
    r"""A one-dimensional diffusion with your own coefficients, sampled by Euler's scheme.

    Parameters
    ----------
    drift : callable
        ``drift(t, x)`` takes one time and an array of values, and returns an array or a number.
    volatility : callable or float
        The coefficient of the noise: a function like `drift`, or a number that is not negative.
    start : float or prior
        The value at time 0, or a frozen `scipy.stats` distribution of it.
    max_step : float
        The longest step in years. The bias of a mean is of first order in it.

    Notes
    -----
    .. math:: dX_t = \text{drift}(t, X_t) \, dt + \text{volatility}(t, X_t) \, dW_t

    Examples
    --------
    Logistic growth towards 1:

    >>> from pycmc import processes
    >>> share = processes.Diffusion(lambda t, x: x * (1 - x), lambda t, x: 0.1 * x, start=0.1)
    >>> share.simulate(n_paths=2000, times=[2, 4], rng=1).mean(axis=0).round(2)
    array([0.45, 0.85])
    """

    _bounds: ClassVar = {"start": ANY}
    drift: Callable[[float, Floats], Any]
    volatility: Callable[[float, Floats], Any]
    max_step: float

    def __init__(
        self,
        drift: Callable[[float, Floats], Any],
        volatility: Callable[[float, Floats], Any] | float,
        start: Any,
        max_step: float = 1 / 52,
    ) -> None:
        sigma = None if callable(volatility) else number(volatility, "volatility", 0.0)
        self._set(drift=function(drift, "drift"), sigma=sigma)
        self._set(volatility=volatility if sigma is None else partial(_constant, sigma))
        self._set(max_step=positive(max_step, "max_step"))
        self._set_parameters(start=start)

    @cached_property
    def _core(self) -> DiffusionSampler:
        return EulerSampler(
            self._values, self._bounds, repr(self), self.drift, self.volatility, self.max_step
        )


def _constant(value: float, t: float, x: Floats) -> float:
    return value
