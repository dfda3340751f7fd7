"""Plots of chains fitted to visits."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._checks import instance
from ..chains import PanelFit
from ._axes import legend, styled


def prevalence(fit: PanelFit, times: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
    """Draw the share of subjects seen in each state as dots, and the fit's as lines.

    Dots that drift away from their line show a poor fit. They carry the last state seen forward,
    so they lag where visits are rare.

    Parameters
    ----------
    fit : chains.PanelFit
        From `pycmc.chains.fit_panel`.
    times : array_like, optional
        Years since a subject's first visit. The default is that of ``fit.prevalence``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import chains, plot
    >>> ids, times = [1, 1, 2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 0, 3, 0, 4]
    >>> fit = chains.fit_panel(ids, times, ["alive", "dead"] * 3 + ["alive"] * 2, exact="dead")
    >>> ax = plot.prevalence(fit, times=[0, 1.5, 2.5])
    >>> ax.lines[0].get_ydata().round(2), ax.lines[2].get_ydata()  # alive: expected, observed
    (array([1.  , 0.64, 0.47]), array([1.  , 0.75, 0.5 ]))
    """
    found = instance(fit, "fit", PanelFit).prevalence(times)
    ax = styled(ax, "Prevalence", "years since the first visit", "share of subjects")
    lines = ax.plot(found.times, found.expected)
    for line, shares in zip(lines, found.observed.T, strict=True):
        ax.plot(found.times, shares, "o", markersize=4, color=line.get_color())
    ax.set_ylim(bottom=0)
    keys = [Line2D([], [], color="k", marker="o", linestyle=""), Line2D([], [], color="k")]
    names = [*found.states, "observed", "expected"]
    legend(ax, [*lines, *keys], names, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
