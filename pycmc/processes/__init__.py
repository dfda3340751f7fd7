"""Factors that drive random rates, and hidden signals to filter."""

from .base import Custom, Process, Scenarios
from .correlated import Correlated
from .diffusions import CIR, GBM, Diffusion, OrnsteinUhlenbeck
from .links import Exponential, Linear, Logistic
from .regimes import RegimeSwitching, ThresholdDrift

__all__ = [
    "CIR",
    "GBM",
    "Correlated",
    "Custom",
    "Diffusion",
    "Exponential",
    "Linear",
    "Logistic",
    "OrnsteinUhlenbeck",
    "Process",
    "RegimeSwitching",
    "Scenarios",
    "ThresholdDrift",
]
