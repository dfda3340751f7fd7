"""What draws a factor's paths: the working part of every `Process`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, called
from .._frozen import core_of
from .._random import Channel, Stream, path_count

if TYPE_CHECKING:
    from ._parameters import Parametric, ParametricSampler
    from ._schemes import DiffusionSampler
    from .base import Process
    from .diffusions import Drivable

CHUNK_VALUES = 1 << 19  # numbers that one chunk of paths holds in each of its arrays


class Sampler:
    """A subclass gives `start` and `advance`, or else whole `paths`.

    Values at one time are (factors, paths): paths come last, so that kernels vectorise over them.
    """

    def __init__(self, shape: tuple[int, ...], label: str) -> None:
        self.shape, self.label = shape, label
        self.n_factors = shape[0] if shape else 1

    def path_count(self, n_paths: int | None) -> int:
        """Return the number of paths that a user's `n_paths` stands for."""
        return path_count(n_paths)

    def start(self, stream: Stream) -> tuple[Floats, Any]:
        """Return the first values (factors, paths), and the parameters that `advance` takes."""
        raise NotImplementedError

    def advance(
        self, x: Floats, parameters: Any, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        """Write to `out` the values `step` years after they are `x` at time `t`."""
        raise NotImplementedError

    def paths(self, times: Floats, stream: Stream) -> Floats:
        """Return (times, factors, paths)."""
        paths = np.empty((len(times), self.n_factors, stream.n))
        x, parameters = self.start(stream.at(0, Channel.FACTOR))
        now = 0.0
        # Draws are keyed by a time's position, so a grid cut short gives the same first values.
        for k, t in enumerate(times.tolist()):
            if t > now:
                draws = stream.at(k + 1, Channel.FACTOR)
                self.advance(x, parameters, now, t - now, draws, paths[k])
            else:
                paths[k] = x
            x, now = paths[k], t
        if not np.isfinite(paths).all():
            raise ValueError(f"{self.label} leaves the range of floats before time {now:g}")
        return paths

    def by_path(self, paths: Floats) -> Floats:
        """Turn (times, factors, paths) into what users see: (paths, times, *shape)."""
        return paths.transpose(2, 0, 1) if self.shape else paths[:, 0].T


@overload
def sampler_of(process: "Drivable") -> "DiffusionSampler": ...
@overload
def sampler_of(process: "Parametric") -> "ParametricSampler": ...
@overload
def sampler_of(process: "Process") -> Sampler: ...
def sampler_of(process: "Process") -> Sampler:
    """Return a process's sampler, which can do more the more is known of the process."""
    return core_of(process)


class ScenarioSampler(Sampler):
    """Looks paths up in `values`, (scenarios, times, *shape). It draws nothing."""

    def __init__(self, times: Floats, values: Floats, label: str) -> None:
        super().__init__(values.shape[2:], label)
        self.times, self.values = times, values

    def path_count(self, n_paths: int | None) -> int:
        if n_paths is not None and path_count(n_paths) > len(self.values):
            raise ValueError(f"n_paths is {n_paths}, but there are {len(self.values)} scenarios")
        return len(self.values) if n_paths is None else int(n_paths)

    def paths(self, times: Floats, stream: Stream) -> Floats:
        chosen = self.values[stream.first : stream.first + stream.n]
        # Without the nudge, a time that rounding left just short of a date takes the value before.
        chosen = np.atleast_3d(chosen[:, self.times.searchsorted(times + 1e-12) - 1])
        return np.ascontiguousarray(chosen.transpose(1, 2, 0))


class CustomSampler(Sampler):
    """Calls a user's functions, on copies in the user's layout."""

    def __init__(
        self,
        first: Callable[..., ArrayLike],
        following: Callable[..., ArrayLike],
        shape: tuple[int, ...],
        label: str,
    ) -> None:
        super().__init__(shape, label)
        self.first, self.following = first, following

    def start(self, stream: Stream) -> tuple[Floats, Any]:
        first = called(self.first, "start", (stream.n, *self.shape), stream.n, stream.generator())
        # A copy, since the filter steps its particles in place and the user may keep the array.
        return np.array(first.reshape(stream.n, -1).T, order="C"), None

    def advance(
        self, x: Floats, parameters: Any, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        now = self.by_path(x[None])[:, 0].copy()
        out[:] = called(self.following, "step", now.shape, now, t, step, stream.generator()).T
