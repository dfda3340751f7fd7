"""Factors that drive random rates, and hidden signals to filter."""

from .base import Process, Scenarios
from .correlated import Correlated
from .diffusions import CIR, GBM, Diffusion, OrnsteinUhlenbeck
from .links import Exponential, Linear, Logistic

__all__ = [
    "CIR",
    "GBM",
    "Correlated",
    "Diffusion",
    "Exponential",
    "Linear",
    "Logistic",
    "OrnsteinUhlenbeck",
    "Process",
    "Scenarios",
]
