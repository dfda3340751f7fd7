"""Pictures of mortality forecasts and of their errors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from .._checks import brief, finite, instance, one_of
from ..life import Forecast, MortalityBacktest, Yardstick, age_columns, age_labels
from ._axes import legend, styled


def fan(
    forecast: Forecast,
    ages: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    bands: ArrayLike = (0.5, 0.9),
) -> Axes:
    """Draw observed death rates, and the forecast's median and bands, on a log scale.

    The bands include sampling noise, so they are for the rates that will be observed.

    Parameters
    ----------
    forecast : life.Forecast
        From a model's ``forecast``.
    ages : int or sequence of int, optional
        By default three, spread over the data's. An age in a group stands for the group.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    bands : sequence of float
        The probability inside each band, which is central.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import life, plot
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 90))
    >>> forecast = life.fit_lee_carter(data).forecast(n_years=20, n_paths=200, rng=1)
    >>> ax = plot.fan(forecast, ages=65)
    >>> ax.lines[1].get_ydata()[[0, -1]].round(3)  # the median in 2020 and in 2039
    array([0.008, 0.005])
    """
    data = instance(forecast, "forecast", Forecast).data
    columns = age_columns(data, ages)
    chances = np.sort(finite(bands, "bands", 0.0, 1.0, ndim=1))
    levels = np.concatenate([[0.5], (1 - chances) / 2, (1 + chances) / 2])
    median, *edges = forecast.quantile(levels)
    shown = " and ".join(f"{100 * chance:g}%" for chance in chances)
    title = f"{data.name or 'Mortality'}: median" + (f" with {shown} bands" if shown else "")
    ax = styled(ax, title, "year", "deaths per person-year")
    past = np.arange(data.years[0], data.years[-1] + 1)
    observed = np.full((len(past), len(data.ages)), np.nan)
    observed[data.years - past[0]] = np.where(data.rates > 0, data.rates, np.nan)
    lines = []
    for k, j in enumerate(columns):
        colour = f"C{k}"
        lines += ax.plot(past, observed[:, j], ".-", color=colour, linewidth=0.8, markersize=3)
        ax.plot(forecast.years, median[:, j], color=colour)
        for low, high in zip(edges[: len(chances)], edges[len(chances) :], strict=True):
            ax.fill_between(forecast.years, low[:, j], high[:, j], color=colour, alpha=0.2, lw=0)
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    labels = age_labels(data.ages, data.widths)
    names = [f"age {labels[j]}" for j in columns]
    legend(ax, lines[::-1], names[::-1], loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def residuals(
    result: MortalityBacktest | Yardstick,
    ax: Axes | None = None,
    *,
    model: str | None = None,
    split: int | None = None,
) -> Axes:
    """Draw a mortality model's errors by year and age. Red is more deaths than it gave.

    Diagonal stripes are a missed cohort effect, and a colour that deepens a missed trend.

    Parameters
    ----------
    result : life.MortalityBacktest or life.Yardstick
        A backtest shows the log of observed over forecast rates, on one scale for all its models.
        A fit shows its deviance residuals.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    model : str, optional
        Which of a backtest's models; by default the first.
    split : int, optional
        Which of a backtest's splits, by its last year of data; by default the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import life, plot
    >>> data = life.synthetic_population().select(years=(1990, 2019), ages=(60, 90))
    >>> plot.residuals(life.fit_lee_carter(data)).get_title("left")
    'synthetic: Lee-Carter'
    """
    if isinstance(result, MortalityBacktest):
        name = one_of(result.models[0] if model is None else model, "model", result.models)
        splits = [str(year) for year in result.splits]
        last = one_of(splits[0] if split is None else str(split), "split", splits)
        scale = result.errors[:, splits.index(last)]
        values = scale[result.models.index(name)]
        rows = np.arange(np.flatnonzero(np.isfinite(values).any(axis=1))[-1] + 1)
        years, values = int(last) + 1 + rows, values[rows]
        title, unit = f"{name}, fitted up to {last}", "log of observed over forecast"
    elif isinstance(result, Yardstick):
        if model is not None or split is not None:
            raise ValueError("model and split are for a backtest, and this is one fit")
        years, values, scale = result.years, result.residuals, result.residuals
        title, unit = result.name, "deviance residual"
    else:
        raise ValueError(f"result must be a MortalityBacktest or a Yardstick, not {brief(result)}")
    data = result.data
    ax = styled(ax, f"{data.name or 'Mortality'}: {title}", "year", "age")
    grid = np.full((len(data.ages), years[-1] - years[0] + 1), np.nan)
    grid[:, years - years[0]] = values.T
    top = data.ages[-1] + (data.widths[-1] if np.isfinite(data.widths[-1]) else 1)
    edges = np.arange(years[0], years[-1] + 2) - 0.5, np.append(data.ages, top)
    reach = max(np.nanquantile(np.abs(scale), 0.98), 1e-9)
    mesh = ax.pcolormesh(*edges, grid, cmap="RdBu_r", vmin=-reach, vmax=reach)
    ax.figure.colorbar(mesh, ax=ax, label=unit, extend="both")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(visible=False)
    return ax
