"""Estimating a hidden signal from counts, events and jump processes."""

from ..processes import (
    Exponential,
    Linear,
    Logistic,
    OrnsteinUhlenbeck,
    RegimeSwitching,
    ThresholdDrift,
)
from ._norm import Norm
from .cox import CoxData, CoxProcess
from .density import ZakaiDensity, zakai_density
from .filter import particle_filter
from .jumps import TruncatedStable, UniformBox
from .observations import Counts, Events, Likelihood
from .result import CollapseWarning, FilterResult

# isort: split
# For later packages; not public.

__all__ = [
    "CollapseWarning",
    "Counts",
    "CoxData",
    "CoxProcess",
    "Events",
    "Exponential",
    "FilterResult",
    "Likelihood",
    "Linear",
    "Logistic",
    "Norm",
    "OrnsteinUhlenbeck",
    "RegimeSwitching",
    "ThresholdDrift",
    "TruncatedStable",
    "UniformBox",
    "ZakaiDensity",
    "particle_filter",
    "zakai_density",
]
