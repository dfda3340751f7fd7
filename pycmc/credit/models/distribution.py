"""The law of a pool's loss."""

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, finite
from ..._results import Columns, Result, result


@result
class LossDistribution(Result):
    """The pool's loss at a date, as a share of its notional, past defaults included.

    With several dates, `probabilities` and every figure get a leading axis for them.

    Attributes
    ----------
    time : float or ndarray
    losses : ndarray, shape (points,)
        Increasing.
    probabilities : ndarray, shape (points,)
    error : float or ndarray
        0 where losses lie on a lattice. Otherwise a bound on the root mean square of the
        rounding in the loss. It bounds the error of any tranche's expected loss too.
    standard_error : ndarray or None
        Of the probabilities, where they are means over simulated factors.
    """

    time: float | Floats
    losses: Floats
    probabilities: Floats
    error: float | Floats
    standard_error: Floats | None = None

    @property
    def mean(self) -> float | Floats:
        """The expected loss."""
        return self.probabilities @ self.losses

    def quantile(self, q: ArrayLike) -> float | Floats:
        """Return the smallest loss x with ``P(loss <= x) >= q``: the value at risk."""
        return self._tail_figures(q)[0]

    def expected_shortfall(self, q: ArrayLike) -> float | Floats:
        """Return the mean of the worst ``1 - q`` of outcomes, splitting an atom at the quantile."""
        return self._tail_figures(q)[1]

    def _tail_figures(self, q: ArrayLike) -> Floats:
        levels = finite(q, "q", 0.0, 1.0)
        tail = 1 - levels
        laws = np.atleast_2d(self.probabilities)
        figures = np.empty((2, len(laws), *levels.shape))
        for row, law in enumerate(laws):
            losses, law = self.losses[law > 0], law[law > 0]
            # Sums from the top keep small tail probabilities accurate.
            above = np.append(law[:0:-1].cumsum()[::-1], 0.0)
            excess = np.append((above[:-1] * np.diff(losses))[::-1].cumsum()[::-1], 0.0)
            k = np.searchsorted(-above, -tail * (1 + 1e-12))
            figures[:, row] = losses[k], losses[k] + excess[k] / np.maximum(tail, 1e-300)
        return figures if self.probabilities.ndim == 2 else figures[:, 0]

    def _title(self) -> str:
        return "Loss distribution, in percent of the pool"

    def _columns(self) -> Columns:
        if self.probabilities.ndim == 1:
            return {"loss": self.losses, "probability": self.probabilities}
        return {
            "time": np.repeat(self.time, len(self.losses)),
            "loss": np.tile(self.losses, len(self.probabilities)),
            "probability": self.probabilities.ravel(),
        }

    def _printed(self) -> Columns:
        figures = {
            "mean": self.mean,
            "95% quantile": self.quantile(0.95),
            "99% quantile": self.quantile(0.99),
            "99% shortfall": self.expected_shortfall(0.99),
            "rounding error": self.error,
        }
        percent = {name: 100 * np.atleast_1d(value) for name, value in figures.items()}
        return {"years": np.atleast_1d(self.time), **percent}
