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
    """The solution of the Zakai equation at the last time, from `zakai_density`.

    Its integral is ``exp(FilterResult.log_unnormalised)``. Divided by that, it is the density of
    the signal given the data.

    Attributes
    ----------
    points : ndarray, shape (P,) or (P, m)
        The values of the signal at which it was found.
    log_density : ndarray, shape (P,)
        The logarithm of the unnormalised density.
    relative_error : ndarray, shape (P,)
        The standard error of the density, as a share of it.

    Examples
    --------
    With the one count missing, it is the signal's own law, here a standard normal:

    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.5, level=0, sigma=1, start=stats.norm())
    >>> found = filtering.zakai_density(signal, filtering.Counts(1), [1], [None], [0, 1], rng=1)
    >>> found.density.round(2)
    array([0.39, 0.24])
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
    r"""Return the unnormalised density of the signal at the last time, point by point.

    Nothing is resampled, so this suits short series: check the result's `relative_error`.

    Parameters
    ----------
    signal : OrnsteinUhlenbeck, ThresholdDrift, RegimeSwitching or Diffusion
        With known parameters, a constant positive `sigma`, and a continuous prior for its start.
    observation : Counts, Events, CoxProcess or Likelihood
        How the signal is seen.
    times, data : array_like
        As for `particle_filter`.
    points : array_like, shape (P,) or (P, m)
        The values of the signal at which to find the density.
    n_paths : int
        For each point. All points share their noise, so the result is smooth.
    substeps : int
        In each interval. These are the signal's steps too, whatever its `max_step`.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    workers : int or Executor
        Threads, -1 for all cores, or an executor. The result does not depend on it.
    rule : {'end', 'trapezoid'}
        Whether an integral over a step uses the signal at its end, or at both ends.
    start : float, optional
        When the signal begins, as for `particle_filter`.

    Returns
    -------
    ZakaiDensity
        The density and its standard error at each point.

    Notes
    -----
    From each point x, paths B with the signal's noise and no drift run backwards in time. Then

    .. math::

        \Phi(x) = E\Big[ p_0(B_n) \, Z \exp\Big( -\sum_{k=1}^n \Big(
            \frac{b(B_k) \cdot (B_k - B_{k-1})}{\sigma^2}
            + \frac{|b(B_k)|^2 \, \Delta t}{2 \sigma^2} \Big) \Big) \Big],
        \qquad B_0 = x,

    where :math:`p_0` is the density of the start, Z the data's likelihood ratio along the path,
    and b the signal's drift over a step. The drift needs no derivative, so it may jump. The paper
    pairs the path with the data forwards, which holds in law but not on given data.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, Theorem 10.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> signal = processes.ThresholdDrift([0.5, -0.5], 0, sigma=0.5, start=stats.norm())
    >>> job = signal, filtering.Counts(processes.Exponential(5)), [1, 2], [6, 11]
    >>> found = filtering.zakai_density(*job, np.linspace(-1, 2, 13), n_paths=4000, rng=1)
    >>> print(f"{np.average(found.points, weights=found.density):.1f}")  # the signal's mean
    0.3
    >>> print(f"{filtering.particle_filter(*job, rng=1).mean[-1]:.1f}")
    0.3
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
