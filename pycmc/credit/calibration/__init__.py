"""Calibration of the shocks to tranche quotes, with the names' hazards held."""

from .fit import Calibration, CalibrationWarning, calibrate

__all__ = ["Calibration", "CalibrationWarning", "calibrate"]
