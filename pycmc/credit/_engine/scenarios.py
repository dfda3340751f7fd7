"""The combinations of shock counts that matter, given which the names are independent.

Shock j arrives N_j ~ Poisson(its integrated rate) times, and each arrival spares name i with the
chance ``1 - hit[j, i]``. Given the counts, name i so has the further integrated hazard::

    extra[i] = -sum_j N_j log(1 - hit[j, i])

and the law of the loss is the mean of a law of independent names over the counts. These are the
non-fatal shocks of Lindskog and McNeil (2003).
"""

import math

import numpy as np

from ..._checks import Floats, Ints

MAX_SCENARIOS = 200_000
MAX_ARRIVALS = 2_000  # expected, of one partial shock
CERTAIN = 800.0  # an integrated hazard at which survival is exactly 0


class Scenarios:
    """Counts of arrivals of the conditioned shocks, with their probabilities at each date.

    A shock that defaults all its members counts 0 or 1: only its first arrival matters.

    Parameters
    ----------
    hits : ndarray, shape (shocks, names)
    integrals : ndarray, shape (shocks, dates)
    tolerance : float
        A combination is left out if its probability is below this at every date.
    one_more : bool
        Whether to weigh the combinations, for each shock, given one more arrival of it too.
    """

    def __init__(self, hits: Floats, integrals: Floats, tolerance: float, one_more: bool) -> None:
        sure = hits == 1
        self._hazards = np.where(sure, CERTAIN, -np.log1p(-np.where(sure, 0.0, hits)))
        self._laws = [
            _count_laws(integral, full, tolerance)
            for integral, full in zip(integrals, (sure == (hits > 0)).all(axis=1), strict=True)
        ]
        # For Poisson counts, d E[f(N)] / d mean = E[f(N + 1)] - E[f(N)]. So a slope in a shock's
        # rate needs no new recursions, only the same scenarios under a second set of weights.
        self.n_weightings = 1 + len(hits) * one_more
        self.counts = _likely_counts([law.max(axis=2) for law in self._laws], tolerance, one_more)

    def __len__(self) -> int:
        return len(self.counts)

    def part(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Return some scenarios' added hazards (scenarios, names), and their probabilities.

        Those have shape (weightings, scenarios, dates); weighting 1 + j has one more shock j.
        """
        counts = self.counts[start:stop]
        weights = np.ones((self.n_weightings, len(counts), self._laws[0].shape[2]))
        # The shocks are independent, so each weighting is a product with one factor a shock.
        for j, (plain, with_one_more) in enumerate(self._laws):
            chance = plain[counts[:, j]]
            weights[: j + 1] *= chance
            if self.n_weightings > 1:
                weights[j + 1] *= with_one_more[counts[:, j]]
                weights[j + 2 :] *= chance
        return counts.astype(float) @ self._hazards, weights


def _count_laws(integral: Floats, full: bool, tolerance: float) -> Floats:
    """Return (2, counts, dates): the law of a shock's count, and of that count plus one."""
    if full:
        sure = np.ones_like(integral)
        return np.array([[np.exp(-integral), -np.expm1(-integral)], [0 * sure, sure]])
    mean = float(integral.max())
    if mean > MAX_ARRIVALS:
        raise ValueError(
            f"a partial shock is expected {mean:.4g} times; the limit is {MAX_ARRIVALS:,}"
        )
    # Bernstein's inequality puts the tail beyond this count under the tolerance.
    tail = -math.log(tolerance)
    count = np.arange(math.ceil(mean + math.sqrt(2 * mean * tail) + tail) + 2)
    # In logarithms, since mean^k and k! each overflow long before their ratio does.
    log_factorial = np.array([math.lgamma(k + 1) for k in count.tolist()])
    log_power = np.multiply.outer(count, np.log(np.maximum(integral, 1e-300)))
    laws = np.zeros((2, len(count), len(integral)))
    laws[0] = np.exp(log_power - integral - log_factorial[:, None])
    laws[1, 1:] = laws[0, :-1]
    return laws


def _likely_counts(peaks: list[Floats], tolerance: float, one_more: bool) -> Ints:
    """Extend the combinations shock by shock, keeping those whose bound passes the tolerance."""
    # `peaks[j]` is (2, counts): the largest probability over the dates. A product of those bounds
    # a combination's probability, and only falls as shocks are added, so pruning early is safe.
    counts = np.zeros((1, 0), dtype=np.intp)
    plain: Floats = np.ones(1)  # bounds on the probability, without an extra arrival so far
    shifted: Floats = np.zeros(1)  # and with one
    for peak, peak_after in peaks:
        most = int(np.flatnonzero(np.maximum(peak, peak_after) >= tolerance)[-1]) + 1
        if len(counts) * most > 50 * MAX_SCENARIOS:
            raise _too_many(len(peaks))
        shifted = np.outer(shifted, peak[:most])
        if one_more:
            shifted = np.maximum(shifted, np.outer(plain, peak_after[:most]))
        plain = np.outer(plain, peak[:most])
        rows, count = np.nonzero(np.maximum(plain, shifted) >= tolerance)
        if len(rows) > MAX_SCENARIOS:
            raise _too_many(len(peaks))
        counts = np.column_stack((counts[rows], count))
        plain, shifted = plain[rows, count], shifted[rows, count]
    return counts


def _too_many(n_shocks: int) -> ValueError:
    return ValueError(
        f"the {n_shocks} partial or overlapping shocks arrive in more than {MAX_SCENARIOS:,} "
        "likely combinations, which is the limit; use fewer or rarer ones"
    )
