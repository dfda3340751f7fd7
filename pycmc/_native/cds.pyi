from .._checks import Floats, Ints

NEGATIVE: int
UNREACHABLE: int

def cut(
    edges: Floats,
    origins: Floats,
    coupons: Floats,
    accruing: float,
    knots: Floats,
    discount_times: Floats,
    discount_rates: Floats,
) -> Floats: ...
def legs(segments: Floats, hazards: Floats, out: Floats, slopes: Floats | None) -> None: ...
def bootstrap(
    segments: Floats,
    offsets: Ints,
    losses: Floats,
    spreads: Floats,
    upfronts: Floats,
    hazards: Floats,
    status: Floats,
) -> None: ...
