"""The size of spread moves, for hedges and backtests."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..._checks import Floats, number
from ..._random import Channel, Stream
from ..risk import checked_elasticity


@dataclass(frozen=True)
class SpreadRisk:
    """Lognormal moves of the names' hazards, with one volatility and one correlation.

    Parameters
    ----------
    volatility : float
        Of the log of each name's hazard, per year, as a decimal.
    correlation : float
        Between any two names, from 0 to 1.
    elasticity : float
        How the shocks follow the index, as in `deltas`.

    Examples
    --------
    >>> SpreadRisk(volatility=0.5, correlation=0.6)
    SpreadRisk(volatility=0.5, correlation=0.6, elasticity=1.0)
    """

    volatility: float
    correlation: float
    _: KW_ONLY
    elasticity: float = 1.0

    def __post_init__(self) -> None:
        volatility = number(self.volatility, "volatility", 0.0)
        if volatility > 5:
            raise ValueError(
                f"volatility is {volatility:g}; it is a decimal (0.5 for 50%), up to 5"
            )
        self.__dict__.update(
            volatility=volatility,
            correlation=number(self.correlation, "correlation", 0.0, 1.0),
            elasticity=checked_elasticity(self.elasticity),
        )

    def __str__(self) -> str:
        return (
            f"spread moves (volatility {100 * self.volatility:g}%, correlation "
            f"{100 * self.correlation:g}%, elasticity {self.elasticity:g})"
        )


def exposures_to(risk: SpreadRisk, slopes: Floats) -> Floats:
    """Return loadings on independent unit noises, the common one first.

    Name i's log hazard moves by ``volatility (sqrt(rho) dW + sqrt(1 - rho) dW_i)``, and `slopes`
    are (contracts, names), in those logs.
    """
    common = risk.correlation**0.5 * slopes.sum(axis=1, keepdims=True)
    return risk.volatility * np.hstack((common, (1 - risk.correlation) ** 0.5 * slopes))


def multipliers(risk: SpreadRisk, times: Floats, n_names: int, stream: Stream) -> Floats:
    """Return (paths, names, times): factors on the hazards, each with a mean of 1."""
    logs = np.zeros((len(times), n_names, stream.n))
    for k, step in enumerate(np.diff(times).tolist(), 1):
        noise = stream.at(k, Channel.FACTOR).normals(1 + n_names)
        mixed = risk.correlation**0.5 * noise[0] + (1 - risk.correlation) ** 0.5 * noise[1:]
        logs[k] = logs[k - 1] + risk.volatility * step**0.5 * mixed - risk.volatility**2 * step / 2
    return np.exp(logs.T)
