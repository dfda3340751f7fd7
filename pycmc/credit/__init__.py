"""Portfolio credit under common shocks: from CDS and tranche quotes to prices and hedges.

Start with `example_market`, or with `read_spreads` and `read_tranches`. Then `bootstrap` turns the
spreads into a `Portfolio`, and `calibrate` fits a `CommonShockModel` to the tranches. `price`,
`deltas` and `hedge` take that model and contracts such as `Tranche` and `CDS`.
`base_correlations` gives the market's Gaussian copula to compare with.

Rates, spreads and upfronts are decimals, and times are years or dates. Values are the protection
buyer's, per unit of a contract's original notional.
"""

from . import _aliases
from .calibration import (
    Calibration,
    CalibrationWarning,
    PriceRange,
    base_correlations,
    calibrate,
    price_range,
)
from .contracts import (
    CDS,
    IndexOption,
    NthToDefault,
    Tranche,
    TrancheOption,
    accrual_start,
    standard_maturity,
)
from .hedging import (
    Backtest,
    Book,
    BookRisk,
    Gains,
    Hedge,
    HedgeHistory,
    Scenario,
    SpreadRisk,
    backtest,
    backtest_history,
    hedge,
    read_book,
)
from .market import (
    Portfolio,
    SpreadQuotes,
    UpfrontQuotes,
    accrued_premium,
    bootstrap,
    example_market,
    quoted_spread,
    read_discount_curve,
    read_history,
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
from .pricing import OptionPrices, Prices, price, price_options
from .risk import Deltas, Sensitivities, deltas, sensitivities

# isort: split
# For the later packages; these are not public.
from .calibration import matched_to as matched_to
from .calibration import unbroken as unbroken
from .contracts import maturity_on as maturity_on
from .contracts import premium_schedule as premium_schedule
from .contracts import warn_of_whole_years as warn_of_whole_years
from .contracts import years_to as years_to
from .hedging import strategies_of as strategies_of
from .hedging import without_noise as without_noise
from .market import most_loss as most_loss
from .market import notionals_left as notionals_left
from .models import load_saved as load_saved
from .models import warn_outside_fit as warn_outside_fit
from .pricing import ORDER as ORDER
from .pricing import ForwardIndex as ForwardIndex
from .pricing import ForwardSpread as ForwardSpread
from .pricing import leg_weights as leg_weights
from .pricing import weights_between as weights_between

__all__ = [
    "CDS",
    "Backtest",
    "BaseCorrelations",
    "Book",
    "BookRisk",
    "Calibration",
    "CalibrationWarning",
    "CommonShockModel",
    "Deltas",
    "Gains",
    "Hedge",
    "HedgeHistory",
    "IndexOption",
    "LossDistribution",
    "NthToDefault",
    "OptionPrices",
    "Portfolio",
    "PriceRange",
    "Prices",
    "RandomIntensityModel",
    "Scenario",
    "Sensitivities",
    "Shock",
    "SpreadQuotes",
    "SpreadRisk",
    "Tranche",
    "TrancheOption",
    "UpfrontQuotes",
    "accrual_start",
    "accrued_premium",
    "backtest",
    "backtest_history",
    "base_correlations",
    "bootstrap",
    "calibrate",
    "deltas",
    "example_market",
    "hedge",
    "load_model",
    "price",
    "price_options",
    "price_range",
    "quoted_spread",
    "read_book",
    "read_discount_curve",
    "read_history",
    "read_spreads",
    "read_tranches",
    "save_model",
    "sensitivities",
    "standard_maturity",
    "upfront",
]

_aliases.install()
