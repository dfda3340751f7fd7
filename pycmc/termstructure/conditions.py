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
    r"""Return the drift of the forward rates under which discounted bonds are martingales.

    Parameters
    ----------
    surface : ForwardSurface
        Only its grid is used. Coefficients are constant within its periods.
    volatilities : array_like, shape (factors, times, levels)
        Of the forward rates, in their own units, for independent Brownian factors.
    jumps : array_like, shape (marks, times, levels)
        What each kind of jump, or mark, adds to them: market jumps and jumps at a loss alike.
    jump_rates : array_like, shape (marks,)
        Per year.
    survival : array_like, broadcast to (marks, levels)
        The chance that a level outlives a mark: ``1 + beta`` in (12), the indicator in (22), (48).
    compensated : bool
        True if the dynamics subtract the jumps' compensator, as (12) and (48) do and (22) does not.

    Returns
    -------
    ndarray, shape (times, levels)
        The change in the rate per year, at the middle of each period.

    See Also
    --------
    LossMarket.drift : The same, from a market's shapes.

    Notes
    -----
    Let :math:`\Sigma_j` and :math:`\Gamma_k` be the integrals, from now to the maturity, of the
    volatilities :math:`\sigma_j` and the jumps :math:`\gamma_k`. With rates of jumps :math:`\nu_k`,
    chances of survival :math:`p_k`, and :math:`c` 1 if `compensated` and 0 otherwise,

    .. math::

        \alpha = \sum_j \sigma_j \Sigma_j - \sum_k \nu_k \gamma_k (e^{-\Gamma_k} p_k - c).

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    equations (12), (22) and (48).

    Examples
    --------
    A volatility of 0.01 needs the drift ``0.01**2`` times the time to maturity:

    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([2, 4], [0.1], [[0.05], [0.05]])
    >>> ts.no_arbitrage_drift(surface, volatilities=[[[0.01], [0.01]]])
    array([[0.0001],
           [0.0003]])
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
        The given drift less the required one, in rate per year.
    worst : float
        The gap that is largest in size, with its sign.
    maturity, level : float
        Where that is: the end of its period in years, and its level.

    Examples
    --------
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> ts.LossMarket(surface, ts.Proportional(0.5)).check_drift(0.0)
    DriftCheck
          worst  maturity  level
    -0.00483653         2      0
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
    """Compare a drift of your own with the one that rules out arbitrage.

    Parameters
    ----------
    surface : ForwardSurface
        Only its grid is used.
    drift : array_like, broadcast to (times, levels)
        The change in the forward rates per year, at the middle of each period.
    *args, **options
        The coefficients, as `no_arbitrage_drift` takes them.

    Returns
    -------
    DriftCheck
        The gaps, and the worst of them.

    Examples
    --------
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([2, 4], [0.1], [[0.05], [0.05]])
    >>> ts.check_drift(surface, 0.0, volatilities=[[[0.01], [0.01]]])
    DriftCheck
      worst  maturity  level
    -0.0003         4    0.1
    """
    return drift_gaps(surface, drift, no_arbitrage_drift(surface, *args, **options))


def drift_gaps(surface: ForwardSurface, drift: ArrayLike, required: Floats) -> DriftCheck:
    gaps = spread_over(finite(drift, "drift", -1e100, 1e100), "drift", required.shape) - required
    k, m = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
    return DriftCheck(gaps, float(gaps[k, m]), float(surface.times[k]), float(surface.levels[m]))


@result
class PositivityCheck(Result):
    """Whether a market's shapes keep rates and spreads positive. It is true if no condition fails.

    The conditions are tried on trial surfaces. That decides them for the built-in shapes; for a
    `Custom` one only a failure is proof. They do not keep a loss's levels in order.

    Attributes
    ----------
    condition : int or None
        The number of the first that fails.
    shapes : tuple
        The shapes at fault.
    maturity, level : float
        Where it fails: the end of the period in years, and the level. NaN if none fails.
    value : float
        The shape's value there or, for (42), the rate after the jump.
    values : ndarray of shape (times, levels), or None
        The trial spreads on which it fails, or the risk-free rates as one column.

    Notes
    -----
    Where a rate is 0, the volatilities (41), the market jumps (43) and the contagion (44) must be 0
    too. No market jump or contagion, alone or together, may take a rate below 0 (42).

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    conditions (41) to (44).

    Examples
    --------
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> ts.LossMarket(surface, ts.Constant(0.01, on="spreads")).check_positivity()
    Condition (41) fails
    maturity  level  value
           1      0   0.01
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
