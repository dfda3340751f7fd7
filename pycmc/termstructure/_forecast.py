"""Volatilities of forward mortality that give a forecast's covariances."""

import numpy as np

from .._checks import Floats, check_size
from .._notices import warn_user

MOST_FACTORS = 8
_MOST_SKEW = 2.0  # an exponential law's; a normal one then has 60% of its 99.5% quantile


def yearly_loadings(alive: Floats) -> Floats:
    """Return (factors, years, years, cohorts) from survival on paths, (paths, 1 + years, cohorts).

    Entry [j, s, T, c] is the relative move of cohort c's rate of year T, for a unit of the j-th
    normal draw of year s. This is a block Cholesky factor of the rates' covariance, in the order
    of time: a year's news is what the earlier years leave unexplained in its rates, cut to the
    leading principal components, and later rates move by their regression on it.
    """
    n_paths, n_years, n_cohorts = alive[:, 1:].shape
    n_factors = min(MOST_FACTORS, n_cohorts, n_paths - 1)
    check_size(n_factors * n_years**2 * n_cohorts, "the loadings")
    rates = -np.diff(np.log(np.maximum(alive, 1e-300)), axis=1)
    means = rates.mean(axis=0)
    left = (rates - means) / np.maximum(means, 1e-300) / np.sqrt(n_paths)
    _warn_of_skew(left)
    # Independent relative moves compound: 1 + the variance = the product of 1 + each one's.
    wanted = np.log1p((left**2).sum(axis=0))
    loadings = np.zeros((n_factors, n_years, n_years, n_cohorts))
    for year in range(n_years):
        draws, sizes, _ = np.linalg.svd(left[:, year], full_matrices=False)
        draws = draws[:, :n_factors] * (sizes[:n_factors] > 1e-10)
        moves = np.tensordot(draws.T, left[:, year:], 1)
        left[:, year:] -= np.tensordot(draws, moves, 1)
        # A component's sign is arbitrary. Fixing it makes a seed's paths the same everywhere.
        loadings[:, year, year:] = moves * np.copysign(1.0, moves[:, 0].sum(axis=1))[:, None, None]
    # Give each rate back the variance that went with the minor components.
    found = np.log1p((loadings**2).sum(axis=0)).sum(axis=0)
    return loadings * np.sqrt(wanted / np.maximum(found, 1e-300))


def _warn_of_skew(centred: Floats) -> None:
    variances = np.maximum((centred**2).mean(axis=0), 1e-24)
    skews = np.abs((centred**3).mean(axis=0) / variances**1.5).max(axis=1)
    if (years := np.flatnonzero(skews > _MOST_SKEW) + 1).size:
        warn_user(
            f"rare shocks skew the forecast's death rates (skewness up to {skews.max():.1f}, in "
            f"{len(years)} of its years, from year {years[0]} to {years[-1]}). The market has "
            "their means and variances; take those years' quantiles from the forecast itself"
        )
