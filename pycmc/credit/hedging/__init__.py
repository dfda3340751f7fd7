"""Hedges of least variance and their backtests, for any `Dynamic` model."""

from .backtesting import Backtest, backtest, strategies_of
from .minimum_variance import Hedge, hedge
