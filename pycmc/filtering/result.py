"""The filter's run over the data, and its result."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Floats,
    Ints,
    finite,
    function,
    increasing,
    instance,
    integer,
)
from .._frozen import core_of
from .._notices import warn_user
from .._parallel import Workers, check_workers, progress
from .._random import as_generator
from .._results import Columns, Result, result
from ..processes import sampler_of
from ._cloud import BATCH, Cloud
from ._moments import summarised
from ._paths import signal_columns
from ._steps import MAX_PARTICLES, MAX_TIME, Interval
from ._weighers import Weigher
from .forecast import Origin, SignalForecast, forecast_from, last_exposure
from .observations import Observation

_SERIES = ("times", "mean", "std", "standard_error", "ess", "quantiles")


class CollapseWarning(UserWarning):
    """Nearly all the weight is on a few particles, so the filter's figures cannot be trusted.

    It comes when fewer than 10 particles, or fewer than a thousandth of them, are effective; in a
    run of under 100, fewer than a tenth. The standard errors are then too small. Check the datum
    that it names, or take more particles.
    """


@result
class FilterResult(Result):
    """The law of the signal at each time given the data up to then, from `particle_filter`.

    In the shapes, ``...`` stands for the signal's own: nothing for one factor, and m for several.

    Attributes
    ----------
    times : ndarray, shape (times,)
        The ends of the intervals, in years.
    mean, std : ndarray, shape (times, ...)
        The signal's mean and standard deviation.
    standard_error : ndarray, shape (times, ...)
        The Monte Carlo error of `mean`, from 32 blocks of related particles.
    ess : ndarray, shape (times,)
        The effective number of particles: the squared sum of the weights over their sum of squares.
    quantiles : ndarray, shape (times, levels, ...)
        The signal's quantiles, at the levels that were asked for.
    parameters, parameter_std : dict of str to ndarray, shape (times,)
        The posterior mean and standard deviation of each unknown parameter.
    expectations : dict of str to ndarray
        Of the functions that were asked for, with the times on the first axis.
    log_likelihood : float
        Of all the data so far, averaged over any priors.
    log_likelihood_error : float
        Its standard error. A value near 1 means 1 or more: use more particles.
    log_unnormalised : float
        The logarithm of the unnormalised filter's total mass: the likelihood relative to that of
        no drift and unit intensity.

    Examples
    --------
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=0.4, start=0)
    >>> seen = filtering.Counts(processes.Exponential(5))
    >>> found = filtering.particle_filter(signal, seen, [1, 2, 3], [4, 9, 15], rng=1)
    >>> found.quantile([0.05, 0.95]).round(1)
    array([0.3, 1.3])
    >>> print(f"{found.expectation(seen.intensity):.0f} events a year")
    12 events a year
    >>> values, _ = found.draw(5000, rng=2)
    >>> print(f"{(values > 1).mean():.1f}")
    0.3
    >>> found.update([4], [3]).mean.round(1)
    array([-0.1,  0.3,  0.8,  0.1])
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

    @property
    def substeps(self) -> Ints:
        """The steps of the signal in each interval, as given or as chosen."""
        given = self._cloud.scheme.substeps
        return np.array(self._cloud.chosen) if given is None else np.full(len(self.times), given)

    @property
    def rule(self) -> str:
        """How integrals over the substeps were taken: 'end' or 'trapezoid'."""
        return self._cloud.rule

    def update(
        self,
        times: ArrayLike,
        data: Any,
        observation: Observation | None = None,
        workers: Workers = 1,
    ) -> "FilterResult":
        """Return the result with later data taken in, as if it had been there from the start.

        Parameters
        ----------
        times : array_like
            In years, increasing, and after the last so far.
        data : array_like or CoxData
            For these times alone.
        observation : Counts, Events, CoxProcess or Likelihood, optional
            Give one if it changes, as with new exposures. By default it is the last one used.
        workers : int or Executor
            Threads, -1 for all cores, or an executor. The result does not depend on it.

        Returns
        -------
        FilterResult
            For the old times and the new. This result is not changed.
        """
        new = filtered(_copied(self._cloud), observation or self._observation, times, data, workers)
        joined = {
            name: np.concatenate((getattr(self, name), getattr(new, name))) for name in _SERIES
        }
        for name in ("parameters", "parameter_std", "expectations"):
            old, later = getattr(self, name), getattr(new, name)
            joined[name] = {key: np.concatenate((old[key], later[key])) for key in old}  # type: ignore[assignment]
        return replace(new, **joined)  # type: ignore[arg-type]

    def forecast(
        self,
        times: ArrayLike,
        *,
        exposures: ArrayLike | None = None,
        n_paths: int = 10_000,
        rng: Any = None,
    ) -> SignalForecast:
        """Forecast the signal and the counts, with the doubt about any unknown parameters.

        Parameters
        ----------
        times : array_like
            In years, increasing, and after the data's last. Each ends an interval of counts.
        exposures : float or array_like, optional
            For `Counts`, the number at risk: one, or one for each time. By default the last.
        n_paths : int
            How many to draw.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        SignalForecast
            Paths of the signal and, for `Counts` and `Events`, of the counts.

        Examples
        --------
        >>> from pycmc import filtering, processes
        >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=0.4, start=0)
        >>> seen = filtering.Counts(processes.Exponential(5))
        >>> found = filtering.particle_filter(signal, seen, [1, 2, 3], [4, 9, 15], rng=1)
        >>> found.forecast([4, 5], exposures=[1, 2], rng=2).count_mean.round()
        array([11., 21.])
        """
        cloud, seen = self._cloud, self._observation
        steps = cloud.scheme.substeps, cloud.rule
        origin = Origin(cloud.swarm(), cloud.time, seen, last_exposure(seen, self.times), *steps)
        return forecast_from(origin, times, exposures, n_paths, rng)

    def quantile(self, q: ArrayLike) -> Any:
        """Return quantiles of the signal at the last time.

        For earlier times, give `particle_filter` the levels as `quantiles`.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1.

        Returns
        -------
        float or ndarray
            In the shape of `q`, with a last axis for the coordinates if there are several.
        """
        return _quantiles(self._cloud, finite(q, "q", 0.0, 1.0))

    def expectation(self, f: Callable[[Floats], ArrayLike]) -> Any:
        """Return the expectation of a function of the signal at the last time.

        Parameters
        ----------
        f : callable
            It takes the particles' values, of shape (n,) or (n, m), and returns an array with a
            first axis of length n.

        Returns
        -------
        float or ndarray
            The weighted mean over that axis.
        """
        return _expectation(self._cloud, function(f, "f"))

    def draw(self, n: int, rng: Any = None) -> tuple[Floats, dict[str, Floats]]:
        """Draw values of the signal at the last time, each with its unknown parameters.

        Parameters
        ----------
        n : int
            How many to draw from the particles, with replacement.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        values : ndarray, shape (n, ...)
            Equally likely values of the signal.
        parameters : dict of str to ndarray, shape (n,)
            The unknown parameters that go with them.
        """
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
            f"(standard error {self.log_likelihood_error:.2g})\n"
            + steps_taken(self.substeps, self.rule)
        )

    def _columns(self) -> Columns:
        return signal_columns(self) | self.parameters | {"ess": self.ess}


def steps_taken(substeps: Ints, rule: str) -> str:
    """Say how the intervals were cut, for a result's title."""
    least, most = substeps.min(), substeps.max()
    return f"Substeps: {f'{least} to ' * bool(least < most)}{most}, by the {rule} rule"


def intervals_of(
    observation: Observation, start: float, times: ArrayLike, data: Any
) -> tuple[Weigher, list[Interval]]:
    """Check a user's times and data, and cut the data at the times."""
    edges = np.append(start, increasing(times, "times", start, MAX_TIME))
    weigher = core_of(instance(observation, "observation", Observation))
    return weigher, weigher.intervals(edges, data)


def collapsed(ess: Floats, n: int) -> Any:
    """Return where an effective number of n particles is too small to trust."""
    return ess < min(max(10, n / 1000), n / 10)


def warn_of_collapse(times: Floats, ess: Floats, n: int, resampled: bool = True) -> bool:
    """Warn of the first collapse of the weights, and return whether there was one."""
    for k in np.flatnonzero(collapsed(ess, n)):
        warn_user(
            f"the weights collapsed at time {times[k]:g}, to {ess[k]:.3g} effective particles of "
            f"{n:,}: the data is far from what the model expects, or it needs more particles"
            + " or resampling"
            * (not resampled),
            CollapseWarning,
        )
        return True
    return False


def filtered(
    cloud: Cloud, observation: Observation, times: ArrayLike, data: Any, workers: Workers
) -> FilterResult:
    check_workers(workers)
    weigher, intervals = intervals_of(observation, cloud.time, times, data)
    when, scheme = np.array([interval.end for interval in intervals]), cloud.scheme
    width, shape = sampler_of(scheme.signal).n_factors, (len(when), *scheme.signal.shape)
    summaries, ess = np.empty((len(when), width + len(cloud.unknown), 3)), np.empty(len(when))
    quantiles = np.empty((len(when), len(scheme.quantiles), *shape[1:]))
    expectations: dict[str, list] = {name: [] for name in scheme.expectations}
    observed, batch = cloud.observing(weigher, intervals, workers), []
    for k, moments in enumerate(progress(observed, len(when), "filter")):
        ess[k] = cloud.ess
        batch.append(moments)
        if len(batch) == BATCH or k + 1 == len(when):
            summaries[k + 1 - len(batch) : k + 1], batch = summarised(batch), []
        if len(scheme.quantiles):
            quantiles[k] = _quantiles(cloud, scheme.quantiles)
        for name, f in scheme.expectations.items():
            expectations[name].append(_expectation(cloud, f))
    warn_of_collapse(when, ess, cloud.n, scheme.resample)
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
