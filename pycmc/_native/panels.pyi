from .._checks import Floats, Ints

def scores(
    moves: Ints,
    unseen: Floats,
    rates: Floats,
    years: Floats,
    jumps: Floats,
    seen: Floats,
    most: float,
    tail: float,
    scales: Floats,
    by_rate: Floats,
    by_seen: Floats | None,
) -> bool: ...
