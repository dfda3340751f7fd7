from typing import Any

from .._checks import Floats, Ints
from .._random import Stream

REGIMES: int

def cross(
    program: Any,
    k: int,
    parameters: Floats,
    moves: Stream,
    before: Floats,
    ancestors: Ints | None,
    x: Floats,
    logs: Floats,
    weights: Floats,
    moments: Floats,
) -> float: ...
def run(
    program: Any,
    parameters: Floats,
    start: Floats,
    history: Any,
    moves: Stream,
    resampling: Stream,
    begin: int,
    end: int,
) -> int: ...
def run_back(
    program: Any,
    parameters: Floats,
    history: Any,
    back: Any,
    moves: Stream,
    resampling: Stream,
    latest: int,
    earliest: int,
) -> None: ...
def propose_ancestors(
    source: Stream,
    pool: Ints,
    held: Ints,
    later: Ints,
    centre: Floats | None,
    target: Floats | None,
    proposed: Ints,
    margin: Floats,
) -> None: ...
