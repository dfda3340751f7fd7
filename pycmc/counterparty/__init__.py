"""CDS on two names with lognormal intensities: flows of information, and counterparty risk.

The first name is the CDS's reference, and the second may be the seller of protection. Start with
`fit`, which makes a `TwoNameModel` from their spreads, and go on to `par_premium`, `price`, `cva`
and `exposure`. `MonteCarlo` gives the same figures by simulation.
"""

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
