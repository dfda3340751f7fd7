"""Plots of estimates from histories."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import flag, instance
from .._labels import numbered, position
from ..chains import TransitionEstimate
from ._axes import legend, styled

_MOST_STEPS = 600


def transitions(
    estimate: TransitionEstimate, state: Any, ax: Axes | None = None, *, cumulative: bool = False
) -> Axes:
    """Draw the Aalen-Johansen probabilities from one state, with pointwise 95% bands.

    Parameters
    ----------
    estimate : chains.TransitionEstimate
        From `pycmc.chains.aalen_johansen`. More than 600 jump times are thinned.
    state : str or int
        The state at the estimate's start, by label or position.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    cumulative : bool
        Whether to draw the Nelson-Aalen cumulative rates out of `state` instead.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import chains, plot
    >>> chain = chains.MarkovChain([[-0.1, 0.1], [0, 0]], ["alive", "dead"])
    >>> found = chains.aalen_johansen(chain.simulate(n_paths=500, horizon=10, rng=1))
    >>> ax = plot.transitions(found, "alive")
    >>> print(f"{ax.lines[0].get_ydata()[-1]:.2f}")  # still alive at 10; the truth is 0.37
    0.35
    """
    names = instance(estimate, "estimate", TransitionEstimate).states
    i, jumps = position(state, "state", numbered(names)), np.unique(estimate.times)
    if len(jumps) > _MOST_STEPS:
        jumps = np.union1d(
            jumps[:: 2 * len(jumps) // _MOST_STEPS],
            np.linspace(jumps[0], jumps[-1], _MOST_STEPS // 2),
        )
    times = np.concatenate(([estimate.start], jumps, [estimate.end]))
    if flag(cumulative, "cumulative"):
        values = estimate.cumulative_rates(times).clip(0)
        spread = estimate.cumulative_rates_error(times) / np.where(values > 0, values, np.inf)
        lower, upper = values * np.exp(-1.96 * spread), values * np.exp(1.96 * spread)
        title, ylabel = f"Nelson-Aalen, out of state {names[i]}", "cumulative rate"
    else:
        values, (lower, upper) = estimate.transition(times), estimate.interval(times)
        title = f"Aalen-Johansen, from state {names[i]} at time {estimate.start:g}"
        ylabel = "probability"
    ax = styled(ax, f"{title}, with 95% bands", "time", ylabel)
    shown, lines = np.flatnonzero(values[:, i].any(axis=0)), []
    for j in shown:
        lines += ax.step(times, values[:, i, j], where="post", color=f"C{j}")
        band = lower[:, i, j], upper[:, i, j]
        ax.fill_between(times, *band, step="post", color=f"C{j}", alpha=0.2, linewidth=0)
    ax.set_ylim(0, None if cumulative else 1)
    legend(ax, lines, [f"to {names[j]}" for j in shown], loc="upper left", bbox_to_anchor=(1, 1))
    return ax
