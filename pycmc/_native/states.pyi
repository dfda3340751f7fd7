from .._checks import Floats
from .._random import Stream

ROW: int

def mix(
    weights: Floats,
    defaults: Floats,
    survives: Floats,
    first_row: int,
    stop_row: int,
    add: bool,
    law: Floats,
) -> None: ...
def strike(law: Floats, n: int, mask: int, p: float, q: float) -> None: ...
def simulate(
    edges: Floats, own: Floats, shocks: Floats, hazards: Floats, source: Stream, out: Floats
) -> None: ...
