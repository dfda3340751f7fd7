"""Arrays that kernels read a vector at a time."""

import math

import numpy as np

from ._checks import Floats

_LINE = 64  # bytes in a cache line, and in the widest vector


def on_cache_line(*shape: int) -> Floats:
    """Return an empty array that starts a line. In NumPy's own, each vector may straddle two."""
    size = math.prod(shape)
    room = np.empty(size + _LINE // 8)
    return room[-room.ctypes.data % _LINE // 8 :][:size].reshape(shape)
