"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need matplotlib, which the 'plot' extra installs") from error

from .chains import matrix, state_probabilities
from .counterparty import exposure, wrong_way
from .credit import backtest, calibration, deltas, hedge, loss_distribution
from .histories import transitions
from .life import fan, residuals
from .panels import prevalence
from .samples import samples
from .skew import skew
from .termstructure import evolution, surface

__all__ = [
    "backtest",
    "calibration",
    "deltas",
    "evolution",
    "exposure",
    "fan",
    "hedge",
    "loss_distribution",
    "matrix",
    "prevalence",
    "residuals",
    "samples",
    "skew",
    "state_probabilities",
    "surface",
    "transitions",
    "wrong_way",
]
