"""The combinations of shock counts that matter, given which the names are independent.

Shock j arrives N_j ~ Poisson(its integrated rate) times, and each arrival spares name i with the
chance ``1 - hit[j, i]``. Given the counts, name i so escapes them all with the chance::

    spared[i] = prod_j (1 - hit[j, i]) ** N_j

and the law of the loss is the mean of a law of independent names over the counts. These are the
non-fatal shocks of Lindskog and McNeil (2003).
"""

from functools import cached_property

import numpy as np

from ..._checks import Floats, check_size
from ..._native import losses

MAX_SCENARIOS = 200_000
MAX_ARRIVALS = 2_000  # expected, of one partial shock
_CERTAIN = 800.0  # an integrated hazard at which survival is exactly 0


def hazard_of(chances: Floats) -> Floats:
    """Return the integrated hazards that give these chances of default."""
    sure = chances >= 1
    return np.where(sure, _CERTAIN, -np.log1p(-np.where(sure, 0.0, chances)))


class Arrivals:
    """What an arrival of each conditioned shock does, from their `hits` (shocks, names).

    Attributes
    ----------
    hits : ndarray, shape (shocks, names)
    full : ndarray of bool, shape (shocks,)
        Whether it defaults all its members, so that only its first arrival matters.
    """

    def __init__(self, hits: Floats) -> None:
        self.hits = np.ascontiguousarray(hits)
        self.full = ((hits == 1) == (hits > 0)).all(axis=1)


class Scenarios:
    """Counts of arrivals of the conditioned shocks, with their probabilities at each date.

    Parameters
    ----------
    arrivals : Arrivals
    integrals : ndarray, shape (shocks, dates)
    tolerance : float
        A combination is left out if its probability is below this at every date.
    one_more : bool
        Whether to weigh the combinations, for each shock, given one more arrival of it too.
    """

    def __init__(
        self, arrivals: Arrivals, integrals: Floats, tolerance: float, one_more: bool
    ) -> None:
        self._hits, mean = arrivals.hits, integrals[~arrivals.full].max(initial=0.0)
        if not mean <= MAX_ARRIVALS:
            raise ValueError(
                f"a partial shock is expected {mean:.4g} times; the limit is {MAX_ARRIVALS:,}"
            )
        check_size(integrals.size * (3 * mean + 40), "the laws of the shocks' counts")
        self._laws = losses.count_laws(integrals, arrivals.full.view(np.uint8), tolerance)
        # For Poisson counts, d E[f(N)] / d mean = E[f(N + 1)] - E[f(N)]. So a slope in a shock's
        # rate needs no new recursions, only the same scenarios under a second set of weights.
        self.n_weightings = 1 + len(integrals) * one_more
        counts = losses.likely_counts(self._laws.max(axis=3), tolerance, one_more, MAX_SCENARIOS)
        if counts is None:
            raise ValueError(
                f"the {len(integrals)} partial or overlapping shocks arrive in more than "
                f"{MAX_SCENARIOS:,} likely combinations, which is the limit; use fewer or "
                "rarer ones"
            )
        self.counts = counts

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def whole(self) -> tuple[Floats, Floats]:
        """The `chances` of all the scenarios."""
        return self.chances(0, len(self))

    def chances(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Return some scenarios' chances (2, scenarios, names) to hit and to spare each name.

        Their probabilities come second, with the shape (weightings, scenarios, dates). Weighting
        1 + j has one more arrival of shock j.
        """
        counts = self.counts[start:stop]
        weights = losses.scenario_weights(self._laws, counts, self.n_weightings)
        return losses.scenario_chances(self._hits, counts), weights

    def as_hazards(self) -> tuple[Floats, Floats]:
        """Return the integrated hazards (scenarios, names) that they add, and their weights."""
        weights = losses.scenario_weights(self._laws, self.counts, self.n_weightings)
        return self.counts @ hazard_of(self._hits), weights
