"""What every factor can do, and factors given as arrays or functions."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, check_size, finite, function, increasing
from .._frozen import Facade, Frozen
from .._parallel import Workers, run, stacked
from .._random import Stream, check_not_swapped, streams
from ._sampler import CHUNK_VALUES, CustomSampler, Sampler, ScenarioSampler


class Process(Frozen, Facade[Sampler]):
    """The base class of factors and signals, which start at time 0.

    To make a process of your own, use `Diffusion`, `Custom` or `Scenarios`, and not a subclass.

    Attributes
    ----------
    shape : tuple of int
        Of the value at one time: ``()`` for one factor, ``(m,)`` for several.

    Examples
    --------
    >>> from pycmc import processes
    >>> one = processes.GBM(drift=0.03, sigma=0.2)
    >>> one.shape, processes.Correlated([one, one]).shape
    ((), (2,))
    """

    shape: tuple[int, ...] = ()

    @check_not_swapped(MAX_YEARS)
    def simulate(
        self, n_paths: int, times: ArrayLike, rng: Any = None, workers: Workers = 1
    ) -> Floats:
        """Draw paths of the process.

        Parameters
        ----------
        n_paths : int
            The number of paths.
        times : array_like
            Increasing, in years from 0 to 1,000. They need not include 0.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        workers : int or Executor
            Threads, -1 for all cores, or an executor. The result does not depend on it.

        Returns
        -------
        ndarray, shape (n_paths, times) or (n_paths, times, m)
            The values at `times`. The last axis is there if `shape` is ``(m,)``.

        Examples
        --------
        >>> from pycmc import processes
        >>> index = processes.GBM(drift=0.03, sigma=0.2)
        >>> index.simulate(n_paths=2, times=[0, 1, 5], rng=1).round(2)
        array([[1.  , 0.71, 0.81],
               [1.  , 1.14, 1.  ]])
        """
        sampler = self._core
        n_paths, times = sampler.path_count(n_paths), increasing(times, "times", 0.0, MAX_YEARS)
        per_path = len(times) * sampler.n_factors
        check_size(n_paths * per_path, "the paths")
        # The chunks depend on the job alone, so the paths are the same for any `workers`.
        chunks = streams(rng, n_paths, max(CHUNK_VALUES / per_path, 8))
        parts = run(partial(_drawn, sampler, times), chunks, workers, "factor paths")
        return np.ascontiguousarray(stacked(parts, n_paths, "the paths"))

    def __getstate__(self) -> dict[str, Any]:
        # The sampler is rebuilt on first use, so a pickle names no internal class.
        return {name: value for name, value in vars(self).items() if name != "_core"}


class Scenarios(Process):
    """Your own paths of a factor, in which each value holds until the next time.

    Wherever a number of paths is asked for, the first that many are used, and None means all.
    The particle filter does not take scenarios, since it cannot resample them.

    Parameters
    ----------
    times : array_like, shape (K,)
        In years, increasing from 0. The last value holds for ever.
    values : array_like, shape (n, K) or (n, K, m)
        Each of n equally likely paths, of one factor or of m.

    Examples
    --------
    >>> from pycmc import processes
    >>> rates = processes.Scenarios([0, 1], [[0.02, 0.03], [0.02, 0.01]])
    >>> rates.simulate(n_paths=2, times=[0.5, 1, 4])
    array([[0.02, 0.03, 0.03],
           [0.02, 0.01, 0.01]])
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

    @cached_property
    def _core(self) -> Sampler:
        return ScenarioSampler(self.times, self.values, repr(self))

    def __repr__(self) -> str:
        return f"Scenarios(values of shape {self.values.shape})"


class Custom(Process):
    """A Markov process given by your own vectorised functions.

    Parameters
    ----------
    start : callable
        ``start(n, rng)`` returns n first values, of shape (n,) or (n, m). Draw from `rng`, a
        NumPy generator, so that seeds hold.
    step : callable
        ``step(x, t, dt, rng)`` returns the values `dt` years after they are `x` at time `t`.

    Examples
    --------
    A Poisson process with three events a year:

    >>> import numpy as np
    >>> from pycmc import processes
    >>> events = processes.Custom(
    ...     lambda n, rng: np.zeros(n), lambda x, t, dt, rng: x + rng.poisson(3 * dt, len(x))
    ... )
    >>> events.simulate(n_paths=20_000, times=[1, 2], rng=0).mean(axis=0).round(1)
    array([3., 6.])
    """

    start: Callable[..., ArrayLike]
    step: Callable[..., ArrayLike]

    def __init__(self, start: Callable[..., ArrayLike], step: Callable[..., ArrayLike]) -> None:
        # A trial on two paths finds the shape: one path could not be told from one factor.
        first = finite(function(start, "start")(2, np.random.default_rng(0)), "the result of start")
        if first.ndim not in (1, 2) or len(first) != 2 or not first.size:
            raise ValueError(f"start(2, rng) returned shape {first.shape}, not (2,) or (2, m)")
        self._set(start=start, step=function(step, "step"), shape=first.shape[1:])

    @cached_property
    def _core(self) -> Sampler:
        return CustomSampler(self.start, self.step, self.shape, repr(self))

    def __repr__(self) -> str:
        return "Custom()"


def _drawn(sampler: Sampler, times: Floats, stream: Stream) -> Floats:
    return sampler.by_path(sampler.paths(times, stream))
