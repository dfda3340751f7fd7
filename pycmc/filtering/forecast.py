"""Forecasts of the signal and of the counts that it drives."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_room, check_size, finite, increasing, integer
from .._frozen import core_of
from .._parallel import progress
from .._random import Channel, Stream, new_key
from .._results import Columns, result
from ..processes import sampler_of
from ._paths import SignalPaths, block_error, public, signal_columns
from ._steps import MAX_PARTICLES, MAX_TIME, Interval, Swarm, View
from ._substeps import Chooser
from ._weighers import Weigher
from .observations import Counts, Events, Observation


@result
class SignalForecast(SignalPaths):
    """The law of the signal, and of the counts, at later times.

    The `forecast` methods of `FilterResult` and `MCMCResult` make it. The fields from `counts` on
    are None unless the observation is `Counts` or `Events`.

    Attributes
    ----------
    times : ndarray, shape (times,)
        In years, on the filter's clock.
    paths : ndarray, shape (paths, times, ...)
        Equally likely paths of the signal.
    mean, std : ndarray, shape (times, ...)
        The signal's mean and standard deviation.
    standard_error : ndarray, shape (times, ...)
        The Monte Carlo error of `mean`.
    counts : ndarray, shape (paths, times), or None
        Each path's count, or number of events, in the interval that ends at each time.
    count_mean, count_std : ndarray, shape (times,), or None
        The count's mean and standard deviation, with its Poisson noise.
    count_standard_error : ndarray, shape (times,), or None
        The Monte Carlo error of `count_mean`.
    exposures : ndarray, shape (times,), or None
        The numbers at risk that the counts assume.

    Examples
    --------
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=0.4, start=0)
    >>> seen = filtering.Counts(processes.Exponential(5))
    >>> found = filtering.particle_filter(signal, seen, [1, 2, 3], [4, 9, 15], rng=1)
    >>> ahead = found.forecast([4, 5], rng=2)
    >>> ahead.quantile(0.95).round(1), ahead.count_quantile(0.95)
    (array([1.4, 1.4]), array([22, 22]))
    """

    counts: Ints | None
    count_mean: Floats | None
    count_std: Floats | None
    count_standard_error: Floats | None
    exposures: Floats | None

    def count_quantile(self, q: ArrayLike) -> Any:
        """Return quantiles of the count in each interval.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1.

        Returns
        -------
        ndarray of int, shape (times,) or (levels, times)
            The least count that at least the share `q` of the paths do not exceed.
        """
        if self.counts is None:
            raise ValueError("only Counts and Events have counts to forecast")
        return np.quantile(self.counts, finite(q, "q", 0.0, 1.0), axis=0, method="inverted_cdf")

    def _title(self) -> str:
        return f"Forecast of the signal from {len(self.paths):,} paths"

    def _columns(self) -> Columns:
        if self.counts is None:
            return signal_columns(self)
        low, high = self.count_quantile([0.05, 0.95])
        return signal_columns(self) | {
            "exposure": self.exposures,
            "count_mean": self.count_mean,
            "count_standard_error": self.count_standard_error,
            "count 5%": low,
            "count 95%": high,
        }


class Origin(NamedTuple):
    """What a forecast starts from."""

    swarm: Swarm
    time: float
    observation: Observation
    exposure: float  # the data's last
    substeps: int | None  # None to choose them
    rule: str


def last_exposure(observation: Observation, times: Floats) -> float:
    """Return the number at risk at the last of `times`, which end with the observation's own."""
    if not isinstance(observation, Counts) or not observation.exposures.ndim:
        return float(getattr(observation, "exposures", 1.0))
    weigher: Any = core_of(observation)
    return float(weigher.by_time(np.append(0.0, times[-observation.exposures.size :]))[-1])


def forecast_from(
    origin: Origin, times: ArrayLike, exposures: ArrayLike | None, n_paths: int, rng: Any
) -> SignalForecast:
    """Run particles on, for a user's arguments to a `forecast` method."""
    swarm, now, observation = origin[:3]
    when, n = (
        increasing(times, "times", 0.0, MAX_TIME),
        integer(n_paths, "n_paths", 2, MAX_PARTICLES),
    )
    if when[0] <= now:
        raise ValueError(f"times must come after the data's last, {now:g}, not at {when[0]:g}")
    check_size(size := n * len(when) * (2 * len(swarm.x) + 3), "the forecast")
    check_room(size, "the forecast")
    weigher, intervals = _future(origin, np.append(now, when), exposures)
    stream, chooser = Stream(new_key(rng), 0, n), Chooser(origin.rule)
    generator, signal = stream.generator(), swarm.signal
    x, parameters, unknown = swarm.drawn(swarm.spread(n, generator.random()))
    moving, view = (
        Swarm(signal, x, parameters, unknown, np.ones(n)),
        View(x, unknown, bool(signal.shape)),
    )
    paths, means, step = np.empty((len(when), *x.shape)), np.zeros((len(when), n)), 0
    for k, interval in enumerate(progress(intervals, len(when), "forecast")):
        substeps = origin.substeps or chooser.choose(moving, weigher, interval)
        for t, weight, _ in interval.nodes(substeps, origin.rule):
            if t > now:
                draws = stream.at(step := step + 1, Channel.FACTOR)
                sampler_of(signal).advance(x, parameters, now, t - now, draws, x)
            if weight and interval.datum is not None:
                link = observation.intensity  # type: ignore[attr-defined]
                view.add(link, "the intensity", means[k], weight * weigher.exposure(interval))
            now = t
        if not (np.isfinite(x).all() and means[k].max() < 1e15):
            raise ValueError(f"the signal or its counts leave the range of floats by time {now:g}")
        paths[k] = x
    summaries = public(paths, signal.shape, paths.mean(-1), paths.std(-1), block_error(paths))
    if not isinstance(observation, Counts | Events):
        return SignalForecast(when, *summaries, None, None, None, None, None)
    # A count is Poisson given its path, so its moments need no draw.
    return SignalForecast(
        when,
        *summaries,
        generator.poisson(means).T,
        means.mean(axis=1),
        np.sqrt(means.mean(axis=1) + means.var(axis=1)),
        block_error(means),
        np.array([weigher.exposure(i) if i.datum else 0.0 for i in intervals]),
    )


def _future(origin: Origin, edges: Floats, exposures: Any) -> tuple[Weigher, list[Interval]]:
    """Return the intervals to come. Those whose count is wanted have a datum."""
    observation = origin.observation
    if exposures is not None and not isinstance(observation, Counts):
        raise ValueError(f"exposures are for Counts, not {type(observation).__name__}")
    if not isinstance(observation, Counts | Events):
        return Weigher(), [Interval(a, b, None) for a, b in pairwise(edges.tolist())]
    weigher = core_of(
        Counts(observation.intensity, origin.exposure if exposures is None else exposures)
    )
    return weigher, weigher.intervals(edges, np.zeros(len(edges) - 1))
