"""Estimating a hidden signal from counts, events and jump processes.

Take a signal from `pycmc.processes`, say how it is seen with `Counts`, `Events`, `CoxProcess` or
`Likelihood`, and call `particle_filter`. `particle_smoother` uses later data too, and
`particle_mcmc` gives the posterior of the signal's unknown parameters.

The signals ``OrnsteinUhlenbeck``, ``RegimeSwitching`` and ``ThresholdDrift``, and the links
``Exponential``, ``Linear`` and ``Logistic``, are those of :mod:`pycmc.processes`.
"""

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
from .forecast import SignalForecast
from .jumps import TruncatedStable, UniformBox
from .mcmc import particle_mcmc
from .observations import Counts, Events, Likelihood
from .posterior import MCMCResult, MixingWarning
from .result import CollapseWarning, FilterResult
from .smoother import SmootherResult, particle_smoother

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
    "MCMCResult",
    "MixingWarning",
    "Norm",
    "OrnsteinUhlenbeck",
    "RegimeSwitching",
    "SignalForecast",
    "SmootherResult",
    "ThresholdDrift",
    "TruncatedStable",
    "UniformBox",
    "ZakaiDensity",
    "particle_filter",
    "particle_mcmc",
    "particle_smoother",
    "zakai_density",
]
