"""The drift that rules out arbitrage, and the conditions under which rates stay positive."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite, instance, spread_over
from .._frozen import core_of
from .._results import Columns, Result, result
from .shapes import Shape, coefficient
from .surface import ForwardSurface


def no_arbitrage_drift(
    surface: ForwardSurface,
    volatilities: ArrayLike = (),
    jumps: ArrayLike = (),
    jump_rates: ArrayLike = (),
    survival: ArrayLike = 1.0,
    *,
    compensated: bool = False,
) -> Floats:
    """Return the forward rates' drift at the middle of each period, (times, levels).

    Parameters
    ----------
    surface : ForwardSurface
        Its grid is used. Coefficients are constant within its periods.
    volatilities : array_like, shape (factors, times, levels)
    jumps : array_like, shape (marks, times, levels)
        Market jumps and jumps at a loss alike.
    jump_rates : array_like, shape (marks,)
    survival : array_like, broadcast to (marks, levels)
        The chance that a level outlives a mark: ``1 + beta`` in (12), the indicator in (22), (48).
    compensated : bool
        True if the dynamics subtract the jumps' compensator, as (12) and (48) do and (22) does not.
    """
    widths = np.diff(core_of(instance(surface, "surface", ForwardSurface)).knots)[:, None]
    shape = len(surface.times), len(surface.levels)
    sigma, gamma = _stack(volatilities, "volatilities", shape), _stack(jumps, "jumps", shape)
    rates = finite(jump_rates, "jump_rates", 0.0, 1e15, ndim=1)
    if len(rates) != len(gamma):
        raise ValueError(f"there are {len(gamma)} jumps, but {len(rates)} jump_rates")
    lives = spread_over(finite(survival, "survival", 0.0, 1.0), "survival", (len(gamma), shape[1]))[
        :, None
    ]

    def integral(values: Floats) -> Floats:
        # From now to each period's middle: the periods before it, and half of its own.
        return (values * widths).cumsum(axis=1) - values * widths / 2

    # Schmidt and Tappe's (12) and (22), with S and G the integrals of sigma and gamma to T:
    #   drift(T) = sum over factors of sigma S
    #            - sum over marks of rate x gamma (exp(-G) survival - compensated).
    paid = gamma * (np.exp(np.minimum(-integral(gamma), 600)) * lives - compensated)
    return (sigma * integral(sigma)).sum(axis=0) - np.tensordot(rates, paid, 1)


def _stack(values: ArrayLike, name: str, shape: tuple[int, int]) -> Floats:
    stack = finite(values, name, -1e15, 1e15)
    if stack.size and stack.shape[1:] != shape:
        raise ValueError(f"{name} has shape {stack.shape}; each of its entries must be {shape}")
    return stack.reshape(-1, *shape)


@result
class DriftCheck(Result):
    """How far a drift is from the one without arbitrage.

    Attributes
    ----------
    gaps : ndarray, shape (times, levels)
        The given drift less the required one.
    worst, maturity, level : float
        The gap that is largest in size, and where it is.
    """

    gaps: Floats
    worst: float
    maturity: float
    level: float

    def _columns(self) -> Columns:
        return {"worst": [self.worst], "maturity": [self.maturity], "level": [self.level]}


def check_drift(
    surface: ForwardSurface, drift: ArrayLike, *args: Any, **options: Any
) -> DriftCheck:
    """Compare `drift` with `no_arbitrage_drift` of the other arguments."""
    return drift_gaps(surface, drift, no_arbitrage_drift(surface, *args, **options))


def drift_gaps(surface: ForwardSurface, drift: ArrayLike, required: Floats) -> DriftCheck:
    gaps = spread_over(finite(drift, "drift", -1e100, 1e100), "drift", required.shape) - required
    k, m = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
    return DriftCheck(gaps, float(gaps[k, m]), float(surface.times[k]), float(surface.levels[m]))


@result
class PositivityCheck(Result):
    """The conditions (41) to (44) on trial surfaces. It is true if none fails.

    That decides them for the built-in shapes. For a `Custom` one only a failure is proof.

    Attributes
    ----------
    condition : int or None
        The number of the first that fails.
    shapes : tuple
        The coefficients at fault.
    maturity, level, value : float
        Where, and the coefficient there or, for (42), the rate after the jump.
    values : ndarray or None
        The spreads or rates on which it fails.
    """

    condition: int | None = None
    shapes: tuple[Shape, ...] = ()
    maturity: float = np.nan
    level: float = np.nan
    value: float = np.nan
    values: Floats | None = None

    def __bool__(self) -> bool:
        return self.condition is None

    def _title(self) -> str:
        return "Conditions (41) to (44) hold" if self else f"Condition ({self.condition}) fails"

    def _columns(self) -> Columns:
        return {
            name: [] if self else [getattr(self, name)] for name in ("maturity", "level", "value")
        }


def check_shapes(
    surface: ForwardSurface, condition: int, shapes: Sequence[Shape]
) -> PositivityCheck:
    """Check one condition for the sum of `shapes`, which all move the same thing."""
    levels, today = moved_by(surface, shapes[0].on)
    # A fixed seed: the answer picks the laws of the noises, so it must never vary.
    rng, ahead = np.random.default_rng(0), core_of(surface).middles()
    scales = np.array([0, 1e-8, 1e-4, 0.01, 1, 10])[:, None, None]
    # (41), (43) and (44) ask that a coefficient vanish wherever the value does, and (42) that no
    # jump take a value below 0. So the trials, (12, times, levels), have zeros and many sizes.
    holed = (
        (np.abs(today) + scales) * rng.random(today.shape) * (rng.random((6, *today.shape)) < 0.5)
    )
    trials = np.concatenate((np.abs(today) * scales, holed))
    for t in (0.0, surface.times[-1] / 2):
        moves = sum(coefficient(shape, t, ahead, levels, trials) for shape in shapes) + 0 * trials
        found = trials + moves if condition == 42 else moves
        bad = found < -1e-14 * trials if condition == 42 else (trials == 0) & (moves != 0)
        for n, k, m in np.argwhere(bad)[:1]:
            place = float(surface.times[k]), float(levels[m])
            return PositivityCheck(
                condition, tuple(shapes), *place, float(found[n, k, m]), trials[n]
            )
    return PositivityCheck()


def moved_by(surface: ForwardSurface, on: str) -> tuple[Floats, Floats]:
    """Return the levels and today's values of the spreads or of the risk-free rates."""
    if on == "spreads":
        return surface.levels, surface.spreads
    return np.ones(1), (surface.forwards - surface.spreads)[:, :1]
