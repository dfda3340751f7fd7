"""Pictures of mortality forecasts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from .._checks import finite, instance
from ..life import Forecast, age_columns, age_labels
from ._axes import legend, styled


def fan(
    forecast: Forecast,
    ages: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    bands: ArrayLike = (0.5, 0.9),
) -> Axes:
    """Draw observed death rates, and the forecast's median and bands.

    Parameters
    ----------
    forecast : life.Forecast
    ages : int or sequence of int, optional
        By default three, spread over the data's.
    ax : Axes, optional
    bands : sequence of float
        The chance that each band holds.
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
