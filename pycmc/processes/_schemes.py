"""How each kind of diffusion takes a step."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, called
from .._native import processes
from .._random import Stream
from ._parameters import Bounds, ParametricSampler

_CALL_WORK = 2e7  # paths x steps in one native call: Ctrl-C waits for it


class DiffusionSampler(ParametricSampler):
    """One factor, whose step may be driven by given `normals`, (paths,)."""

    kind: ClassVar[int]  # of the kernel's step

    def advance(
        self,
        x: Floats,
        parameters: Floats,
        t: float,
        step: float,
        stream: Stream,
        out: Floats,
        normals: Floats | None = None,
    ) -> None:
        processes.advance(self.kind, parameters, step, stream, normals, x[0], out[0])

    def volatility(self, t: float, x: float) -> float:
        """Return the coefficient of dW. The parameters must be numbers."""
        raise NotImplementedError


class OrnsteinUhlenbeckSampler(DiffusionSampler):
    # X(t + h) is normal, with mean level + (x - level) exp(-speed h)
    # and variance sigma^2 (1 - exp(-2 speed h)) / (2 speed).
    kind = processes.OU

    def mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        speed, level = self.values["speed"], self.values["level"]
        return level + (x - level) * math.exp(-speed * step)

    def volatility(self, t: float, x: float) -> float:
        return self.values["sigma"]


class CIRSampler(DiffusionSampler):
    # X(t + h) is a scaled noncentral chi-square. One normal cannot drive that draw, so given
    # normals take Andersen's quadratic-exponential step, which has the same mean and variance.
    kind = processes.CIR

    def volatility(self, t: float, x: float) -> float:
        return self.values["sigma"] * math.sqrt(max(x, 0))


class GBMSampler(DiffusionSampler):
    # X(t + h) = x exp((drift - sigma^2 / 2) h + sigma sqrt(h) Z).
    kind = processes.GBM

    def kernel_rows(self, values: dict[str, Any]) -> list[Any]:
        return [0.0, values["drift"], values["sigma"]]  # the kernel's first row is a speed

    def volatility(self, t: float, x: float) -> float:
        return self.values["sigma"] * x


class EulerSampler(DiffusionSampler):
    # X(t + h) = x + drift(t, x) h + volatility(t, x) sqrt(h) Z, for h of at most `max_step`.

    def __init__(
        self,
        values: dict[str, Any],
        bounds: Bounds,
        label: str,
        drift: Callable[[float, Floats], Any],
        volatility: Callable[[float, Floats], Any],
        max_step: float,
    ) -> None:
        super().__init__(values, bounds, label)
        self._drift, self._volatility, self.max_step = drift, volatility, max_step

    def advance(
        self,
        x: Floats,
        parameters: Floats,
        t: float,
        step: float,
        stream: Stream,
        out: Floats,
        normals: Floats | None = None,
    ) -> None:
        # A caller that brings normals has already cut the step.
        n_steps = 1 if normals is not None else euler_steps(step, self.max_step)
        value, h = x[0], step / n_steps
        generator = stream.generator() if normals is None else None
        for k in range(n_steps):
            noise = generator.standard_normal(len(value)) if generator else normals
            drift = called(self._drift, "drift", value.shape, t + k * h, value)
            volatility = called(self._volatility, "volatility", value.shape, t + k * h, value)
            value = value + drift * h + volatility * math.sqrt(h) * np.asarray(noise)
        out[0] = value

    def mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        return x + step * called(self._drift, "drift", x.shape[1:], t, x[0])

    def volatility(self, t: float, x: float) -> float:
        return float(called(self._volatility, "volatility", (1,), t, np.array([x]))[0])


class SwitchingSampler(ParametricSampler):
    # dX = (pull[k] - speed[k] X) dt + sigma dW in regime k, which is read at each step's start.
    # The kernel's rows are the speeds, the pulls, the thresholds and sigma.

    def __init__(
        self,
        values: dict[str, Any],
        bounds: Bounds,
        label: str,
        max_step: float,
        shape: tuple[int, ...] = (),
        n_regimes: int = 2,
        by_norm: bool = False,
    ) -> None:
        super().__init__(values, bounds, label, shape)
        self.max_step, self.n_regimes, self.by_norm = max_step, n_regimes, by_norm

    def advance(
        self, x: Floats, parameters: Floats, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        n_steps = euler_steps(step, self.max_step)
        # The kernel numbers its draws from 0 in every call, so each call has a channel of its own.
        most = max(int(_CALL_WORK / x.size), 64)
        for call, done in enumerate(range(0, n_steps, most)):
            draws = stream.at(stream.step, stream.channel + call)
            regimes = self.n_regimes, self.by_norm, parameters
            processes.switch(*regimes, step / n_steps, min(most, n_steps - done), draws, x, out)
            x = out

    def mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        out = np.empty_like(x)
        processes.switch(self.n_regimes, self.by_norm, parameters, step, 1, None, x, out)
        return out


class RegimeSampler(SwitchingSampler):
    def kernel_rows(self, values: dict[str, Any]) -> list[Any]:
        speeds, levels = (
            [values.get(f"{name}[{k}]", values.get(name)) for k in (0, 1)]
            for name in ("speed", "level")
        )
        pairs: Any = zip(speeds, levels, strict=True)
        pulls = [speed * level for speed, level in pairs]
        return [*speeds, *pulls, values["threshold"], values["sigma"]]


class ThresholdSampler(SwitchingSampler):
    def kernel_rows(self, values: dict[str, Any]) -> list[Any]:
        # With no speed, a regime's pull is its drift.
        return [0.0] * self.n_regimes + [
            value for name, value in values.items() if not name.startswith("start")
        ]


def euler_steps(span: float, max_step: float) -> int:
    """Return how many equal steps cover `span`."""
    if span > 1e6 * max_step:
        raise ValueError(f"max_step = {max_step:g} needs over a million steps for {span:g} years")
    # The slack keeps a span that is a rounding error over k steps from taking k + 1.
    return max(math.ceil(span / max_step - 1e-9), 1)
