"""The law of a pool's loss."""

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, finite
from ..._results import Columns, Result, result


@result
class LossDistribution(Result):
    """The pool's loss at a date, as a share of its original notional, past defaults included.

    `CommonShockModel.loss_distribution` returns it. With several dates, `probabilities` and every
    figure get a leading axis for them.

    Attributes
    ----------
    time : float or ndarray
        Years from time 0.
    losses : ndarray, shape (points,)
        Increasing. Under a shock with a recovery they are not evenly spaced.
    probabilities : ndarray, shape (points,)
        The chance of each loss.
    error : float or ndarray
        0 where losses lie on a lattice. Otherwise a bound on the root mean square of the
        rounding in the loss. It bounds the error of any tranche's expected loss too, as a share
        of the pool.
    standard_error : ndarray or None
        Of the probabilities, where they are means over simulated factors.

    Examples
    --------
    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 100))
    >>> law = credit.CommonShockModel(pool, [credit.Shock(0.001)]).loss_distribution(5)
    >>> print(f"{law.mean:.2%} {law.quantile(0.99):.2%} {law.expected_shortfall(0.99):.2%}")
    2.93% 6.00% 33.33%
    """

    time: float | Floats
    losses: Floats
    probabilities: Floats
    error: float | Floats
    standard_error: Floats | None = None

    @property
    def mean(self) -> float | Floats:
        """The expected loss, as a share of the pool."""
        return self.probabilities @ self.losses

    def quantile(self, q: ArrayLike) -> float | Floats:
        """Return the smallest loss x with ``P(loss <= x) >= q``: the value at risk.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1, such as 0.99.

        Returns
        -------
        float or ndarray
            Shares of the pool, in the shape of `q`, after any axis of dates.
        """
        return self._tail_figures(q)[0]

    def expected_shortfall(self, q: ArrayLike) -> float | Floats:
        """Return the mean of the worst ``1 - q`` of outcomes, splitting an atom at the quantile.

        Parameters
        ----------
        q : float or array_like
            Levels from 0 to 1, such as 0.99.

        Returns
        -------
        float or ndarray
            Shares of the pool, in the shape of `q`, after any axis of dates.

        Notes
        -----
        With the quantile :math:`x_q`, it is :math:`x_q + E (L - x_q)^+ / (1 - q)`.
        """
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
