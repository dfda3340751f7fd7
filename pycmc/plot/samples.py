"""Plots of simulated outcomes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from .._checks import instances
from ..estimate import Sample
from ._axes import legend, styled


def samples(
    outcomes: Sample | Mapping[str, Sample], ax: Axes | None = None, *, label: str = "value"
) -> Axes:
    """Draw histograms of simulated outcomes, with the share of paths on a log scale.

    The legend gives each one's mean and standard deviation.

    Parameters
    ----------
    outcomes : Sample, or a mapping of labels to them
        Several are drawn on the same bins.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    label : str
        The text under the horizontal axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Sample, plot
    >>> ax = plot.samples({"claims": Sample([0, 0, 1, 3])}, label="millions")
    >>> ax.get_legend().get_texts()[0].get_text()
    'claims: mean 1, deviation 1.41'
    """
    named = dict(outcomes) if isinstance(outcomes, Mapping) else {"": outcomes}
    listed = instances(list(named.values()), "outcomes", Sample)
    if not listed:
        raise ValueError("outcomes is empty")
    ax = styled(ax, "Simulated outcomes", label, "share of paths")
    edges = np.histogram_bin_edges(np.concatenate([sample.values for sample in listed]), 70)
    steps = [
        ax.stairs(np.histogram(s.values, edges)[0] / len(s.values), edges, linewidth=1.5)
        for s in listed
    ]
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.set_ylim(top=high * (high / low) ** (0.07 * min(len(listed), 5)))  # room for the legend
    texts = [
        f"{name}: mean {s.mean:.4g}, deviation {s.std:.3g}".lstrip(": ")
        for name, s in named.items()
    ]
    legend(ax, steps, texts)
    return ax
