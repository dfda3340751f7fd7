from .._checks import Floats, Ints

NAME: int
REST: int
OPEN: int
CLOSE: int

def common_unit(amounts: Floats, most_units: int) -> float: ...
def law(
    steps: Ints,
    depth: int,
    sizes: Floats,
    integrals: Floats,
    struck: Floats | None,
    weights: Floats | None,
    negligible: float,
    out: Floats,
) -> None: ...
def laws(
    steps: Ints,
    depth: int,
    sizes: Floats,
    integrals: Floats,
    struck: Floats | None,
    weights: Floats | None,
    negligible: float,
    caps: Ints,
    out: Floats,
) -> None: ...
def sweep_layers(
    steps: Ints,
    depth: int,
    sizes: Floats,
    integrals: Floats,
    struck: Floats | None,
    weights: Floats | None,
    negligible: float,
    bounds: Floats,
    out: Floats,
) -> None: ...
def law_of_rates(
    steps: Ints,
    depth: int,
    sizes: Floats,
    rates: Floats,
    exposures: Floats,
    negligible: float,
    out: Floats,
) -> None: ...
def sweep(
    steps: Ints,
    depth: int,
    sizes: Floats,
    integrals: Floats,
    struck: Floats | None,
    weights: Floats | None,
    negligible: float,
    strikes: Floats,
    out: Floats,
) -> None: ...
def copula_law(
    sizes: Floats,
    barriers: Floats,
    shift: float,
    step: float,
    weights: Floats,
    quiet: Floats,
    negligible: float,
    out: Floats,
) -> None: ...
def copula_sweep(
    sizes: Floats,
    barriers: Floats,
    shift: float,
    step: float,
    weights: Floats,
    quiet: Floats,
    negligible: float,
    strike: float,
    out: Floats,
) -> None: ...
def count_laws(means: Floats, full: Ints, tolerance: float) -> Floats: ...
def likely_counts(peaks: Floats, tolerance: float, one_more: bool, most: int) -> Ints | None: ...
def scenario_weights(laws: Floats, counts: Ints, n_weightings: int) -> Floats: ...
def scenario_chances(hits: Floats, counts: Ints) -> Floats: ...
