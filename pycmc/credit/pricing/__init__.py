"""Legs and prices, for any `LossModel`."""

from .leg_weights import ORDER, LegWeights, leg_weights, weights_between
from .prices import Prices, legs_by_batch, price
from .swaps import SwapLegs, SwapMoves, name_integrals, swap_names
from .tranches import TrancheLegs
