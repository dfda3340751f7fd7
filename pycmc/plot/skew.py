"""The plot of base correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance, integer
from ..credit import BaseCorrelations
from ._axes import legend, styled

_MOST_SKEWS, _MOST_TICKS = 100, 12


def skew(skews: BaseCorrelations | Mapping[Any, BaseCorrelations], ax: Axes | None = None) -> Axes:
    """Draw base correlations against their detachment points, with a line for each maturity.

    Parameters
    ----------
    skews : BaseCorrelations, or a mapping of labels to them
        A correlation that misses its quote is crossed out.
    ax : Axes, optional

    Examples
    --------
    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], np.full((100, 1), 0.01)))
    >>> skew({"market": BaseCorrelations(pool, [0.03, 0.07], [0.2, 0.3], 5)}).get_ylabel()
    'base correlation, %'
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
            labels.append(f"{label} {maturity:.3g}y".strip())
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
