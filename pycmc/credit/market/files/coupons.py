"""The running coupon that an upfront and an all-in spread imply.

Both price the same protection, so  upfront = (spread - coupon) * annuity.  A tranche that pays the
spread s is written down at about the rate s, so with interest r

    annuity = (1 - exp(-(s + r) T)) / (s + r) * 365 / 360.

That is rough, but the standard coupons lie far apart.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

STANDARD = (0.0025, 0.01, 0.03, 0.05)


class Pair(NamedTuple):
    """One tranche's two quotes, as decimals, and its years to maturity."""

    upfront: float
    spread: float
    years: float


def implied_coupons(pairs: Sequence[Pair]) -> list[float]:
    """Return the standard coupons that most of a tranche's `pairs` allow, the best first."""

    def misfit(coupon: float) -> float:
        return sum(abs(u - (s - coupon) * _annuity(s + 0.03, t)) for u, s, t in pairs)

    allowed = [c for c in STANDARD if 2 * sum(_allows(pair, c) for pair in pairs) > len(pairs)]
    return sorted(allowed, key=misfit)


def _allows(pair: Pair, coupon: float) -> bool:
    # A tenor is up to a quarter off the contract's life, and interest is from -1% to 6%. Losses
    # that come late, as on a steep curve, lengthen the annuity by up to 15%.
    upfront, spread, years = pair
    short = 0.95 * _annuity(spread + 0.06, max(years - 0.25, 0.01))
    long = 1.15 * _annuity(spread - 0.01, years + 0.25)
    low, high = sorted((spread - coupon) * annuity for annuity in (short, long))
    return low - 5e-4 <= upfront <= high + 5e-4


def _annuity(rate: float, years: float) -> float:
    return (-math.expm1(-rate * years) / rate if rate else years) * 365 / 360
