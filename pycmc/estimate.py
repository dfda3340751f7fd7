"""Monte Carlo figures with their standard errors."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ._checks import Floats
from ._results import Columns, Result, result

__all__ = ["Estimate"]


@result
class Estimate(Result):
    """The mean of a number or an array over simulated paths.

    Attributes
    ----------
    mean, standard_error : float or ndarray
    n_paths : int
        0 for a figure that needed no simulation.
    """

    mean: Any
    standard_error: Any
    n_paths: int

    def _title(self) -> str:
        return f"Mean of {self.n_paths:,} paths" if self.n_paths else "Computed without simulation"

    def _columns(self) -> Columns:
        shape = np.shape(self.mean)
        index = {"index": [str(list(place)) for place in np.ndindex(shape)]} if shape else {}
        return {
            **index,
            "mean": np.ravel(self.mean),
            "standard_error": np.ravel(self.standard_error),
        }


class Moments(NamedTuple):
    """What one chunk of paths contributes to an `Estimate`."""

    n: int
    mean: Floats
    squares: Floats  # about the mean

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        """Summarise `samples`, whose first axis is the path."""
        mean = samples.mean(axis=0)
        return cls(len(samples), mean, ((samples - mean) ** 2).sum(axis=0))


def pooled(parts: Iterable[Moments]) -> Estimate:
    """Combine chunks in their order, so that the result does not depend on who computed them."""
    n, mean, squares = next(parts := iter(parts))
    for part in parts:
        gap, share = part.mean - mean, part.n / (n + part.n)
        n, mean, squares = (
            n + part.n,
            mean + share * gap,
            squares + part.squares + n * share * gap**2,
        )
    error = np.sqrt(squares / (n * (n - 1))) if n > 1 else np.full_like(mean, np.inf)
    return Estimate(mean, error, n) if np.ndim(mean) else Estimate(float(mean), float(error), n)
