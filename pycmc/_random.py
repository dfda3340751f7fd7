"""Random numbers that depend on the seed and the path, and not on how the work is split."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ._checks import Floats, brief, integer
from ._native import processes

MAX_PATHS = 1_000_000_000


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
        out = np.empty((n_rows, self.n))
        processes.fill(self, True, out)
        return out

    def uniforms(self, n_rows: int) -> Floats:
        """Return (n_rows, n) uniforms, strictly between 0 and 1."""
        out = np.empty((n_rows, self.n))
        processes.fill(self, False, out)
        return out

    def generator(self) -> np.random.Generator:
        """Return a NumPy generator of these paths' own, for code that needs one."""
        return np.random.default_rng([self.key, self.first, self.step, int(self.channel)])


def as_generator(rng: Any) -> np.random.Generator:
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


def streams(rng: Any, n_paths: int, chunk: float) -> list[Stream]:
    """Split `n_paths` into chunks of about `chunk`, a size that must not depend on the workers."""
    size = max(int(chunk) // 8 * 8, 8) if chunk >= 8 else max(int(chunk), 1)
    if n_paths > 2_000_000 * size:
        raise ValueError(f"n_paths is {n_paths:,}; the limit for this job is {2_000_000 * size:,}")
    key = new_key(rng)
    return [Stream(key, first, min(size, n_paths - first)) for first in range(0, n_paths, size)]
