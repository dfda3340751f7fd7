"""The legs of single-name CDS, in closed form.

Where hazard h and interest r are constant for a time d, a name that starts with discounted
survival S adds ``S h (1 - exp(-(h + r) d)) / (h + r)`` to the protection leg. Coupons and the
premium accrued at default are sums of the same kind. See csrc/kernels/cds.h.
"""

import numpy as np

from ..._checks import Floats
from ..._native import cds
from ...curves import Curve
from ..contracts import Schedule


def segments(schedule: Schedule, knots: Floats, discount: Curve) -> Floats:
    """Return the schedule cut into stretches of constant hazard and interest."""
    edges, origins, coupons, accruing = schedule[:4]
    return cds.cut(edges, origins, coupons, accruing, knots, discount.times, discount.rates)


def cds_legs(
    schedule: Schedule,
    knots: Floats,
    hazards: Floats,
    discount: Curve,
    slopes: Floats | None = None,
) -> Floats:
    """Return (2, names): the protection leg per unit lost, and the clean annuity.

    `slopes`, zeros of shape (2, names, pieces), receives their derivatives in the hazards.
    """
    legs = np.empty((2, len(hazards)))
    cds.legs(segments(schedule, knots, discount), hazards, legs, slopes)
    legs[1] -= schedule.rebate
    return legs
