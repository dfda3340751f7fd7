"""Drawing the sets of names that a partial shock hits, stratified by their size."""

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._native.losses import HitCounts

_STRATA, _EXTRA_DRAWS = 40, 40


def stratified_sets(hits: Floats, rng: "np.random.Generator") -> tuple[Floats, Ints, Bools]:
    """Return the chance of each band of the number hit, its number of draws, and all the sets."""
    counts = HitCounts(hits)
    likely = np.flatnonzero(counts.law > 1e-9)
    law, n_strata = counts.law[likely], min(_STRATA, len(likely))
    width, wider = divmod(len(likely), n_strata)  # the wider bands come first, in the low tail
    edges = np.arange(n_strata + 1) * width + np.minimum(np.arange(n_strata + 1), wider)
    below = np.append(0.0, law.cumsum())
    chances = np.add.reduceat(law, edges[:-1])
    draws = 2 + np.rint(_EXTRA_DRAWS * chances).astype(np.intp)
    band = np.arange(n_strata).repeat(draws)
    places = below.searchsorted(below[edges[band]] + chances[band] * rng.random(len(band))) - 1
    sizes = likely[places.clip(edges[band], edges[band + 1] - 1)]
    return chances, draws, counts.sets(sizes, rng.random((len(sizes), len(hits))))
