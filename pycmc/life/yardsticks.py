"""The standard models that a forecast is measured against: Lee-Carter, APC and CBD."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints, flag, instance, one_of
from .._notices import warn_user
from .._parallel import Workers, run, stacked
from .._random import Stream, as_generator, check_not_swapped, new_key, streams
from .._results import Columns, Result, result, title_of
from ._factors import Cells, Structure, deviances, maximise
from ._grid import central_ages
from ._projection import Cohorts, Walk
from ._surface import nearby_rates
from .data import MortalityData, observed_counts
from .forecast import MAX_HORIZON, Forecast, forecast_size
from .jumps import require_years

YOUNGEST_FOR_CBD = 40
_MOST_YEARS = 500
_CLIPPED = 3  # cohorts at each corner of the data, whose few cells do not determine them
_LARGEST_COHORT = 0.3  # real generations differ from their neighbours by a tenth or two
_CHUNK_VALUES = 500_000
_STRUCTURES = {
    "Lee-Carter": Structure(by_age=True, degree=None, cohort=False, logit=False),
    "APC": Structure(by_age=True, degree=0, cohort=True, logit=False),
    "CBD": Structure(by_age=False, degree=1, cohort=False, logit=True),
    "M7": Structure(by_age=False, degree=2, cohort=True, logit=True),
}


class _Dynamics(NamedTuple):
    structure: Structure
    base: Floats  # (ages,): the age effect, with any shift to the observed rates
    loadings: Floats
    walk: Walk
    cohorts: Cohorts
    born: Ints  # (ages,): in the last year


@result
class Yardstick(Result):
    """A fitted Lee-Carter, age-period-cohort or Cairns-Blake-Dowd model.

    Its predictor at age x in year t is ``age_effect[x] + period_effects[:, t] @ loadings[:, x]``
    plus the effect of the cohort born in t - x. That is the log death rate, or in CBD and M7 the
    logit of the chance of death. Weak normal priors keep ages without deaths finite.

    Attributes
    ----------
    name : str
        'Lee-Carter', 'APC', 'CBD' or 'M7'.
    data : MortalityData
        What it was fitted to.
    years, cohorts : ndarray
        The years with deaths, and the years of birth that have an estimated effect.
    age_effect : ndarray, shape (ages,)
        Zero in Cairns-Blake-Dowd.
    loadings : ndarray, shape (factors, ages)
        How each period effect bears on each age. The first has a mean of 1 over the ages.
    period_effects : ndarray, shape (factors, years)
        The k of each year.
    cohort_effects : ndarray, shape (cohorts,)
        They have no mean and no trend.
    rates, residuals : ndarray, shape (years, ages)
        Fitted deaths per person-year, and deviance residuals: positive where more died than
        fitted, and NaN where a cell was not fitted.
    deviance : float
        The sum of the squared residuals.

    See Also
    --------
    fit_lee_carter, fit_apc, fit_cbd : They make it.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
    >>> model = life.fit_lee_carter(data)
    >>> print(f"deviance {model.deviance:.0f} on {model.residuals.size} cells")
    deviance 799 on 900 cells
    """

    name: str
    data: MortalityData
    years: Ints
    cohorts: Ints
    age_effect: Floats
    loadings: Floats
    period_effects: Floats
    cohort_effects: Floats
    rates: Floats
    residuals: Floats
    deviance: float
    _dynamics: _Dynamics

    @check_not_swapped(MAX_HORIZON)
    def forecast(
        self, n_years: int, n_paths: int = 5000, rng: Any = None, workers: Workers = 1
    ) -> Forecast:
        """Simulate the death rates of the years after the last observed one.

        The period effects are a random walk whose drift has its sampling error. Later cohorts
        follow ARIMA(1, 1, 0) with drift in age-period-cohort, and AR(1) in M7. The bands hold no
        doubt about the fitted effects, and no year is treated as a shock.

        Parameters
        ----------
        n_years : int
            The years to simulate, up to 200. A whole-life value from age x needs 120 - x.
        n_paths : int
            The paths to simulate. Each takes ``8 * n_years * ages`` bytes.
        rng : int or numpy.random.Generator, optional
            The seed of the simulation.
        workers : int or Executor
            Threads, or -1 for all cores. The result does not depend on it.

        Returns
        -------
        Forecast
            As from any other model.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
        >>> forecast = life.fit_apc(data).forecast(n_years=20, n_paths=500, rng=1)
        >>> round(forecast.annuity(65, term=20, discount=0.03).mean, 1)
        13.7
        """
        n_ages = len(self.data.ages)
        n_years, n_paths = forecast_size(n_years, n_paths, n_ages)
        generator = as_generator(rng)
        chunks = streams(generator, n_paths, max(_CHUNK_VALUES / (n_years * n_ages), 64))
        parts = run(partial(_simulate, self._dynamics, n_years), chunks, workers, "mortality")
        rates = stacked(parts, n_paths, "the simulated rates")
        exposures = observed_counts(self.data)[1][self.data.years == self.years[-1]][0]
        years = self.years[-1] + np.arange(1, n_years + 1)
        return Forecast(years, rates, self.data, exposures, new_key(generator))

    def _title(self) -> str:
        cells = np.isfinite(self.residuals).sum()
        fit = f"Deviance {self.deviance:,.0f} on {cells:,} cells"
        return f"{self.name} model of {title_of(self.data)}\n{fit}"

    def _columns(self) -> Columns:
        return {"year": self.years} | {f"k{i}": k for i, k in enumerate(self.period_effects, 1)}


def fit_lee_carter(data: MortalityData, *, jump_off: str = "fitted") -> Yardstick:
    r"""Fit the Lee-Carter model by Poisson likelihood.

    Parameters
    ----------
    data : MortalityData
        From 5 to 500 years with deaths.
    jump_off : {'fitted', 'observed'}
        The rates of the last year from which forecasts start. 'observed' is Lee and Miller's.

    Returns
    -------
    Yardstick
        With a as `age_effect`, b as `loadings` and k as `period_effects`.

    Notes
    -----
    The death rate m at age x in year t follows

    .. math:: \log m(t, x) = a_x + b_x k_t.

    The k add up to 0. The b have a mean of 1, not a sum of 1, so k is in units of log rates.

    References
    ----------
    Brouhns, Denuit and Vermunt (2002), Insurance: Mathematics and Economics 31(3).

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
    >>> k = life.fit_lee_carter(data).period_effects[0]
    >>> print(f"rates fell by {(k[0] - k[-1]) / (len(k) - 1):.1%} a year")
    rates fell by 2.0% a year
    """
    return fit_named("Lee-Carter", data, jump_off)


def fit_apc(data: MortalityData, *, jump_off: str = "fitted") -> Yardstick:
    r"""Fit the age-period-cohort model by Poisson likelihood.

    Parameters
    ----------
    data : MortalityData
        From 5 to 500 years with deaths. The first and last three cohorts are left out.
    jump_off : {'fitted', 'observed'}
        The rates of the last year from which forecasts start.

    Returns
    -------
    Yardstick
        With a as `age_effect`, k as `period_effects` and g as `cohort_effects`.

    Notes
    -----
    The death rate m at age x in year t follows

    .. math:: \log m(t, x) = a_x + k_t + g_{t - x}.

    The k add up to 0, and the g have no mean and no trend.

    References
    ----------
    Cairns et al. (2009), North American Actuarial Journal 13(1), model M3.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
    >>> model = life.fit_apc(data)
    >>> print(f"born {model.cohorts[0]} to {model.cohorts[-1]}: ± {model.cohort_effects.std():.1%}")
    born 1904 to 1956: ± 2.0%
    """
    return fit_named("APC", data, jump_off)


def fit_cbd(data: MortalityData, *, cohort: bool = False, jump_off: str = "fitted") -> Yardstick:
    r"""Fit the Cairns-Blake-Dowd model of old-age mortality by Poisson likelihood.

    Parameters
    ----------
    data : MortalityData
        From 5 to 500 years with deaths. Ages under 40 are warned of.
    cohort : bool
        Whether to fit M7, which leaves out the first and last three cohorts. Over many ages and
        years its cohort effects can offset its age terms, and it warns of that.
    jump_off : {'fitted', 'observed'}
        The rates of the last year from which forecasts start.

    Returns
    -------
    Yardstick
        With the k as `period_effects`, and any g as `cohort_effects`.

    Notes
    -----
    With :math:`q = 1 - e^{-m}` for the death rate m, and u the age x less its mean, over half its
    range,

    .. math::

        \operatorname{logit} q(t, x) = k^{(1)}_t + k^{(2)}_t u
        + \Bigl[k^{(3)}_t \frac{3 u^2 - 1}{2} + g_{t - x}\Bigr],

    where the terms in brackets are M7's.

    References
    ----------
    Cairns et al. (2009), North American Actuarial Journal 13(1), models M5 and M7.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
    >>> life.fit_cbd(data).period_effects[:, -1].round(2)  # the level and the slope in 2019
    array([-3.82,  1.52])
    """
    model = fit_named("M7" if flag(cohort, "cohort") else "CBD", data, jump_off)
    if data.ages[0] < YOUNGEST_FOR_CBD:
        warn_user(
            f"{model.name} cannot follow mortality from age {data.ages[0]}: its rates may be off "
            f"many times over. Select ages from {YOUNGEST_FOR_CBD} up."
        )
    elif cohort and (latest := abs(model.cohort_effects[-1])) > _LARGEST_COHORT:
        warn_user(
            f"M7's last cohort effect is {latest:.2f} in logits, so it is offsetting the age "
            "terms, and forecasts may be far off. Fewer years or ages usually cure that."
        )
    return model


def fit_named(name: str, data: MortalityData, jump_off: str = "fitted") -> Yardstick:
    """Fit one of the four structures, whether or not it suits the data."""
    structure = _STRUCTURES[name]
    one_of(jump_off, "jump_off", ("fitted", "observed"))
    deaths, exposures = observed_counts(instance(data, "data", MortalityData))
    kept = deaths.sum(axis=1) > 1e-6
    years, deaths, exposures = data.years[kept], deaths[kept], exposures[kept]
    _check_size(name, structure, data, years)
    ages = central_ages(data.ages, data.widths)
    born = years[:, None] - np.floor(ages).astype(np.int64)
    fitted = exposures > 0
    if structure.cohort and len(seen := np.unique(born[fitted])) > 4 * _CLIPPED:
        inner = fitted & (born >= seen[_CLIPPED]) & (born <= seen[-1 - _CLIPPED])
        # A year or an age whose only cells lie in a corner needs them.
        fitted = inner | fitted & ~(inner.any(axis=0) & inner.any(axis=1, keepdims=True))
    cohorts, cohort = np.unique(born[fitted] * structure.cohort, return_inverse=True)
    row, column = np.nonzero(fitted)
    cells = Cells(deaths[fitted], exposures[fitted], row, column, cohort)
    rough = np.log((deaths + 2) / (exposures + 2 / nearby_rates(years, ages, deaths, exposures)))
    effects, settled = maximise(structure, cells, rough, ages, cohorts)
    if not settled:
        warn_user(f"the {name} fit of {title_of(data)} did not converge: deaths may be too few")

    totals = np.bincount(cohort, cells.deaths).astype(float)
    later = Cohorts.of(cohorts, effects.cohort, totals, structure.by_age)
    moving = effects.period.T @ effects.loadings + later.paths(born, 1, None)[0]
    rates = structure.rates(effects.age + moving)
    expected = rates * exposures
    residuals = np.full(rates.shape, np.nan)
    residuals[fitted] = np.sqrt(deviances(cells.deaths, expected[fitted]))
    residuals *= np.sign(deaths - expected)
    base = effects.age
    if jump_off == "observed":  # half a death at the fitted rate keeps a cell without any finite
        base = structure.predictor(rates * (deaths + 0.5) / (expected + 0.5))[-1] - moving[-1]
    walk = Walk.of(years, effects.period)
    return Yardstick(
        name,
        data,
        years,
        cohorts[: len(cohorts) * structure.cohort],
        effects.age,
        effects.loadings,
        effects.period,
        effects.cohort[: len(cohorts) * structure.cohort],
        rates,
        residuals,
        float(np.nansum(residuals**2)),
        _Dynamics(structure, base, effects.loadings, walk, later, born[-1]),
    )


def _check_size(name: str, structure: Structure, data: MortalityData, years: Ints) -> None:
    require_years(data, years, 5)
    if years[-1] - years[0] >= _MOST_YEARS:
        raise ValueError(f"the years {years[0]} to {years[-1]} span more than {_MOST_YEARS}")
    if len(data.ages) < (least := (structure.degree or 0) + 1 + 2 * structure.cohort):
        raise ValueError(f"{title_of(data)}: too few ages; {name} needs {least}")


def _simulate(model: _Dynamics, n_years: int, stream: Stream) -> Floats:
    rng = stream.generator()
    predictor = model.base + model.walk.paths(stream.n, n_years, rng) @ model.loadings
    if model.structure.cohort:
        born = model.born + np.arange(1, n_years + 1)[:, None]
        predictor += model.cohorts.paths(born, stream.n, rng)
    return model.structure.rates(predictor)
