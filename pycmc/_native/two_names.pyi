from .._checks import Floats
from .._random import Stream

ROWS: int
T: int
LOG_Y: int
A: int
PREMIUM_LEG: int
DEFAULT_LEG: int
DEFAULT_TIME: int
DEFAULT_LOG_Y: int

def run(
    common: float,
    own: float,
    drift: Floats,
    volatility: Floats,
    n_factors: int,
    starts: Floats,
    rates: Floats,
    until: Floats,
    n_steps: int,
    source: Stream,
    state: Floats,
) -> None: ...
