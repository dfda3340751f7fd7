"""Measures of the jumps' sizes."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite, integer, number, positive
from .._frozen import Facade, Frozen
from ._measures import BoxMeasure, JumpMeasure, StableMeasure


class UniformBox(Frozen, Facade[JumpMeasure]):
    """Jumps of a `CoxProcess` whose sizes are uniform on a box.

    Parameters
    ----------
    low, high : float or array_like, shape (m,)
        The box's corners, with `low` below `high` in every coordinate.
    rate : float
        The measure's mass: jumps come at ``rate * intensity(x)`` a year.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equation (67).

    Examples
    --------
    >>> from pycmc import filtering
    >>> filtering.UniformBox(low=[0, -1], high=[1, 1]).sample(2, rng=0).round(2)
    array([[ 0.64, -0.46],
           [ 0.04, -0.97]])
    """

    low: Floats
    high: Floats
    rate: float

    def __init__(self, low: ArrayLike, high: ArrayLike, rate: float = 1.0) -> None:
        low, high = finite(low, "low", ndim=1), finite(high, "high", ndim=1)
        if low.shape != high.shape or not low.size or (low >= high).any():
            raise ValueError(f"low {low} must be below high {high} in every coordinate")
        self._set(low=low, high=high, rate=positive(rate, "rate"))

    def sample(self, n: int, rng: Any = None) -> Floats:
        """Draw the sizes of jumps.

        Parameters
        ----------
        n : int
            The number of jumps.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        ndarray, shape (n, m)
            A row for each jump.
        """
        return self._core.sample(integer(n, "n"), rng)

    @property
    def _core(self) -> BoxMeasure:
        return BoxMeasure(self.low, self.high, self.rate)

    def __repr__(self) -> str:
        return f"UniformBox({self.low.tolist()}, {self.high.tolist()}, rate={self.rate:g})"


class TruncatedStable(Frozen, Facade[JumpMeasure]):
    r"""Jumps of a `CoxProcess` that are many and small, with a tilt set by the signal.

    The observation's `intensity` gives the tilt, which may be negative and is at most 20 in size.

    Parameters
    ----------
    alpha : float
        The index, between 0 and 1. The higher it is, the more small jumps there are.
    smallest : float
        The least size that is seen, below 1. With 0 there are infinitely many jumps: those that
        are left out of the data should be tiny, and the likelihood is relative to a tilt of 0.
        A simulation leaves out those under a millionth.

    Notes
    -----
    With the tilt :math:`\psi`, jumps of size z come each year at the rate

    .. math::

        \frac{e^{\psi(x) |z|}}{|z|^{1 + \alpha}} \, dz, \qquad \text{smallest} \le |z| \le 1.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equations (18) and
    (19).

    Examples
    --------
    A constant tilt of 1.5 is recovered from 20 years of jumps:

    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> jumps, tilt = filtering.TruncatedStable(0.5, smallest=0.05), processes.Linear(floor=None)
    >>> seen = filtering.CoxProcess(intensity=tilt, jumps=jumps)
    >>> _, data = seen.simulate(processes.OrnsteinUhlenbeck(0, 0, 0, start=1.5), [20], rng=0)
    >>> unknown = processes.OrnsteinUhlenbeck(0, 0, 0, start=stats.uniform(-3, 6))
    >>> filtering.particle_filter(unknown, seen, [20], data, 1000, rng=0).mean.round(1)
    array([1.6])
    """

    alpha: float
    smallest: float
    _series: Floats  # in psi, of the integral of (1 - exp(psi |z|)) over the measure

    def __init__(self, alpha: float, smallest: float = 0.0) -> None:
        alpha, smallest = (
            positive(alpha, "alpha", 1 - 1e-9),
            number(smallest, "smallest", 0, 1 - 1e-9),
        )
        # Term k is -2 / k! times the integral of z^(k - 1 - alpha) from `smallest` to 1. Without
        # the series, every particle would need a quadrature of a singular integrand.
        terms = [
            -2 * (1 - smallest ** (k - alpha)) / (k - alpha) / math.factorial(k)
            for k in range(1, 90)
        ]
        self._set(alpha=alpha, smallest=smallest, _series=np.array([0.0, *terms]))

    @property
    def _core(self) -> StableMeasure:
        return StableMeasure(self.alpha, self.smallest, self._series)

    def __repr__(self) -> str:
        return f"TruncatedStable(alpha={self.alpha:g}, smallest={self.smallest:g})"
