from .._checks import Floats, Ints

BLOCK: int

def rates(
    start: Floats,
    weights: Floats,
    shapes: Floats,
    cohorts: Floats,
    reach: Floats,
    column: Ints,
    out: Floats,
) -> None: ...
