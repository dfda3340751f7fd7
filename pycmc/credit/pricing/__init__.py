"""Legs and prices, for any `LossModel`."""

from .black import ForwardSpread
from .forward_index import ForwardIndex
from .leg_weights import ORDER, LegWeights, leg_weights, weights_between
from .many_states import StateLegs
from .options import OptionPrices, price_options
from .prices import Prices, legs_by_batch, price
from .swaps import SwapLegs, SwapMoves, name_integrals, swap_names
from .tranches import TrancheLegs
