"""Calibration of the shocks to tranche quotes, with the names' hazards held."""

from .correlations import base_correlations
from .fit import Calibration, CalibrationWarning, calibrate
from .quotes import matched_to, unbroken

__all__ = ["Calibration", "CalibrationWarning", "base_correlations", "calibrate"]
