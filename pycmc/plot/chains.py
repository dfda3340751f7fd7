"""Plots of Markov chains."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from .._checks import MAX_YEARS, instance, positive
from ..chains import ConditionalChain, MarkovChain, labelled_matrix
from ._axes import legend, literal, styled

_MOST_WRITTEN = 14  # states whose entries are written into a matrix


def state_probabilities(
    chain: MarkovChain | ConditionalChain,
    horizon: float,
    ax: Axes | None = None,
    *,
    n_paths: int | None = 2000,
    rng: Any = None,
) -> Axes:
    """Draw the probability of each state over time, as stacked areas.

    Parameters
    ----------
    chain : chains.MarkovChain or chains.ConditionalChain
        It starts from its initial law.
    horizon : float
        The last time, in years.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    n_paths : int, optional
        For a conditional chain, the scenarios to average. Their sampling error is not drawn.
    rng : seed or Generator, optional
        For those scenarios.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import chains, plot
    >>> chain = chains.MarkovChain([[-0.2, 0.2], [0.5, -0.5]], ["working", "broken"])
    >>> ax = plot.state_probabilities(chain, horizon=10)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]  # from the top down
    ['broken', 'working']
    """
    times = np.linspace(0, positive(horizon, "horizon", MAX_YEARS), 61)
    if isinstance(chain, ConditionalChain):
        laws = chain.probabilities(times, n_paths, rng).mean
    else:
        laws = instance(chain, "chain", MarkovChain).probabilities(times)
    ax = styled(ax, "State probabilities", "years", "probability")
    areas = ax.stackplot(times, laws.T, alpha=0.85)
    ax.set(xlim=(0, times[-1]), ylim=(0, 1))
    legend(ax, areas[::-1], chain.states[::-1], loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def matrix(values: Any, states: Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw a transition matrix or a generator, shaded by size on a log scale.

    Up to 14 states, the entries are written in: probabilities in percent, rates per year.

    Parameters
    ----------
    values : array_like, DataFrame or chains.MigrationMatrix
        Shape (d, d), in decimals, with rows as "from". A negative entry marks it as a generator.
    states : sequence of str, optional
        The labels. If `values` has its own, they are the default, and these put them in order.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import plot
    >>> ax = plot.matrix([[0.9, 0.1], [0.0, 1.0]], states=["alive", "default"])
    >>> [text.get_text() for text in ax.texts]
    ['90.00', '10.00', '0.00', '100.00']
    """
    entries, names = labelled_matrix(values, "values", states)
    rates = entries.min() < 0
    ax = styled(ax, "Rates per year" if rates else "Transition probabilities, %", "to", "from")
    top = max(np.abs(entries).max(), 1e-300)
    sizes = np.maximum(np.abs(entries), 1e-5 * top)
    ax.imshow(sizes, cmap="Blues", norm=LogNorm(1e-5 * top, top), aspect="auto")
    ax.grid(False)
    ticks = range(0, len(names), -(-len(names) // 30))
    ax.set_xticks(ticks, [literal(names[k]) for k in ticks])
    ax.set_yticks(ticks, [literal(names[k]) for k in ticks])
    for (i, j), entry in np.ndenumerate(entries if len(names) <= _MOST_WRITTEN else []):
        text = f"{entry:.3g}" if rates else f"{100 * entry:.2f}"
        ax.text(
            j,
            i,
            text,
            ha="center",
            va="center",
            fontsize=8,
            color="w" if sizes[i, j] > 0.01 * top else "k",
        )
    return ax
