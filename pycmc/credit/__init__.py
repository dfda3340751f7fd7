"""Portfolio credit under common shocks: from CDS and tranche quotes to prices and hedges."""

from .bootstrapping import bootstrap
from .calibration import Calibration, CalibrationWarning, calibrate
from .contracts import CDS, Tranche
from .distribution import LossDistribution
from .examples import example_market
from .files import read_spreads, read_tranches
from .hedging import Hedge, hedge
from .model import CommonShockModel
from .portfolio import Portfolio
from .pricing import Prices, price
from .quotes import SpreadQuotes
from .risk import Sensitivities, sensitivities
from .saving import load_model, save_model
from .shocks import Shock

__all__ = [
    "CDS",
    "Calibration",
    "CalibrationWarning",
    "CommonShockModel",
    "Hedge",
    "LossDistribution",
    "Portfolio",
    "Prices",
    "Sensitivities",
    "Shock",
    "SpreadQuotes",
    "Tranche",
    "bootstrap",
    "calibrate",
    "example_market",
    "hedge",
    "load_model",
    "price",
    "read_spreads",
    "read_tranches",
    "save_model",
    "sensitivities",
]
