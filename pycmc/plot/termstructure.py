"""Plots of forward surfaces."""

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance
from ..termstructure import ForwardSurface, SurfacePaths, forward_curves
from ._axes import styled


def surface(surface: ForwardSurface, ax: Axes | None = None) -> Axes:
    """Draw the forward spreads over maturity and level, on a logarithmic scale."""
    spreads = instance(surface, "surface", ForwardSurface).spreads
    ax = styled(ax, "Forward spreads", "maturity, years", "level")
    shown = np.clip(1e4 * spreads.T, 0.1, None)
    middles = surface.times - np.diff(surface.times, prepend=0) / 2
    mesh = ax.pcolormesh(middles, surface.levels, shown, norm="log", shading="nearest")
    ax.figure.colorbar(mesh, ax=ax, label="bp")
    ax.grid(visible=False)
    return ax


def evolution(paths: SurfacePaths, level: float, path: int = 0, ax: Axes | None = None) -> Axes:
    """Draw one level's forward curve at up to nine dates of one simulated path."""
    curves = forward_curves(instance(paths, "paths", SurfacePaths), level, path, most=9)
    ax = styled(ax, f"Forward rates of level {level:g}", "maturity, years", "percent")
    for t, ends, rates in curves:
        ax.stairs(100 * rates, np.append(t, ends), baseline=None, label=f"{t:.3g}")
    ax.legend(title="seen at", frameon=False)
    return ax
