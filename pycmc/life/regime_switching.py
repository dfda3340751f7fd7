"""The filter paper's main model of mortality, (52) to (58)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._checks import Floats, Ints, instance
from .._parallel import Workers, run, stacked
from .._random import Stream, as_generator, check_not_swapped, new_key, streams
from .._results import Columns, Result, result, title_of
from ..processes import RegimeSwitching, ThresholdDrift
from ._cox_fit import Dynamics, Parameters, Settings, fit_curves
from ._cox_law import OfTime
from ._grid import central_ages
from .data import MortalityData, observed_counts
from .forecast import MAX_HORIZON, Forecast, forecast_size

_CHUNK_VALUES = 1_000_000


@result
class RegimeSwitchingModel(Result):
    """Gompertz-Makeham curves that move by a hidden drift and by jumps.

    `fit_regime_switching` makes it. Each year's figures are filtered from the data up to that year.

    Attributes
    ----------
    data : MortalityData
        What was fitted.
    years : ndarray, shape (years,)
        Every year from the first observed one to the last.
    improvement, improvement_std : ndarray, shape (years,)
        The drift's yearly fall in the mean log rate over ages, and its standard deviation. A value
        of 0.02 means that death rates fall by about 2% a year.
    regime_probability : ndarray, shape (years, regimes)
        From the regime of the lowest signal to that of the highest: by default, from slow
        improvement to fast.
    jump_intensity, jump_intensity_std : ndarray, shape (years,)
        Jumps a year, and the standard deviation.
    jump_probability : ndarray, shape (years,)
        The chance that a jump came in each year.
    parameters : Parameters
        The posterior given all years. It prints as a table that sets each spread beside its
        prior's, and ``parameters["walk"]`` gives equally likely draws of one.
    ess : ndarray, shape (years,)
        The effective number of particles.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2005, 2019), ages=(60, 89))
    >>> model = life.fit_regime_switching(data, rng=1, n_particles=300)
    >>> print(f"Death rates fall by {model.improvement[-1]:.0%} a year")
    Death rates fall by 2% a year
    """

    data: MortalityData
    years: Ints
    improvement: Floats
    improvement_std: Floats
    regime_probability: Floats
    jump_intensity: Floats
    jump_intensity_std: Floats
    jump_probability: Floats
    parameters: Parameters
    ess: Floats
    _dynamics: Dynamics

    @check_not_swapped(MAX_HORIZON)
    def forecast(
        self, n_years: int, n_paths: int = 5000, rng: Any = None, workers: Workers = 1
    ) -> Forecast:
        """Simulate future death rates, on paths that each draw their own state and parameters.

        Parameters
        ----------
        n_years : int
            How many years after the last observed one, up to 200.
        n_paths : int
            The number of paths.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        workers : int or Executor
            Threads, -1 for all cores, or an executor. The result does not depend on it.

        Returns
        -------
        Forecast
            The rates, with their bands, life tables and policy values.

        Examples
        --------
        >>> from pycmc import life
        >>> data = life.synthetic_population().select(years=(2010, 2019), ages=(60, 89))
        >>> model = life.fit_regime_switching(data, rng=1, n_particles=300)
        >>> forecast = model.forecast(n_years=10, n_paths=200, rng=2)
        >>> print(f"{forecast.annuity(65, term=10, discount=0.03).mean:.1f}")
        8.4
        """
        n_ages, generator = len(self.data.ages), as_generator(rng)
        n_years, n_paths = forecast_size(n_years, n_paths, n_ages)
        chunks = streams(generator, n_paths, max(_CHUNK_VALUES / (n_years * n_ages), 256))
        parts = run(partial(_simulate, self._dynamics, n_years), chunks, workers, "mortality")
        rates = stacked(parts, n_paths, "the simulated rates")
        exposures = observed_counts(self.data)[1][self.data.years == self.years[-1]][0]
        years = self.years[-1] + np.arange(1, n_years + 1)
        return Forecast(years, rates, self.data, exposures, new_key(generator))

    def _title(self) -> str:
        return f"Regime-switching model, without a cohort effect, of {title_of(self.data)}"

    def _columns(self) -> Columns:
        return {
            "year": self.years,
            "improvement_per_year": self.improvement,
            "std": self.improvement_std,
            "in_top_regime": self.regime_probability[:, -1],
            "jumps_per_year": self.jump_intensity,
            "jump_probability": self.jump_probability,
        }

    def _printed(self) -> Columns:
        return {name: column.round(4) for name, column in self._columns().items()}


def fit_regime_switching(
    data: MortalityData,
    rng: Any = None,
    *,
    r: int = 0,
    s: int = 2,
    signal: RegimeSwitching | ThresholdDrift | None = None,
    drift: OfTime | None = None,
    intensity: OfTime | None = None,
    priors: Mapping[str, Any] | None = None,
    n_particles: int = 2000,
) -> RegimeSwitchingModel:
    r"""Filter a mortality curve jointly with its hidden drift, regime, jumps and parameters.

    Parameters
    ----------
    data : MortalityData
        At least 5 observed years. Gaps, age groups and zero deaths are taken.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    r, s : int
        The degrees of the Makeham polynomial and of the exponent, 0 to 6.
    signal : RegimeSwitching or ThresholdDrift, optional
        The law of X, with priors for what is unknown. By default it reverts to an improvement of
        0.6% or 2% a year, each give or take 0.5%, and all its five parameters are unknown.
    drift : callable, optional
        ``drift(year, x)`` is that year's fall in the mean log rate, for an array x of the signal's
        values. By default it is x. Forecasts call it for future years.
    intensity : callable, optional
        ``intensity(year, x)`` multiplies the jump rate of the signal's regime.
    priors : mapping of str to float or frozen scipy.stats distribution, optional
        A number fixes a parameter, and a name without its brackets sets all that have it:

        - ``walk`` and ``flutter``: the yearly standard deviations of the lasting and the passing
          noise in the mean log rate, each about 0.01 by default.
        - ``tilt[j]``: how far coefficient j moves with that noise, about 0.
        - ``shape``: a coefficient's own noise as a share of those, about 0.4.
        - ``jump_rate[k]``: jumps a year in regime k, about 0.03.
        - ``shock_kept``: the share of a fading jump that a year leaves, from 0 to 0.7.
    n_particles : int
        At least 100. With fewer than the default, the doubt about the parameters is understated.

    Returns
    -------
    RegimeSwitchingModel
        The filtered history, the parameters' posterior, and `forecast`.

    Warns
    -----
    CollapseWarning
        With a year whose counts leave fewer than 10 effective particles.

    See Also
    --------
    fit : The default model, which forecasts better.
    fit_transitions : The same model for several states.

    Notes
    -----
    The death rate at age a is

    .. math::

        \mu(t, a) = p_r(a; Y_t) + \exp q_s(a; Y_t), \qquad
        dY_t = h(t, X_t) \, dt + dB_t + \text{jumps},

    where p and q are polynomials whose coefficients are Y, and jumps come at the rate
    :math:`\lambda(t, X_t)`. The curve is multiplied by each age's misfit, which is a random walk.

    The drift lowers the mean log rate by X a year. The other coefficients have loadings on X and
    trends, which wander slowly. Jumps are normal, and of four kinds: one bad year, an epidemic and
    a catastrophe that fade, and a change for good. The first three raise death rates on average.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, equations (52) to
    (58).

    Examples
    --------
    The synthetic population has an epidemic in 1968:

    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1960, 1972), ages=(60, 89))
    >>> model = life.fit_regime_switching(data, rng=1, n_particles=1000)
    >>> model.years[model.jump_probability > 0.5]
    array([1968])
    """
    tables = {title_of(instance(data, "data", MortalityData)): observed_counts(data)}
    settings = Settings(r, s, signal, drift, intensity, priors, n_particles)
    ages = central_ages(data.ages, data.widths)
    years, history, parameters, dynamics = fit_curves(data.years, ages, tables, True, settings, rng)
    return RegimeSwitchingModel(
        data,
        years,
        history.falls[:, 0],
        history.fall_spreads[:, 0],
        history.regimes,
        history.jump_rate,
        history.jump_rate_spread,
        history.jump,
        parameters,
        history.ess,
        dynamics,
    )


def _simulate(dynamics: Dynamics, n_years: int, stream: Stream) -> Floats:
    years = dynamics.paths(n_years, stream.n, stream.generator())
    return np.stack([rates for (rates,) in years], axis=1)
