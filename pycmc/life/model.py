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
    """The default model of future death rates. `fit` makes it.

    Attributes
    ----------
    data : MortalityData
        What it was fitted to.
    curves : GompertzMakeham
        The curve of each year. They are fitted when first read.
    jump_years : ndarray
        The years that `find_jumps` flags.
    years : ndarray
        The observed years after the first, to which the next three refer.
    improvement, improvement_std : ndarray
        The filtered yearly fall in log rates, averaged over ages, and its standard deviation:
        0.02 is a fall of 2% a year. A year that is passing or left out repeats the one before.
    shock_intensity : ndarray
        The filtered number of shocks a year.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(65, 79))
    >>> model = life.fit(data, rng=1, n_particles=500)
    >>> forecast = model.forecast(n_years=10, n_paths=500, rng=2)
    >>> print(f"{forecast.survival(65, 10)[:, -1].mean():.0%} live from 65 to 75")
    89% live from 65 to 75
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
            Each path has its own draw of the fitted effects and parameters.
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
    r"""Fit the default mortality model: a curve, age and cohort effects, a drift and shocks.

    Parameters
    ----------
    data : MortalityData
        At least 10 observed years, and r + s + 2 ages. Gaps, age groups and zero deaths are taken.
    rng : int or numpy.random.Generator, optional
        The seed of the particle filters.
    r, s : int
        The degrees of `gompertz_makeham`, for the curve at the core and for `curves`.
    jumps : {'robust', 'paper'}
        The rule of `find_jumps` behind `jump_years`. The forecast's shocks do not depend on it.
    n_particles : int
        The size of each of the two filters, of the drift and of the intensity of shocks.
    weights : mapping or Series, optional
        From a year to its weight w, 0 to 1, which multiplies its deaths and exposures, and divides
        the standard deviation of its passing noise. Other years have 1, and 0 leaves a year out.
        The forecast still starts after the data's last year.
    passing : sequence of int, optional
        The years whose excess deaths pass, and so set neither the level nor the trend. By default
        they are 2020 to 2022 and the runs of years far above the local trend; ``()`` is none.

    Returns
    -------
    MortalityModel
        Its `forecast` simulates future rates.

    See Also
    --------
    backtest : Score it against the standard models.

    Notes
    -----
    Over the last 30 years, deaths at age x in year t are Poisson with the rate m in

    .. math:: \log m(t, x) = \log GM(x) + a(x) + p(t, x) + c(t - x).

    Normal priors shrink each effect. Their sizes are estimated too, and held near set values. Each
    forecast path draws the effects and the drift's parameters from the posterior.

    - **Start.** GM is a Gompertz-Makeham curve through the recent years (a memory of 6), and a
      takes up its misfit. A cell far off the surface counts for less.
    - **Cohorts.** c has a part that is smooth over about 20 years of birth (prior deviation 4.5%),
      and one for each year alone (1.2%). It sets in between ages 25 and 50. Each cohort keeps its
      effect, and those not yet seen are drawn given their elders.
    - **Drift.** A particle filter follows the yearly fall in the mean log rate less the cohorts'
      part, over all years, with Student's t noise. Its signal is
      `pycmc.processes.RegimeSwitching`, with unknown speed, volatility and two levels, whose priors
      are 1.5% and 2.2% a year, ± 0.4%.
    - **Ages.** The drift applies 1.8 times to small children, in full from 20 to 80, and 0.15 times
      at 100. Beyond it, p has lasting and passing noise, and two slopes that are smooth in age and
      fade by 25% and 2% a year.
    - **Shocks** are runs of years that rise suddenly above a repeated-median trend. A second filter
      gives their intensity. Future ones are drawn from the past ones and one of 12% at all ages,
      times 0.5 to 1.5, and 40% of each is left after a year.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, (58), for the drift.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1955, 1975), ages=(65, 79))
    >>> model = life.fit(data, rng=1, n_particles=500)
    >>> {year: round(excess, 1) for year, excess in model.passing.items()}
    {1968: 0.3}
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
