"""Models of a pool's defaults, and the protocols through which the later layers know them."""

from .base_correlation import BaseCorrelations
from .base_losses import BaseLosses
from .common_shock import CommonShockModel
from .distribution import LossDistribution
from .extrapolation import quietly_at_any_maturity, warn_outside_fit
from .intensities import RandomIntensityModel
from .protocols import (
    AnyModel,
    ByName,
    Counting,
    Differentiable,
    Dynamic,
    FactorDriven,
    JumpRates,
    LossModel,
    Path,
    Slopes,
    States,
    StateSums,
    Sweep,
    TwoRecoveries,
    WriteDowns,
    as_model,
    follows,
    over_batches,
    recoveries_at,
)
from .saving import load_model, load_saved, save_model
from .severe_core import largest_relief, most_severe_loss
from .shock_core import ShockCore
from .shock_sweep import ShockSweep, tranche_layers
from .shocks import Shock
