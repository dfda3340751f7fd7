"""Plots of chains fitted to visits."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._checks import instance
from ..chains import PanelFit
from ._axes import legend, styled


def prevalence(fit: PanelFit, times: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
    """Draw the share of subjects observed in each state, against what the fit expects.

    Parameters
    ----------
    fit : PanelFit
        From `fit_panel`.
    times : array_like, optional
        Years since a subject's first visit. See `PanelFit.prevalence`.
    ax : Axes, optional

    Examples
    --------
    >>> from pycmc.chains import fit_panel
    >>> ax = prevalence(fit_panel([1, 1, 2, 2], [0, 1, 0, 2], [1, 2, 1, 1], exact=2))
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
