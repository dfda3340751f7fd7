"""The particle filter."""

import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Floats,
    check_room,
    check_size,
    finite,
    function,
    increasing,
    instance,
    integer,
    number,
    one_of,
)
from .._frozen import core_of
from .._parallel import Workers, check_workers, progress
from .._random import as_generator, new_key
from .._results import Columns, Result, result
from ..processes import Correlated, Parametric, Process, Scenarios, sampler_of
from ._cloud import Cloud, Scheme
from .observations import Observation

MAX_PARTICLES, MAX_TIME, MAX_SUBSTEPS = 50_000_000, 1e9, 100_000
_SERIES = ("times", "mean", "std", "standard_error", "ess", "quantiles")


class CollapseWarning(UserWarning):
    """Nearly all the weight is on a few particles, so the filter's figures cannot be trusted."""


@result
class FilterResult(Result):
    """The law of the signal at each time, given the data up to then.

    Attributes
    ----------
    times : ndarray
    mean, std : ndarray, shape (times, ...)
    standard_error : ndarray, shape (times, ...)
        The Monte Carlo error of `mean`.
    ess : ndarray, shape (times,)
        The effective number of particles.
    quantiles : ndarray, shape (times, levels, ...)
        At the levels that were asked for.
    parameters, parameter_std : dict of str to ndarray
        The posterior mean and deviation of each unknown parameter at each time.
    expectations : dict of str to ndarray
        Of the functions that were asked for.
    log_likelihood : float
        Of all the data so far.
    log_likelihood_error : float
        Its standard error. A value near 1 means 1 or more: use more particles.
    log_unnormalised : float
        The logarithm of the unnormalised filter's total mass: the likelihood relative to that of
        no drift and unit intensity.
    """

    times: Floats
    mean: Floats
    std: Floats
    standard_error: Floats
    ess: Floats
    quantiles: Floats
    parameters: dict[str, Floats]
    parameter_std: dict[str, Floats]
    expectations: dict[str, Floats]
    log_likelihood: float
    log_likelihood_error: float
    log_unnormalised: float
    _cloud: Cloud
    _observation: Observation

    def update(
        self,
        times: ArrayLike,
        data: Any,
        observation: Observation | None = None,
        workers: Workers = 1,
    ) -> "FilterResult":
        """Return the result with later data taken in, as if it had been there from the start.

        Give an `observation` if it changes, as with new exposures.
        """
        new = _filtered(
            _copied(self._cloud), observation or self._observation, times, data, workers
        )
        joined = {
            name: np.concatenate((getattr(self, name), getattr(new, name))) for name in _SERIES
        }
        for name in ("parameters", "parameter_std", "expectations"):
            old, later = getattr(self, name), getattr(new, name)
            joined[name] = {key: np.concatenate((old[key], later[key])) for key in old}  # type: ignore[assignment]
        return replace(new, **joined)  # type: ignore[arg-type]

    def quantile(self, q: ArrayLike) -> Any:
        """Return quantiles of the signal at the last time."""
        return _quantiles(self._cloud, finite(q, "q", 0.0, 1.0))

    def expectation(self, f: Callable[[Floats], ArrayLike]) -> Any:
        """Return the expectation of a vectorised function of the signal at the last time."""
        return _expectation(self._cloud, function(f, "f"))

    def draw(self, n: int, rng: Any = None) -> tuple[Floats, dict[str, Floats]]:
        """Draw n values of the signal at the last time, each with its unknown parameters."""
        cloud = self._cloud
        chosen = as_generator(rng).choice(
            cloud.n, integer(n, "n", 1, MAX_PARTICLES), p=cloud.weights / cloud.weights.sum()
        )
        return cloud.view().public()[chosen], {
            name: row[chosen] for name, row in cloud.unknown.items()
        }

    def _title(self) -> str:
        return (
            f"Filter with {self._cloud.n:,} particles: log-likelihood {self.log_likelihood:.6g} "
            f"(standard error {self.log_likelihood_error:.2g})"
        )

    def _columns(self) -> Columns:
        columns = {"time": self.times}
        for name in ("mean", "std", "standard_error"):
            rows = getattr(self, name).reshape(len(self.times), -1).T
            columns |= {name + f"[{k}]" * (self.mean.ndim > 1): row for k, row in enumerate(rows)}
        return columns | self.parameters | {"ess": self.ess}


def particle_filter(
    signal: Process,
    observation: Observation,
    times: ArrayLike,
    data: Any,
    n_particles: int = 10_000,
    substeps: int = 1,
    rng: Any = None,
    workers: Workers = 1,
    *,
    resample: bool = True,
    rule: str = "end",
    quantiles: ArrayLike = (),
    expectations: Mapping[str, Callable[[Floats], ArrayLike]] | None = None,
    start: float | None = None,
) -> FilterResult:
    """Estimate a hidden signal by the Kallianpur-Striebel formula, in log-weights.

    Parameters
    ----------
    signal : Process
        It starts at `start`. Parameters that have priors are estimated too.
    observation : Counts, Events, CoxProcess or Likelihood
    times : array_like
        Increasing, and spaced in any way. Each ends an interval of data.
    data
        As the observation describes.
    n_particles : int
    substeps : int
        The steps of the signal in each interval. Events add steps of their own.
    rng, workers
        Workers share the particles when there are more than 131,072.
    resample : bool
        Whether to resample, and to move unknown parameters, when half the particles are spent.
        False is Proposition 13 of Baños et al., whose weights collapse over a long series.
    rule : {'end', 'trapezoid'}
        An integral over a step uses the signal at its end or, as in their Algorithm 1, at both.
    quantiles : array_like
        Levels to record at each time.
    expectations : mapping of str to callable, optional
        Vectorised functions of the signal whose expectations to record at each time.
    start : float, optional
        When the signal and the first interval begin. It is 0 by default; but if `times` are
        plainly calendar years, it is one interval before the first, with a warning. Functions
        of time are given the times as they are, not counted from `start`.

    Warns
    -----
    CollapseWarning

    Examples
    --------
    >>> from pycmc.filtering import Counts, Exponential, OrnsteinUhlenbeck
    >>> signal, seen = OrnsteinUhlenbeck(0.2, 0, 0.4, 0), Counts(Exponential(5))
    >>> particle_filter(signal, seen, [1, 2, 3], [4, 9, 15], 100_000, rng=1).mean.round(1)
    array([-0.1,  0.3,  0.8])
    """
    if isinstance(instance(signal, "signal", Process), Scenarios):
        raise ValueError(
            "Scenarios cannot be resampled; give the signal's steps as a Custom process"
        )
    if isinstance(signal, Correlated) and any(
        set(sampler_of(f).unknown) - {"start"} for f in signal.factors
    ):
        raise ValueError("the factors of a Correlated signal must have known parameters")
    n = integer(n_particles, "n_particles", 1, MAX_PARTICLES)
    n_parameters = len(sampler_of(signal).values) if isinstance(signal, Parametric) else 0
    check_size(2 * n * (sampler_of(signal).n_factors + n_parameters), "the particles")
    # A step holds the particles, a spare, the moved chunks and their join; and weights likewise.
    check_room(n * (4 * sampler_of(signal).n_factors + 2 * n_parameters + 5), "the particles")
    functions = {str(k): function(f, "an expectation") for k, f in dict(expectations or {}).items()}
    scheme = Scheme(
        signal,
        integer(substeps, "substeps", 1, MAX_SUBSTEPS),
        one_of(rule, "rule", ("end", "trapezoid")),
        bool(resample),
        finite(quantiles, "quantiles", 0.0, 1.0, ndim=1),
        functions,
    )
    cloud = Cloud(scheme, new_key(rng), n, start_time(start, times))
    return _filtered(cloud, observation, times, data, workers)


def start_time(start: float | None, times: ArrayLike) -> float:
    """Return when the signal starts, for a user's `start` and `times`."""
    if start is not None:
        return number(start, "start", 0.0, MAX_TIME)
    when = increasing(times, "times", 0.0, MAX_TIME)
    gaps = np.diff(when)
    # From 0, the first count would be spread over two thousand years.
    if not (when[0] >= 1700 and when[-1] <= 2200 and gaps.max(initial=0.0) <= 25):
        return 0.0
    begins = float(when[0] - (gaps[0] if gaps.size else 1.0))
    warnings.warn(
        f"times look like calendar years, so the first interval is taken to run from {begins:g} "
        f"to {when[0]:g}; give start= to say when it begins, or start=0 to count from 0",
        stacklevel=3,
    )
    return begins


def _filtered(
    cloud: Cloud, observation: Observation, times: ArrayLike, data: Any, workers: Workers
) -> FilterResult:
    check_workers(workers)
    when, scheme = increasing(times, "times", cloud.time, MAX_TIME), cloud.scheme
    weigher = core_of(instance(observation, "observation", Observation))
    intervals = weigher.intervals(np.append(cloud.time, when), data)
    width, shape = sampler_of(scheme.signal).n_factors, (len(when), *scheme.signal.shape)
    summaries, ess = np.empty((len(when), width + len(cloud.unknown), 3)), np.empty(len(when))
    quantiles = np.empty((len(when), len(scheme.quantiles), *shape[1:]))
    expectations: dict[str, list] = {name: [] for name in scheme.expectations}
    for k, interval in enumerate(progress(intervals, len(when), "filter")):
        summaries[k], ess[k] = cloud.observe(weigher, interval, workers), cloud.ess
        if len(scheme.quantiles):
            quantiles[k] = _quantiles(cloud, scheme.quantiles)
        for name, f in scheme.expectations.items():
            expectations[name].append(_expectation(cloud, f))
    if (collapsed := ess < min(max(10, cloud.n / 1000), cloud.n / 10)).any():
        k = int(collapsed.argmax())
        warnings.warn(
            f"the weights collapsed at time {when[k]:g}, to {ess[k]:.3g} effective particles of "
            f"{cloud.n:,}: the data is far from what the model expects, or it needs more particles"
            + " or resampling"
            * (not scheme.resample),
            CollapseWarning,
            stacklevel=3,
        )
    mean, std, error = (summaries[:, :width, j].reshape(shape) for j in range(3))
    means, deviations = (
        dict(zip(cloud.unknown, summaries[:, width:, j].T, strict=True)) for j in range(2)
    )
    return FilterResult(
        when,
        mean,
        std,
        error,
        ess,
        quantiles,
        means,
        deviations,
        {name: np.array(values) for name, values in expectations.items()},
        float(cloud.log_ratio + cloud.log_reference),
        cloud.likelihood_error(),
        float(cloud.log_ratio),
        cloud,
        observation,
    )


def _copied(cloud: Cloud) -> Cloud:
    # The scheme is shared, since it holds the user's functions and never changes.
    return deepcopy(cloud, {id(cloud.scheme): cloud.scheme})


def _quantiles(cloud: Cloud, levels: Floats) -> Any:
    found = []
    for row in cloud.x:
        order = row.argsort()
        reached = cloud.weights[order].cumsum()
        found.append(row[order[reached.searchsorted(np.maximum(levels * reached[-1], 1e-300))]])
    return np.stack(found, axis=-1) if cloud.scheme.signal.shape else found[0]


def _expectation(cloud: Cloud, f: Callable[[Floats], ArrayLike]) -> Any:
    values = finite(f(cloud.view().public()), "the function's result")
    if values.shape[:1] != (cloud.n,):
        raise ValueError(f"the function returned shape {values.shape} for {cloud.n} particles")
    return np.tensordot(cloud.weights, values, 1)[()] / cloud.total
