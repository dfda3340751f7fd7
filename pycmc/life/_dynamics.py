"""Paths of the default model's death rates.

Each year, in log rates:

    level  <- level - drift x loading - the ages' own slopes + lasting noise
    excess <- _SHOCK_KEPT x excess + any new shock
    rate    = exp(level + cohort effect + excess + passing noise)

The drift reverts to the level of its regime, as in (58) of Baños et al. Each path takes its own
draw of the start, the slopes, the cohorts and the drift's parameters, so the bands hold that doubt.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._cache_lines import on_cache_line
from .._checks import Floats
from .._native import mortality
from .._random import Channel, Stream
from ._effects import Effects
from ._priors import SLOPES_KEPT, time_kernels
from ._released import ou_step
from ._trend import BOUNDARY, SHOCK_SIGMA, SHOCK_SPEED

_SHOCK_KEPT = 0.4  # share of a shock that is left after a year
_CHUNK_VALUES = 2_500_000


class Dynamics(NamedTuple):
    """All that a chunk of paths needs."""

    effects: Effects
    anchor: int  # the last year that the effects were fitted to
    last_year: int  # the last observed, which is later if years were passing or left out
    loading: Floats  # (ages,): an age's fall for a unit of the index's drift
    shares: Floats  # (ages,): of the index
    pace: float  # of the index, relative to that of adults under 80
    drifts: Floats  # (draws, 5): the drift, its speed, its two levels and its volatility
    intensities: Floats  # (draws,): log intensities of shocks, relative to `shock_rate`
    shock_rate: float
    shocks: Floats  # (kinds, ages)
    excess: Floats  # (ages,): the last observed year's shock

    def chunk(self, n_years: int) -> float:
        """Return the number of paths that are simulated together."""
        n_steps = self.last_year - self.anchor + n_years
        return np.clip(_CHUNK_VALUES / (n_steps * len(self.loading)), 64, 2048)

    def simulator(self, n_years: int) -> Callable[..., Floats]:
        """Return the function of a stream that gives its rates, in an array if one is offered."""
        effects, years = self.effects, self.last_year + np.arange(1, n_years + 1)
        ages = effects.single_ages
        mean, covariance = effects.with_cohorts(
            np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
        )
        # The filter's drift stands in for the slope of the index, and brings its own doubt. So the
        # state is drawn given that slope, which it could otherwise trade against the cohorts.
        in_index, index = self.shares @ effects.basis, np.zeros(len(mean))
        for part in effects.split(index)[1:3]:
            part[:] = in_index
        with_index = covariance @ index
        covariance -= np.outer(with_index, with_index) / (index @ with_index)
        # A cell's own scatter is drawn once a path, which gives each year's band its width.
        jitter = np.where(np.arange(len(mean)) < len(self.loading), effects.scatter**2, 1e-12)

        # For the same reason the departures by age are taken net of the index. Their passing noise
        # is no part of the drift, so its share in the index goes to the column of all ages alike.
        own = effects.basis - np.outer(self.loading, in_index)
        sizes = effects.sizes.copy()
        sizes[0, 0] = np.linalg.norm(sizes[0] * in_index)
        steps = (years - self.anchor).astype(float)
        kernels, sums = time_kernels(steps, np.ones(n_years))
        sums *= SLOPES_KEPT[:, None]
        kernels[2:] -= sums[:, :, None] * sums[:, None]  # the slopes' present values are drawn
        plan = _Plan(
            mean,
            np.linalg.cholesky(covariance + np.diag(jitter)),
            np.linalg.cholesky(np.tensordot(sizes.T**2, kernels, 1)),
            sums,
            np.vstack([effects.basis.T[:1], own.T[1:], self.loading, self.shocks, self.excess]),
        )
        return partial(_simulate, self, plan)


class _Plan(NamedTuple):
    """What the chunks of one forecast share. A root is a covariance's Cholesky factor."""

    mean: Floats  # of the state
    root: Floats
    period_roots: Floats  # (columns, years, years)
    slope_sums: Floats  # (2, years): the fall up to each year from a unit of each slope
    shapes: Floats  # (shapes, ages): the columns, the drift's loading, and the shocks


def _simulate(model: Dynamics, plan: _Plan, stream: Stream, rates: Floats | None) -> Floats:
    effects, rng, n = model.effects, stream.generator(), stream.n
    n_columns, n_years = plan.period_roots.shape[:2]
    state = plan.mean + stream.at(0, Channel.MOVES).normals(len(plan.mean)).T @ plan.root.T
    start, brief, long, cohorts = effects.split(state)
    # All else that moves is a few weights a year on fixed shapes in age: (shapes, years, paths).
    normals = stream.at(0, Channel.NOISE).normals(n_columns * n_years)
    weights = np.empty((len(plan.shapes), n_years, n))
    np.matmul(plan.period_roots, normals.reshape(n_columns, n_years, n), out=weights[:n_columns])
    weights[:n_columns] -= plan.slope_sums.T @ np.stack([brief.T, long.T], axis=1)
    n_steps = model.last_year - model.anchor + n_years
    weights[n_columns] = -_drift_sums(model, n_steps, n, rng)[-n_years:]
    weights[n_columns + 1 :] = _shock_sizes(model, n_years, n, rng)

    rates = np.empty((n, n_years, len(model.loading))) if rates is None else rates
    padded = np.pad(plan.shapes, ((0, 0), (0, -len(model.loading) % mortality.BLOCK)))
    shapes = on_cache_line(*padded.shape)
    shapes[:] = padded
    column, reach = effects.column, effects.members.sum(axis=0)
    mortality.rates(start.copy(), weights, shapes, cohorts[:, ::-1].copy(), reach, column, rates)
    return rates


def _drift_sums(model: Dynamics, n_steps: int, n: int, rng: np.random.Generator) -> Floats:
    """Return the index's fall up to each year, (years, paths)."""
    drift, speed, slow, fast, sigma = rng.choice(model.drifts, n).T
    kept, step = ou_step(speed, sigma)
    falls = step * rng.standard_normal((n_steps, n))
    for fall in falls:
        target = np.where(drift >= model.pace * BOUNDARY, fast, slow)
        fall += target + kept * (drift - target)
        drift = fall
    return falls.cumsum(axis=0)


def _shock_sizes(model: Dynamics, n_years: int, n: int, rng: np.random.Generator) -> Floats:
    """Return what is left of each kind of shock, and of the last year's: (kinds + 1, years, n)."""
    kept, step = ou_step(SHOCK_SPEED, SHOCK_SIGMA)
    news = step * rng.standard_normal((n_years, n))
    news[0] += kept * rng.choice(model.intensities, n)
    chances = -np.expm1(-model.shock_rate * np.exp(_fading(kept, n_years) @ news))
    years, paths = np.nonzero(rng.random(chances.shape) < chances)
    sizes = np.zeros((len(model.shocks) + 1, n_years, n))
    kinds = rng.integers(len(model.shocks), size=len(years))
    sizes[kinds, years, paths] = rng.uniform(0.5, 1.5, len(years))
    sizes[-1, 0] = _SHOCK_KEPT
    return _fading(_SHOCK_KEPT, n_years) @ sizes


def _fading(kept: float, n_years: int) -> Floats:
    """Return the (years, years) shares of each year's news that are left in each later year."""
    return np.tril(kept ** np.abs(np.arange(n_years)[:, None] - np.arange(n_years)))
