"""Plots of portfolio credit."""

import numpy as np
from matplotlib.axes import Axes

from .._checks import instance
from ..credit import Backtest, Calibration, Hedge, LossDistribution, strategies_of
from ._axes import legend, literal, styled
from .samples import samples

_MOST_BARS, _MOST_LABELS = 130, 40


def loss_distribution(distribution: LossDistribution, ax: Axes | None = None) -> Axes:
    """Draw the law of the loss at its last date on a log scale, with its 99% quantile."""
    losses = 100 * instance(distribution, "distribution", LossDistribution).losses
    law = np.atleast_2d(distribution.probabilities)[-1]
    years = np.atleast_1d(distribution.time)[-1]
    ax = styled(ax, f"Loss by year {years:g}", "loss, % of the pool", "probability")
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
    """Draw each tranche's relative error against the tolerance."""
    errors = 100 * instance(fit, "fit", Calibration).errors
    ax = styled(ax, f"Fit to the quotes ({fit.structure})", "", "(model - market) / market, %")
    colours = np.where(np.abs(fit.errors) <= fit.tolerance, "C0", "C3")
    band = ax.axhspan(-100 * fit.tolerance, 100 * fit.tolerance, color="0.93", zorder=0)
    bars = ax.bar(range(len(errors)), errors, color=colours)
    ax.bar_label(bars, [f"{round(error, 2) + 0:.2f}" for error in errors], fontsize=8, padding=2)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set_xticks(range(len(errors)), map(str, fit.tranches), rotation=90 * (len(errors) > 6))
    ax.set_ylim(np.array([-1.35, 1.35]) * max(100 * fit.tolerance, np.abs(errors).max()))
    legend(ax, [band], ["tolerance"], loc="upper right")
    return ax


def hedge(positions: Hedge, ax: Axes | None = None) -> Axes:
    """Draw each tranche's hedge by name, in the order of the CDS."""
    swaps = instance(positions, "positions", Hedge).cds
    ax = styled(ax, "Minimum-variance hedge", "", "CDS notional per unit of tranche")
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
    """Draw the law of the tracking error under each strategy."""
    ax = samples(
        strategies_of(instance(result, "result", Backtest)), ax, label="gain per unit of tranche"
    )
    ax.set_title(
        f"Hedging {result.tranche} along {len(result.unhedged.values):,} paths", loc="left"
    )
    return ax
