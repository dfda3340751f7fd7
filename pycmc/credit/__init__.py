"""Portfolio credit under common shocks: from CDS and tranche quotes to prices and hedges."""

from .backtesting import Backtest, backtest
from .bootstrapping import bootstrap
from .calendar import accrual_start, standard_maturity
from .calibration import Calibration, CalibrationWarning, calibrate
from .contracts import CDS, NthToDefault, Tranche
from .curve_files import read_discount_curve
from .distribution import LossDistribution
from .examples import example_market
from .files import read_spreads, read_tranches
from .hedging import Hedge, hedge
from .intensities import RandomIntensityModel
from .isda import accrued_premium, quoted_spread, upfront
from .model import CommonShockModel
from .portfolio import Portfolio
from .pricing import Prices, price
from .quotes import SpreadQuotes, UpfrontQuotes
from .risk import Sensitivities, sensitivities
from .saving import load_model, save_model
from .shocks import Shock

__all__ = [
    "CDS",
    "Backtest",
    "Calibration",
    "CalibrationWarning",
    "CommonShockModel",
    "Hedge",
    "LossDistribution",
    "NthToDefault",
    "Portfolio",
    "Prices",
    "RandomIntensityModel",
    "Sensitivities",
    "Shock",
    "SpreadQuotes",
    "Tranche",
    "UpfrontQuotes",
    "accrual_start",
    "accrued_premium",
    "backtest",
    "bootstrap",
    "calibrate",
    "example_market",
    "hedge",
    "load_model",
    "price",
    "quoted_spread",
    "read_discount_curve",
    "read_spreads",
    "read_tranches",
    "save_model",
    "sensitivities",
    "standard_maturity",
    "upfront",
]
