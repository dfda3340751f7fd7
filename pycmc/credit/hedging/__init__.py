"""Books, hedges of least variance, and their backtests."""

from .backtesting import Backtest, backtest, strategies_of
from .book_files import read_book
from .book_risk import BookRisk
from .books import Book
from .history import HedgeHistory, backtest_history
from .minimum_variance import hedge
from .positions import Hedge, without_noise
from .scenarios import Gains, Scenario
from .spread_risk import SpreadRisk
