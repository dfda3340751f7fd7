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
    """Draw histograms of one `Sample`, or of several by name, on a log scale."""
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
    texts = [
        f"{name}: mean {s.mean:.4g}, deviation {s.std:.3g}".lstrip(": ")
        for name, s in named.items()
    ]
    legend(ax, steps, texts)
    return ax
