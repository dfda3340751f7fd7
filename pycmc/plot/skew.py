"""The plot of base correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance, integer
from .._dates import day_after
from ..credit import BaseCorrelations
from ._axes import legend, styled

_MOST_SKEWS, _MOST_TICKS = 100, 12


def skew(skews: BaseCorrelations | Mapping[Any, BaseCorrelations], ax: Axes | None = None) -> Axes:
    """Draw base correlations against detachment points, in percent, with a line for each maturity.

    Parameters
    ----------
    skews : credit.BaseCorrelations, or a mapping of labels to them
        A correlation that misses its quote is crossed out.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Curve, credit, plot
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 100))
    >>> ax = plot.skew(credit.BaseCorrelations(pool, [0.03, 0.07], [0.2, 0.3], 5))
    >>> ax.lines[0].get_xydata().round().tolist()
    [[3.0, 20.0], [7.0, 30.0]]
    """
    labelled = dict(skews) if isinstance(skews, Mapping) else {"": skews}
    integer(len(labelled), "the number of skews", 1, _MOST_SKEWS)
    for one in labelled.values():
        instance(one, "skews", BaseCorrelations)
    ax = styled(ax, "Base correlation skew", "detachment, % of the pool", "base correlation, %")
    lines, labels, missed = [], [], []
    for k, (label, one) in enumerate(labelled.items()):
        points = 100 * np.column_stack((one.detachments, one.correlations))
        # Later skews are hollow and dashed, so that one that fits another does not hide it.
        style: dict[str, Any] = {"ls": "--", "mfc": "none", "ms": 10} if k else {}
        for maturity in np.unique(one.maturities):
            lines += ax.plot(*points[one.maturities == maturity].T, marker="o", **style)
            labels.append(f"{label} {_maturity_label(one, maturity)}".strip())
        if one.missed.any():
            solved = np.isin([tranche.detach for tranche in one.tranches], one.detachments)
            missed.append(points[one.missed[solved]])
    if missed:
        lines += ax.plot(*np.vstack(missed).T, "x", color="C3", markersize=13, markeredgewidth=2)
        labels.append("quote missed")
    strikes = np.unique(np.concatenate([100 * one.detachments for one in labelled.values()]))
    if len(strikes) <= _MOST_TICKS:
        ax.set_xticks(strikes, [f"{strike:.4g}" for strike in strikes])
    ax.set_xlim(left=0)
    legend(ax, lines, labels, loc="best")
    return ax


def _maturity_label(skew: BaseCorrelations, years: float) -> str:
    """Return the date of a dated maturity, which the skew keeps in years."""
    day = day_after(years, skew.pool.trade_date)
    return f"{years:.3g}y" if day is None or years == round(years) else str(day)
