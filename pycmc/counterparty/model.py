"""Two names with lognormal intensities (Gapeev and Jeanblanc, 2019)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, common_shape, finite, instance, integer, number
from ._setting import Setting
from ._solver import Solver
from .accuracy import refined, with_error
from .state import MAX_HORIZON, Firms, State, several

MAX_POINTS = 100_000


@dataclass(frozen=True)
class TwoNameModel:
    """Name i defaults at the rate ``common[i] * Y_0 + own[i] * Y_i``.

    The Y are independent geometric Brownian motions from 1. The first name is the reference, and
    the second is the other name, or the seller of protection.

    Parameters
    ----------
    common, own : pair of float
        The paper's delta and lambda.
    drift, volatility : three floats
        Its beta and gamma, for Y_0, Y_1 and Y_2: from -1 to 1, and from 0.01 to 3.
    firms : Firms, optional
        For payoffs that depend on a firm's value. By default that grows at the interest rate.

    Examples
    --------
    >>> model = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))
    >>> round(model.survival(5, 2), 9)
    0.818334175
    """

    common: Any
    own: Any
    drift: Any
    volatility: Any
    firms: Firms = field(default_factory=Firms)

    def __post_init__(self) -> None:
        instance(self.firms, "firms", Firms)
        self.__dict__.update(
            common=several(self.common, "common", 2, 0.0, 100.0),
            own=several(self.own, "own", 2, 0.0, 100.0),
            drift=several(self.drift, "drift", 3, -1.0, 1.0),
            volatility=several(self.volatility, "volatility", 3, 0.01, 3.0),
        )

    def firm_drifts(self, rate: float = 0.0, common_drift: float = 0.0) -> tuple[float, ...]:
        """Return the drifts of Z_1 and Z_2 that solve (2.5), given the interest and that of Z_0."""
        rate, eta, theta = (
            number(rate, "rate"),
            number(common_drift, "common_drift"),
            self.firms.volatility[0],
        )
        return tuple(
            rate
            - beta * alpha
            - gamma**2 * alpha * (alpha - 1) / 2
            - eta * zeta
            - theta**2 * zeta * (zeta - 1) / 2
            for beta, gamma, alpha, zeta in zip(
                self.drift[1:],
                self.volatility[1:],
                self.firms.elasticity,
                self.firms.loading,
                strict=True,
            )
        )

    def survival(
        self,
        u: ArrayLike,
        v: ArrayLike = 0.0,
        *,
        state: State | None = None,
        other_default: float | None = None,
        accumulated: ArrayLike = 0.0,
    ) -> Any:
        """Return the chance that the reference outlives `u` and the other name `v`.

        Parameters
        ----------
        u, v : float or array_like
        state : State, optional
            The factors and the defaults observed by some time.
        other_default : float, optional
            The other name's default time, if it is known in advance.
        accumulated : pair of float
            To condition on the factors alone, and not on survival to the state's time: each name's
            integrated intensity up to that time, or up to its own time if that is earlier.

        Returns
        -------
        Approximation, or an array with `error`
        """
        return self._law(u, v, (False, False), state, other_default, accumulated)

    def density(
        self,
        u: ArrayLike | None = None,
        v: ArrayLike | None = None,
        *,
        state: State | None = None,
        other_default: float | None = None,
        accumulated: ArrayLike = 0.0,
    ) -> Any:
        """Return the density of the reference's default at `u`, of the other's at `v`, or of both.

        The other arguments are those of `survival`. A name that is observed to be alive has no
        density before the state's time.
        """
        if u is None and v is None:
            raise ValueError("give u, v or both")
        at = u is not None, v is not None
        return self._law(
            0.0 if u is None else u, 0.0 if v is None else v, at, state, other_default, accumulated
        )

    def _law(
        self,
        u: ArrayLike,
        v: ArrayLike,
        at: tuple[bool, bool],
        state: State | None,
        other_default: float | None,
        accumulated: ArrayLike,
    ) -> Any:
        setting = Setting.of(self, state)
        last = setting.state.time + MAX_HORIZON
        first, second = finite(u, "u", 0.0, last), finite(v, "v", 0.0, last)
        integer(np.prod(common_shape(u=first, v=second)), "the number of times", 0, MAX_POINTS)
        pairs = np.broadcast(first, second)
        scale = np.exp(-sum(several(accumulated, "accumulated", 2, 0.0, np.inf)))
        found: Any = [
            _one_law(setting, law_question(setting, pair, at, other_default)) for pair in pairs
        ]
        values, errors = scale * np.reshape(found, (-1, 2)).T.reshape(2, *pairs.shape)
        return with_error(values, errors)


def law_question(
    setting: Setting, times: Any, at: tuple[bool, bool], other_default: float | None
) -> tuple[tuple[float, float], tuple[bool, bool], bool] | None:
    """Return the years ahead, which names default just then, and whether the other's is given.

    None means that the history rules the event out.
    """
    known, past = setting.known_default(other_default), list(setting.state.defaults)
    past[1] = past[1] if other_default is None else other_default
    years = []
    for name, (time, default) in enumerate(zip(times, past, strict=True)):
        if at[name] and default is not None:
            raise ValueError(f"name {name + 1}'s default time is known, so it has no density")
        if (default is not None and default <= time and time > 0) or (
            at[name] and time < setting.state.time
        ):
            return None
        years.append(0.0 if default is not None else max(float(time) - setting.state.time, 0.0))
    if known is not None:
        return (years[0], known), (at[0], True), True
    return (years[0], years[1]), at, False


def _one_law(setting: Setting, question: Any) -> tuple[Floats | float, Floats | float]:
    if question is None:
        return 0.0, 0.0
    years, at, conditional = question

    def solve(level: int) -> float:
        solver = Solver(setting, max(years), level)
        return solver.joint(years, at) / (solver.other_density(years[1])[1] if conditional else 1.0)

    value, error = refined(solve, 1e-8, 1e-11 if any(at) and not conditional else 1e-10)
    return np.clip(value, 0.0, np.inf if at[0] or (at[1] and not conditional) else 1.0), error
