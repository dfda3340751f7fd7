"""Calibration of the shocks to tranche quotes, with the names' hazards held."""

from .correlations import base_correlations
from .fit import Calibration, CalibrationWarning, calibrate

__all__ = ["Calibration", "CalibrationWarning", "base_correlations", "calibrate"]
