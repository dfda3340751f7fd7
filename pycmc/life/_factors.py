"""Poisson likelihood of the family that holds Lee-Carter, age-period-cohort and CBD models.

Their predictor is ``a[x] + sum_i k[i, t] b[i, x] + g[t - x]``, and each leaves some terms out or
fixes the b. See Villegas, Kaishev and Millossovich (2018), Journal of Statistical Software 84(3).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._checks import Floats, Ints

_MAX_STEPS = 200
# Standard deviations of normal priors about the first guess, for a, k, b and g. They keep a cell
# without deaths finite, and move a national fit by about a millionth.
_PRIORS = (3.0, 100.0, 10.0, 3.0)
_STIFF = 1e4  # precision of the identifying constraints, which the likelihood does not resist


class Structure(NamedTuple):
    """Which terms a model has."""

    by_age: bool  # a free a[x]
    degree: int | None  # the b are Legendre polynomials in age up to this; None is one free b
    cohort: bool
    logit: bool  # the predictor is logit(q), and not log(m)

    def rates(self, predictor: Floats) -> Floats:
        """Return central death rates. With q = 1 - exp(-m), logit(q) is log(exp(m) - 1)."""
        rates = np.exp(np.clip(predictor, -200.0, 30.0))
        return np.log1p(rates) if self.logit else rates

    def predictor(self, rates: Floats) -> Floats:
        return np.log(np.expm1(np.minimum(rates, 30.0)) if self.logit else rates)


class Cells(NamedTuple):
    """The cells in the likelihood, each with its place among the years, ages and cohorts."""

    deaths: Floats
    exposures: Floats
    year: Ints
    age: Ints
    cohort: Ints


class Effects(NamedTuple):
    age: Floats  # (ages,)
    period: Floats  # (factors, years)
    loadings: Floats  # (factors, ages)
    cohort: Floats  # (cohorts,)

    def predictor(self, cells: Cells) -> Floats:
        moving = (self.period[:, cells.year] * self.loadings[:, cells.age]).sum(axis=0)
        return self.age[cells.age] + moving + self.cohort[cells.cohort]

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])

    def like(self, flat: Any) -> "Effects":
        """Return views of `flat` in these shapes."""
        parts = np.split(flat, np.cumsum([part.size for part in self])[:-1])
        return Effects(*(new.reshape(old.shape) for new, old in zip(parts, self, strict=True)))


def deviances(deaths: Floats, expected: Floats) -> Floats:
    """Return each cell's Poisson deviance."""
    ratio = np.divide(deaths, expected, out=np.ones_like(expected), where=deaths > 1e-99)
    return np.maximum(2 * (deaths * np.log(ratio) - deaths + expected), 0.0)


def maximise(
    structure: Structure, cells: Cells, logs: Floats, ages: Floats, cohorts: Ints
) -> tuple[Effects, bool]:
    """Return the most likely effects, from rough log rates (years, ages), and if they settled."""
    from scipy import linalg, sparse

    first = _first_guess(structure, logs, ages, len(cohorts))
    centre = first.flat()
    index: Any = first.like(np.arange(len(centre)))
    used = (structure.by_age, True, structure.degree is None, structure.cohort)
    free = np.concatenate([part.ravel() for part, u in zip(index, used, strict=True) if u])
    penalty = _penalty(structure, index, cohorts)[np.ix_(free, free)]
    columns = [index.age[cells.age], *index.period[:, cells.year]]
    columns += [*index.loadings[:, cells.age], index.cohort[cells.cohort]]
    layout = np.column_stack(columns).ravel(), np.arange(len(cells.age) + 1) * len(columns)

    def loss(theta: Floats) -> float:
        rates, away = structure.rates(first.like(theta).predictor(cells)), (theta - centre)[free]
        return deviances(cells.deaths, rates * cells.exposures).sum() + away @ penalty @ away

    theta, best, ones = centre, loss(centre), np.ones(len(cells.age))
    for _ in range(_MAX_STEPS):
        # Fisher scoring. With J = d m / d theta (cells, size), which has a few entries a row:
        #   score = J^T (D / m - E),  information = J^T diag(E / m) J.
        effects = first.like(theta)
        rates = structure.rates(effects.predictor(cells))
        growth = -np.expm1(-rates) if structure.logit else rates
        slopes = [ones, *effects.loadings[:, cells.age], *effects.period[:, cells.year], ones]
        scaled = np.column_stack(slopes) * (growth * np.sqrt(cells.exposures / rates))[:, None]
        root = sparse.csr_array((scaled.ravel(), *layout), (len(ones), len(theta)))[:, free]
        expected = rates * cells.exposures
        score = root.T @ ((cells.deaths - expected) / np.sqrt(expected))
        score -= penalty @ (theta - centre)[free]
        information = (root.T @ root).toarray() + penalty
        information[np.diag_indices(len(free))] *= 1 + 1e-12
        step = np.zeros(len(theta))
        step[free] = linalg.cho_solve(linalg.cho_factor(information), score)
        if score @ step[free] < 1e-9 * (1 + best):
            return first.like(theta + step), True
        step /= max(1.0, np.abs(step).max() / 5)
        while (found := loss(theta + step)) > best and np.abs(step).max() > 1e-12:
            step /= 2
        theta, best = theta + step, found
    return first.like(theta), False


def _first_guess(structure: Structure, logs: Floats, ages: Floats, n_cohorts: int) -> Effects:
    predictor = structure.predictor(np.exp(logs))
    by_age = predictor.mean(axis=0) * structure.by_age
    scaled = (ages - ages.mean()) / max(np.ptp(ages) / 2, 1.0)
    loadings = legendre.legvander(scaled, structure.degree or 0).T
    period = np.linalg.lstsq(loadings.T, (predictor - by_age).T, rcond=None)[0]
    return Effects(by_age, period, loadings, np.zeros(n_cohorts))


def _penalty(structure: Structure, index: Any, cohorts: Ints) -> Floats:
    """Return the precision of the priors and of the constraints, which the first guess meets."""
    weak = [np.full(part.size, spread**-2) for part, spread in zip(index, _PRIORS, strict=True)]
    penalty = np.diag(np.concatenate(weak))
    for sums_to_zero in [*index.loadings, *(index.period if structure.by_age else ())]:
        penalty[np.ix_(sums_to_zero, sums_to_zero)] += _STIFF
    if structure.cohort:
        # The other terms can stand in for any polynomial in t - x up to this degree.
        degree = (structure.degree or 0) + structure.by_age
        trends = np.linalg.qr(np.vander((cohorts - cohorts.mean()) / len(cohorts), degree + 1))[0]
        penalty[np.ix_(index.cohort, index.cohort)] += _STIFF * len(cohorts) * trends @ trends.T
    return penalty
