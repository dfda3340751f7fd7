"""Plots of counterparty risk."""

from matplotlib.axes import Axes

from .._checks import instance
from ..counterparty import Exposure, WrongWay
from ._axes import legend, styled


def wrong_way(risk: WrongWay, ax: Axes | None = None) -> Axes:
    """Draw the CVA against the common factor's weight."""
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
    """Draw the expected exposure, alone and given the seller's default."""
    instance(profile, "profile", Exposure)
    ax = styled(ax, "Expected exposure", "years", "bp of notional")
    lines = [
        ax.plot(profile.times, 1e4 * curve)[0] for curve in (profile.expected, profile.at_default)
    ]
    legend(ax, lines, ["expected", "given the seller's default"])
    return ax
