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
    """``dX = speed (level - X) dt + sigma dW``, with another speed or level from a threshold up.

    These are (58) and (78). Every number may be a frozen `scipy.stats` prior instead.

    Parameters
    ----------
    speed, level : float, or pair of float
        A pair is (below the threshold, at or above it).
    threshold, sigma, start : float
    max_step : float
        The longest step in years. Each is exact for the regime in which it starts.

    Examples
    --------
    >>> signal = RegimeSwitching(2.0, (-1, 1), threshold=0, sigma=0, start=0.1)
    >>> signal.simulate(n_paths=1, times=9).round(3)
    array([[1.]])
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
    """``dX = drifts[k] dt + sigma dW`` while X is between thresholds k - 1 and k: (56) and (57).

    Every number may be a frozen `scipy.stats` prior instead. For regions of another shape, use
    `Diffusion` or `Custom`.

    Parameters
    ----------
    drifts : sequence
        One for each of up to 8 regimes, from the lowest: a number, or a vector of up to 8.
    thresholds : float or sequence of float
        One fewer than the regimes, increasing.
    sigma : float
    start : float or sequence of float
    by : {'value', 'norm'}
        What is compared with the thresholds: the first coordinate, or the Euclidean norm.
    max_step : float
        The longest step of Euler's scheme, in years.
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
