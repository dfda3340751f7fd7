"""How prices move with the market, for any `Differentiable` model."""

from .by_name import Sensitivities, sensitivities
from .par_spreads import per_spread, pillars
