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
    r"""Two names whose default intensities share a lognormal factor.

    The first name is the reference. The second is the other name, or the seller of protection. In
    each argument, one number stands for all.

    Parameters
    ----------
    common : float or pair of float
        Each name's intensity today from the common factor, per year, from 0 to 100.
    own : float or pair of float
        Each name's intensity today from its own factor, likewise.
    drift : float or three floats
        The yearly drifts of the common factor, the reference's and the other name's, from -1 to 1.
    volatility : float or three floats
        Their yearly volatilities, from 0.01 to 3.
    firms : Firms, optional
        For payoffs that depend on a firm's value. By default that grows at the interest rate.

    See Also
    --------
    fit : The model that matches two quoted spreads.

    Notes
    -----
    With `common` as :math:`\delta`, `own` as :math:`\lambda`, `drift` as :math:`\beta` and
    `volatility` as :math:`\gamma`, name i defaults at the rate

    .. math::

        \delta_i Y^0_t + \lambda_i Y^i_t, \qquad
        dY^j_t = \beta_j Y^j_t \, dt + \gamma_j Y^j_t \, dW^j_t, \quad Y^j_0 = 1.

    The three Brownian motions are independent, and so are the two defaults given the factors. Each
    law is therefore a sum of products of one-dimensional Feynman-Kac solutions. Those are found on
    finer grids until two agree to 1e-8, and refused if they need over 6,000 points.

    References
    ----------
    Gapeev and Jeanblanc (2019), *Credit default swaps in two-dimensional models with various
    information flows*, equations (2.1) to (2.3) and section 3.

    Examples
    --------
    Both names survive five years more often than independent names would:

    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> round(model.survival(5, 5), 4), round(model.survival(5) * model.survival(0, 5), 4)
    (0.7447, 0.7435)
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
        r"""Return the drifts at which each firm's value grows at the interest rate.

        Parameters
        ----------
        rate : float
            The interest rate, continuously compounded.
        common_drift : float
            The yearly drift of the factor that both firms share. It changes no price.

        Returns
        -------
        pair of float
            The yearly drifts of :math:`Z^1` and :math:`Z^2` in `Firms`.

        Notes
        -----
        With the symbols of `Firms`, the drift :math:`\eta_i` solves

        .. math::

            \beta_i \alpha_i + \tfrac12 \gamma_i^2 \alpha_i (\alpha_i - 1) + \eta_0 \zeta_i
            + \tfrac12 \theta_0^2 \zeta_i (\zeta_i - 1) + \eta_i = r.

        References
        ----------
        Gapeev and Jeanblanc (2019), equation (2.5).

        Examples
        --------
        >>> from pycmc import counterparty
        >>> firms = counterparty.Firms(elasticity=(-0.5, 0))
        >>> model = counterparty.TwoNameModel(0.015, 0.015, drift=0, volatility=0.4, firms=firms)
        >>> [round(drift, 4) for drift in model.firm_drifts(rate=0.03)]
        [-0.03, 0.03]
        """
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
        """Return the chance that the reference outlives `u` and the other name outlives `v`.

        Parameters
        ----------
        u, v : float or array_like
            In years from time 0, up to 100 after the state's time. They broadcast.
        state : State, optional
            The factors and the defaults observed by some time.
        other_default : float, optional
            The other name's default time, if it is known in advance.
        accumulated : float or pair of float
            To condition on the factors alone, and not on survival to the state's time: each name's
            integrated intensity up to that time, or up to its own time if that is earlier.

        Returns
        -------
        Approximation or ndarray
            The probability. An array has an `error` too, which arrays made from it lose.

        Examples
        --------
        >>> from pycmc import counterparty
        >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
        >>> round(model.survival(5), 4), round(model.survival(5, other_default=2), 4)
        (0.8623, 0.8534)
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

        A name that is observed to be alive has a density of 0 before the state's time.

        Parameters
        ----------
        u, v : float or array_like, optional
            In years from time 0. Give one for a marginal density, and both for the joint one.
        state : State, optional
            The factors and the defaults observed by some time.
        other_default : float, optional
            The other name's default time, if it is known in advance. Then `v` cannot be given.
        accumulated : float or pair of float
            As for `survival`.

        Returns
        -------
        Approximation or ndarray
            Per year, or per year squared for the joint density. An array has an `error` too.

        Examples
        --------
        Two defaults in four years' time are likelier than for independent names, by the factor:

        >>> from pycmc import counterparty
        >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
        >>> round(model.density(4, 4) / (model.density(u=4) * model.density(v=4)), 3)
        1.182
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
