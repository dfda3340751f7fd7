"""Monte Carlo figures with their standard errors."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Floats, finite
from ._results import Columns, Result, result

__all__ = ["Estimate", "Sample"]


@result
class Estimate(Result):
    """The mean of a number or an array over simulated paths.

    Attributes
    ----------
    mean, standard_error : float or ndarray
        In the units and shape of the figure.
    n_paths : int
        How many paths were averaged, or 0 for a figure that needed no simulation.

    Examples
    --------
    >>> from pycmc import Estimate
    >>> Estimate(0.0312, 0.0004, 10_000)
    Mean of 10,000 paths
      mean  standard_error
    0.0312          0.0004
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


@result
class Sample(Result):
    """Equally likely outcomes of one simulated quantity.

    Parameters
    ----------
    values : array_like, shape (n_paths,)
        One finite outcome for each path. They are copied.

    Examples
    --------
    >>> from pycmc import Sample
    >>> losses = Sample(range(1, 1001))
    >>> print(losses.mean, losses.quantile(0.99), losses.quantile_error(0.99))
    500.5 990.0 3.25
    >>> print(round(losses.expected_shortfall(0.99), 6))
    995.5
    """

    values: Floats

    def __post_init__(self) -> None:
        values = finite(self.values, "values", ndim=1)
        if not values.size:
            raise ValueError("values is empty")
        object.__setattr__(self, "values", values)
        super().__post_init__()

    @property
    def mean(self) -> float:
        """The mean outcome."""
        return float(self.values.mean())

    @property
    def std(self) -> float:
        """The standard deviation of the outcomes."""
        return float(self.values.std(ddof=1)) if len(self.values) > 1 else np.inf

    @property
    def standard_error(self) -> float:
        """The standard error of `mean`."""
        return self.std / len(self.values) ** 0.5

    def quantile(self, q: ArrayLike) -> Any:
        """Return the smallest outcome with at least the share `q` at or below it.

        Parameters
        ----------
        q : array_like
            Levels from 0 to 1, such as 0.995.

        Returns
        -------
        float or ndarray
            One of the outcomes for each level, with no interpolation.
        """
        return np.quantile(self.values, finite(q, "q", 0.0, 1.0), method="inverted_cdf")

    def quantile_error(self, q: ArrayLike) -> Any:
        """Return the standard error of `quantile`.

        Parameters
        ----------
        q : array_like
            Levels from 0 to 1, such as 0.995.

        Returns
        -------
        float or ndarray
            A quarter of its distribution-free 95% interval. Outcomes with few distinct values
            make it coarse: it is 0 well inside an atom.
        """
        levels = finite(q, "q", 0.0, 1.0)
        reach = 2 * np.sqrt(levels * (1 - levels) / len(self.values))
        return (
            self.quantile(np.minimum(levels + reach, 1))
            - self.quantile(np.maximum(levels - reach, 0))
        ) / 4

    def expected_shortfall(self, q: ArrayLike) -> Any:
        """Return the mean of the largest ``1 - q`` of the outcomes.

        Parameters
        ----------
        q : array_like
            Levels from 0 to 1, such as 0.995.

        Returns
        -------
        float or ndarray
            The upper tail's mean. For the lower tail, negate the outcomes.
        """
        cut, tail = self.quantile(q), np.maximum(1 - finite(q, "q"), 1e-300)
        excess = [np.maximum(self.values - level, 0.0).mean() for level in np.ravel(cut)]
        return cut + np.reshape(excess, np.shape(cut)) / tail

    def _title(self) -> str:
        return f"{len(self.values):,} outcomes with standard deviation {self.std:.6g}"

    def _columns(self) -> Columns:
        return {"value": self.values}

    def _printed(self) -> Columns:
        levels = [0.005, 0.05, 0.5, 0.95, 0.995]
        return {
            "figure": ["mean", *(f"{100 * q:g}% quantile" for q in levels)],
            "value": [self.mean, *self.quantile(levels)],
            "standard error": [self.standard_error, *self.quantile_error(levels)],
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


def batch_error(batches: Floats) -> Floats:
    """Return the standard error of the mean over the first axis; 0 for one exact batch."""
    if len(batches) == 1:
        return np.zeros(batches.shape[1:])
    return batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
