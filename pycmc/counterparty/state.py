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
    r"""The two firms' values, on which a payoff or a recovery may depend.

    In each argument, one number stands for all.

    Parameters
    ----------
    elasticity : float or pair of float
        The power of each name's own intensity factor in its value, from -5 to 5. A negative one
        lowers the firm as its intensity rises.
    loading : float or pair of float
        The power of the factor that both firms share, from -5 to 5.
    volatility : float or three floats
        The yearly volatilities of that shared factor and of each firm's own, from 0 to 3.

    Notes
    -----
    With `elasticity` as :math:`\alpha` and `loading` as :math:`\zeta`, firm i is worth

    .. math:: X^i_t = (Y^i_t)^{\alpha_i} \, (Z^0_t)^{\zeta_i} \, Z^i_t, \qquad X^i_0 = 1.

    The Y are those of `TwoNameModel`. The Z are further independent geometric Brownian motions,
    with the volatilities :math:`\theta`. Their drifts :math:`\eta` make each firm grow at the
    interest rate on average; see `TwoNameModel.firm_drifts`.

    References
    ----------
    Gapeev and Jeanblanc (2019), equations (2.4) and (2.5).

    Examples
    --------
    A CDS that recovers 40% of the firm's value, which tends to be low at a default:

    >>> from pycmc import counterparty
    >>> firms = counterparty.Firms(elasticity=-0.5, volatility=0.2)
    >>> model = counterparty.TwoNameModel(0.015, 0.015, drift=0, volatility=0.4, firms=firms)
    >>> round(counterparty.par_premium(model, 5, lambda t, firm: 1 - 0.4 * firm), 4)
    0.0188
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
    """What has been observed by a later time.

    Maturities and default times are still counted from time 0, and not from the state's.

    Parameters
    ----------
    time : float
        In years.
    factors : float or three floats
        The common factor, the reference's and the other name's, as multiples of their first values.
    firms : float or pair of float
        The firms' values, likewise.
    defaults : pair of float or None
        When each name defaulted, or None if it is alive.

    Examples
    --------
    Protection bought at 180 bp, a year later, after the common factor has doubled:

    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> later = counterparty.State(time=1, factors=(2, 1, 1))
    >>> round(counterparty.price(model, 5, 0.6, premium=0.018, state=later), 4)
    0.0318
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
