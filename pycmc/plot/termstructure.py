"""Plots of forward surfaces."""

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance, integer, number
from ..termstructure import ForwardSurface
from ..termstructure.paths import _Paths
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


def evolution(paths: _Paths, level: float, path: int = 0, ax: Axes | None = None) -> Axes:
    """Draw one level's forward curve at up to nine dates of one simulated path."""
    engine = instance(paths, "paths", _Paths)._engine
    column = int(engine.surface._columns(number(level, "level")))
    if not column:
        raise ValueError("level 1 is risk-free; choose one of the surface's lower levels")
    first = _Paths(
        engine, paths.times[-1], integer(path, "path", 0, paths.n_paths - 1) + 1, paths._key, 1
    )
    ax = styled(ax, f"Forward rates of level {level:g}", "maturity, years", "percent")
    for t in paths.times[paths.times < engine.times[-1]][:: len(paths.times) // 9 + 1]:
        ends, rates = first.forwards(t)
        ax.stairs(
            100 * rates[-1, :, column - 1], np.append(t, ends), baseline=None, label=f"{t:.3g}"
        )
    ax.legend(title="seen at", frameon=False)
    return ax
