"""A root within a bracket. Importing SciPy's solver takes longer than a whole credit report."""

import math
from collections.abc import Callable


def root_between(f: Callable[[float], float], a: float, b: float, within: float = 0.0) -> float:
    """Return where `f` is 0, to rounding or `within`. It must differ in sign at `a` and `b`.

    This is Chandrupatla's method (1997): inverse quadratic interpolation where the last three
    points make that safe, and else bisection.
    """
    at_a, at_b, share = float(f(a)), float(f(b)), 0.5
    while at_a and at_b and (least := (4e-16 * abs(a) + within + 1e-300) / abs(b - a)) < 0.5:
        x = a + min(max(share, least), 1 - least) * (b - a)
        if not math.isfinite(at_x := float(f(x))):
            raise ValueError(f"the search for a root met {at_x} at {x:g}")
        if x in (a, b):
            break
        # `a` is the newest point, `b` lies across the root, and `c` is the one given up.
        c, at_c = a, at_a
        if (at_x > 0) != (at_a > 0):
            b, at_b, c, at_c = a, at_a, b, at_b
        a, at_a, share = x, at_x, 0.5
        along, up = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        if up * up < along and (1 - up) * (1 - up) < 1 - along:
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return a if abs(at_a) < abs(at_b) else b
