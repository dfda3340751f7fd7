"""The default model: a curve, age and cohort effects, a filtered drift, and shocks that pass."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import MAX_YEARS, Floats, Ints, instance, integer, listing, one_of
from .._parallel import Workers, run, stacked
from .._random import as_generator, check_not_swapped, new_key, streams
from .._results import Columns, Result, result, title_of
from ._dynamics import Dynamics
from ._effects import fit_effects
from ._passing import measure_shocks, passing_years, year_weights
from ._released import ReleasedDynamics
from ._surface import Surface, paces
from ._trend import filter_drift, filter_shocks
from .data import MortalityData, observed_counts
from .forecast import MAX_HORIZON, Forecast, forecast_size
from .gompertz import GompertzMakeham, checked_degrees, gompertz_makeham
from .jumps import RULES, coefficient_jumps, rate_jumps, require_years

_LEAST_YEARS = 10
_POSTERIOR_DRAWS = 4096
_Dynamics = ReleasedDynamics  # where the release's pickles look for it


class _OnFirstUse:
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, model: Any, value: GompertzMakeham | Callable[[], GompertzMakeham]) -> None:
        vars(model)[self.name] = value

    def __get__(self, model: Any, owner: type) -> GompertzMakeham:
        if model is None:
            raise AttributeError(self.name)  # tells `dataclass` that there is no default
        if callable(value := vars(model)[self.name]):
            value = vars(model)[self.name] = value()
        return value


@result
class MortalityModel(Result):
    """A fitted model of future death rates. `fit` makes it.

    Attributes
    ----------
    data : MortalityData
    curves : GompertzMakeham
        The curve of each year. They are fitted when first read.
    jump_years : ndarray
        The years that `find_jumps` flags.
    years : ndarray
        The observed years after the first, to which the next three refer.
    improvement, improvement_std : ndarray
        The filtered yearly fall in log rates, averaged over ages, and its standard deviation. A
        year that is passing or left out repeats the one before.
    shock_intensity : ndarray
        The filtered number of shocks a year.
    """

    data: MortalityData
    if TYPE_CHECKING:  # a type checker would take the descriptor for a default
        curves: GompertzMakeham
    else:
        curves: GompertzMakeham = _OnFirstUse()
    jump_years: Ints
    years: Ints
    improvement: Floats
    improvement_std: Floats
    shock_intensity: Floats
    _dynamics: Dynamics | ReleasedDynamics
    _passing: tuple[tuple[int, float], ...] = ()
    _weights: tuple[tuple[int, float], ...] = ()

    @property
    def passing(self) -> dict[int, float]:
        """The years treated as passing shocks, each with its excess: 0.1 is 10% more deaths."""
        return dict(self._passing)

    @check_not_swapped(MAX_HORIZON)
    def forecast(
        self, n_years: int, n_paths: int = 5000, rng: Any = None, workers: Workers = 1
    ) -> Forecast:
        """Simulate the death rates of the years after the last observed one.

        Parameters
        ----------
        n_years : int
            Up to 200.
        n_paths : int
            Each has its own draw of the fitted effects and parameters.
        rng : optional
            A seed or a generator.
        workers : int or Executor
            Threads, or -1 for all cores. The result does not depend on it.

        Returns
        -------
        Forecast
        """
        n_years, n_paths = forecast_size(n_years, n_paths, len(self.data.ages))
        generator = as_generator(rng)
        chunks = streams(generator, n_paths, self._dynamics.chunk(n_years))
        simulate = self._dynamics.simulator(n_years)
        if isinstance(workers, Executor):
            parts = run(partial(simulate, rates=None), chunks, workers, "mortality")
            rates = stacked(parts, n_paths, "the simulated rates")
        else:  # threads write in place, since a copy would cost a third of the time
            rates = np.empty((n_paths, n_years, len(self.data.ages)))
            list(run(lambda c: simulate(c, rates[c.first :][: c.n]), chunks, workers, "mortality"))
        exposures = observed_counts(self.data)[1][self.data.years == self.years[-1]][0]
        years = self.years[-1] + np.arange(1, n_years + 1)
        return Forecast(years, rates, self.data, exposures, new_key(generator))

    def _title(self) -> str:
        notes = {
            "Treated as passing, with their excess deaths": [
                f"{year} ({excess:+.0%})" for year, excess in self._passing
            ],
            "Left out": [str(year) for year, weight in self._weights if not weight],
            "Weights": [f"{year} ({weight:.3g})" for year, weight in self._weights if weight],
        }
        # The latest years bear most on the forecast, so a long list loses its earliest.
        lines = [f"{name}: {listing(items[::-1])}" for name, items in notes.items() if items]
        return "\n".join([f"Mortality model of {title_of(self.data)}", *lines])

    def _columns(self) -> Columns:
        return {
            "year": self.years,
            "improvement_per_year": self.improvement,
            "std": self.improvement_std,
            "shocks_per_year": self.shock_intensity,
            "jump": np.isin(self.years, self.jump_years),
            "passing": np.isin(self.years, list(self.passing)),
        }


def fit(
    data: MortalityData,
    rng: Any = None,
    *,
    r: int = 1,
    s: int = 2,
    jumps: str = "robust",
    n_particles: int = 4000,
    weights: Any = None,
    passing: Any = None,
) -> MortalityModel:
    """Fit a curve with age and cohort effects, and filter the drift and the intensity of shocks.

    Parameters
    ----------
    data : MortalityData
        At least 10 observed years, and r + s + 2 ages.
    rng : optional
        A seed or a generator.
    r, s : int
        The degrees of `gompertz_makeham`, for the curve at the core and for `curves`.
    jumps : {'robust', 'paper'}
        The rule of `find_jumps` behind `jump_years`. The forecast's shocks do not depend on it.
    n_particles : int
        Of each of the two filters.
    weights : mapping or Series, optional
        From a year to its weight, 0 to 1. Other years have 1, and 0 leaves a year out. The
        forecast still starts after the data's last year.
    passing : sequence of int, optional
        The years whose excess deaths pass, and so set neither the level nor the trend. By default
        they are 2020 to 2022 and the runs of years far above the local trend; ``()`` is none.

    Returns
    -------
    MortalityModel

    Notes
    -----
    Over the last 30 years, deaths are Poisson with the rate m in::

        log m(t, x) = log GM(x) + age(x) + period(t, x) + cohort(t - x)

    Normal priors shrink the effects, and the period's is smooth in age. The drift common to all
    ages switches regime, as in (58) of Baños et al. A weight w multiplies a year's deaths and
    exposures by w, and the standard deviation of its passing noise by 1 / w.

    Examples
    --------
    >>> from pycmc.life import synthetic_population
    >>> model = fit(synthetic_population().select(ages=(60, 89)), rng=1, weights={2019: 0.5})
    >>> model.jump_years, list(model.passing)
    (array([1968, 1969]), [1968])
    """
    one_of(jumps, "jumps", RULES)
    n_particles, generator = integer(n_particles, "n_particles", 100), as_generator(rng)
    whole = Surface.of(instance(data, "data", MortalityData))
    years = whole.years
    require_years(data, years, _LEAST_YEARS)
    if years[-1] - years[0] > MAX_YEARS:
        raise ValueError(f"the years {years[0]} to {years[-1]} span more than {MAX_YEARS:g}")
    r, s, _ = checked_degrees(data, r, s)
    credit = year_weights(data, weights)
    passed = passing_years(data, credit, passing)
    calm = Surface.of(data, credit * ~np.isin(data.years, passed))

    effects = fit_effects(calm, data.ages, data.widths, r, s)
    pace = float(paces(calm.ages) @ calm.shares)
    cohorts = effects.cohort_surface(calm.years)
    drift = filter_drift(calm, cohorts, pace, n_particles, generator)
    now, unknown = drift.draw(_POSTERIOR_DRAWS, generator)
    names = ("speed", "level[0]", "level[1]", "sigma")

    shocks = measure_shocks(whole, calm, passed, effects, drift.mean[-1] / pace)
    # A prior of half a shock in 25 years, so that a calm past does not rule shocks out.
    shock_rate = float(shocks.onsets.sum() + 0.5) / (len(years) + 25)
    arrivals = filter_shocks(years, shocks.onsets, shock_rate, n_particles, generator)
    dynamics = Dynamics(
        effects,
        int(calm.years[-1]),
        int(years[-1]),
        paces(calm.ages) / pace,
        calm.shares,
        pace,
        np.column_stack([now, *(unknown[name] for name in names)]),
        arrivals.draw(_POSTERIOR_DRAWS, generator)[0],
        shock_rate,
        shocks.kinds,
        shocks.last,
    )

    curves: Any = partial(gompertz_makeham, data, r, s)
    if jumps == "paper":
        curves = curves()
    # The drift is net of cohorts, but rates also fall as healthier ones replace the older.
    improvement = drift.mean - np.diff(cohorts @ calm.shares) / np.diff(calm.years)
    rows = np.maximum(calm.years[1:].searchsorted(years[1:], "right") - 1, 0)
    return MortalityModel(
        data,
        curves,
        rate_jumps(whole) if jumps == "robust" else coefficient_jumps(curves, 0.0),
        years[1:],
        improvement[rows],
        drift.std[rows],
        # The mean of a lognormal, from the filtered mean and deviation of its logarithm.
        shock_rate * np.exp(arrivals.mean + arrivals.std**2 / 2),
        dynamics,
        tuple(zip(passed.tolist(), shocks.excess_deaths.tolist(), strict=True)),
        tuple(zip(data.years[credit < 1].tolist(), credit[credit < 1].tolist(), strict=True)),
    )
