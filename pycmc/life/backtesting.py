"""Forecasts made from the past, held to what then happened."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, brief, check_size, function, instance, integer, one_of
from .._parallel import Workers, run
from .._random import new_key, path_count
from .._results import Columns, Result, result, title_of
from ._grid import MAX_YEAR, whole_increasing
from .data import MortalityData, observed_counts
from .forecast import MAX_HORIZON, Forecast
from .model import fit
from .yardsticks import YOUNGEST_FOR_CBD, fit_named

MODELS = ("default", "Lee-Carter", "Lee-Miller", "APC", "CBD", "M7")
_ANNUITY_AGE, _INTEREST = 65, 0.03
_BATCHES = 8


@result
class MortalityBacktest(Result):
    """How far each model's forecasts were from the rates then observed. `backtest` makes it.

    Attributes
    ----------
    data : MortalityData
        The past and what followed.
    models : tuple of str
        Their names, in the order of each array's first axis.
    splits : ndarray
        The last year of each fit.
    errors : ndarray, shape (models, splits, horizon, ages)
        The log of observed over median deaths, with half a death added to both: positive where
        more died than forecast. NaN where nothing was observed.
    rmse, rmse_error : ndarray, shape (models, splits)
        The root mean square of `errors`, and its standard error from the simulation.
    coverage : ndarray, shape (models, splits)
        The share of observed rates inside the 90% band, to the nearest death.
    coverage_by_age : ndarray, shape (models, ages)
        The same over all splits.
    annuity_error : ndarray, shape (models, splits)
        The forecast value over the realised one, less 1, of an annuity in arrears to the horizon
        at a force of interest of 3%: negative is under-reserved. It starts at 65, or at the
        nearest age from which the data can follow it. NaN if none was realised.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
    >>> found = life.backtest(data, [2004, 2009], horizon=10, models="CBD", n_paths=200)
    >>> found.rmse.round(2)
    array([[0.04, 0.04]])
    """

    data: MortalityData
    models: tuple[str, ...]
    splits: Ints
    errors: Floats
    rmse: Floats
    rmse_error: Floats
    coverage: Floats
    coverage_by_age: Floats
    annuity_error: Floats

    def _title(self) -> str:
        years = ", ".join(map(str, self.splits))
        means = "; means over the fits, of sizes for the annuity" if len(self.splits) > 1 else ""
        return (
            f"Backtest on {title_of(self.data)}\n"
            f"Fitted up to {years} and tested on up to {self.errors.shape[2]} years{means}"
        )

    def _columns(self) -> Columns:
        return {
            "model": np.repeat(self.models, len(self.splits)).tolist(),
            "split": np.tile(self.splits, len(self.models)),
            "rmse": self.rmse.ravel(),
            "rmse_error": self.rmse_error.ravel(),
            "bias": np.nanmean(self.errors, axis=(2, 3)).ravel(),
            "coverage": self.coverage.ravel(),
            "annuity_error": self.annuity_error.ravel(),
        }

    def _printed(self) -> Columns:
        annuity = self.annuity_error if len(self.splits) == 1 else np.abs(self.annuity_error)
        spread = np.linalg.norm(self.rmse_error, axis=1) / len(self.splits)
        worst = np.nanmin(self.coverage_by_age, axis=1)
        return {
            "model": self.models,
            "RMSE of log rates": [f"{x:.4f}" for x in self.rmse.mean(axis=1)],
            "±": [f"{x:.4f}" for x in spread],
            "bias": [f"{x:+.3f}" for x in np.nanmean(self.errors, axis=(2, 3)).mean(axis=1)],
            "in 90% band": [f"{x:.0%}" for x in self.coverage.mean(axis=1)],
            "at worst age": [f"{x:.0%}" for x in worst],
            "annuity error": ["" if np.isnan(x) else f"{x:.2%}" for x in annuity.mean(axis=1)],
        }


def backtest(
    data: MortalityData,
    splits: ArrayLike,
    horizon: int = 20,
    *,
    models: Any = None,
    n_paths: int = 2000,
    rng: Any = 0,
    workers: Workers = 1,
) -> MortalityBacktest:
    """Fit each model to the years up to a split, and compare its forecast with the years after.

    Parameters
    ----------
    data : MortalityData
        Its ages are both fitted and scored, so select them first.
    splits : int or sequence of int
        The last year of each fit. One split is one draw of history: several say more.
    horizon : int
        The most years to test after a split.
    models : str, sequence of str, or mapping, optional
        Any of 'default', 'Lee-Carter', 'Lee-Miller', 'APC', 'CBD' and 'M7'. None is all, but
        without the last two if there are ages under 40. A mapping takes names of your own to one
        of these, or to a function from data to a model with ``forecast(n_years, n_paths, rng)``.
    n_paths : int
        The paths of each forecast, 16 or more.
    rng : int or numpy.random.Generator, optional
        The default gives the same table each time.
    workers : int or Executor
        Threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    MortalityBacktest
        It prints one row for each model. `pycmc.plot.residuals` draws its errors.

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 89))
    >>> life.backtest(data, 2009, horizon=10, models=["Lee-Carter", "CBD"], n_paths=200)
    Backtest on synthetic: 1990-2019, ages 60 to 89
    Fitted up to 2009 and tested on up to 10 years
    model       RMSE of log rates  ±       bias    in 90% band  at worst age  annuity error
    Lee-Carter  0.0462             0.0017  +0.020  93%          70%           0.04%
    CBD         0.0448             0.0020  +0.022  97%          80%           0.00%
    """
    instance(data, "data", MortalityData)
    years = whole_increasing(splits, "splits", MAX_YEAR)
    horizon, n_paths = integer(horizon, "horizon", 1, MAX_HORIZON), path_count(n_paths, least=16)
    observed = data.years[observed_counts(data)[0].sum(axis=1) > 1e-6]
    for year in years:
        if year not in observed or not ((observed > year) & (observed <= year + horizon)).any():
            raise ValueError(
                f"{title_of(data)}: the split {year} must be an observed year, with another in "
                f"the {horizon} after it"
            )
    horizon = min(horizon, int(observed[-1] - years[0]))
    fits, key = _fits(models, data), new_key(rng)
    shape = len(fits), len(years)
    check_size(2 * shape[0] * shape[1] * horizon * len(data.ages), "the errors")
    cases = [(name, how, int(year)) for name, how in fits.items() for year in years]
    scores = run(partial(_score, data, horizon, n_paths, key), cases, workers, "backtest")
    errors, inside, spread, annuity = (
        np.reshape(part, shape + np.shape(part[0])) for part in zip(*scores, strict=True)
    )
    seen = np.isfinite(errors)
    with np.errstate(invalid="ignore"):  # an age that was never observed has no share
        by_age = inside.sum(axis=(1, 2)) / seen.sum(axis=(1, 2))
    rmse = np.sqrt(np.nanmean(errors**2, axis=(2, 3)))
    coverage = inside.sum(axis=(2, 3)) / seen.sum(axis=(2, 3))
    return MortalityBacktest(
        data, tuple(fits), years, errors, rmse, spread, coverage, by_age, annuity
    )


def _fits(models: Any, data: MortalityData) -> dict[str, Any]:
    if models is None:
        models = MODELS if data.ages[0] >= YOUNGEST_FOR_CBD else MODELS[:-2]
    if isinstance(models, str | list | tuple):
        names = [models] if isinstance(models, str) else models
        models = {one_of(name, "models", MODELS): name for name in names}
    if not isinstance(models, Mapping) or not models:
        raise ValueError(f"models must be names or a mapping of them, not {brief(models)}")
    return {
        str(name): one_of(how, f"models[{name!r}]", MODELS)
        if isinstance(how, str)
        else function(how, f"models[{name!r}]")
        for name, how in models.items()
    }


class _Score(NamedTuple):
    errors: Floats  # (horizon, ages)
    inside: Any  # the same: False where nothing was observed
    rmse_error: float
    annuity_error: float


def _score(
    data: MortalityData, horizon: int, n_paths: int, key: int, case: tuple[str, Any, int]
) -> _Score:
    name, how, split = case
    rng = np.random.default_rng([key, split])
    try:
        model = _fitted(how, data.select(years=(None, split)), rng)
        if not hasattr(model, "forecast"):
            raise ValueError(f"it gave {brief(model)}, which has no forecast")
        forecast = model.forecast(n_years=horizon, n_paths=n_paths, rng=rng)
        instance(forecast, "its forecast", Forecast)
        if forecast.years[0] != split + 1 or not np.array_equal(forecast.ages, data.ages):
            raise ValueError(f"its forecast must start in {split + 1}, at the data's ages")
    except ValueError as error:
        raise ValueError(f"{name}, fitted up to {split}: {error}") from error

    deaths, exposures = np.zeros((2, horizon, len(data.ages)))
    later = (data.years > split) & (data.years <= split + horizon)
    rows = data.years[later] - split - 1
    deaths[rows], exposures[rows] = (counts[later] for counts in observed_counts(data))
    seen = (exposures > 0) & (deaths.sum(axis=1, keepdims=True) > 1e-6)
    rates = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=seen)

    def errors(paths: Floats) -> Floats:
        expected = np.median(paths, axis=0) * exposures
        return np.where(seen, np.log((deaths + 0.5) / (expected + 0.5)), np.nan)

    # To first order, an error e in the median moves the RMSE by mean(errors x e) / RMSE.
    found = errors(forecast.rates)
    batches = [
        np.nanmean(found * errors(part)) for part in np.array_split(forecast.rates, _BATCHES)
    ]
    spread = np.std(batches, ddof=1) / np.sqrt(_BATCHES * np.nanmean(found**2) + 1e-300)
    low, high = forecast.quantile([0.05, 0.95])
    inside = seen & (low * exposures <= deaths + 0.5) & (deaths - 0.5 <= high * exposures)
    return _Score(found, inside, float(spread), _annuity_error(data, forecast.rates, rates))


def _fitted(how: Any, past: MortalityData, rng: np.random.Generator) -> Any:
    if callable(how):
        return how(past)
    if how == "Lee-Miller":
        return fit_named("Lee-Carter", past, "observed")
    return fit(past, rng) if how == "default" else fit_named(how, past)


def _annuity_error(data: MortalityData, paths: Floats, observed: Floats) -> float:
    """Follow one cohort until the data or its ages end, an open group not among them."""
    end = data.ages[-1] + (data.widths[-1] if np.isfinite(data.widths[-1]) else 0)
    first = max(min(_ANNUITY_AGE, end - len(observed)), data.ages[0])
    ages = np.arange(first, min(end, first + len(observed)))
    cells = np.arange(len(ages)), data.ages.searchsorted(ages, "right") - 1
    term = int(np.isfinite(np.cumsum(observed[cells])).sum())
    realised, expected = (
        np.exp(-np.cumsum(rates[..., :term] + _INTEREST, axis=-1)).sum(axis=-1).mean()
        for rates in (observed[cells], paths[:, *cells])
    )
    return float(expected / realised - 1) if realised else np.nan
