"""The default model: a filtered drift with regimes, and shocks that pass."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import MAX_YEARS, Floats, Ints, instance, integer, one_of
from .._parallel import Workers, run, stacked
from .._random import Stream, as_generator, check_not_swapped, new_key, streams
from .._results import Columns, Result, result, title_of
from ..filtering import Counts, FilterResult, Likelihood, particle_filter
from ..processes import Exponential, OrnsteinUhlenbeck, RegimeSwitching
from ._surface import Surface, nearby_rates
from ._trend import Trend, age_field
from .data import MortalityData, observed_counts
from .forecast import MAX_HORIZON, Forecast, forecast_size
from .gompertz import GompertzMakeham, gompertz_makeham
from .jumps import RULES, coefficient_jumps, passing_shocks, rate_jumps, require_years

_LEAST_YEARS = 10
_CHUNK_VALUES = 500_000
_POSTERIOR_DRAWS = 4096

# Chosen by the backtests of docs/life.md. Drifts are yearly falls in log rates.
_SLOW, _FAST, _LEVEL_SPREAD, _BOUNDARY = 0.015, 0.022, 0.005, 0.015
_TILT_KEPT = 0.97  # share of an age's own improvement that is left after a year
_TILT_SPREAD = 0.002  # standard deviation of an age's drift about its estimate
_SHOCK_KEPT = 0.4  # share of a shock that is left after a year
_SHOCK_SPEED, _SHOCK_SIGMA = 0.03, 0.15  # of the log intensity of shocks
_PRIOR_SHOCK = 0.12  # a shock at all ages, which joins those that the data has shown
_PRIOR_DEATHS = 5.0  # weight of the nearby years in a starting rate


class _Dynamics(NamedTuple):
    """All that a chunk of paths needs."""

    start: Floats  # (ages,): log rates of the last year, without its shock
    start_error: Floats
    excess: Floats  # (ages,): the last year's shock
    trend: Trend
    field: Floats
    drifts: Floats  # (draws, 5): the drift, its speed, its two levels and its volatility
    intensities: Floats  # (draws,): log intensities of shocks, relative to `shock_rate`
    shock_rate: float
    shocks: Floats  # (kinds, ages)


@result
class MortalityModel(Result):
    """A fitted model of future death rates. `fit` makes it.

    Attributes
    ----------
    data : MortalityData
    curves : GompertzMakeham
        The curve of each year.
    jump_years : ndarray
    years : ndarray
        The observed years after the first, to which the next three refer.
    improvement, improvement_std : ndarray
        The filtered yearly fall in log rates, averaged over ages, and its standard deviation.
    shock_intensity : ndarray
        The filtered number of shocks a year.
    """

    data: MortalityData
    curves: GompertzMakeham
    jump_years: Ints
    years: Ints
    improvement: Floats
    improvement_std: Floats
    shock_intensity: Floats
    _dynamics: _Dynamics

    @check_not_swapped(MAX_HORIZON)
    def forecast(
        self, n_years: int, n_paths: int = 5000, rng: Any = None, workers: Workers = 1
    ) -> Forecast:
        """Simulate the death rates of up to 200 years after the last observed one."""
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
        return f"Mortality model of {title_of(self.data)}"

    def _columns(self) -> Columns:
        return {
            "year": self.years,
            "improvement_per_year": self.improvement,
            "std": self.improvement_std,
            "shocks_per_year": self.shock_intensity,
            "jump": np.isin(self.years, self.jump_years),
        }


def fit(
    data: MortalityData,
    rng: Any = None,
    *,
    r: int = 1,
    s: int = 2,
    jumps: str = "robust",
    n_particles: int = 4000,
) -> MortalityModel:
    """Fit the yearly curves, find the jumps, and filter the drift and the intensity of shocks.

    Parameters
    ----------
    data : MortalityData
        At least 10 observed years, and r + s + 2 ages.
    rng : optional
    r, s : int
        The degrees of `gompertz_makeham`.
    jumps : {'robust', 'paper'}
        The rule of `find_jumps` behind `jump_years`. The forecast's shocks do not depend on it.
    n_particles : int

    Examples
    --------
    >>> from pycmc.life import synthetic_population
    >>> model = fit(synthetic_population().select(ages=(60, 89)), rng=1)
    >>> model.jump_years
    array([1968, 1969])
    """
    one_of(jumps, "jumps", RULES)
    n_particles, generator = integer(n_particles, "n_particles", 100), as_generator(rng)
    surface = Surface.of(instance(data, "data", MortalityData))
    years = surface.years
    require_years(data, years, _LEAST_YEARS)
    if years[-1] - years[0] > MAX_YEARS:
        raise ValueError(f"the years {years[0]} to {years[-1]} span more than {MAX_YEARS:g}")
    curves = gompertz_makeham(data, r, s)
    shocks = passing_shocks(surface)
    trend = Trend.of(surface._replace(logs=surface.logs - shocks.excess))
    times = (years[1:] - years[0]).astype(float)

    drift = _filter_drift(times, trend, n_particles, generator)
    now, unknown = drift.draw(_POSTERIOR_DRAWS, generator)
    names = ("speed", "level[0]", "level[1]", "sigma")

    # A prior of half a shock in 25 years, so that a calm past does not rule shocks out.
    shock_rate = float(shocks.onsets.sum() + 0.5) / (len(years) + 25)
    arrivals = _filter_shocks(times, shocks.onsets[1:], shock_rate, n_particles, generator)

    start, start_error = _starting_rates(data, surface, shocks.excess)
    dynamics = _Dynamics(
        start,
        start_error,
        shocks.excess[-1],
        trend,
        age_field(surface.ages),
        np.column_stack([now, *(unknown[name] for name in names)]),
        arrivals.draw(_POSTERIOR_DRAWS, generator)[0],
        shock_rate,
        np.vstack([shocks.peaks, np.full(len(start), _PRIOR_SHOCK)]),
    )
    flagged = rate_jumps(surface) if jumps == "robust" else coefficient_jumps(curves, 0.0)
    # The mean of a lognormal, from the filtered mean and deviation of its logarithm.
    intensity = shock_rate * np.exp(arrivals.mean + arrivals.std**2 / 2)
    return MortalityModel(
        data, curves, flagged, years[1:], drift.mean, drift.std, intensity, dynamics
    )


def _filter_drift(times: Floats, trend: Trend, n_particles: int, rng: Any) -> FilterResult:
    from scipy import stats

    signal = RegimeSwitching(
        speed=stats.uniform(0.02, 0.1),
        level=[stats.norm(trend.pace * level, _LEVEL_SPREAD) for level in (_SLOW, _FAST)],
        threshold=trend.pace * _BOUNDARY,
        sigma=stats.uniform(0.0015, 0.0025),
        start=stats.norm(0.01, 0.012),
        max_step=1.0,
    )
    falls = Likelihood(partial(_fall_density, times, trend.variances))
    return particle_filter(signal, falls, times, trend.falls, n_particles, rng=rng)


def _fall_density(
    times: Floats, variances: Floats, x: Floats, fall: float, t: float, dt: float
) -> Floats:
    """Student's t with 5 degrees of freedom, so that one lasting jump is not read as a trend."""
    variance = (variances[times.searchsorted(t - 1e-9)] + 0.002**2) * dt
    return -3 * np.log1p((fall - x * dt) ** 2 / (5 * variance)) - 0.5 * np.log(variance)


def _filter_shocks(
    times: Floats, onsets: Any, rate: float, n_particles: int, rng: Any
) -> FilterResult:
    from scipy import stats

    spread = _SHOCK_SIGMA / np.sqrt(2 * _SHOCK_SPEED)
    signal = OrnsteinUhlenbeck(_SHOCK_SPEED, 0.0, _SHOCK_SIGMA, stats.norm(0.0, spread))
    counts = Counts(Exponential(rate))
    return particle_filter(signal, counts, times, onsets.astype(float), n_particles, rng=rng)


def _starting_rates(data: MortalityData, surface: Surface, excess: Floats) -> tuple[Floats, Floats]:
    """Return the last observed log rates less their shock, and their standard errors."""
    deaths, exposures = (
        counts[np.isin(data.years, surface.years)] for counts in observed_counts(data)
    )
    exposures = exposures * np.exp(excess)
    usual = nearby_rates(surface.years, surface.ages, deaths, exposures)[-1]
    # The posterior mean under a gamma prior of _PRIOR_DEATHS deaths at the nearby rate. The raw
    # rate would carry the Poisson noise of one year through the whole forecast.
    weight = deaths[-1] + _PRIOR_DEATHS
    return np.log(weight / (exposures[-1] + _PRIOR_DEATHS / usual)), weight**-0.5


def _simulate(model: _Dynamics, n_years: int, stream: Stream) -> Floats:
    # Returns (paths, years, ages). Each year, in log rates:
    #   level  <- level - drift x loading - tilt + a common walk + a walk that is smooth in age
    #   excess <- _SHOCK_KEPT x excess + any new shock
    #   rate    = exp(level + excess + passing noise)
    # The drift reverts to the level of its regime, as in (58) of Baños et al. Each path takes its
    # own draw from the filter, so the bands hold the doubt about the parameters too.
    rng, n, trend = stream.generator(), stream.n, model.trend
    shape = (n, len(model.start))
    drift, speed, slow, fast, sigma = rng.choice(model.drifts, n).T
    kept, step = _ou_step(speed, sigma)
    intensity = rng.choice(model.intensities, n)
    intensity_kept, intensity_step = _ou_step(_SHOCK_SPEED, _SHOCK_SIGMA)

    # The last observed year had passing noise of its own, of unknown size.
    level = model.start + model.start_error * rng.standard_normal(shape)
    level += trend.flutter * rng.standard_normal((n, 1))
    error = np.hypot(_TILT_SPREAD, trend.tilt_error) * (rng.standard_normal(shape) @ model.field)
    excess = np.tile(model.excess, (n, 1))
    logs = np.empty((n, n_years, shape[1]))
    for k in range(n_years):
        normals = rng.standard_normal((4, n))
        target = np.where(drift >= trend.pace * _BOUNDARY, fast, slow)
        drift = target + kept * (drift - target) + step * normals[0]
        level -= drift[:, None] * trend.loading + trend.walk * normals[1, :, None]
        level -= _TILT_KEPT**k * trend.tilt + error
        level += trend.age_walk * (rng.standard_normal(shape) @ model.field)

        intensity = intensity_kept * intensity + intensity_step * normals[2]
        struck = rng.random(n) < -np.expm1(-model.shock_rate * np.exp(intensity))
        excess *= _SHOCK_KEPT
        sizes = rng.uniform(0.5, 1.5, (struck.sum(), 1))
        excess[struck] += sizes * rng.choice(model.shocks, len(sizes))
        logs[:, k] = level + excess + trend.flutter * normals[3, :, None]
    return np.exp(np.clip(logs, -200.0, 30.0, out=logs), out=logs)


def _ou_step(speed: Any, sigma: Any) -> tuple[Any, Any]:
    """Return the share of a deviation left after a year, and the noise's standard deviation."""
    return np.exp(-speed), sigma * np.sqrt(-np.expm1(-2 * speed) / (2 * speed))
