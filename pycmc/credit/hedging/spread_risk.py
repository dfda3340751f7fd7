"""The size of spread moves, for hedges and backtests."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..._checks import Floats, number
from ..._random import Channel, Stream
from ..risk import checked_elasticity


@dataclass(frozen=True)
class SpreadRisk:
    r"""Lognormal moves of the names' hazards, with one volatility and one correlation.

    `hedge` and `backtest` take it. It changes no price.

    Parameters
    ----------
    volatility : float
        Of the log of each name's hazard over a year, as a decimal: 0.5 for 50%.
    correlation : float
        Between any two names' moves, from 0 to 1.
    elasticity : float
        How the shocks follow the index, as in `deltas`.

    Notes
    -----
    Each name's whole hazard curve is scaled, with independent Brownian motions :math:`W, W_i`:

    .. math::

        dh_i / h_i = \sigma \left( \sqrt{\rho} \, dW + \sqrt{1 - \rho} \, dW_i \right).

    Examples
    --------
    Spread risk moves the equity tranche's index hedge from that against defaults towards its delta.

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> equity, index = credit.Tranche(0, 0.03, 5, 0.05), credit.Tranche(0, 1, 5, 0.006)
    >>> for moves in (None, credit.SpreadRisk(volatility=0.5, correlation=0.6)):
    ...     print(credit.hedge(model, equity, index, spread_risk=moves).notionals.round(2))
    [[2.12]]
    [[3.63]]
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
