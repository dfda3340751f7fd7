"""Numbers that carry an estimate of their error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats
from ._grid import OutOfRange

_LEVELS = 5


class Approximation(float):
    """A float from a numerical method, with an estimate of its error.

    Arithmetic on it gives plain floats, without an error.

    Parameters
    ----------
    value : float
        The figure.
    error : float
        Its difference from the result on the next coarser grid, which is usually several times its
        true error. It is kept as the attribute `error`.

    Examples
    --------
    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> premium = counterparty.par_premium(model, maturity=5, payoff=0.6)
    >>> round(premium, 6), premium.error < 1e-8
    (0.017793, True)
    """

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> "Approximation":
        number = super().__new__(cls, value)
        number.error = float(error)
        return number


class Approximations(np.ndarray):
    """An array of them. Arrays derived from it have an `error` of None."""

    error: Floats | None = None

    def __reduce__(self) -> Any:
        return with_error, (np.asarray(self), self.error)


def with_error(values: Floats, errors: Any) -> Any:
    if not np.ndim(values):
        return Approximation(float(values), float(errors))
    array = np.asarray(values).view(Approximations)
    array.error = errors
    return array


def refined(
    solve: Callable[[int], Any],
    relative: float,
    absolute: Any,
    levels: int = _LEVELS,
    slack: float = 100,
) -> tuple[Floats, Floats]:
    """Return `solve` at the first level that agrees with the one before, and their difference.

    If none does, the last is taken if it is within `slack` times the tolerance.
    """
    before = np.asarray(solve(0), dtype=float)
    for level in range(1, levels):
        values = np.asarray(solve(level), dtype=float)
        errors, allowed = np.abs(values - before), relative * np.abs(values) + absolute
        if (errors <= allowed).all():
            break
        before = values
    if not (errors <= slack * allowed).all():
        raise OutOfRange(
            f"these parameters are outside the solver's range: its finest grids still differ by "
            f"{np.nan_to_num(errors, nan=np.inf).max():.2g}; MonteCarlo has no such limit"
        )
    return values, errors + 1e-14 * np.abs(values)
