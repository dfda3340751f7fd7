"""Mortality: from deaths and exposures to forecasts, life tables and policy values.

Start with `read_hmd` or `read_mortality`, then `fit`, whose model's ``forecast`` gives the
`Forecast` that values annuities and insurances. `value_policies` values a file of them, and
`backtest` scores the model against Lee-Carter and the other standard ones. Death rates are central
rates, in deaths per person-year.
"""

from .backtesting import MortalityBacktest, backtest
from .data import MortalityData
from .experience import Experience
from .files import read_hmd, read_mortality
from .forecast import Forecast
from .gompertz import GompertzMakeham, gompertz_makeham
from .jumps import find_jumps
from .model import MortalityModel, fit
from .one_year import OneYearChange
from .policies import PolicyValues, value_policies
from .pure_jump import PureJumpModel, fit_pure_jump
from .regime_switching import RegimeSwitchingModel, fit_regime_switching
from .synthetic import synthetic_population
from .tables import LifeTable, life_table
from .transitions import TransitionModel, fit_transitions
from .yardsticks import Yardstick, fit_apc, fit_cbd, fit_lee_carter

# isort: split
# For the plots and the command line; not public.
from ._grid import age_labels as age_labels
from .backtesting import MODELS as MODELS
from .forecast import MAX_HORIZON as MAX_HORIZON
from .forecast import age_columns as age_columns

__all__ = [
    "Experience",
    "Forecast",
    "GompertzMakeham",
    "LifeTable",
    "MortalityBacktest",
    "MortalityData",
    "MortalityModel",
    "OneYearChange",
    "PolicyValues",
    "PureJumpModel",
    "RegimeSwitchingModel",
    "TransitionModel",
    "Yardstick",
    "backtest",
    "find_jumps",
    "fit",
    "fit_apc",
    "fit_cbd",
    "fit_lee_carter",
    "fit_pure_jump",
    "fit_regime_switching",
    "fit_transitions",
    "gompertz_makeham",
    "life_table",
    "read_hmd",
    "read_mortality",
    "synthetic_population",
    "value_policies",
]
