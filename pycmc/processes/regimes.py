"""Signals whose drift jumps at thresholds (Baños, Bølviken, Duedahl and Proske)."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._checks import brief, is_collection, one_of, positive
from .._native import processes
from ._parameters import ANY, NOT_NEGATIVE, Parametric, is_prior
from ._schemes import RegimeSampler, ThresholdSampler


class Switching(Parametric):
    _takes_lists = True
    max_step: float


class RegimeSwitching(Switching):
    r"""A mean-reverting signal whose speed or level changes at a threshold.

    Every number but `max_step` may be a prior, as in `OrnsteinUhlenbeck`. Results name the two of
    a pair ``level[0]`` and ``level[1]``.

    Parameters
    ----------
    speed : float, or pair of float
        The rate of reversion per year; not negative. A pair is for below the threshold, and for
        at or above it.
    level : float, or pair of float
        The value to which X reverts, likewise.
    threshold : float
        The value of X at which the upper regime begins.
    sigma : float
        The volatility, in units of X per square root of a year.
    start : float
        The value at time 0.
    max_step : float
        The longest step in years. Each is exact for the regime in which it starts, so a crossing
        takes effect only at the next step.

    Notes
    -----
    With k = 0 below the threshold and k = 1 from it up,

    .. math:: dX_t = \text{speed}_k \, (\text{level}_k - X_t) \, dt + \sigma \, dW_t.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equations (58) and
    (78).

    Examples
    --------
    Most paths that start high are still in the upper regime after a year, but not after 20:

    >>> from pycmc import processes
    >>> signal = processes.RegimeSwitching(2.0, level=(-1, 1), threshold=0, sigma=1, start=1)
    >>> (signal.simulate(n_paths=5000, times=[1, 20], rng=1) >= 0).mean(axis=0).round(1)
    array([0.9, 0.5])
    """

    _bounds: ClassVar = {
        "speed": NOT_NEGATIVE,
        "level": ANY,
        "threshold": ANY,
        "sigma": NOT_NEGATIVE,
        "start": ANY,
    }
    speed: Any
    level: Any
    threshold: Any

    def __init__(
        self,
        speed: Any,
        level: Any,
        threshold: Any,
        sigma: Any = 1.0,
        start: Any = 0.0,
        max_step: float = 0.05,
    ) -> None:
        self._set(max_step=positive(max_step, "max_step"))
        self._set_parameters(
            speed=_shaped(speed, "speed", 2),
            level=_shaped(level, "level", 2),
            threshold=_shaped(threshold, "threshold"),
            sigma=_shaped(sigma, "sigma"),
            start=_shaped(start, "start"),
        )

    @cached_property
    def _core(self) -> RegimeSampler:
        return RegimeSampler(self._values, self._bounds, repr(self), self.max_step)


class ThresholdDrift(Switching):
    r"""A Brownian motion whose drift is constant between thresholds.

    Every number but `max_step` may be a prior, as in `OrnsteinUhlenbeck`. For regions of another
    shape, use `Diffusion` or `Custom`.

    Parameters
    ----------
    drifts : sequence
        Per year, for each of 2 to 8 regimes from the lowest: a number, or a vector of up to 8.
    thresholds : float or sequence of float
        One fewer than the regimes, increasing. A threshold belongs to the regime above it.
    sigma : float
        The volatility of each coordinate, per square root of a year. Their noises are independent.
    start : float or sequence of float
        The value at time 0: one for all coordinates, or one for each.
    by : {'value', 'norm'}
        What is compared with the thresholds: the first coordinate, or the Euclidean norm.
    max_step : float
        The longest step of Euler's scheme, in years.

    Notes
    -----
    With k the number of thresholds that X has reached,

    .. math:: dX_t = \text{drifts}_k \, dt + \sigma \, dW_t.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equations (56) and
    (57).

    Examples
    --------
    A signal that is pushed towards 2 from both sides:

    >>> from pycmc import processes
    >>> signal = processes.ThresholdDrift([1, -1], thresholds=2, sigma=0.3)
    >>> signal.simulate(n_paths=5000, times=[1, 5], rng=1).mean(axis=0).round(1)
    array([1., 2.])
    """

    _bounds: ClassVar = {"drifts": ANY, "thresholds": ANY, "sigma": NOT_NEGATIVE, "start": ANY}
    drifts: Any
    thresholds: Any
    _by_norm: bool

    def __init__(
        self,
        drifts: Any,
        thresholds: Any,
        sigma: Any = 1.0,
        start: Any = 0.0,
        by: str = "value",
        max_step: float = 0.05,
    ) -> None:
        rows = tuple(drifts) if is_collection(drifts) else ()
        d = len(tuple(rows[0])) if rows and is_collection(rows[0]) else 0
        if not 2 <= len(rows) <= processes.MAX_REGIMES or d > processes.MAX_REGIMES:
            raise ValueError(
                f"drifts must be 2 to 8 numbers, or vectors of up to 8, not {brief(drifts)}"
            )
        edges = _shaped(
            thresholds if is_collection(thresholds) else [thresholds], "thresholds", len(rows) - 1
        )
        self._set(shape=(d,) if d else (), max_step=positive(max_step, "max_step"))
        self._set(_by_norm=one_of(by, "by", ("value", "norm")) == "norm")
        self._set_parameters(
            drifts=tuple(
                _shaped(row if not d or is_collection(row) else [row], "a drift", d) for row in rows
            ),
            thresholds=edges,
            sigma=_shaped(sigma, "sigma"),
            start=_shaped(start if not d or is_collection(start) else [start] * d, "start", d),
        )
        if (np.diff([edge for edge in self.thresholds if not is_prior(edge)]) <= 0).any():
            raise ValueError(f"thresholds must increase, not {brief(thresholds)}")

    @cached_property
    def _core(self) -> ThresholdSampler:
        return ThresholdSampler(
            self._values,
            self._bounds,
            repr(self),
            self.max_step,
            self.shape,
            len(self.drifts),
            self._by_norm,
        )


def _shaped(value: Any, name: str, length: int = 0) -> Any:
    """Return one value as it is, or a tuple of `length` single values."""
    if not is_collection(value):
        return value
    items = tuple(value)
    if not length or len(items) != length or any(map(is_collection, items)):
        raise ValueError(
            f"{name} must be one value{f' or {length}' * bool(length)}, not {brief(value)}"
        )
    return items
