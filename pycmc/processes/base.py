"""What every factor can do, and factors given as arrays or functions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, called, check_size, finite, function, increasing
from .._frozen import Frozen
from .._parallel import Workers, run, stacked
from .._random import Channel, Stream, path_count, streams

CHUNK_VALUES = 1 << 19  # numbers that one chunk of paths holds in each of its arrays


class Process(Frozen):
    """The base of factors. They start at time 0.

    Attributes
    ----------
    shape : tuple
        Of the value at one time: ``()`` for one factor, ``(m,)`` for several.
    """

    shape: tuple[int, ...] = ()

    def simulate(
        self, n_paths: int, times: ArrayLike, rng: Any = None, workers: Workers = 1
    ) -> Floats:
        """Return values at increasing `times`, with shape ``(n_paths, len(times), *shape)``."""
        n_paths, times = self._count(n_paths), increasing(times, "times", 0.0, MAX_YEARS)
        check_size(n_paths * len(times) * self._width, "the paths")
        chunks = streams(rng, n_paths, max(CHUNK_VALUES / (len(times) * self._width), 8))
        parts = run(partial(self._by_path, times), chunks, workers, "factor paths")
        return np.ascontiguousarray(stacked(parts, n_paths, "the paths"))

    @property
    def _width(self) -> int:
        return self.shape[0] if self.shape else 1

    def _count(self, n_paths: int | None) -> int:
        return path_count(n_paths)

    def _by_path(self, times: Floats, stream: Stream) -> Floats:
        return self._public(self._paths(times, stream))

    def _public(self, paths: Floats) -> Floats:
        """Turn (times, factors, paths) into what users see: (paths, times, *shape)."""
        return paths.transpose(2, 0, 1) if self.shape else paths[:, 0].T

    def _paths(self, times: Floats, stream: Stream) -> Floats:
        """Return (times, factors, paths)."""
        paths = np.empty((len(times), self._width, stream.n))
        x, parameters = self._start(stream.at(0, Channel.FACTOR))
        now = 0.0
        for k, t in enumerate(times.tolist()):
            if t > now:
                self._advance(
                    x, parameters, now, t - now, stream.at(k + 1, Channel.FACTOR), paths[k]
                )
            else:
                paths[k] = x
            x, now = paths[k], t
        if not np.isfinite(paths).all():
            raise ValueError(f"{self} leaves the range of floats before time {now:g}")
        return paths

    def _start(self, stream: Stream) -> tuple[Floats, Any]:
        """Return the first values (factors, paths), and the parameters that `_advance` takes."""
        raise NotImplementedError

    def _advance(
        self, x: Floats, parameters: Any, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        """Write to `out` the values `step` years after they are `x` at time `t`."""
        raise NotImplementedError


class Scenarios(Process):
    """Your own factor paths. Each value holds until the next time.

    Wherever a number of paths is asked for, the first that many are used; None means all.

    Parameters
    ----------
    times : array_like, shape (K,)
        Increasing, from 0.
    values : array_like, shape (n, K) or (n, K, m)
    """

    times: Floats
    values: Floats

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times, values = increasing(times, "times", 0.0, MAX_YEARS), finite(values, "values")
        if times[0] != 0:
            raise ValueError(f"times must start at 0, not {times[0]:g}")
        if values.ndim not in (2, 3) or values.shape[1] != len(times) or not values.size:
            raise ValueError(
                f"values has shape {values.shape}; it must be (scenarios, {len(times)} times) "
                "or (scenarios, times, factors)"
            )
        self._set(times=times, values=values, shape=values.shape[2:])

    def _count(self, n_paths: int | None) -> int:
        if n_paths is not None and path_count(n_paths) > len(self.values):
            raise ValueError(f"n_paths is {n_paths}, but there are {len(self.values)} scenarios")
        return len(self.values) if n_paths is None else int(n_paths)

    def _paths(self, times: Floats, stream: Stream) -> Floats:
        chosen = self.values[stream.first : stream.first + stream.n]
        chosen = np.atleast_3d(chosen[:, self.times.searchsorted(times + 1e-12) - 1])
        return np.ascontiguousarray(chosen.transpose(1, 2, 0))

    def __repr__(self) -> str:
        return f"Scenarios(values of shape {self.values.shape})"


class Custom(Process):
    """A Markov process given by your own vectorised functions.

    Parameters
    ----------
    start : callable
        ``start(n, rng)`` returns n first values, (n,) or (n, m). `rng` is a NumPy generator.
    step : callable
        ``step(x, t, dt, rng)`` returns the values `dt` years after they are `x` at time `t`.

    Examples
    --------
    >>> walk = Custom(lambda n, rng: np.zeros(n), lambda x, t, dt, rng: x + rng.poisson(dt, len(x)))
    >>> walk.simulate(3, [1, 2], rng=0).shape
    (3, 2)
    """

    start: Callable[..., ArrayLike]
    step: Callable[..., ArrayLike]

    def __init__(self, start: Callable[..., ArrayLike], step: Callable[..., ArrayLike]) -> None:
        first = finite(function(start, "start")(2, np.random.default_rng(0)), "the result of start")
        if first.ndim not in (1, 2) or len(first) != 2 or not first.size:
            raise ValueError(f"start(2, rng) returned shape {first.shape}, not (2,) or (2, m)")
        self._set(start=start, step=function(step, "step"), shape=first.shape[1:])

    def _start(self, stream: Stream) -> tuple[Floats, Any]:
        first = called(self.start, "start", (stream.n, *self.shape), stream.n, stream.generator())
        return np.array(first.reshape(stream.n, -1).T, order="C"), None

    def _advance(
        self, x: Floats, parameters: Any, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        now = self._public(x[None])[:, 0].copy()
        out[:] = called(self.step, "step", now.shape, now, t, step, stream.generator()).T

    def __repr__(self) -> str:
        return "Custom()"
