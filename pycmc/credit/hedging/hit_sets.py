"""Drawing the sets of names that a partial shock hits, stratified by their size."""

import numpy as np

from ..._checks import Bools, Floats, Ints
from .._engine import Recursion, Structure

_STRATA, _EXTRA_DRAWS = 40, 40
_ROUND = 64  # the fewest sets to draw at once


def stratified_sets(hits: Floats, rng: "np.random.Generator") -> list[tuple[Floats, Ints, Bools]]:
    """Return, by shock: the chance of each band of the number hit, its draws, and all the sets."""
    ones = np.ones(hits.shape[1])
    hazards = -np.log1p(-np.where(hits < 1, hits, 0.0))
    # The shocks are passed off as dates, so that one recursion counts the unsure hits of all.
    recursion = Recursion(Structure(hits[:0], ones), hazards.T)
    laws = recursion.law(ones, len(ones) + 1)
    return [_of_one_shock(*shock, rng) for shock in zip(hits, laws, strict=True)]


def _of_one_shock(
    hits: Floats, law: Floats, rng: "np.random.Generator"
) -> tuple[Floats, Ints, Bools]:
    unsure = (hits > 0) & (hits < 1)
    likely = np.flatnonzero(law > 1e-9)
    n_strata = min(_STRATA, len(likely))
    width, wider = divmod(len(likely), n_strata)  # the wider bands come first, in the low tail
    edges = np.arange(n_strata + 1) * width + np.minimum(np.arange(n_strata + 1), wider)
    below = np.append(0.0, law[likely].cumsum())
    chances = np.add.reduceat(law[likely], edges[:-1])
    draws = 2 + np.rint(_EXTRA_DRAWS * chances).astype(np.intp)
    band = np.arange(n_strata).repeat(draws)
    places = below.searchsorted(below[edges[band]] + chances[band] * rng.random(len(band))) - 1
    sets = np.tile(hits == 1, (len(band), 1))
    sizes = likely[places.clip(edges[band], edges[band + 1] - 1)]
    sets[:, unsure] = sets_of_sizes(hits[unsure], sizes, rng)
    return chances, draws, sets


def sets_of_sizes(hits: Floats, sizes: Ints, rng: "np.random.Generator") -> Bools:
    """Draw independent hits, given how many there are, for each of `sizes`.

    Scaling all odds alike leaves that law unchanged, so scale until the size is the mean count.
    For the same reason, a draw that misses its size serves for any other that it has.
    """
    distinct, kind = np.unique(sizes, return_inverse=True)
    chances = _scaled_to(hits, distinct.clip(0.1, len(hits) - 0.1))
    sets = np.empty((len(sizes), len(hits)), dtype=bool)
    missing: dict[int, list[int]] = {}
    for row, size in enumerate(sizes.tolist()):
        missing.setdefault(size, []).append(row)
    while rows := [row for same in missing.values() for row in same]:
        aimed = chances[kind[rows * max(min(_ROUND // len(rows), 16), 1)]]
        draws = rng.random(aimed.shape) < aimed
        counts = draws.view(np.uint8).sum(axis=1, dtype=np.intc).tolist()
        taken = {missing[size].pop(): k for k, size in enumerate(counts) if missing.get(size)}
        sets[list(taken)] = draws[list(taken.values())]
    return sets


def _scaled_to(hits: Floats, means: Floats) -> Floats:
    """Return (means, names): chances with odds in proportion to those of `hits`, and these sums."""
    hits = np.maximum(hits, 1e-200)  # so that no factor overflows
    odds, mean = hits / (1 - hits), hits.mean()
    factors = means / (len(hits) - means) * (1 - hits).mean() / mean  # right if all are alike
    while True:
        chances = np.outer(factors, odds)
        chances /= 1 + chances
        sums = chances.sum(axis=1)
        variances = np.maximum(sums - np.einsum("mn,mn->m", chances, chances), 1e-300)
        # A fifth of the count's deviation costs few more draws.
        if (np.abs(sums - means) < 0.05 + 0.2 * np.sqrt(variances)).all():
            return chances
        # Newton's method in the log. A step of 1 changes the slope by at most e, and is safe.
        factors = factors * np.exp(((means - sums) / variances).clip(-1, 1))
