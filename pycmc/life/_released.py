"""What a `MortalityModel` pickled by the first release holds. It still gives its own forecasts."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._random import Stream


class Trend(NamedTuple):
    falls: Floats
    variances: Floats
    walk: float
    flutter: float
    pace: float
    loading: Floats
    tilt: Floats
    tilt_error: Floats
    age_walk: float


class ReleasedDynamics(NamedTuple):
    start: Floats
    start_error: Floats
    excess: Floats
    trend: Trend
    field: Floats
    drifts: Floats
    intensities: Floats
    shock_rate: float
    shocks: Floats

    def chunk(self, n_years: int) -> float:
        """Return the number of paths that are simulated together."""
        return max(500_000 / (n_years * len(self.start)), 64)

    def simulator(self, n_years: int) -> Any:
        """Return the function of a stream that gives its rates, in an array if one is offered."""
        return partial(_simulate, self, n_years)


def _simulate(
    model: ReleasedDynamics, n_years: int, stream: Stream, rates: Floats | None
) -> Floats:
    rng, n, trend = stream.generator(), stream.n, model.trend
    shape = (n, len(model.start))
    drift, speed, slow, fast, sigma = rng.choice(model.drifts, n).T
    kept, step = ou_step(speed, sigma)
    intensity = rng.choice(model.intensities, n)
    intensity_kept, intensity_step = ou_step(0.03, 0.15)

    # The last observed year had passing noise of its own, of unknown size.
    level = model.start + model.start_error * rng.standard_normal(shape)
    level += trend.flutter * rng.standard_normal((n, 1))
    error = np.hypot(0.002, trend.tilt_error) * (rng.standard_normal(shape) @ model.field)
    excess = np.tile(model.excess, (n, 1))
    logs = np.empty((n, n_years, shape[1]))
    for k in range(n_years):
        normals = rng.standard_normal((4, n))
        target = np.where(drift >= trend.pace * 0.015, fast, slow)
        drift = target + kept * (drift - target) + step * normals[0]
        level -= drift[:, None] * trend.loading + trend.walk * normals[1, :, None]
        level -= 0.97**k * trend.tilt + error
        level += trend.age_walk * (rng.standard_normal(shape) @ model.field)

        intensity = intensity_kept * intensity + intensity_step * normals[2]
        struck = rng.random(n) < -np.expm1(-model.shock_rate * np.exp(intensity))
        excess *= 0.4
        sizes = rng.uniform(0.5, 1.5, (struck.sum(), 1))
        excess[struck] += sizes * rng.choice(model.shocks, len(sizes))
        logs[:, k] = level + excess + trend.flutter * normals[3, :, None]
    return np.exp(np.clip(logs, -200.0, 30.0, out=logs), out=rates)


def ou_step(speed: Any, sigma: Any) -> tuple[Any, Any]:
    """Return the share of a deviation left after a year, and the noise's standard deviation."""
    return np.exp(-speed), sigma * np.sqrt(-np.expm1(-2 * speed) / (2 * speed))
