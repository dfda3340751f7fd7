"""The change in a best estimate that one more year of data brings."""

from typing import Any

import numpy as np

from .._checks import Floats, instance, number
from .._frozen import Facade, core_of
from .._notices import warn_user
from .._random import as_generator
from .._results import Columns, Result, result
from ..estimate import Sample
from ._paths import Watched

_BAND = 10  # years of age between the middles of the bands whose deaths are read
_KINKS = (0.85, 0.97)  # quantiles of a year's mortality: a shock says little of the trend
_RESAMPLES = 60
_LEAST_PATHS = 200


@result
class Value(Sample, Facade[tuple[tuple[str, ...], tuple[Watched, ...]]]):
    """A `Sample` that prints its assumptions, and knows whose deaths bear on it."""

    _notes: tuple[str, ...] = ()
    _watched: tuple[Watched, ...] = ()

    @property
    def _core(self) -> tuple[tuple[str, ...], tuple[Watched, ...]]:
        return self._notes, self._watched

    def _title(self) -> str:
        return "\n".join([super()._title(), *self._notes])


@result
class OneYearChange(Result):
    """How far a best estimate can move in a year. `Forecast.one_year_change` makes it.

    All figures are present values in the money of the value, and a rise is positive.

    Attributes
    ----------
    best_estimate : float
        The value's mean today.
    level : float
        The level of the quantiles, such as 0.995.
    change, standard_error : float
        The quantile of the one-year change, and its Monte Carlo error from a bootstrap.
    run_off, run_off_error : float
        The same quantile of the value itself less `best_estimate`, which is the change over the
        policies' whole life, and its Monte Carlo error.
    changes : Sample
        The one-year change on each path.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
    >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
    >>> risk = forecast.one_year_change(forecast.annuity(65, 20, discount=0.03), rng=2)
    >>> print(f"{risk.change:.1f} in a year, {risk.run_off:.1f} over the run-off")
    0.1 in a year, 0.2 over the run-off
    """

    best_estimate: float
    level: float
    change: float
    standard_error: float
    run_off: float
    run_off_error: float
    changes: Sample
    _notes: tuple[str, ...] = ()

    def _title(self) -> str:
        title = f"{100 * self.level:g}% change in a best estimate of {self.best_estimate:.6g}"
        return "\n".join([f"{title}, without the book's own random deaths", *self._notes])

    def _columns(self) -> Columns:
        return {
            "over": ["one year", "the run-off"],
            "change": [self.change, self.run_off],
            "standard_error": [self.standard_error, self.run_off_error],
        }


def one_year_change(
    value: Sample, watched: tuple[Watched, ...], level: float, rng: Any
) -> OneYearChange:
    """Regress `value` on next year's deaths in the `watched` populations, or in its own."""
    notes: tuple[str, ...] = ()
    instance(value, "value", Sample)
    if isinstance(value, Value):
        notes, watched = core_of(value)
    level, generator = number(level, "level", 1e-6, 1 - 1e-6), as_generator(rng)
    n, least = len(value.values), max(round(1 / min(level, 1 - level)), _LEAST_PATHS)
    if n != len(watched[0].expected):
        raise ValueError(
            f"value has {n:,} outcomes, but the forecast has {len(watched[0].expected):,} paths"
        )
    if n < least:
        raise ValueError(f"a {100 * level:g}% change needs {least:,} paths or more, not {n:,}")
    news = np.column_stack([_news(seen, generator) for seen in watched])
    axes, sizes, _ = np.linalg.svd(news - news.mean(axis=0), full_matrices=False)
    axes = axes[:, sizes > 1e-8 * sizes[0]]
    if n < 5 * axes.shape[1]:
        raise ValueError(f"these forecasts need {5 * axes.shape[1]:,} paths or more, not {n:,}")

    surprises = value.values - value.mean
    changes, signal = _explained(axes, surprises, 1)
    if signal < 0.8 and np.ptp(value.values) > 1e-12 * abs(value.mean):
        warn_user(
            f"{1 - signal:.0%} of what next year's deaths seem to say of the value is noise: "
            "use more paths, and a value that comes from this forecast"
        )
    # A resample holds the regression's noise twice: the sample's, and its own.
    resamples = (generator.integers(n, size=n) for _ in range(_RESAMPLES))
    others = [np.quantile(_explained(axes[k], surprises[k], 2)[0], level) for k in resamples]
    return OneYearChange(
        value.mean,
        level,
        float(np.quantile(changes, level)),
        float(np.std(others, ddof=1)),
        float(value.quantile(level)) - value.mean,
        float(value.quantile_error(level)),
        Sample(changes),
        notes,
    )


def _news(seen: Watched, rng: np.random.Generator) -> Floats:
    """Return what will be seen (paths, figures): simulated deaths over those expected, in logs."""
    deaths = rng.poisson(np.minimum(seen.expected, 1e15)).astype(float)
    middles = np.arange(seen.ages[0], seen.ages[-1] + _BAND, _BAND)
    bands = np.maximum(1 - np.abs(seen.ages[:, None] - middles) / _BAND, 0.0)
    bands = np.column_stack([bands, np.ones(len(bands))])
    logs = np.log((deaths @ bands + 1) / (seen.expected.mean(axis=0) @ bands + 1))
    overall = logs[:, -1:]
    return np.column_stack([logs, np.maximum(overall - np.quantile(overall, _KINKS), 0.0)])


def _explained(news: Floats, values: Floats, noises: int) -> tuple[Floats, float]:
    """Return the least-squares fit about its mean, and the share of its variance that is real.

    Each regressor adds one residual variance to the fit's sum of squares by chance, and the
    residuals are most of a long policy's risk. The fit is scaled to take that out.
    """
    news, values = news - news.mean(axis=0), values - values.mean()
    fitted = news @ np.linalg.lstsq(news.T @ news, news.T @ values, rcond=None)[0]
    n, p = news.shape
    chance = noises * p * ((values - fitted) ** 2).sum() / (n - p - 1)
    signal = max(1 - chance / max(fitted @ fitted, 1e-300), 0.0)
    return fitted * np.sqrt(signal), float(signal)
