"""Portfolio credit under common shocks: from CDS and tranche quotes to prices and hedges."""

from . import _aliases
from .calibration import Calibration, CalibrationWarning, base_correlations, calibrate
from .contracts import CDS, NthToDefault, Tranche, accrual_start, standard_maturity
from .hedging import Backtest, Hedge, backtest, hedge
from .market import (
    Portfolio,
    SpreadQuotes,
    UpfrontQuotes,
    accrued_premium,
    bootstrap,
    example_market,
    quoted_spread,
    read_discount_curve,
    read_spreads,
    read_tranches,
    upfront,
)
from .models import (
    BaseCorrelations,
    CommonShockModel,
    LossDistribution,
    RandomIntensityModel,
    Shock,
    load_model,
    save_model,
)
from .pricing import Prices, price
from .risk import Sensitivities, sensitivities

# isort: split
# For the later packages; these are not public.
from .contracts import premium_schedule as premium_schedule
from .contracts import years_to as years_to
from .hedging import strategies_of as strategies_of
from .models import load_saved as load_saved
from .pricing import ORDER as ORDER
from .pricing import leg_weights as leg_weights
from .pricing import weights_between as weights_between

__all__ = [
    "CDS",
    "Backtest",
    "BaseCorrelations",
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
    "base_correlations",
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

_aliases.install()
