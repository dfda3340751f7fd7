"""Plots of counterparty risk."""

from matplotlib.axes import Axes

from .._checks import instance
from ..counterparty import Exposure, WrongWay
from ._axes import legend, styled


def wrong_way(risk: WrongWay, ax: Axes | None = None) -> Axes:
    """Draw the CVA, in basis points of notional, against the common factor's weight.

    Parameters
    ----------
    risk : counterparty.WrongWay
        From `pycmc.counterparty.wrong_way`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import counterparty, plot
    >>> model = counterparty.fit((0.018, 0.015), 1, common_weight=0.5, drift=0, volatility=0.5)
    >>> ax = plot.wrong_way(counterparty.wrong_way(model, 1, 0.6, 0.4, weights=[0, 1]))
    >>> ax.lines[0].get_ydata().round(2)
    array([0.14, 0.21])
    """
    instance(risk, "risk", WrongWay)
    ax = styled(
        ax,
        "Wrong-way risk, with both spreads held",
        "common factor's weight",
        "CVA, bp of notional",
    )
    ax.plot(risk.weights, 1e4 * risk.cva, marker="o")
    ax.set_ylim(bottom=0)
    return ax


def exposure(profile: Exposure, ax: Axes | None = None) -> Axes:
    """Draw the expected exposure, alone and given the seller's default.

    Both are in basis points of notional. The gap between them is wrong-way risk.

    Parameters
    ----------
    profile : counterparty.Exposure
        From `pycmc.counterparty.exposure`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import counterparty, plot
    >>> model = counterparty.fit((0.018, 0.015), 5, common_weight=0.5, drift=0, volatility=0.5)
    >>> ax = plot.exposure(counterparty.exposure(model, 5, 0.6, 0.018, times=[1, 3]))
    >>> [line.get_ydata().round().tolist() for line in ax.lines]
    [[91.0, 76.0], [118.0, 128.0]]
    """
    instance(profile, "profile", Exposure)
    ax = styled(ax, "Expected exposure", "years", "bp of notional")
    lines = [
        ax.plot(profile.times, 1e4 * curve)[0] for curve in (profile.expected, profile.at_default)
    ]
    legend(ax, lines, ["expected", "given the seller's default"])
    return ax
