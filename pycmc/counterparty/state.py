"""The firms' values, and what is known at a later time."""

from dataclasses import dataclass
from typing import Any

from .._checks import brief, finite, is_collection, number

MAX_HORIZON = 100.0


def several(value: Any, name: str, count: int, low: float, high: float) -> tuple[float, ...]:
    """Return `count` numbers in [low, high]; one stands for all."""
    values = finite(value, name, low, high)
    if values.shape not in ((), (count,)):
        raise ValueError(f"{name} must be {count} numbers, not {brief(value)}")
    return tuple(values.tolist()) if values.ndim else (float(values),) * count


@dataclass(frozen=True)
class Firms:
    """Firm values ``X_i = Y_i^elasticity_i * Z_0^loading_i * Z_i``, which start at 1.

    The Z are independent geometric Brownian motions. The martingale condition (2.5) sets their
    drifts, so each firm grows at the interest rate on average.

    Parameters
    ----------
    elasticity, loading : pair of float
        The paper's alpha and zeta. A negative elasticity lowers the firm as its intensity rises.
    volatility : three floats
        Of Z_0, Z_1 and Z_2.
    """

    elasticity: Any = 0.0
    loading: Any = 0.0
    volatility: Any = 0.0

    def __post_init__(self) -> None:
        self.__dict__.update(
            elasticity=several(self.elasticity, "elasticity", 2, -5.0, 5.0),
            loading=several(self.loading, "loading", 2, -5.0, 5.0),
            volatility=several(self.volatility, "volatility", 3, 0.0, 3.0),
        )


@dataclass(frozen=True)
class State:
    """What has been observed by `time`.

    Parameters
    ----------
    time : float
    factors : three floats
        Y_0, Y_1 and Y_2.
    firms : pair of float
    defaults : pair of float or None
        When each name defaulted, or None if it is alive.
    """

    time: float = 0.0
    factors: Any = 1.0
    firms: Any = 1.0
    defaults: Any = (None, None)

    def __post_init__(self) -> None:
        time = number(self.time, "time", 0.0, 1000.0)
        if not is_collection(self.defaults) or len(past := tuple(self.defaults)) != 2:
            raise ValueError(
                f"defaults must be a time or None for each name, not {brief(self.defaults)}"
            )
        self.__dict__.update(
            time=time,
            factors=several(self.factors, "factors", 3, 1e-100, 1e100),
            firms=several(self.firms, "firms", 2, 1e-100, 1e100),
            defaults=tuple(
                None if t is None else number(t, "a default time", 0.0, time) for t in past
            ),
        )
