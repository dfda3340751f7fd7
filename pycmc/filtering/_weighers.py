"""How each kind of data weighs the particles."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._axes import on_axes
from .._checks import Floats, as_floats, finite, is_collection
from .._missing import is_missing, with_gaps
from .._native import particles
from ._steps import IDENTITY, Interval, Nodes, View

# For a native run: each node's (to the sum?, c, w) to add c log(link) + w link, the (c, w) that
# are applied to the sum at the end, and the log-likelihood that is common to all particles.
Terms: TypeAlias = tuple[list[tuple[float, float, float]], tuple[float, float], float]


class Weigher:
    """Adds an interval's log Z, (22) of Baños et al., to the log-weights `out`, (particles,).

    The caller moves the particles through the interval, with `add` at each node and `close` at
    the end. Between those, `sums` (n_sums, particles) holds the integrals so far. Terms that are
    the same for all particles are returned instead of added.
    """

    integrates = True  # whether the data depends on the signal between the times
    timed = False  # whether its links depend on time, so that no two intervals are alike

    def intervals(self, edges: Floats, data: Any) -> list[Interval]:
        """Check the data, and cut it at the `edges`."""
        raise NotImplementedError

    def n_sums(self, n_nodes: int) -> int:
        """Return how many integrals over an interval each particle needs."""
        return 0

    def add(
        self, interval: Interval, view: View, weight: float, marks: float, sums: Floats, out: Floats
    ) -> float:
        """Take in the particles at a node. The nodes may come in any order."""
        return 0.0

    def close(self, interval: Interval, last: View, sums: Floats, out: Floats) -> float:
        """Take in the finished `sums`, and the particles at the interval's end."""
        return 0.0

    def log_reference(self, interval: Interval) -> float:
        """Return the log-likelihood with no drift and unit intensity. Z is relative to it."""
        return 0.0

    def rates(self, view: View) -> list[Floats]:
        """Return the functions of the signal whose integrals the data depends on."""
        raise NotImplementedError

    def noise(self, interval: Interval, integrals: Floats) -> Any:
        """Return the variance with which the data reads those `integrals`, (rates, ...)."""
        return 1.0  # an integral that is itself a term of log Z

    def exposure(self, interval: Interval) -> float:
        """Return how much is watched in an interval that has data."""
        return 1.0


@dataclass
class CountWeigher(Weigher):
    # log Z = count log(L) - m (L - 1), where L is the interval's mean intensity and m is
    # exposure x years. An interval's datum is (count, exposure).
    intensity: Any
    exposures: Any  # an array, or a Series that may be labelled by the times

    def intervals(self, edges: Floats, data: Any) -> list[Interval]:
        counts = series(data, edges, 0)
        finite(np.where(np.isnan(counts), 0, counts), "data", 0.0, 1e15)
        exposures = self.by_time(edges)
        for k in np.flatnonzero((counts > 0) & (exposures * np.diff(edges) == 0)):
            raise ValueError(
                f"data[{k}] is {counts[k]:g}, but there is no exposure or no time before "
                f"{edges[k + 1]:g}"
            )
        return [
            Interval(a, b, (count, exposure) if count >= 0 and exposure * (b - a) > 0 else None)
            for (a, b), count, exposure in zip(
                pairwise(edges.tolist()), counts.tolist(), exposures.tolist(), strict=True
            )
        ]

    def by_time(self, edges: Floats) -> Floats:
        """Return each interval's exposure."""
        exposures, n = as_floats(_by_time(self.exposures, edges), "exposures"), len(edges) - 1
        if exposures.shape not in ((), (n,)):
            raise ValueError(f"there are {exposures.size} exposures for {n} times")
        return np.broadcast_to(exposures, n)

    def n_sums(self, n_nodes: int) -> int:
        # With one node, L is that node's intensity, and the kernel weighs in a single pass.
        return int(n_nodes > 1)

    def add(
        self, interval: Interval, view: View, weight: float, marks: float, sums: Floats, out: Floats
    ) -> float:
        (count, exposure), years = interval.datum, interval.end - interval.start
        if len(sums):
            view.add(self.intensity, "the intensity", sums[0], weight / years)
        else:
            view.add(self.intensity, "the intensity", out, -exposure * years, count)
        return 0.0

    def close(self, interval: Interval, last: View, sums: Floats, out: Floats) -> float:
        count, unit_mean = interval.datum[0], interval.datum[1] * (interval.end - interval.start)
        if len(sums):
            particles.add(IDENTITY, sums[0], count, -unit_mean, out)
        return unit_mean

    def log_reference(self, interval: Interval) -> float:
        count, unit_mean = interval.datum[0], interval.datum[1] * (interval.end - interval.start)
        return count * math.log(unit_mean) - unit_mean - math.lgamma(count + 1)

    def rates(self, view: View) -> list[Floats]:
        return [view.read(self.intensity, "the intensity")]

    def noise(self, interval: Interval, integrals: Floats) -> Any:
        return integrals / self.exposure(interval)

    def exposure(self, interval: Interval) -> float:
        return interval.datum[1]

    def terms(self, interval: Interval, nodes: Nodes) -> Terms:
        (count, exposure), years = interval.datum, interval.end - interval.start
        weights = [weight for _, weight, _ in nodes]
        common = exposure * years + self.log_reference(interval)
        if self.n_sums(sum(weight > 0 for weight in weights)):
            return [(1, 0, w / years) for w in weights], (count, -exposure * years), common
        return [(0, count * (w > 0), -exposure * w) for w in weights], (0.0, 0.0), common


@dataclass
class EventWeigher(Weigher):
    # log Z = the sum over events of log lambda(X), plus the integral of (1 - lambda(X)) dt.
    intensity: Any

    def intervals(self, edges: Floats, data: Any) -> list[Interval]:
        times, parts = events_by_interval(data, "data", edges)
        return [
            Interval(a, b, True, times[part], np.ones(len(part)))
            for (a, b), part in zip(pairwise(edges.tolist()), parts, strict=True)
        ]

    def add(
        self, interval: Interval, view: View, weight: float, marks: float, sums: Floats, out: Floats
    ) -> float:
        view.add(self.intensity, "the intensity", out, -weight, marks)
        return weight

    def log_reference(self, interval: Interval) -> float:
        return interval.start - interval.end

    def terms(self, interval: Interval, nodes: Nodes) -> Terms:
        return [(0, marks, -weight) for _, weight, marks in nodes], (0.0, 0.0), 0.0

    def rates(self, view: View) -> list[Floats]:
        return [view.read(self.intensity, "the intensity")]


@dataclass
class CustomWeigher(Weigher):
    log_density: Callable[..., ArrayLike]
    integrates = False

    def intervals(self, edges: Floats, data: Any) -> list[Interval]:
        data = _by_time(data, edges)
        rows = getattr(data, "values", data)
        if not is_collection(rows) or len(listed := list(rows)) != len(edges) - 1:
            raise ValueError(f"data must have a datum for each of the {len(edges) - 1} times")
        return [
            Interval(a, b, _datum(y))
            for (a, b), y in zip(pairwise(edges.tolist()), listed, strict=True)
        ]

    def close(self, interval: Interval, last: View, sums: Floats, out: Floats) -> float:
        found = self.log_density(
            last.public(), interval.datum, interval.end, interval.end - interval.start
        )
        logs = as_floats(found, "the result of log_density")
        if logs.shape != out.shape or not (logs < np.inf).all():
            raise ValueError(
                f"at time {interval.end:g}, log_density must return {len(out)} numbers, none "
                "NaN or inf"
            )
        out += logs
        return 0.0


def _by_time(data: Any, edges: Floats) -> Any:
    """Order data that is labelled by the times. Other labels, such as dates, say nothing."""
    return on_axes(data, "data", strict=False, times=edges[1:])


def _datum(y: Any) -> Any:
    """Return None for a missing datum, and NaN for the missing parts of one."""
    if is_missing(y):
        return None
    row = isinstance(y, np.ndarray) and y.dtype == object and any(map(is_missing, y.flat))
    if np.ma.is_masked(y) or row:
        with suppress(ValueError):  # a datum need not be numbers
            y = with_gaps(y, "data")
    return None if np.asarray(y).dtype.kind == "f" and np.isnan(y).all() else y


def series(data: Any, edges: Floats, width: int) -> Floats:
    """Return a row of `width` numbers for each time, or for 0 one number. NaN is missing."""
    n_times, values = len(edges) - 1, with_gaps(_by_time(data, edges), "data")
    shape = (n_times, width) if width else (n_times,)
    if values.shape != shape and not (width <= 1 and values.size == n_times and values.ndim < 2):
        raise ValueError(
            f"data has shape {values.shape}, but {shape} is needed for the {n_times} times"
        )
    finite(np.where(np.isnan(values), 0, values), "data")
    return values.reshape(shape)


def events_by_interval(given: Any, name: str, edges: Floats) -> tuple[Floats, list[np.ndarray]]:
    """Return the events' times, and for each interval the positions of its own."""
    times = finite(given, name, edges[0], edges[-1], ndim=1)
    order = times.argsort(kind="stable")
    return times, np.split(order, times[order].searchsorted(edges[1:-1], "right"))
