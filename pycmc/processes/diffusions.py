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
    """``dX = speed (level - X) dt + sigma dW``, Vasicek's process. It is sampled exactly.

    Each parameter is a number, or a frozen `scipy.stats` prior from which each path draws its own.

    Examples
    --------
    >>> factor = OrnsteinUhlenbeck(speed=1, level=2, sigma=0, start=0)
    >>> factor.simulate(n_paths=1, times=[0, 1]).round(4)
    array([[0.    , 1.2642]])
    """

    _sampler_type = OrnsteinUhlenbeckSampler
    _bounds: ClassVar = {"speed": NOT_NEGATIVE, "level": ANY, "sigma": NOT_NEGATIVE, "start": ANY}
    speed: Any
    level: Any
    sigma: Any

    def __init__(self, speed: Any, level: Any, sigma: Any, start: Any) -> None:
        self._set_parameters(speed=speed, level=level, sigma=sigma, start=start)


class CIR(Drivable):
    """``dX = speed (level - X) dt + sigma sqrt(X) dW``, of Cox, Ingersoll and Ross.

    It is sampled exactly, with or without Feller's condition. Parameters are numbers or priors.
    """

    _sampler_type = CIRSampler
    _bounds: ClassVar = dict.fromkeys(("speed", "level", "sigma", "start"), NOT_NEGATIVE)
    speed: Any
    level: Any
    sigma: Any

    def __init__(self, speed: Any, level: Any, sigma: Any, start: Any) -> None:
        self._set_parameters(speed=speed, level=level, sigma=sigma, start=start)


class GBM(Drivable):
    """``dX = drift X dt + sigma X dW``, sampled exactly. Parameters are numbers or priors."""

    _sampler_type = GBMSampler
    _bounds: ClassVar = {"drift": ANY, "sigma": NOT_NEGATIVE, "start": NOT_NEGATIVE}
    drift: Any
    sigma: Any

    def __init__(self, drift: Any, sigma: Any, start: Any = 1.0) -> None:
        self._set_parameters(drift=drift, sigma=sigma, start=start)


class Diffusion(Drivable):
    """``dX = drift(t, X) dt + volatility(t, X) dW`` for your own functions, by Euler's scheme.

    Parameters
    ----------
    drift, volatility : callable
        They take a time and an array of values, and return an array or a number. The volatility
        may also be a number.
    start : float or prior
    max_step : float
        The longest step of the scheme, in years.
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
