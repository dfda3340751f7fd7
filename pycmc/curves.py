"""Piecewise-constant rates: hazards, shocks and discounting."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import MAX_YEARS, Floats, check_size, finite, increasing, number
from ._dates import as_date, as_years
from ._frozen import Frozen, assembled

__all__ = ["Curve"]


class Curve(Frozen):
    """A piecewise-constant rate, or a stack of them on the same times.

    Parameters
    ----------
    times : array_like, shape (K,)
        Ends of the pieces in years, positive and increasing.
    rates : array_like, shape (..., K)
        Continuously compounded rates per year. ``rates[..., k]`` holds up to and including
        ``times[k]``, and the last one holds beyond.

    Notes
    -----
    Curves hold hazards, shocks' rates and interest. Wherever one is taken, a number is a flat one.

    Examples
    --------
    >>> from pycmc import Curve
    >>> curve = Curve([1, 3], [0.01, 0.02])
    >>> curve.rate([1, 2, 5]), curve.integral([1, 2, 5])
    (array([0.01, 0.02, 0.02]), array([0.01, 0.03, 0.09]))
    >>> curve.factor([1, 5]).round(4)
    array([0.99  , 0.9139])
    """

    times: Floats
    rates: Floats

    def __init__(self, times: ArrayLike, rates: ArrayLike) -> None:
        times = increasing(times, "times", 0.0, MAX_YEARS)
        if times[0] == 0:
            raise ValueError("times[0] is 0; times are the ends of the pieces and must be positive")
        rates = np.atleast_1d(finite(rates, "rates"))
        if rates.shape[-1] != times.size:
            raise ValueError(
                f"rates has shape {rates.shape}; its last axis must match the {times.size} times"
            )
        self._set(times=times, rates=rates)

    @classmethod
    def from_discount_factors(
        cls, times: Any, factors: ArrayLike, start: date | None = None
    ) -> "Curve":
        """Return the curve that is log-linear through discount `factors`.

        Parameters
        ----------
        times : sequence of float or of date
            Increasing years, or dates.
        factors : array_like
            The value today of 1 paid at each time. A factor of 1 at time 0 may be included.
        start : date, optional
            Today, for dates. They count as days over 365 from it.

        Returns
        -------
        Curve
            Forward rates, of which the last holds beyond the last time.

        Examples
        --------
        >>> from pycmc import Curve
        >>> Curve.from_discount_factors([1, 2], [0.97, 0.93]).factor([1, 2])
        array([0.97, 0.93])
        """
        years, factors = _pillars(times, start, finite(factors, "factors", 1e-100, 1e3, ndim=1))
        if years[0] == 0 and abs(factors[0] - 1) > 1e-12:
            raise ValueError(f"the discount factor at time 0 is {factors[0]:g}, not 1")
        return cls(*pieces_of(years, -np.log(factors)))

    @classmethod
    def from_zero_rates(cls, times: Any, rates: ArrayLike, start: date | None = None) -> "Curve":
        """Return the curve of flat forward rates through zero `rates`.

        Parameters
        ----------
        times : sequence of float or of date
            Increasing years, or dates.
        rates : array_like
            Continuously compounded zero rates, as decimals.
        start : date, optional
            Today, for dates. They count as days over 365 from it.

        Returns
        -------
        Curve
            Forward rates, of which the last holds beyond the last time.

        Examples
        --------
        >>> from pycmc import Curve
        >>> Curve.from_zero_rates([1, 2], [0.03, 0.04]).rates
        array([0.03, 0.05])
        """
        years, rates = _pillars(times, start, finite(rates, "rates", -1.0, 1.0, ndim=1))
        return cls(*pieces_of(years, rates * years))

    def rate(self, t: ArrayLike) -> Floats:
        """Return the rate in force at `t`.

        Parameters
        ----------
        t : array_like
            Years from 0.

        Returns
        -------
        ndarray, shape ``rates.shape[:-1] + t.shape``
            Per year. At the end of a piece, it is that piece's.
        """
        return rate_at(self, self._checked(t))

    def integral(self, t: ArrayLike) -> Floats:
        """Return the rate's integral from 0 to `t`.

        Parameters
        ----------
        t : array_like
            Years from 0.

        Returns
        -------
        ndarray, shape ``rates.shape[:-1] + t.shape``
            For a hazard, the cumulative hazard.
        """
        return integral_to(self, self._checked(t))

    def factor(self, t: ArrayLike) -> Floats:
        """Return ``exp(-integral(t))``.

        Parameters
        ----------
        t : array_like
            Years from 0.

        Returns
        -------
        ndarray, shape ``rates.shape[:-1] + t.shape``
            Discount factors, or survival probabilities.
        """
        if ((integral := self.integral(t)) < -700).any():
            raise ValueError("the rates are so far below 0 that the factor overflows")
        return np.exp(-integral)

    def _checked(self, t: ArrayLike) -> Floats:
        t = finite(t, "t", 0.0)
        check_size(t.size * (self.rates.size // self.times.size), "the curve's values")
        return t

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Curve)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.rates, other.rates)
        )

    def __hash__(self) -> int:
        return hash((self.times.tobytes(), (self.rates + 0.0).tobytes()))

    def __repr__(self) -> str:
        rates = self.rates.tolist() if self.rates.ndim == 1 else f"<shape {self.rates.shape}>"
        return f"Curve(times={self.times.tolist()}, rates={rates})"


def rate_at(curve: Curve, t: Floats | float) -> Floats:
    """Return `Curve.rate` for times that need no check. At a change it is the earlier rate."""
    return curve.rates[..., curve.times[:-1].searchsorted(t)]


def rate_after(curve: Curve, t: Floats | float) -> Floats:
    """Return the rate just after `t`. At a change it is the later rate."""
    return curve.rates[..., curve.times[:-1].searchsorted(t, "right")]


def integral_to(curve: Curve, t: Floats | float) -> Floats:
    """Return `Curve.integral` for times that need no check."""
    times, rates = curve.times, curve.rates
    if times.size == 1:
        return np.multiply.outer(rates[..., 0], t)
    starts = np.concatenate(([0.0], times[:-1]))
    before = np.zeros_like(rates)
    np.cumsum(rates[..., :-1] * np.diff(starts), axis=-1, out=before[..., 1:])
    piece = times[:-1].searchsorted(t)
    return before[..., piece] + rates[..., piece] * (t - starts[piece])


def pieces_of(times: Floats, integrals: Floats) -> tuple[Floats, Floats]:
    """Return the times and rates of the curve that has these `integrals`."""
    later = times > 0
    return times[later], np.diff(integrals[later], prepend=0) / np.diff(times[later], prepend=0)


def _pillars(times: Any, start: date | None, values: Floats) -> tuple[Floats, Floats]:
    start = None if start is None else as_date(start, "start")
    years = increasing(as_years(times, "times", start, "start"), "times", 0.0, MAX_YEARS)
    if len(years) != len(values):
        raise ValueError(f"there are {len(years)} times for {len(values)} values")
    return years, values


def as_curve(value: Curve | float, name: str) -> Curve:
    """Return `value` as one curve; a number means a flat one."""
    if not isinstance(value, Curve):
        return assembled(Curve, times=np.ones(1), rates=np.array([number(value, name)]))
    if value.rates.ndim != 1:
        raise ValueError(f"{name} must be one curve, not a stack of shape {value.rates.shape}")
    return value


def as_discount(value: Curve | float, horizon: float) -> Curve:
    """Return `value` as a discount curve that is usable up to `horizon`."""
    curve = as_curve(value, "discount")
    worst = max(curve.rates.tolist(), key=abs)
    if abs(worst) > 1:
        raise ValueError(
            f"discount has a rate of {worst:g}, beyond 100% a year; "
            "rates are decimals (0.05 for 5%)"
        )
    if abs(worst) * horizon > 200:
        raise ValueError(f"discount factors at a rate of {worst:g} over {horizon:g} years overflow")
    return curve
