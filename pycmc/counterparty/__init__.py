"""CDS on two names with lognormal intensities: flows of information, and counterparty risk."""

from .accuracy import Approximation
from .density import gbm_integral_density
from .fitting import WrongWay, fit, wrong_way
from .model import TwoNameModel
from .montecarlo import MonteCarlo
from .pricing import Exposure, cva, exposure, par_premium, price
from .state import Firms, State

__all__ = [
    "Approximation",
    "Exposure",
    "Firms",
    "MonteCarlo",
    "State",
    "TwoNameModel",
    "WrongWay",
    "cva",
    "exposure",
    "fit",
    "gbm_integral_density",
    "par_premium",
    "price",
    "wrong_way",
]
