"""Gompertz-Makeham curves, fitted to each year by Poisson likelihood."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre, polynomial
from numpy.typing import ArrayLike

from .._checks import Bools, Floats, Ints, check_size, finite, instance, integer
from .._results import Columns, Result, result, title_of
from ._grid import MAX_AGE, central_ages
from .data import MortalityData, observed_counts

_MAX_DEGREE = 6
_MAX_STEPS = 150
_SWEEPS = 6
_RIDGE = 1e-6  # keeps the optimum finite where deaths are too few to place the exponent
_EXPONENT_RANGE = (-200.0, 30.0)


@result
class GompertzMakeham(Result):
    """A Gompertz-Makeham curve of death rates for each year. `gompertz_makeham` makes it.

    Attributes
    ----------
    years : ndarray
        Those with enough observed ages to fit.
    ages : ndarray
        The x of each column of the data: its age, or the middle age of its group.
    makeham : ndarray, shape (years, r + 1)
        The coefficients a, for plain age in years, lowest power first.
    gompertz : ndarray, shape (years, s + 1)
        The coefficients b of the exponent, likewise.
    rates : ndarray, shape (years, ages)
        The fitted deaths per person-year.
    deviance : ndarray, shape (years,)
        The Poisson deviance. A good fit's is near the number of ages less that of coefficients.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2019, 2019), ages=(30, 95))
    >>> life.gompertz_makeham(data, r=0, s=1).at([65, 85]).round(4)
    array([[0.0081, 0.0639]])
    """

    years: Ints
    ages: Floats
    makeham: Floats
    gompertz: Floats
    rates: Floats
    deviance: Floats

    @property
    def coefficients(self) -> Floats:
        """The a and then the b: (years, r + s + 2)."""
        return np.hstack([self.makeham, self.gompertz])

    def at(self, ages: ArrayLike) -> Floats:
        """Return each year's curve at any ages.

        Parameters
        ----------
        ages : array_like
            In years. They need not be whole, or within the data's.

        Returns
        -------
        ndarray, shape (years, len(ages))
            Deaths per person-year. A Makeham part that is extended below 0 counts as 0.
        """
        ages = finite(ages, "ages", 0, MAX_AGE, ndim=1)
        check_size(len(self.years) * len(ages), "the rates")
        return curve(self.makeham, self.gompertz, ages)

    def _title(self) -> str:
        return f"GM({self.makeham.shape[1] - 1}, {self.gompertz.shape[1] - 1}) by year"

    def _columns(self) -> Columns:
        a = {f"a{k}": column for k, column in enumerate(self.makeham.T)}
        b = {f"b{k}": column for k, column in enumerate(self.gompertz.T)}
        return {"year": self.years, **a, **b, "deviance": self.deviance}


def curve(makeham: Floats, gompertz: Floats, ages: Floats) -> Floats:
    """Return the rates (..., ages) of coefficients (..., r + 1) and (..., s + 1)."""
    base, exponent = (
        part @ polynomial.polyvander(ages, part.shape[-1] - 1).T for part in (makeham, gompertz)
    )
    return np.maximum(base, 0.0) + np.exp(np.clip(exponent, *_EXPONENT_RANGE))


def gompertz_makeham(data: MortalityData, r: int = 1, s: int = 2) -> GompertzMakeham:
    r"""Fit a Gompertz-Makeham curve GM(r, s) to each year by Poisson likelihood.

    Parameters
    ----------
    data : MortalityData
        A year with no deaths, or with fewer observed ages than coefficients, is left out.
    r, s : int
        The degrees of the Makeham polynomial and of the exponent, 0 to 6.

    Returns
    -------
    GompertzMakeham
        The coefficients, fitted rates and deviance of each year.

    Notes
    -----
    The death rate at age x is

    .. math:: m(x) = \sum_{i=0}^{r} a_i x^i + \exp \sum_{j=0}^{s} b_j x^j,

    where the first sum is not negative at the data's ages. Here r and s are degrees, not numbers of
    terms: Makeham's law is ``r=0, s=1``.

    The rates are well determined, but single coefficients are not: they move together along a
    valley of the likelihood. GM(1, 2) cannot follow infant mortality, and over ages 0-100 its best
    fit changes shape between years. So each year is started afresh three times and then from its
    neighbours' fits, and keeps the best likelihood.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, (66).

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2019, 2019), ages=(30, 95))
    >>> a0, b0, b1 = life.gompertz_makeham(data, r=0, s=1).coefficients[0]
    >>> print(f"{a0:.4f} + exp({b0:.1f} + {b1:.3f} x)")
    0.0001 + exp(-11.6 + 0.104 x)
    """
    r, s, usable = checked_degrees(data, r, s)
    deaths, exposures = (counts[usable] for counts in observed_counts(data))
    x = central_ages(data.ages, data.widths)
    makeham, gompertz = best_curves(x, deaths, exposures, r, s)
    rates = curve(makeham, gompertz, x)
    deviance = _deviance(deaths, rates * exposures)
    return GompertzMakeham(data.years[usable], x, makeham, gompertz, rates, deviance)


def checked_degrees(data: MortalityData, r: int, s: int) -> tuple[int, int, Bools]:
    """Return the degrees, and the years that have enough observed ages for them."""
    instance(data, "data", MortalityData)
    r, s = integer(r, "r", 0, _MAX_DEGREE), integer(s, "s", 0, _MAX_DEGREE)
    deaths, exposures = observed_counts(data)
    usable = ((exposures > 0).sum(axis=1) >= r + s + 2) & (deaths.sum(axis=1) > 1e-6)
    if not usable.any():
        raise ValueError(
            f"{title_of(data)}: too few ages; GM({r}, {s}) needs a year with deaths and at least "
            f"{r + s + 2} observed ages, and there are at most {(exposures > 0).sum(axis=1).max()}"
        )
    return r, s, usable


def best_curves(
    x: Floats, deaths: Floats, exposures: Floats, r: int, s: int, *, thorough: bool = True
) -> tuple[Floats, Floats]:
    """Return the Makeham and Gompertz coefficients of each row of (years, ages) counts.

    Unless `thorough`, the search has one start, and may end at a lesser optimum.
    """
    # Powers of plain age are nearly collinear, so fits in them wander along a valley. Bernstein
    # polynomials are not negative on [0, 1], which turns "Makeham >= 0" into bounds on theta.
    u = Polynomial([-x[0], 1.0]) / (x[-1] - x[0])
    bernstein = [math.comb(r, k) * u**k * (1 - u) ** (r - k) for k in range(r + 1)]
    orthogonal = [Legendre.basis(k).convert(kind=Polynomial)(2 * u - 1) for k in range(s + 1)]
    likelihood = _Likelihood(
        deaths,
        exposures,
        np.maximum(np.column_stack([p(x) for p in bernstein]), 0.0),
        legendre.legvander(2 * u(x) - 1, s),
    )
    best = (
        _search(likelihood) if thorough else _descend(likelihood, _first_guess(likelihood, 0.5))[0]
    )
    return best[:, : r + 1] @ _powers(bernstein), best[:, r + 1 :] @ _powers(orthogonal)


def _deviance(deaths: Floats, expected: Floats) -> Floats:
    ratio = np.divide(deaths, expected, out=np.ones_like(expected), where=deaths > 1e-99)
    return 2 * (deaths * np.log(ratio) - deaths + expected).sum(axis=1)


def _powers(basis: list[Polynomial]) -> Floats:
    return np.array([np.pad(p.coef, (0, len(basis) - len(p.coef))) for p in basis])


class _Likelihood(NamedTuple):
    """The likelihoods of several years, which are maximised side by side."""

    deaths: Floats  # (years, ages)
    exposures: Floats
    linear: Floats  # (ages, r + 1)
    exponent: Floats  # (ages, s + 1)

    def rows(self, rows: Ints) -> "_Likelihood":
        return self._replace(deaths=self.deaths[rows], exposures=self.exposures[rows])

    def parts(self, theta: Floats) -> tuple[Floats, Floats]:
        k = self.linear.shape[1]
        growth = np.exp(np.clip(theta[:, k:] @ self.exponent.T, *_EXPONENT_RANGE))
        return theta[:, :k] @ self.linear.T + growth, growth

    def loss(self, theta: Floats) -> Floats:
        ridge = _RIDGE * (theta[:, self.linear.shape[1] :] ** 2).sum(axis=1)
        return _deviance(self.deaths, self.parts(theta)[0] * self.exposures) + ridge

    def step(self, theta: Floats, damping: Floats) -> Floats:
        """Return `theta` after a damped step of Fisher scoring, kept within the bounds."""
        # Deaths D are Poisson with mean E mu. With J = d mu / d theta, (years, ages, size):
        #   score = J^T (D / mu - E),  information = J^T diag(E / mu) J.
        k, size = self.linear.shape[1], theta.shape[1]
        rates, growth = self.parts(theta)
        slopes = np.empty((*rates.shape, size))
        slopes[..., :k], slopes[..., k:] = self.linear, growth[..., None] * self.exponent
        ridge = _RIDGE * (np.arange(size) >= k)
        score = ((self.deaths / rates - self.exposures)[:, None] @ slopes)[:, 0] - ridge * theta
        information = slopes.transpose(0, 2, 1) * (self.exposures / rates)[:, None] @ slopes
        information += np.diag(ridge)
        scale = 1 / np.sqrt(np.einsum("nii->ni", information) + 1e-100)
        # A coefficient at 0 whose score pushes it below is held there for this step.
        scale[:, :k] *= (theta[:, :k] > 0) | (score[:, :k] > 0)
        system = information * scale[:, :, None] * scale[:, None]
        system += damping[:, None, None] * np.eye(size)
        moved = theta + scale * np.linalg.solve(system, (scale * score)[..., None])[..., 0]
        moved[:, :k] = np.maximum(moved[:, :k], 0.0)
        return moved


def _search(likelihood: _Likelihood) -> Floats:
    # The likelihood has several optima, and the best changes branch between years. So a year
    # that improves offers its fit to both neighbours as a start.
    n = len(likelihood.deaths)
    best, loss = _descend(likelihood, _first_guess(likelihood, 0.0))

    def improve(rows: Ints, starts: Floats) -> Ints:
        theta, found = _descend(likelihood.rows(rows), starts)
        better = found < loss[rows] - 1e-3
        best[rows[better]], loss[rows[better]] = theta[better], found[better]
        return rows[better]

    changed: Ints = np.arange(n)
    for share in (0.5, 0.95):
        improve(changed, _first_guess(likelihood, share))
    for _ in range(_SWEEPS):
        later, earlier = changed[changed < n - 1], changed[changed > 0]
        changed = np.union1d(improve(later + 1, best[later]), improve(earlier - 1, best[earlier]))
    return best


def _first_guess(likelihood: _Likelihood, share: float) -> Floats:
    """Start with `share` of a low rate as the Makeham part, and regress the log of the rest."""
    deaths, exposures, linear, exponent = likelihood
    crude = deaths.sum(axis=1, keepdims=True) / exposures.sum(axis=1, keepdims=True)
    rates = (deaths + 0.5) / (exposures + 0.5 / crude)
    base = share * np.quantile(rates, 0.1, axis=1, keepdims=True)
    weights = deaths + 0.01
    if share > 0.9:  # follow old age alone, for the optimum that leaves childhood to Makeham
        weights = weights * np.linspace(1e-2, 1, rates.shape[1]) ** 6
    weighted = exponent.T * (weights / weights.sum(axis=1, keepdims=True))[:, None]
    normal = weighted @ exponent + 1e-10 * np.eye(exponent.shape[1])
    logs = np.log(np.maximum(rates - base, 0.05 * rates))
    fitted = np.linalg.solve(normal, weighted @ logs[..., None])[..., 0]
    return np.hstack([np.repeat(base, linear.shape[1], axis=1), fitted])


def _descend(likelihood: _Likelihood, start: Floats) -> tuple[Floats, Floats]:
    # Levenberg and Marquardt, with a damping for each year. Years leave as they settle.
    theta, loss = start.copy(), likelihood.loss(start)
    damping, active = np.full(len(theta), 1e-4), np.arange(len(theta))
    for _ in range(_MAX_STEPS):
        if not active.size:
            break
        part = likelihood.rows(active)
        trial = part.step(theta[active], damping[active])
        found = part.loss(trial)
        gain = loss[active] - found
        better = gain > 0
        theta[active[better]], loss[active[better]] = trial[better], found[better]
        damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 6.0), 1e-12)
        settled = (np.abs(gain) < 1e-9 * (1 + loss[active])) | (damping[active] > 1e10)
        active = active[~settled]
    return theta, loss
