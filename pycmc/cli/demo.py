"""``pycmc demo``: the main job from start to end, on built-in quotes."""

import argparse
from pathlib import Path

from .. import credit
from .._results import printed_columns, title_of
from ._output import Commands, show, write


def add_commands(commands: Commands) -> None:
    about = "calibrate and hedge CDX tranches on a synthetic pool"
    parser = commands.add_parser("demo", help=about, description=about)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fit, loss and deltas")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    show(
        "5-year CDX.NA.IG tranche quotes of 20 December 2007, from Bielecki, Cousin, Crepey and\n"
        "Herbertsson (2011). The spreads of the 125 names are synthetic."
    )
    quotes, tranches, rate = credit.example_market()
    pool = credit.bootstrap(quotes, rate)
    fit = credit.calibrate(pool, tranches, rate)
    losses = fit.model.loss_distribution([1, 3, 5])
    skew = credit.base_correlations(pool, tranches, rate)
    ours, theirs = (credit.deltas(model, tranches, rate) for model in (fit.model, skew))
    show(title_of(fit), printed_columns(fit))
    show(repr(losses))
    show(
        "The hedge: index protection to sell against one unit of tranche protection bought\n"
        "All spreads move in proportion. The shocks move with them; base correlations are held",
        {
            "tranche": [str(tranche) for tranche in tranches],
            "common shocks": ours.index.round(2),
            "base correlation": theirs.index.round(2),
        },
    )
    both = {"common shocks": ours, "base correlation": theirs}
    write(
        args,
        {},
        lambda plot, ax: plot.calibration(fit, ax),
        lambda plot, ax: plot.loss_distribution(losses, ax),
        lambda plot, ax: plot.deltas(both, ax),
    )
