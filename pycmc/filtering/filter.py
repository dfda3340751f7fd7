"""The particle filter."""

from collections.abc import Callable, Mapping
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
from .._notices import warn_user
from .._parallel import Workers, progress
from .._random import new_key
from ..processes import Correlated, Parametric, Process, Scenarios, sampler_of
from ._cloud import Cloud, Scheme
from ._steps import MAX_PARTICLES, MAX_TIME, Interval
from ._substeps import is_discrete
from ._weighers import Weigher
from .observations import Observation
from .result import CollapseWarning as CollapseWarning
from .result import FilterResult, filtered

MAX_SUBSTEPS = 100_000


def particle_filter(
    signal: Process,
    observation: Observation,
    times: ArrayLike,
    data: Any,
    n_particles: int = 10_000,
    substeps: int | None = None,
    rng: Any = None,
    workers: Workers = 1,
    *,
    resample: bool = True,
    rule: str | None = None,
    quantiles: ArrayLike = (),
    expectations: Mapping[str, Callable[[Floats], ArrayLike]] | None = None,
    start: float | None = None,
) -> FilterResult:
    r"""Estimate a hidden signal at each time, from the data up to then.

    Parameters
    ----------
    signal : Process
        Any but `Scenarios`. Parameters that have priors are estimated too, except in the factors
        of a `Correlated`, where only the starts may have them.
    observation : Counts, Events, CoxProcess or Likelihood
        How the signal is seen.
    times : array_like
        In years, increasing, and spaced in any way. Each ends an interval of data.
    data : array_like or CoxData
        As the observation describes. NaN, None, ``pd.NA`` and masked entries are missing. A Series
        that is labelled by the times is matched to them.
    n_particles : int
        Up to 50 million. Memory is a few numbers for each particle, and a few for each time.
    substeps : int, optional
        The signal's steps in each interval, up to 100,000. Events add steps of their own. With 1,
        the signal's value at an interval's end holds throughout it. By default they are chosen,
        up to 1,024; see the Notes.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    workers : int or Executor
        They share the particles when there are more than 131,072, and do not change the result.
    resample : bool
        Whether to resample, and to move unknown parameters, when the effective number of particles
        falls under half. Without it the weights collapse over a long series.
    rule : {'end', 'trapezoid'}, optional
        Whether an integral over a step uses the signal at its end, or at both ends. The default is
        'end' where `substeps` is given or one such step is enough in the first interval with data.
    quantiles : array_like
        Levels from 0 to 1, at which to record the signal's quantiles at each time.
    expectations : mapping of str to callable, optional
        Vectorised functions of the signal, whose expectations to record at each time.
    start : float, optional
        When the signal and the first interval begin. It is 0 by default; but if `times` are
        plainly calendar years, it is one interval before the first, with a warning. Functions
        of time are given the times as they are, not counted from `start`.

    Returns
    -------
    FilterResult
        The signal's law at each time, the parameters' estimates and the likelihood.

    Warns
    -----
    CollapseWarning
        With the first time at which few particles carry the weight.

    See Also
    --------
    particle_smoother : The signal given later data too.
    particle_mcmc : The posterior of unknown parameters, without the filter's bias.

    Notes
    -----
    With :math:`Z^i` the likelihood of the data along the path of particle i, the
    Kallianpur-Striebel formula gives

    .. math:: E[f(X_t) \mid \text{data}] \approx \frac{\sum_i Z^i_t f(X^i_t)}{\sum_i Z^i_t}.

    Weights are kept as logarithms, and resampling is systematic. Unknown parameters then take a
    Liu-West move on their priors' normal scores, given the signal, so they stay within the priors
    and do not collapse onto one value. The move has a bias that vanishes as the particles grow.
    ``resample=False, rule="trapezoid"`` is the paper's Algorithm 1.

    The default substeps come from 512 trial paths from the particles, so they follow unknown speeds
    and your own functions. They are the fewest at which the trapezoid rule's mean squared error is
    under 2% of the variance of what the data reads. That is about 2.5 steps for each unit of speed
    times years, and at most about 4 on a slow signal. The trial is repeated after 1, 4, 16, ...
    intervals, and for a new length or exposure. A `Likelihood`, and a `Custom` step that ignores
    its length, get one step.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, Theorem 2, Proposition
    13 and Algorithm 1.

    Examples
    --------
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=0.4, start=0)
    >>> seen = filtering.Counts(processes.Exponential(5))
    >>> found = filtering.particle_filter(signal, seen, [1, 2, 3], [4, 9, 15], rng=1)
    >>> found.mean.round(1), found.std.round(1)
    (array([-0.1,  0.3,  0.8]), array([0.3, 0.4, 0.3]))
    """
    begins = start_time(start, times)
    scheme = new_scheme(signal, observation, substeps, rule, begins)._replace(
        resample=bool(resample),
        quantiles=finite(quantiles, "quantiles", 0.0, 1.0, ndim=1),
        expectations={
            str(k): function(f, "an expectation") for k, f in dict(expectations or {}).items()
        },
    )
    n = integer(n_particles, "n_particles", 1, MAX_PARTICLES)
    return filtered(_new_cloud(scheme, new_key(rng), n, begins), observation, times, data, workers)


def new_scheme(
    signal: Process, observation: Observation, substeps: int | None, rule: str | None, start: float
) -> Scheme:
    """Check a user's signal and steps."""
    if isinstance(instance(signal, "signal", Process), Scenarios):
        raise ValueError(
            "Scenarios cannot be resampled; give the signal's steps as a Custom process"
        )
    if isinstance(signal, Correlated) and any(
        set(sampler_of(f).unknown) - {"start"} for f in signal.factors
    ):
        raise ValueError("the factors of a Correlated signal must have known parameters")
    integrates = core_of(instance(observation, "observation", Observation)).integrates
    if substeps is None and (not integrates or is_discrete(signal, start)):
        substeps = 1
    if rule is None and substeps is not None:
        rule = "end"
    substeps = None if substeps is None else integer(substeps, "substeps", 1, MAX_SUBSTEPS)
    rule = None if rule is None else one_of(rule, "rule", ("end", "trapezoid"))
    return Scheme(signal, substeps, rule, True, np.empty(0), {})


def trial_run(
    scheme: Scheme, key: int, n: int, weigher: Weigher, intervals: list[Interval]
) -> Cloud:
    """Return the filter's last state, with no record and no warning of a collapse."""
    cloud = _new_cloud(scheme, key % 2**64, n, intervals[0].start)
    for _ in progress(cloud.observing(weigher, intervals, 1), len(intervals), "trial"):
        pass
    return cloud


def _new_cloud(scheme: Scheme, key: int, n: int, start: float) -> Cloud:
    signal = scheme.signal
    n_parameters = len(sampler_of(signal).values) if isinstance(signal, Parametric) else 0
    check_size(2 * n * (sampler_of(signal).n_factors + n_parameters), "the particles")
    # A step holds the particles, a spare, the moved chunks and their join; and weights likewise.
    check_room(n * (4 * sampler_of(signal).n_factors + 2 * n_parameters + 5), "the particles")
    return Cloud(scheme, key, n, start)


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
    warn_user(
        f"times look like calendar years, so the first interval is taken to run from {begins:g} "
        f"to {when[0]:g}; give start= to say when it begins, or start=0 to count from 0",
    )
    return begins
