"""Legs and prices, for any `LossModel`."""

from .leg_weights import ORDER, LegWeights, leg_weights, weights_between
from .prices import Prices, price
from .swaps import SwapLegs, SwapMoves, swap_names
from .tranches import TrancheLegs
