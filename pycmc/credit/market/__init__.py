"""Quotes and their files, discount curves, the bootstrap, and the pool of names that it gives."""

from .alignment import by_name
from .bootstrapping import bootstrap
from .cds_legs import cds_legs
from .curve_files import read_discount_curve
from .examples import example_market
from .files import points_in, read_maturities, read_spreads, read_tranches
from .history_files import read_history
from .isda import accrued_premium, quoted_spread, upfront
from .portfolio import (
    MAX_HAZARD,
    Portfolio,
    by_risk,
    end_on,
    live_weights,
    living,
    name_lookup,
    positions_of,
    with_hazards,
    years_on,
)
from .quotes import SpreadQuotes, UpfrontQuotes
from .seasoning import most_loss, notionals_left, restruck, survivors, with_the_defaulted
from .state import PoolState, defaults_in
