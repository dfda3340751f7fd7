"""Books, hedges of least variance, and their backtests.

Start with `hedge`, or with `Book` for positions in currency. `backtest` tests hedges on simulated
paths, and `backtest_history` on quotes. Users import them from `pycmc.credit`.
"""

from .backtesting import Backtest, backtest, strategies_of
from .book_files import read_book
from .book_risk import BookRisk
from .books import Book
from .history import HedgeHistory, backtest_history
from .minimum_variance import hedge
from .positions import Hedge, without_noise
from .scenarios import Gains, Scenario
from .spread_risk import SpreadRisk
