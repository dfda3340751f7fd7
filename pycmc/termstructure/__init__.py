"""Forward surfaces over maturity and quality, and their dynamics without arbitrage.

A `ForwardSurface` holds today's prices of bonds that pay if a pool's loss stays at or under a
level, if a name survives, or in proportion to a cohort's survival. For options on tranches, start
with `LossChain.from_model`. For longevity, start with `MortalityMarket.from_forecast`.
`LossMarket`, `NameMarket` and `MortalityMarket` move a surface by volatilities of your own.
"""

from .chain import LossChain
from .conditions import DriftCheck, PositivityCheck, check_drift, no_arbitrage_drift
from .market import LossMarket, MortalityMarket, NameMarket
from .paths import LossPaths, MortalityPaths, NamePaths, Violations
from .shapes import Constant, Custom, Exponential, Jumps, Proportional
from .surface import ForwardSurface

# isort: split
# For the plots; not public.
from ._surface_paths import SurfacePaths as SurfacePaths
from ._surface_paths import forward_curves as forward_curves

__all__ = [
    "Constant",
    "Custom",
    "DriftCheck",
    "Exponential",
    "ForwardSurface",
    "Jumps",
    "LossChain",
    "LossMarket",
    "LossPaths",
    "MortalityMarket",
    "MortalityPaths",
    "NameMarket",
    "NamePaths",
    "PositivityCheck",
    "Proportional",
    "Violations",
    "check_drift",
    "no_arbitrage_drift",
]
