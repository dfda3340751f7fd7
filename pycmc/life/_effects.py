"""The recent surface as a Gompertz-Makeham curve with shrunk effects of age, period and cohort.

    log rate(t, x) = log GM(x) + age(x) + sum_k basis(x, k) period(t, k) + reach(x) cohort(t - x)

Every effect has a normal prior, and deaths are Poisson. The periods' lasting part is 0 in the last
year, so the first two terms are where a forecast starts. The sizes of the priors are themselves
estimated, and shrunk towards the figures in `_priors`.
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints
from ._priors import (
    COHORT_SIZES,
    FALL,
    N_COMMON,
    age_basis,
    age_kernels,
    cohort_kernels,
    cohort_members,
    period_sizes,
    time_kernels,
)
from ._surface import Surface, paces
from .gompertz import best_curves, curve

_WINDOW = 30  # the most recent years that are fitted
_MEMORY = 6.0  # years over which the weight of a year in the curve falls by e
_PASSES = 3
_CONVICTION = 20.0  # degrees of freedom behind each prior size


class Effects(NamedTuple):
    """The posterior. Its state is the ages' levels, then the slopes, then the cohorts."""

    mean: Floats  # (ages + 2 columns + cohorts,)
    covariance: Floats
    basis: Floats  # (ages, columns): the period effects' shapes
    sizes: Floats  # (4, columns): standard deviations of the four parts
    births: Ints  # (cohorts,)
    cohort_sizes: tuple[float, float]  # of the smooth and the rough part
    members: Floats  # (ages, single ages): how much of each single age's cohort a column shows
    single_ages: Ints
    column: Ints  # (single ages,): the column of the data that holds each
    scatter: float  # of one cell, beyond Poisson's

    def split(self, state: Floats) -> list[Floats]:
        """Return the levels, brief slopes, long slopes and cohorts along the last axis."""
        n_ages, n_columns = self.basis.shape
        return np.split(state, n_ages + n_columns * np.arange(3), axis=-1)

    def cohort_surface(self, years: Ints) -> Floats:
        """Return the cohorts' part of the log rates, (years, ages); older ones are as the first."""
        born = years[:, None] - self.single_ages
        return np.interp(born, self.births, self.split(self.mean)[-1]) @ self.members.T

    def with_cohorts(self, births: Ints) -> tuple[Floats, Floats]:
        """Return the state's mean and covariance with the cohorts of `births`, seen or not."""
        known, across, wanted = (
            np.tensordot(np.square(self.cohort_sizes), cohort_kernels(a, b), 1)
            for a, b in ((self.births,) * 2, (self.births, births), (births,) * 2)
        )
        regression, n = np.linalg.solve(known, across).T, len(self.mean) - len(self.births)
        carry = np.zeros((n + len(births), len(self.mean)))
        carry[:n, :n], carry[n:, n:] = np.eye(n), regression
        covariance = carry @ self.covariance @ carry.T
        covariance[n:, n:] += wanted - regression @ across
        return carry @ self.mean, covariance


class _Block(NamedTuple):
    """Effects whose prior covariance is a sum of `kernels`, each times a variance."""

    place: slice
    kernels: Floats  # (parts, n, n)
    groups: list[int]  # which of the estimated variances each part has


def fit_effects(surface: Surface, first_ages: Ints, widths: Floats, r: int, s: int) -> Effects:
    """Return the posterior about a GM(r, s) curve, by Laplace's approximation."""
    from scipy.linalg import solve_triangular

    surface = surface.rows(surface.years > min(surface.years[-1] - _WINDOW, surface.years[-3] - 1))
    ages, back = surface.ages, (surface.years[-1] - surface.years).astype(float)
    basis, (members, single_ages) = age_basis(ages), cohort_members(first_ages, widths)
    born = surface.years[:, None] - single_ages
    births = np.unique(born)
    design = _design(basis, members, births.searchsorted(born), len(births))

    sizes = period_sizes(basis.shape[1])
    in_time, with_slopes = time_kernels(back, surface.credit)
    ends = np.cumsum([0, len(ages), len(births), *[len(back)] * basis.shape[1]])
    # The common columns share four estimated variances, and the departures by age four more.
    priors = [
        (age_kernels(ages, widths), [0, 1]),
        (cohort_kernels(births, births) * _squares(COHORT_SIZES), [2, 3]),
        *((in_time * _squares(size), [4, 5, 6, 7]) for size in sizes.T[:N_COMMON]),
        *((in_time * _squares(size), [8, 9, 10, 11]) for size in sizes.T[N_COMMON:]),
    ]
    blocks = [_Block(slice(*ends[k : k + 2]), *prior) for k, prior in enumerate(priors)]
    fallen = FALL * np.outer(back, paces(ages))
    core = _core(surface, fallen, r, s)
    offset = (core + fallen).ravel()
    mode, root, precisions, variances, scatter = _posterior(surface, design, offset, blocks)

    # The slopes are read off the periods, by their regression under the prior.
    sizes *= np.sqrt([variances[block.groups] for block in blocks[2:]]).T
    n_ages, n_columns = basis.shape
    reading = np.zeros((n_ages + 2 * n_columns + len(births), len(mode)))
    reading[:n_ages, :n_ages] = np.eye(n_ages)
    reading[-len(births) :, blocks[1].place] = np.eye(len(births))
    unexplained = np.zeros((len(reading),) * 2)
    for k, (block, precision) in enumerate(zip(blocks[2:], precisions[2:], strict=True)):
        rows, prior = n_ages + k + np.array([0, n_columns]), np.diag(sizes[2:, k] ** 2)
        across = prior @ with_slopes
        reading[rows, block.place] = across @ precision
        unexplained[np.ix_(rows, rows)] = prior - across @ precision @ across.T
    mean = reading @ mode
    mean[:n_ages] += core
    mean[n_ages + n_columns + 1] += FALL
    smooth, rough = np.sqrt(variances[2:4]) * COHORT_SIZES
    half = solve_triangular(root, reading.T, lower=True, check_finite=False)
    covariance = half.T @ half + unexplained
    return Effects(
        mean,
        covariance,
        basis,
        sizes,
        births,
        (smooth, rough),
        members,
        single_ages,
        first_ages.searchsorted(single_ages, "right") - 1,
        scatter,
    )


def _posterior(
    surface: Surface, design: Any, offset: Floats, blocks: list[_Block]
) -> tuple[Floats, Floats, list[Floats], Floats, float]:
    """Return the mode, its precision's root, the priors' precisions and sizes, and the scatter."""
    from scipy.linalg import cho_solve, cholesky

    credit = np.repeat(surface.credit, len(surface.ages))
    deaths, exposures = surface.deaths.ravel(), surface.exposures.ravel()
    logs, scatter = np.log(surface.usual).ravel(), 0.01
    variances: Floats = np.ones(12)
    for done in range(1, _PASSES + 1):
        # Newton's step for Poisson counts is a regression of these working log rates. The logs of
        # the observed rates would be biased where deaths are few, and have no value at 0.
        expected = exposures * np.exp(logs) + 1e-12
        misfit = deaths / expected - 1
        weights = credit * _trust(misfit, expected) / (1 / expected + scatter**2)
        weighted = design.T.multiply(weights).tocsr()
        system = (weighted @ design).toarray()
        precisions = [
            np.linalg.inv(np.tensordot(variances[b.groups], b.kernels, 1)) for b in blocks
        ]
        for block, precision in zip(blocks, precisions, strict=True):
            system[block.place, block.place] += precision
        root = cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
        mode = cho_solve((root, True), weighted @ (logs + misfit - offset), check_finite=False)
        if done < _PASSES:
            logs = np.clip(offset + design @ mode, logs - 3, logs + 3)
            variances = _resized(variances, blocks, precisions, mode, root)
            scatter = _scatter(deaths, exposures * np.exp(logs), credit)
    return mode, root, precisions, variances, scatter


def _core(surface: Surface, fallen: Floats, r: int, s: int) -> Floats:
    """Return the log rates of the curve through the recent years, brought to the last of them."""
    recency = surface.credit * np.exp((surface.years - surface.years[-1]) / _MEMORY)
    deaths, exposures = recency @ surface.deaths, recency @ (surface.exposures * np.exp(fallen))
    parts = best_curves(surface.ages, deaths[None], exposures[None], r, s, thorough=False)
    # A polynomial runs away at ages where nobody was exposed.
    nearby = np.log(surface.usual[-1])
    return np.clip(np.log(curve(*parts, surface.ages)[0]), nearby - 2, nearby + 2)


def _trust(misfit: Floats, expected: Floats) -> Floats:
    """Return 1 for an ordinary cell, and less for one so far off that it is likelier a slip."""
    limit = 4 * np.sqrt(1 / expected + 0.04**2) + 2 / expected
    return (limit / np.maximum(np.abs(misfit), limit)) ** 2


def _scatter(deaths: Floats, expected: Floats, credit: Floats) -> float:
    """Return the standard deviation of log rates about the fit, beyond Poisson's."""
    expected = expected + 1e-12
    weights = credit / (1 / expected + 0.02**2) ** 2
    squares = np.minimum((deaths / expected - 1) ** 2, 16 / expected + 0.1**2)
    # The fit takes up about a twentieth of the cells' degrees of freedom.
    beyond = weights @ (squares / 0.95 - 1 / expected) / (weights.sum() + 1e-300)
    return float(np.clip(beyond, 0.005**2, 0.1**2) ** 0.5)


def _resized(
    variances: Floats, blocks: list[_Block], precisions: list[Floats], mode: Floats, root: Floats
) -> Floats:
    """Take MacKay's step: a variance is its effects' sum of squares over their effective number."""
    from scipy.linalg.lapack import dtrtri

    half = dtrtri(root, lower=True)[0]  # the posterior covariance is half.T @ half
    squares, counts = np.full((2, len(variances)), _CONVICTION)
    for (place, kernels, groups), precision in zip(blocks, precisions, strict=True):
        pull = precision @ mode[place]
        part = half[place.start :, place] @ precision
        learnt = precision - part.T @ part
        squares[groups] += variances[groups] ** 2 * (kernels @ pull @ pull)
        counts[groups] += variances[groups] * (kernels * learnt).sum(axis=(1, 2))
    return squares / np.maximum(counts, _CONVICTION)


def _design(basis: Floats, members: Floats, cohorts: Ints, n_cohorts: int) -> Any:
    """Return the sparse (cells, effects) matrix; `cohorts` is (years, single ages)."""
    from scipy import sparse

    (n_ages, n_columns), n_years = basis.shape, len(cohorts)
    cells = np.arange(n_years * n_ages).reshape(n_years, n_ages, 1)
    column, single = np.nonzero(members)
    periods = n_years * np.arange(n_columns) + np.arange(n_years)[:, None, None]
    entries = [
        np.broadcast_arrays(1.0, cells, cells[:1]),
        np.broadcast_arrays(
            members[column, single], cells[:, column, 0], n_ages + cohorts[:, single]
        ),
        np.broadcast_arrays(basis, cells, n_ages + n_cohorts + periods),
    ]
    values, rows, effects = (np.concatenate(part, axis=None) for part in zip(*entries, strict=True))
    return sparse.csr_matrix((values, (rows, effects)))


def _squares(sizes: Any) -> Floats:
    return np.square(sizes)[:, None, None]
