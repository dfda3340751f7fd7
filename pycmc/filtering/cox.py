"""The generalised Cox process: drift, Brownian noise and marked jumps."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    MAX_YEARS,
    Floats,
    finite,
    flag,
    increasing,
    instance,
    instances,
    integer,
    is_collection,
    number,
)
from .._frozen import core_of
from .._random import Channel, Stream, as_generator, new_key
from ..processes import Link, Process, sampler_of
from ._norm import Norm
from ._steps import Interval, View
from ._weighers import Weigher, events_by_interval, series
from .jumps import TruncatedStable, UniformBox
from .observations import Observation, as_link


class CoxData(NamedTuple):
    """A path of a `CoxProcess`, as the filter takes it.

    Parameters
    ----------
    increments : array_like, shape (times, m), or None
        Of the continuous part over each interval, that is, without the jumps. NaN is missing.
        None is for a process without a drift.
    jump_times : array_like, shape (J,)
        In years, on the clock of the filter's times.
    jump_sizes : array_like, shape (J, m)
        The jumps' sizes, within the support of their measure.

    Examples
    --------
    Three large jumps in a year say that the tilt towards large jumps is positive:

    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> jumps, tilt = filtering.TruncatedStable(0.5, smallest=0.5), processes.Linear(floor=None)
    >>> seen = filtering.CoxProcess(intensity=tilt, jumps=jumps)
    >>> data = filtering.CoxData(None, jump_times=[0.2, 0.5, 0.7], jump_sizes=[0.9, -1, 0.8])
    >>> signal = processes.OrnsteinUhlenbeck(0, 0, 0, start=stats.norm())
    >>> filtering.particle_filter(signal, seen, [1], data, rng=1).mean.round(1)
    array([0.6])
    """

    increments: Any
    jump_times: Any = ()
    jump_sizes: Any = ()


class CoxProcess(Observation):
    r"""An observed process whose drift and jumps depend on the hidden signal.

    The filter's data is a `CoxData`, or the increments alone if no jump was seen.

    Parameters
    ----------
    drift : link, callable, float, or a sequence of them, optional
        The drift per year of each coordinate of Y. None means that Y has jumps only. A `Linear`
        link needs ``floor=None`` for the drift to go below 0.
    covariance : float or array_like, shape (m, m)
        Of the Brownian noise B, per year. A number is the variance of independent coordinates.
    intensity : link, callable or float, optional
        How the jumps depend on the signal: it multiplies the rate of a `UniformBox`, and is the
        tilt of a `TruncatedStable`.
    jumps : UniformBox or TruncatedStable, optional
        The measure of the jumps' sizes. Give it and `intensity` together.
    time_dependent : bool
        If true, your own functions are called as ``f(t, x)``, with one time t on the clock of the
        filter's `times`. Otherwise they are ``f(x)``. Numbers and links never depend on time.

    Notes
    -----
    .. math:: dY_t = h(t, X_t) \, dt + dB_t + \int z \, N(dt, dz)

    Here h is the drift, and jumps of size z come at the rate :math:`\lambda(t, X_t, z) \, \nu(dz)`.
    Given the signal, an interval's increment is normal, and its mean is the integral of h.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equation (6), where
    the covariance is the identity.

    Examples
    --------
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=1, start=0)
    >>> seen = filtering.CoxProcess(processes.Linear(floor=None), covariance=0.01)
    >>> path, data = seen.simulate(signal, [1, 2, 3], rng=5)
    >>> path.round(1)
    array([-0.6,  0.4, -0.5])
    >>> filtering.particle_filter(signal, seen, [1, 2, 3], data, substeps=1, rng=1).mean.round(1)
    array([-0.7,  0.4, -0.4])
    """

    drift: tuple[Any, ...]
    covariance: Floats
    intensity: Any
    jumps: UniformBox | TruncatedStable | None
    time_dependent: bool = False

    def __init__(
        self,
        drift: Any = None,
        covariance: ArrayLike = 1.0,
        intensity: Any = None,
        jumps: UniformBox | TruncatedStable | None = None,
        *,
        time_dependent: bool = False,
    ) -> None:
        if (intensity is None) != (jumps is None) or (drift is None and jumps is None):
            raise ValueError("give a drift, or both an intensity and jumps, or all three")
        listed = () if drift is None else drift if is_collection(drift) else [drift]
        drifts = tuple(as_link(item, "drift") for item in listed)
        matrix = finite(covariance, "covariance")
        matrix = matrix * np.eye(len(drifts)) if matrix.ndim == 0 else matrix
        if matrix.shape != (len(drifts),) * 2 or not np.allclose(matrix, matrix.T, 1e-10, 0):
            raise ValueError(
                f"covariance must be a number or a symmetric matrix of size {len(drifts)}"
            )
        if drifts and np.linalg.eigvalsh(matrix)[0] <= 0:
            raise ValueError("covariance must be positive definite")
        if jumps is not None:
            instances([jumps], "jumps", UniformBox, TruncatedStable)
            intensity = as_link(intensity, "intensity")
        self._set(drift=drifts, covariance=matrix, intensity=intensity, jumps=jumps)
        self._set(time_dependent=flag(time_dependent, "time_dependent"))

    def simulate(
        self,
        signal: Process,
        times: ArrayLike,
        rng: Any = None,
        substeps: int = 1,
        *,
        start: float = 0.0,
    ) -> tuple[Floats, CoxData]:
        """Return one path of the signal at `times`, and the data that it gives.

        The signal's value at the end of a substep holds throughout it. So give the filter the same
        `substeps`, or take enough here for a signal in continuous time, which it assumes otherwise.

        Parameters
        ----------
        signal : Process
            The hidden X.
        times : array_like
            The ends of the intervals in years, increasing and after `start`.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        substeps : int
            The number of steps in each interval.
        start : float
            When the signal has its first value, such as a calendar year.

        Returns
        -------
        path : ndarray, shape (times, ...)
            The signal at `times`.
        data : CoxData
            What a filter would see.
        """
        start, generator = number(start, "start", 0.0, 1e6), as_generator(rng)
        after = np.nextafter(start, np.inf) if start else 1e-300
        edges = np.append(0.0, increasing(times, "times", after, start + MAX_YEARS) - start)
        substeps = integer(substeps, "substeps", 1, 10**7 // len(edges))
        grid = np.linspace(edges[:-1], edges[1:], substeps + 1)[1:].T.ravel()
        path = _path(instance(signal, "signal", Process), start, grid, generator)
        view = View(np.ascontiguousarray(path.reshape(len(grid), -1).T), {}, bool(signal.shape))
        widths, values = np.diff(grid, prepend=0.0), np.zeros((len(self.drift) + 1, len(grid)))
        for link, row in zip((*self.drift, self.intensity or 0.0), values, strict=True):
            if self.time_dependent and callable(link) and _is_own(link):
                for k, t in enumerate((start + grid).tolist()):
                    now = view._replace(x=np.ascontiguousarray(view.x[:, k : k + 1]))
                    now.add(partial(link, t), "a link", row[k : k + 1], 1.0, low=-np.inf)
            else:
                view.add(link, "a link", row, 1.0, low=-np.inf)
        data = CoxData(None)
        if self.drift:
            # An increment is normal, with the integral of the drift as its mean: (times, m).
            means = (values[:-1] * widths).reshape(len(self.drift), -1, substeps).sum(axis=2).T
            noise = generator.standard_normal(means.shape) @ np.linalg.cholesky(self.covariance).T
            data = CoxData(means + np.sqrt(np.diff(edges))[:, None] * noise)
        if self.jumps is not None:
            steps, sizes = core_of(self.jumps).draw(values[-1], widths, generator)
            when = start + grid[steps] - widths[steps] * generator.random(len(steps))
            data = CoxData(data.increments, np.sort(when), sizes[when.argsort()])
        return path[substeps - 1 :: substeps], data

    @property
    def _core(self) -> Weigher:
        return CoxWeigher(self)


def _path(signal: Process, start: float, grid: Floats, rng: np.random.Generator) -> Floats:
    """Return the signal at ``start + grid``. It too may depend on time."""
    if not start:
        return signal.simulate(1, grid, rng)[0]
    sampler, stream = sampler_of(signal), Stream(new_key(rng), 0, 1, 0, Channel.FACTOR)
    (x, parameters), path = sampler.start(stream), np.empty((len(grid), *signal.shape))
    for k, (a, b) in enumerate(pairwise([0.0, *grid.tolist()])):
        sampler.advance(x, parameters, start + a, b - a, stream.at(k + 1, Channel.FACTOR), x)
        path[k] = x.reshape(signal.shape)
    return path


def _is_own(link: Any) -> TypeGuard[Callable[..., Any]]:
    return callable(link) and not isinstance(link, Link | Norm)


class CoxWeigher(Weigher):
    # With H the integral of the drift over an interval, the increment dY is N(H, covariance dt).
    # For W that whitens it, the Brownian part of (22) is |W dY|^2 / 2 - |W (H - dY)|^2 / 2.
    # An interval's datum is its increment and the sizes of its jumps.

    def __init__(self, process: CoxProcess) -> None:
        self.drift, self.covariance = process.drift, process.covariance
        self.intensity, self.jumps = process.intensity, process.jumps
        self.measure = None if process.jumps is None else core_of(process.jumps)
        self.timed = process.time_dependent

    def intervals(self, edges: Floats, data: Any) -> list[Interval]:
        increments, jump_times, jump_sizes = data if isinstance(data, CoxData) else CoxData(data)
        rows = (
            series(increments, edges, len(self.drift))
            if self.drift
            else np.empty((len(edges) - 1, 0))
        )
        times, parts = events_by_interval(jump_times, "jump_times", edges)
        sizes, width = (
            finite(jump_sizes, "jump_sizes"),
            self.measure.n_coordinates if self.measure else 0,
        )
        if sizes.size != len(times) * width or (
            len(times) and not (width and len(sizes) == len(times))
        ):
            raise ValueError(
                f"{len(times)} jumps with sizes of shape {sizes.shape} do not fit {self.jumps}"
            )
        sizes = sizes.reshape(len(times), width)
        marks = self.measure.marks(sizes) if self.measure else times
        return [
            Interval(a, b, (row if b > a else row * np.nan, sizes[part]), times[part], marks[part])
            for (a, b), row, part in zip(pairwise(edges.tolist()), rows, parts, strict=True)
        ]

    def n_sums(self, n_nodes: int) -> int:
        return len(self.drift)

    def add(
        self, interval: Interval, view: View, weight: float, marks: float, sums: Floats, out: Floats
    ) -> float:
        links = self._links(view.time)
        for link, total in zip(links[:-1], sums, strict=True):
            view.add(link, "the drift", total, weight, low=-np.inf)
        return self.measure.add(links[-1], view, weight, marks, out) if self.measure else 0.0

    def close(self, interval: Interval, last: View, sums: Floats, out: Floats) -> float:
        seen, whiten, increment = self._whitened(interval)
        for row, target in zip(whiten, increment, strict=True):
            with np.errstate(over="ignore"):
                out -= 0.5 * (row @ (sums if seen.all() else sums[seen]) - target) ** 2
        return 0.5 * float(increment @ increment)

    def log_reference(self, interval: Interval) -> float:
        _, whiten, increment = self._whitened(interval)
        noise = (
            np.log(whiten.diagonal() / math.sqrt(2 * math.pi)).sum() - 0.5 * increment @ increment
        )
        years = interval.end - interval.start
        return float(
            noise + (self.measure.log_reference(interval.datum[1], years) if self.measure else 0.0)
        )

    def rates(self, view: View) -> list[Floats]:
        *drifts, intensity = self._links(view.time)
        # Each is scaled so that the data reads its integral with a variance of about `noise`.
        precisions = np.linalg.inv(self.covariance).diagonal() if self.drift else ()
        pairs = zip(drifts, precisions, strict=True)
        rates = [math.sqrt(precision) * view.read(link, "the drift") for link, precision in pairs]
        if self.measure:
            rates.append(self.measure.sensitivity * view.read(intensity, "the intensity"))
        return rates

    def noise(self, interval: Interval, integrals: Floats) -> Any:
        variances = np.ones((len(integrals), 1))
        variances[: len(self.drift)] = interval.end - interval.start
        return variances

    def _links(self, t: float) -> list[Any]:
        """Return the drifts and the intensity at time t, as functions of the signal alone."""
        links = (*self.drift, self.intensity)
        return [partial(link, t) if self.timed and _is_own(link) else link for link in links]

    def _whitened(self, interval: Interval) -> tuple[np.ndarray, Floats, Floats]:
        """Return which coordinates were seen, the matrix that whitens them, and the result."""
        seen = ~np.isnan(interval.datum[0])
        # Missing coordinates go before the factoring: rows of the full W would mix them in.
        covariance = self.covariance[np.ix_(seen, seen)] * (interval.end - interval.start)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        with np.errstate(over="ignore", invalid="ignore"):
            increment = whiten @ interval.datum[0][seen]
        if not np.abs(increment).max(initial=0) <= 1e100:
            raise ValueError(f"the increment at time {interval.end:g} is over 1e100 deviations")
        return seen, whiten, increment
