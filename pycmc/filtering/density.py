"""The unnormalised density of the filter, point by point."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, check_size, finite, increasing, instance, integer, one_of
from .._frozen import core_of
from .._parallel import Workers, run
from .._random import Channel, Stream, path_count, streams
from .._results import Columns, Result, result
from ..processes import Parametric, sampler_of
from ._steps import MAX_TIME, Interval, View
from ._weighers import Weigher
from .filter import MAX_SUBSTEPS, start_time
from .observations import Observation


@result
class ZakaiDensity(Result):
    """The solution of the Zakai equation at the last time.

    Its integral is ``exp(FilterResult.log_unnormalised)``; divided by that, it is the density of
    the signal given the data.

    Attributes
    ----------
    points : ndarray, shape (P, ...)
    log_density : ndarray, shape (P,)
    relative_error : ndarray, shape (P,)
        The standard error of the density, as a share of it.
    """

    points: Floats
    log_density: Floats
    relative_error: Floats

    @property
    def density(self) -> Floats:
        """The density itself. Over a long series only its logarithm stays within range."""
        return np.exp(self.log_density)

    def _columns(self) -> Columns:
        points = self.points if self.points.ndim == 1 else [str(point) for point in self.points]
        return {
            "point": points,
            "log_density": self.log_density,
            "relative_error": self.relative_error,
        }


def zakai_density(
    signal: Parametric,
    observation: Observation,
    times: ArrayLike,
    data: Any,
    points: ArrayLike,
    n_paths: int = 10_000,
    substeps: int = 10,
    rng: Any = None,
    workers: Workers = 1,
    *,
    rule: str = "end",
    start: float | None = None,
) -> ZakaiDensity:
    """Return the unnormalised density of Theorem 10 of Baños et al. at `points`.

    From each point, Brownian paths run backwards in time to the start. Each is weighted by the
    data, by the start's density, and by the drift. The drift needs no derivative, so it may jump.
    Nothing is resampled, so this suits short series.

    Parameters
    ----------
    signal : OrnsteinUhlenbeck, ThresholdDrift, RegimeSwitching or Diffusion
        With known parameters, a constant positive `sigma`, and a continuous prior for its start.
    observation, times, data, rng, workers, rule, start
        As for `particle_filter`.
    points : array_like, shape (P,) or (P, m)
    n_paths : int
        For each point. All points share their noise, so the result is smooth.
    substeps : int
        In each interval. These are the steps of the signal too.
    """
    sampler = sampler_of(instance(signal, "signal", Parametric))
    starts = [name for name in sampler.values if name.startswith("start")]
    if sampler.unknown != starts or not all(hasattr(sampler.values[s], "logpdf") for s in starts):
        raise ValueError(
            "the signal needs a continuous prior for its start, and numbers for the rest"
        )
    where = finite(points, "points", -1e100, 1e100, ndim=1 + len(signal.shape))
    if where.shape[1:] != signal.shape or not len(where):
        raise ValueError(f"points has shape {where.shape}, but the signal's is {signal.shape}")
    if not signal.sigma:
        raise ValueError("the signal needs a constant, positive sigma")
    begins = start_time(start, times)
    edges = np.append(begins, increasing(times, "times", begins, MAX_TIME))
    weigher = core_of(instance(observation, "observation", Observation))
    intervals = weigher.intervals(edges, data)
    n_paths = path_count(n_paths, least=2)
    check_size(100 * where.size, "the points")
    scheme = (
        integer(substeps, "substeps", 1, MAX_SUBSTEPS),
        one_of(rule, "rule", ("end", "trapezoid")),
    )
    job = partial(_log_moments, signal, weigher, intervals, scheme, where.reshape(len(where), -1).T)
    first = second = np.full(len(where), -np.inf)
    for sums in run(job, streams(rng, n_paths, max(2**16 / len(where), 16)), workers, "density"):
        first, second = np.logaddexp(first, sums[0]), np.logaddexp(second, sums[1])
    # The squared coefficient of variation of the weights: n sum(w^2) / sum(w)^2 - 1.
    excess = np.exp(second - 2 * np.where(first > -np.inf, first, 0.0)) * n_paths - 1
    return ZakaiDensity(
        where, first - np.log(n_paths), np.sqrt(np.maximum(excess, 0.0) / (n_paths - 1))
    )


def _log_moments(
    signal: Parametric,
    weigher: Weigher,
    intervals: list[Interval],
    scheme: tuple[int, str],
    points: Floats,
    stream: Stream,
) -> Floats:
    """Return, for each point, the logs of the sums of the paths' weights and of their squares."""
    # density(x) = E[p0(B) Z exp(-sum of b . dB - sum of |b|^2 dt / 2)], with B a Brownian path
    # from x, p0 the start's density at its far end, and b the drift at each step's far end, in
    # units of sigma. The path meets the data in reverse: the paper pairs them forwards, which
    # holds in law but not on given data. x is (coordinates, points x paths).
    sampler = sampler_of(signal)
    x, parameters, step = np.repeat(points, stream.n, axis=1), sampler.parameters({}), 0
    logs, several = np.zeros(x.shape[1]), bool(signal.shape)
    for interval in reversed(intervals):
        nodes, now, last = interval.nodes(*scheme), interval.end, View(x, {}, several)
        sums = np.zeros((weigher.n_sums(sum(weight > 0 for _, weight, _ in nodes)), len(logs)))
        constant = 0.0
        for t, weight, marks in reversed(nodes):
            if t < now:
                step, scale = step + 1, signal.sigma * np.sqrt(now - t)
                noise = np.tile(stream.at(step, Channel.NOISE).normals(len(x)), points.shape[1])
                x = x + scale * noise
                drift = (sampler.mean_step(x, parameters, t, now - t) - x) / scale
                logs -= (drift * (noise + 0.5 * drift)).sum(axis=0)
            if interval.datum is not None and (weight or marks):
                constant += weigher.add(
                    interval, View(x, {}, several, t), weight, marks, sums, logs
                )
            now = t
        if interval.datum is not None:
            constant += weigher.close(interval, last, sums, logs)
        logs += constant
    for name, row in zip(sampler.unknown, x, strict=True):
        logs += sampler.values[name].logpdf(row)
    return np.logaddexp.reduce(np.multiply.outer([1, 2], logs.reshape(-1, stream.n)), axis=2)
