from .._checks import Floats
from .._random import Stream

OU: int
CIR: int
GBM: int
MAX_REGIMES: int

def fill(source: Stream, normal: bool, out: Floats) -> None: ...
def advance(
    kind: int,
    parameters: Floats,
    step: float,
    source: Stream,
    normals: Floats | None,
    x: Floats,
    out: Floats,
) -> None: ...
def switch(
    n_regimes: int,
    by_norm: bool,
    parameters: Floats,
    step: float,
    n_steps: int,
    source: Stream | None,
    x: Floats,
    out: Floats,
) -> None: ...
