"""One-dimensional diffusions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, called, function, number, positive
from .._native import processes
from .._random import Stream
from ._parameters import LARGEST, Parametric

ANY, NOT_NEGATIVE = (-LARGEST, LARGEST), (0.0, LARGEST)


class Drivable(Parametric):
    """A diffusion whose step can be driven by given normals, so that it can be correlated."""

    _kind: ClassVar[int]

    def _advance(
        self,
        x: Floats,
        parameters: Floats,
        t: float,
        step: float,
        stream: Stream,
        out: Floats,
        normals: Floats | None = None,
    ) -> None:
        processes.advance(self._kind, parameters, step, stream, normals, x[0], out[0])


class OrnsteinUhlenbeck(Drivable):
    """``dX = speed (level - X) dt + sigma dW``, Vasicek's process. It is sampled exactly.

    Each parameter is a number, or a frozen `scipy.stats` prior from which each path draws its own.

    Examples
    --------
    >>> OrnsteinUhlenbeck(speed=1, level=2, sigma=0, start=0).simulate(1, [0, 1]).round(4)
    array([[0.    , 1.2642]])
    """

    _kind = processes.OU
    _bounds: ClassVar = {"speed": NOT_NEGATIVE, "level": ANY, "sigma": NOT_NEGATIVE, "start": ANY}
    speed: Any
    level: Any
    sigma: Any

    def __init__(self, speed: Any, level: Any, sigma: Any, start: Any) -> None:
        self._set_parameters(speed=speed, level=level, sigma=sigma, start=start)

    def _mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        return self.level + (x - self.level) * math.exp(-self.speed * step)


class CIR(Drivable):
    """``dX = speed (level - X) dt + sigma sqrt(X) dW``, of Cox, Ingersoll and Ross.

    It is sampled exactly, with or without Feller's condition. Parameters are numbers or priors.
    """

    _kind = processes.CIR
    _bounds: ClassVar = dict.fromkeys(("speed", "level", "sigma", "start"), NOT_NEGATIVE)
    speed: Any
    level: Any
    sigma: Any

    def __init__(self, speed: Any, level: Any, sigma: Any, start: Any) -> None:
        self._set_parameters(speed=speed, level=level, sigma=sigma, start=start)


class GBM(Drivable):
    """``dX = drift X dt + sigma X dW``, sampled exactly. Parameters are numbers or priors."""

    _kind = processes.GBM
    _bounds: ClassVar = {"drift": ANY, "sigma": NOT_NEGATIVE, "start": NOT_NEGATIVE}
    drift: Any
    sigma: Any

    def __init__(self, drift: Any, sigma: Any, start: Any = 1.0) -> None:
        self._set_parameters(drift=drift, sigma=sigma, start=start)

    def _rows(self, values: dict[str, Any]) -> list[Any]:
        return [0.0, values["drift"], values["sigma"]]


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

    def _advance(
        self,
        x: Floats,
        parameters: Floats,
        t: float,
        step: float,
        stream: Stream,
        out: Floats,
        normals: Floats | None = None,
    ) -> None:
        n_steps = 1 if normals is not None else euler_steps(step, self.max_step)
        value, h = x[0], step / n_steps
        generator = stream.generator() if normals is None else None
        for k in range(n_steps):
            noise = generator.standard_normal(len(value)) if generator else normals
            drift = called(self.drift, "drift", value.shape, t + k * h, value)
            volatility = called(self.volatility, "volatility", value.shape, t + k * h, value)
            value = value + drift * h + volatility * math.sqrt(h) * np.asarray(noise)
        out[0] = value

    def _mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        if self.sigma is None:
            return super()._mean_step(x, parameters, t, step)
        return x + step * called(self.drift, "drift", x.shape[1:], t, x[0])


def _constant(value: float, t: float, x: Floats) -> float:
    return value


def euler_steps(span: float, max_step: float) -> int:
    """Return how many equal steps cover `span`."""
    if span > 1e6 * max_step:
        raise ValueError(f"max_step = {max_step:g} needs over a million steps for {span:g} years")
    return max(math.ceil(span / max_step - 1e-9), 1)
