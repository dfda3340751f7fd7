from typing import Any

from .._checks import Floats
from .._random import Stream

def advance(
    cells: Floats,
    default_times: Floats,
    faults: Any,
    times: Floats,
    ids: Floats,
    defaults: int,
    with_drift: bool,
    sources: list[Any],
    first: int,
    last: int,
    source: Stream,
) -> None: ...
