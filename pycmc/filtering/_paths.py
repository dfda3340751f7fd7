"""What results that hold paths of the signal share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite
from .._results import Columns, Result, result
from ._moments import BLOCKS


@result
class SignalPaths(Result):
    """Equally likely paths of the signal."""

    times: Floats
    paths: Floats
    mean: Floats
    std: Floats
    standard_error: Floats

    def quantile(self, q: ArrayLike) -> Any:
        """Return quantiles of the signal at each time.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1.

        Returns
        -------
        ndarray, shape (times, ...) or (levels, times, ...)
            The levels come first, unlike in `FilterResult.quantiles`.
        """
        return np.quantile(self.paths, finite(q, "q", 0.0, 1.0), axis=0)

    def _columns(self) -> Columns:
        return signal_columns(self)


def signal_columns(found: Any) -> dict[str, Floats]:
    """Return a result's times, and the mean, deviation and error of each coordinate."""
    columns = {"time": found.times}
    for name in ("mean", "std", "standard_error"):
        rows = getattr(found, name).reshape(len(found.times), -1).T
        columns |= {name + f"[{k}]" * (found.mean.ndim > 1): row for k, row in enumerate(rows)}
    return columns


def block_error(values: Floats) -> Floats:
    """Return the standard error of the mean along the last axis, where neighbours are related."""
    n = values.shape[-1]
    edges = np.arange((blocks := min(BLOCKS, n)) + 1) * n // blocks
    sums = np.add.reduceat(values, edges[:-1], axis=-1)
    gaps = sums - sums.sum(axis=-1, keepdims=True) * np.diff(edges) / n
    return np.sqrt((gaps**2).sum(axis=-1) * blocks / max(blocks - 1, 1)) / n


def public(
    paths: Floats, shape: tuple[int, ...], mean: Floats, std: Floats, error: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Turn paths (times, coordinates, n) and summaries (times, coordinates) into users' shapes."""
    by_path, each = paths.transpose(2, 0, 1) if shape else paths[:, 0].T, (len(paths), *shape)
    return by_path, mean.reshape(each), std.reshape(each), error.reshape(each)
