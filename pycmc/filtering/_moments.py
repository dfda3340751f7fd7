"""Weighted moments of the particles, kept by blocks for their standard errors."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats

BLOCKS = 32


class Moments(NamedTuple):
    """Each block's sums of w, w^2, w y and w y^2, for each coordinate and unknown.

    Here w = exp(logs - top), since exp(logs) underflows, and y is measured from the first
    particle, so that variances do not cancel.
    """

    sums: Floats  # (rows, blocks, 4)
    origins: list[float]


def summarised(moments: list[Moments]) -> Floats:
    """Return (times, rows, 3): means, deviations and standard errors."""
    sums, origins = map(np.array, zip(*moments, strict=True))
    total, _, first, second = np.moveaxis(sums.sum(axis=2), -1, 0)
    means = first / total
    spreads = np.sqrt(np.maximum(second / total - means**2, 0.0))
    # The delta method for a ratio of sums, with the blocks as independent draws.
    gaps = (sums[..., 2] - means[..., None] * sums[..., 0]) / total[..., None]
    errors = np.sqrt((gaps**2).sum(axis=-1) * BLOCKS / (BLOCKS - 1))
    return np.stack([means + origins, spreads, errors], axis=-1)
