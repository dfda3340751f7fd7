"""How prices move with the market, for any `Differentiable` model.

Start with `deltas`, for moves of the whole market, or `sensitivities`, for one name. Users import
both from `pycmc.credit`.
"""

from .by_name import Sensitivities, sensitivities
from .hedge_ratios import Deltas, Revalued, assumption, deltas, ratio, swept
from .index_deltas import index_deltas
from .par_spreads import index_factor, per_spread, pillar_hazards, pillars
from .shared_sweep import SharedSweep, date_blocks, joined
from .spread_slopes import ParSlopes, SpreadSlopes, checked_elasticity
from .valuation import Valuation
