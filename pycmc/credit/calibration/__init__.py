"""Calibration of the shocks to tranche quotes, with the names' hazards held.

Start with `calibrate`. `price_range` shows what its quotes leave open, and `base_correlations` fits
the Gaussian copula instead. Users import them from `pycmc.credit`.
"""

from .correlations import base_correlations
from .fit import calibrate
from .quotes import matched_to, unbroken
from .ranges import PriceRange, price_range
from .result import Calibration, CalibrationWarning

__all__ = ["Calibration", "CalibrationWarning", "base_correlations", "calibrate"]
