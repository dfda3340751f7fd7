"""Plots of portfolio credit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance, integer
from ..credit import Backtest, Book, Calibration, Deltas, Hedge, LossDistribution, strategies_of
from ._axes import legend, literal, styled
from .samples import samples

_MOST_BARS, _MOST_LABELS = 130, 40


def loss_distribution(distribution: LossDistribution, ax: Axes | None = None) -> Axes:
    """Draw the law of the pool's loss on a log scale, with its 99% quantile.

    Losses are in percent of the pool. Neighbouring ones share a bar where there would be more than
    130, and probabilities under 1e-7 do not show.

    Parameters
    ----------
    distribution : credit.LossDistribution
        From a model's ``loss_distribution``. Of several dates, the last is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Curve, credit, plot
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.001)])
    >>> ax = plot.loss_distribution(model.loss_distribution(5))
    >>> ax.get_legend().get_texts()[0].get_text()
    '99% quantile: 8.4%'
    """
    losses = 100 * instance(distribution, "distribution", LossDistribution).losses
    law = np.atleast_2d(distribution.probabilities)[-1]
    years = np.atleast_1d(distribution.time)[-1]
    ax = styled(ax, f"Loss by year {years:g}", "loss, % of the pool", "probability")
    if len(losses) > 2 and np.ptp(steps := np.diff(losses)) > 1e-6 * steps.max():
        law, edges = np.histogram(losses, 125, weights=law)  # two recoveries share no lattice
        losses = (edges[:-1] + edges[1:]) / 2
    shown = np.flatnonzero(law > 1e-7 * law.max())[-1] + 1
    merged = -(-shown // _MOST_BARS)
    starts = np.arange(0, shown, merged)
    width = merged * (losses[1] - losses[0]) if len(losses) > 1 else 1.0
    ax.bar(losses[starts], np.add.reduceat(law[:shown], starts), 0.8 * width, log=True)
    ax.set_ylim(1e-7, 1)
    quantile = 100 * np.atleast_1d(distribution.quantile(0.99))[-1]
    line = ax.axvline(quantile, color="C3", linestyle="--")
    legend(ax, [line], [f"99% quantile: {quantile:.3g}%"], loc="lower right", bbox_to_anchor=(1, 1))
    return ax


def calibration(fit: Calibration, ax: Axes | None = None) -> Axes:
    """Draw each quote's scaled error, in percent, against the band of the tolerance.

    A bar is positive where the model is above the market, and red where the quote is missed.

    Parameters
    ----------
    fit : credit.Calibration
        From `pycmc.credit.calibrate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Curve, credit, plot
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 50))
    >>> ax = plot.calibration(credit.calibrate(pool, [credit.Tranche(0.1, 0.2, 5, 0.003)]))
    >>> [text.get_text() for text in ax.texts]  # the error, in percent
    ['0.00']
    """
    errors = 100 * instance(fit, "fit", Calibration).scaled_errors
    ax = styled(ax, f"Fit to the quotes ({fit.structure})", "", "model - market, % of its scale")
    colours = np.where(fit.inside, "C0", "C3")
    band = ax.axhspan(-100 * fit.tolerance, 100 * fit.tolerance, color="0.93", zorder=0)
    bars = ax.bar(range(len(errors)), errors, color=colours)
    ax.bar_label(bars, [f"{round(error, 2) + 0:.2f}" for error in errors], fontsize=8, padding=2)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set_xticks(range(len(errors)), **_tick_labels(fit.tranches))
    ax.set_ylim(np.array([-1.35, 1.35]) * max(100 * fit.tolerance, np.abs(errors).max()))
    legend(ax, [band], ["tolerance"], loc="upper right")
    return ax


def deltas(risks: Deltas | Mapping[Any, Deltas], ax: Axes | None = None) -> Axes:
    """Draw each tranche's index delta: the index protection that tracks one unit of its own.

    A simulated delta has an error bar of one standard error.

    Parameters
    ----------
    risks : credit.Deltas, or a mapping of labels to them
        Bars on the same tranche stand side by side. They need not all have the same tranches.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Curve, credit, plot
    >>> pool = credit.Portfolio(Curve([5], [[0.01]] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.001)])
    >>> tranches = [credit.Tranche(0, 0.03, 5, 0.05), credit.Tranche(0.03, 0.07, 5, 0.01)]
    >>> [text.get_text() for text in plot.deltas(credit.deltas(model, tranches)).texts]
    ['17.17', '10.77']
    """
    labelled = dict(risks) if isinstance(risks, Mapping) else {"": risks}
    width = 0.8 / integer(len(labelled), "the number of deltas", 1, _MOST_LABELS)
    tranches = [t for one in labelled.values() for t in instance(one, "risks", Deltas).tranches]
    places = {tranche: k for k, tranche in enumerate(dict.fromkeys(tranches))}
    ax = styled(ax, "Index deltas", "", "index notional per unit of tranche")
    groups = []
    for k, one in enumerate(labelled.values()):
        middles = np.array([places[t] for t in one.tranches]) - 0.4 + (k + 0.5) * width
        errors = one.standard_error if one.standard_error.any() else None
        groups.append(ax.bar(middles, one.index, width, yerr=errors))
        if len(tranches) <= _MOST_LABELS / 2:
            ax.bar_label(groups[-1], fmt="{:z.2f}", fontsize=8, padding=2)
    ticks = list(places)[:: -(-len(places) // _MOST_LABELS)]
    ax.set_xticks([places[t] for t in ticks], **_tick_labels(ticks))
    ax.axhline(0, color="k", linewidth=0.8)
    ax.margins(y=0.1)
    if isinstance(risks, Mapping):
        legend(ax, groups, list(labelled), loc="best")
    return ax


def hedge(positions: Hedge, ax: Axes | None = None) -> Axes:
    """Draw a minimum-variance hedge by instrument, with a line for each tranche.

    The heights are the hedge's ``notionals``: the protection that tracks one unit of tranche
    protection, or a book in its currency. Who holds that sells these.

    Parameters
    ----------
    positions : credit.Hedge
        From `pycmc.credit.hedge`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Curve, credit, plot
    >>> pool = credit.Portfolio(Curve([5], [[0.01], [0.02], [0.04]]))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.002)])
    >>> ax = plot.hedge(credit.hedge(model, credit.Tranche(0, 0.2, 5, 0.05), pool.par_cds(5)))
    >>> ax.lines[0].get_ydata().round(2)
    array([1.  , 1.31, 1.44])
    """
    swaps = instance(positions, "positions", Hedge).cds
    of_book = any(isinstance(hedged, Book) for hedged in positions.tranches)
    unit = "protection, in currency" if of_book else "CDS notional per unit of tranche"
    ax = styled(ax, "Minimum-variance hedge", "", unit)
    lines = ax.plot(positions.notionals.T, marker="o", markersize=3, linewidth=0.8)
    ticks = range(0, len(swaps), max(-(-len(swaps) // _MOST_LABELS), 1))
    ax.set_xticks(
        ticks,
        [literal(getattr(swaps[k], "name", swaps[k])) for k in ticks],
        rotation=90,
        fontsize=7,
    )
    ax.axhline(0, color="k", linewidth=0.8)
    legend(ax, lines, positions.tranches, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def backtest(result: Backtest, ax: Axes | None = None) -> Axes:
    """Draw histograms of a tranche's gain: unhedged, and less that of each kind of hedge.

    Gains are discounted, per unit of bought protection. The better hedge has the narrower law.

    Parameters
    ----------
    result : credit.Backtest
        From `pycmc.credit.backtest`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from pycmc import Curve, credit, plot
    >>> pool = credit.Portfolio(Curve([5], [[0.05]] * 4))
    >>> model, tranche = credit.CommonShockModel(pool), credit.Tranche(0, 0.2, 5, 0.15)
    >>> test = credit.backtest(model, tranche, pool.par_cds(5), n_paths=100, horizon=1, rng=1)
    >>> for text in plot.backtest(test).get_legend().get_texts():
    ...     print(text.get_text())
    unhedged: mean -0.00464, deviation 0.314
    spread delta: mean -6.849e-05, deviation 0.0625
    minimum variance: mean 0.001803, deviation 0.00474
    """
    ax = samples(
        strategies_of(instance(result, "result", Backtest)), ax, label="gain per unit of tranche"
    )
    ax.set_title(
        f"Hedging {result.tranche} along {len(result.unhedged.values):,} paths", loc="left"
    )
    return ax


def _tick_labels(tranches: Any) -> dict[str, Any]:
    """Put the maturity under the points where there is room, and else turn the labels."""
    if len(labels := list(map(str, tranches))) > 7:
        return {"labels": labels, "rotation": 90}
    return {"labels": [label.replace(" ", "\n") for label in labels]}
