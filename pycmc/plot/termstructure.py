"""Plots of forward surfaces."""

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance
from ..termstructure import ForwardSurface, SurfacePaths, forward_curves
from ._axes import styled


def surface(surface: ForwardSurface, ax: Axes | None = None) -> Axes:
    """Draw forward spreads over maturity and level, coloured on a log scale.

    Spreads are in basis points. Those under 0.1 bp are drawn as 0.1.

    Parameters
    ----------
    surface : termstructure.ForwardSurface
        The spreads are its forward rates less the risk-free ones.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import plot, termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> plot.surface(surface).collections[0].get_array().round().tolist()  # a row for each level
    [[1054.0, 1178.0], [101.0, 204.0]]
    """
    spreads = instance(surface, "surface", ForwardSurface).spreads
    ax = styled(ax, "Forward spreads", "maturity, years", "level")
    shown = np.clip(1e4 * spreads.T, 0.1, None)
    middles = surface.times - np.diff(surface.times, prepend=0) / 2
    mesh = ax.pcolormesh(middles, surface.levels, shown, norm="log", shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label="bp")
    ax.grid(visible=False)
    return ax


def evolution(paths: SurfacePaths, level: float, path: int = 0, ax: Axes | None = None) -> Axes:
    """Draw one level's forward curve, in percent, at up to nine dates of one simulated path.

    Parameters
    ----------
    paths : termstructure.SurfacePaths
        From the ``simulate`` of a market or of a ``LossChain``.
    level : float
        One of the surface's levels; not the risk-free one.
    path : int
        Which path, counted from 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import plot, termstructure as ts
    >>> surface = ts.ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> paths = ts.LossChain(surface).simulate(horizon=1, n_paths=10, rng=1)
    >>> ax = plot.evolution(paths, level=0.1)
    >>> ax.patches[0].get_data().values.round(2)  # today's curve
    array([1.01, 1.01, 1.01, 1.01, 2.04, 2.04, 2.04, 2.04])
    """
    curves = forward_curves(instance(paths, "paths", SurfacePaths), level, path, most=9)
    ax = styled(ax, f"Forward rates of level {level:g}", "maturity, years", "percent")
    for t, ends, rates in curves:
        ax.stairs(100 * rates, np.append(t, ends), baseline=None, label=f"{t:.3g}")
    ax.legend(title="seen at", frameon=False)
    return ax
