"""Factors that drive random rates, and hidden signals to filter.

Start with `OrnsteinUhlenbeck`, `CIR` or `GBM`, and join several with `Correlated`. Every one is a
`Process`, whose `simulate` draws paths. The links `Linear`, `Exponential` and `Logistic` turn a
factor's value into a rate.
"""

from .base import Custom, Process, Scenarios
from .correlated import Correlated
from .diffusions import CIR, GBM, Diffusion, OrnsteinUhlenbeck
from .links import Exponential, Linear, Logistic
from .regimes import RegimeSwitching, ThresholdDrift

# isort: split
# For later packages; not public.
from ._parameters import Parametric as Parametric
from ._parameters import ParametricSampler as ParametricSampler
from ._sampler import CHUNK_VALUES as CHUNK_VALUES
from ._sampler import Sampler as Sampler
from ._sampler import sampler_of as sampler_of
from ._schemes import euler_steps as euler_steps
from .correlated import symmetric_root as symmetric_root
from .diffusions import Drivable as Drivable
from .links import Link as Link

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
