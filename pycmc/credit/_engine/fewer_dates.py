"""Sums over many dates from a few of them.

Write-downs in different states are curves in time of nearly low rank. So a few dates, chosen by
pivoting on some sample curves, determine the rest: this is empirical interpolation. Polynomials
would need several dates between each two changes of rate.
"""

import numpy as np

from ..._checks import Floats, Ints

_LANES = 8  # dates that the recursion takes at once
LEAST_DATES = 12  # from which any can be saved


def fewer_dates(
    fitted: Floats, held_out: Floats, weights: Floats, tolerance: float
) -> tuple[Ints, Floats] | None:
    """Return some dates, and M (dates, those) such that ``weights @ M`` can replace `weights`.

    `fitted` and `held_out` are (curves, dates), and `weights` is (sums, dates). Every sum of every
    curve is kept within `tolerance`. Return None if that takes over two thirds of the dates.
    """
    rest, curves = fitted.copy(), np.vstack((fitted, held_out))
    dates: list[int] = []
    sums = curves @ weights.T
    for count in range(1, 2 * fitted.shape[1] // 3 + 1):
        sizes = np.einsum("cd,cd->d", rest, rest)
        sizes[dates] = -1.0
        dates.append(date := int(sizes.argmax()))
        if sizes[date] > 1e-30:
            rest -= np.outer(rest[:, date] / sizes[date], rest[:, date] @ rest)
        if count % _LANES == 0:
            chosen = np.sort(dates)
            matrix = np.linalg.lstsq(fitted[:, chosen], fitted, rcond=1e-10)[0].T
            if np.abs(curves[:, chosen] @ (weights @ matrix).T - sums).max() <= tolerance:
                return chosen, matrix
    return None
