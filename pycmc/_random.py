"""Random numbers that depend on the seed and the path, and not on how the work is split."""

import inspect
import math
import warnings
from collections.abc import Callable
from enum import IntEnum
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ._checks import Floats, brief, integer
from ._native import processes

MAX_PATHS = 1_000_000_000

Method = TypeVar("Method", bound=Callable[..., Any])
_NUMBERS = int, float, np.integer, np.floating

_DRAWS_PER_CALL = 1 << 22


class Channel(IntEnum):
    """What draws are for. Factor, component or group k adds k to its channel."""

    JUMPS, SHOCKS, RESAMPLING, MOVES, NOISE, FACTOR = range(6)
    COMPONENT, GROUP = 1 << 24, 1 << 25


class Stream(NamedTuple):
    """The draws of `n` paths from path `first` on, at one step and for one purpose."""

    key: int
    first: int
    n: int
    step: int = 0
    channel: int = Channel.JUMPS

    def at(self, step: int, channel: int) -> "Stream":
        return Stream(self.key, self.first, self.n, step, channel)

    def normals(self, n_rows: int) -> Floats:
        """Return (n_rows, n) standard normals."""
        return self._filled(True, n_rows)

    def uniforms(self, n_rows: int) -> Floats:
        """Return (n_rows, n) uniforms, strictly between 0 and 1."""
        return self._filled(False, n_rows)

    def _filled(self, normal: bool, n_rows: int) -> Floats:
        out = np.empty((n_rows, self.n))
        if out.size <= _DRAWS_PER_CALL:
            processes.fill(self, normal, out)
            return out
        width = max(_DRAWS_PER_CALL // n_rows, 1)  # Ctrl-C is heard between calls
        for start in range(0, self.n, width):
            part = self._replace(first=self.first + start, n=min(width, self.n - start))
            processes.fill(part, normal, block := np.empty((n_rows, part.n)))
            out[:, start : start + width] = block
        return out

    def generator(self) -> "np.random.Generator":
        """Return a NumPy generator of these paths' own, for code that needs one."""
        return np.random.default_rng([self.key, self.first, self.step, int(self.channel)])


def as_generator(rng: Any) -> "np.random.Generator":
    """Return the generator that a user's `rng` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be None, a seed of 0 or more, or a Generator, not {brief(rng)}"
        ) from None


def new_key(rng: Any) -> int:
    return int(as_generator(rng).integers(2**64, dtype=np.uint64))


def path_count(value: Any, name: str = "n_paths", least: int = 1) -> int:
    return integer(value, name, least, MAX_PATHS)


def check_not_swapped(limit: float | Callable[[Any], float]) -> Callable[[Method], Method]:
    """Guard a method that starts with `n_paths` and `horizon`, in either order, against a swap.

    It is a decorator, since only a call that gives both by position is in doubt. The signature
    stays as it is, and may have another name for the horizon. `limit` is the longest that the
    method takes, or a function that reads it from ``self``::

        @check_not_swapped(MAX_YEARS)
        def simulate(self, n_paths, horizon, rng=None): ...

        @check_not_swapped(lambda chain: chain.times[-1])
        def simulate(self, n_paths, horizon, rng=None): ...

    A call that makes sense only the other way round raises `ValueError`, and one that is legal but
    unlikely warns. A guarded method that calls another passes the two by keyword.
    """

    def guard(method: Method) -> Method:
        first, second = list(inspect.signature(method).parameters)[1:3]
        span = second if first == "n_paths" else first

        @wraps(method)
        def guarded(self: Any, /, *args: Any, **options: Any) -> Any:
            if len(args) > 1 and isinstance(args[0], _NUMBERS) and isinstance(args[1], _NUMBERS):
                n_paths, horizon = args[:2] if first == "n_paths" else args[1::-1]
                longest = limit(self) if callable(limit) else limit
                refused = _surely_swapped(n_paths, horizon, longest)
                if refused or _probably_swapped(n_paths, horizon, longest):
                    name = method.__name__
                    message = (
                        f"n_paths is {n_paths} and {span} is {horizon}, which look swapped: "
                        f"{type(self).__name__}.{name} takes ({first}, {second}). Give them by "
                        f"keyword, as in {name}(n_paths={int(horizon)}, {span}={n_paths})"
                    )
                    if refused:
                        raise ValueError(message)
                    warnings.warn(message, stacklevel=2)
            return method(self, *args, **options)

        return cast(Method, guarded)

    return guard


def _legal(n_paths: float, horizon: float, limit: float) -> bool:
    # The slack leaves a horizon that is a rounding error past the limit to the method itself.
    return (
        1 <= n_paths <= MAX_PATHS and n_paths == math.floor(n_paths) and 0 < horizon <= limit + 1e-6
    )


def _surely_swapped(n_paths: float, horizon: float, limit: float) -> bool:
    if _legal(n_paths, horizon, limit):  # a few long paths are how a chain's long run is studied
        return False
    return _legal(horizon, n_paths, limit) and 0 < n_paths < horizon


def _probably_swapped(n_paths: float, horizon: float, limit: float) -> bool:
    if not (_legal(horizon, n_paths, limit) and _legal(n_paths, horizon, limit)):
        return False
    if isinstance(horizon, float | np.floating):
        return 1 < n_paths <= 30 and horizon >= 10_000
    return n_paths <= 100 and horizon >= (100 if isinstance(n_paths, float | np.floating) else 1000)


def streams(rng: Any, n_paths: int, chunk: float) -> list[Stream]:
    """Split `n_paths` into chunks of about `chunk`, a size that must not depend on the workers."""
    size = max(int(chunk) // 8 * 8, 8) if chunk >= 8 else max(int(chunk), 1)
    if n_paths > 2_000_000 * size:
        raise ValueError(f"n_paths is {n_paths:,}; the limit for this job is {2_000_000 * size:,}")
    key = new_key(rng)
    return [Stream(key, first, min(size, n_paths - first)) for first in range(0, n_paths, size)]
