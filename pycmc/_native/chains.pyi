from .._checks import Floats, Ints
from .._random import Stream

def multiply(
    matrices: Floats,
    weights: Floats | None,
    index: Ints,
    widths: Floats,
    marks: Ints,
    plans: Floats,
    slack: float,
    out: Floats,
) -> bool: ...
def simulate(
    matrices: Floats,
    weights: Floats | None,
    edges: Floats,
    exits: Floats | None,
    initial: Floats,
    copies: int,
    event_offsets: Ints | None,
    event_times: Floats | None,
    event_moves: Floats | None,
    source: Stream,
    limit: int,
) -> tuple[Ints, Floats, Ints] | None: ...
def last_records(offsets: Ints, times: Floats, t: float) -> Ints: ...
