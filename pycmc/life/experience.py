"""A portfolio's own deaths against those that a national table expects."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints, check_size
from .._notices import warn_user
from .._results import Columns, Result, result
from ._grid import central_ages
from ._paths import Paths, Watched, latest_exposures
from .data import MortalityData, age_groups, observed_counts

if TYPE_CHECKING:
    from .forecast import Forecast

_REACH = 15.0  # years of age over which a portfolio's departures go together
_ROUNDS = 500


@result
class Experience(Result):
    """Actual against expected deaths, and their forecast. `Forecast.experience` makes it.

    Attributes
    ----------
    forecast : Forecast
        The portfolio's death rates. Each path has its own draw of the factors.
    ages : ndarray
        The first age of each of the portfolio's groups, to which the next four refer.
    actual, expected : ndarray
        Deaths over all years; those expected are at the national rates of the same years.
    factor, factor_std : ndarray
        The posterior mean and standard deviation of the portfolio's rate over the national one.
    ratio : float
        All actual deaths over all those expected.
    credibility : float
        The share, 0 to 1, of the prior variance of the overall log factor that the deaths remove.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
    >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
    >>> own = life.MortalityData([2019], [65, 70, 75], [[24, 31, 42]], [[4000, 3000, 2500]])
    >>> found = forecast.experience(own, rng=2)
    >>> print(f"{found.ratio:.0%} of those expected, credibility {found.credibility:.0%}")
    61% of those expected, credibility 88%
    """

    forecast: "Forecast"
    ages: Ints
    actual: Floats
    expected: Floats
    factor: Floats
    factor_std: Floats
    ratio: float
    credibility: float

    def _title(self) -> str:
        return (
            f"{self.actual.sum():,.0f} deaths for {self.expected.sum():,.1f} expected: "
            f"{self.ratio:.1%}, with a credibility of {self.credibility:.0%}. "
            "The factors are taken to last"
        )

    def _columns(self) -> Columns:
        return {
            "age": self.ages,
            "actual": self.actual,
            "expected": self.expected,
            "factor": self.factor,
            "factor_std": self.factor_std,
        }


class Weighed(NamedTuple):
    """The adjusted paths, and the fields of `Experience` after the first."""

    paths: Paths
    figures: tuple[Any, ...]


def weighed(
    paths: Paths,
    national: MortalityData,
    portfolio: MortalityData,
    spreads: tuple[float, float],
    rng: np.random.Generator,
) -> Weighed:
    """Weigh the `portfolio`'s deaths against priors with the `spreads` (overall, by age)."""
    deaths, exposures = observed_counts(portfolio)
    if not exposures.any():
        raise ValueError("the portfolio has no exposure")
    youngest = portfolio.ages[exposures.any(axis=0)][0]
    if youngest < national.ages[0]:
        raise ValueError(
            f"the portfolio has lives from age {youngest}, but the forecast starts at "
            f"{national.ages[0]}; select its ages"
        )
    expected = np.zeros(len(portfolio.ages))
    for year, exposed in zip(portfolio.years.tolist(), exposures, strict=True):
        if exposed.any():
            ages, mixing = _mixing(portfolio, year, national)
            expected += exposed * (_national_rates(paths, national, year, ages) @ mixing)
    actual = deaths.sum(axis=0)
    if not expected.any():
        raise ValueError("the national rates are 0 at all of the portfolio's ages")
    ratio = float(actual.sum() / expected.sum())
    if abs(np.log((actual.sum() + 3) / (expected.sum() + 3))) > np.log(4):
        warn_user(
            f"the portfolio has {actual.sum():,.0f} deaths for {expected.sum():,.1f} expected; "
            "check that its exposures are person-years and its deaths are counts of lives"
        )

    # log factor = mean + basis @ z, with z standard normal: a level, and a curve smooth in age.
    x = np.hstack([central_ages(data.ages, data.widths) for data in (portfolio, national)])
    bumps = np.exp(-(((x[:, None] - np.arange(-30, 181, 6)) / _REACH) ** 2))
    bumps *= spreads[1] / np.linalg.norm(bumps, axis=1, keepdims=True)
    own, wanted = np.split(np.column_stack([np.full(len(x), spreads[0]), bumps]), [len(actual)])
    prior = -(spreads[0] ** 2 + spreads[1] ** 2) / 2  # so that a factor's prior mean is 1
    z, covariance = _posterior(own, actual, expected * np.exp(prior))
    variance = ((own @ covariance) * own).sum(axis=1)
    factor = np.exp(prior + own @ z + variance / 2)
    overall = expected @ own
    credibility = float(1 - overall @ covariance @ overall / (overall @ overall))

    check_size(paths.rates.size, "the portfolio's rates")
    draws = z + rng.standard_normal((len(paths.rates), len(z))) @ np.linalg.cholesky(covariance).T
    note = f"Scaled to a portfolio's experience of {ratio:.0%}, with credibility {credibility:.0%}"
    rates = paths.rates * np.exp(prior + draws @ wanted.T)[:, None]
    found = paths._replace(rates=rates, notes=(*paths.notes, note))
    ages, mixing = _mixing(portfolio, int(portfolio.years[-1]), national)
    watched = Watched(portfolio.ages, found.single(0, ages) @ mixing * latest_exposures(portfolio))
    doubt = factor * np.sqrt(np.expm1(variance))
    return Weighed(
        found._replace(watched=(*paths.watched, watched)),
        (portfolio.ages, actual, expected, factor, doubt, ratio, credibility),
    )


def _posterior(basis: Floats, actual: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return the mean and covariance of z, where actual ~ Poisson(expected exp(basis @ z)).

    This is the normal law nearest to the posterior. One about the mode would overstate the deaths
    of a small portfolio, whose posterior is skewed.
    """
    z, variance = np.zeros(basis.shape[1]), np.zeros(len(basis))
    for _ in range(_ROUNDS):
        fitted = expected * np.exp(basis @ z + variance / 2)
        covariance = np.linalg.inv(np.eye(len(z)) + basis.T * fitted @ basis)
        step = covariance @ (basis.T @ (actual - fitted) - z)
        moved, before = np.abs(basis @ step).max(), variance
        z, variance = z + step / max(moved, 1.0), ((basis @ covariance) * basis).sum(axis=1)
        if moved + np.abs(variance - before).max() < 1e-7:
            return z, covariance
    raise ValueError("the portfolio's deaths are too far from those expected to be weighed")


def _mixing(portfolio: MortalityData, year: int, national: MortalityData) -> tuple[Ints, Floats]:
    """Return single ages, and their shares (ages, groups) in the portfolio's groups."""
    groups = age_groups(portfolio, year)
    member = groups.column(groups.covered)[:, None] == np.arange(len(groups.ages))
    return np.maximum(groups.covered, national.ages[0]), member * groups.shares()[:, None]


def _national_rates(paths: Paths, national: MortalityData, year: int, ages: Ints) -> Floats:
    """Return the rates at `ages` that were observed in `year`, or else the model's median."""
    if year in national.years:
        table = national.life_table(year)
        return table.rates[np.minimum(ages, table.ages[-1]) - table.ages[0]]
    if year not in paths.years:
        raise ValueError(
            f"the portfolio has the year {year}, which is neither in the national data "
            f"({national.years[0]} to {national.years[-1]}) nor in the forecast; select its years"
        )
    row = year - int(paths.years[0])
    return paths.groups[row].single(np.median(paths.origin[:, row], axis=0), ages)
