"""Quotes from files, which speak basis points and percent."""

from .days import DATE, by_day, pick_day
from .sides import SIDES
from .spreads import quotes_in, read_spreads, spreads_table
from .tranche_cells import read_maturities
from .tranche_headers import points_in
from .tranches import read_tranches, tranches_in, tranches_table
