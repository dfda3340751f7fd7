"""``pycmc demo``: the main job from start to end, on built-in quotes."""

import argparse
from pathlib import Path

from .. import credit
from ._output import Commands, show, write
from .credit import hedge_table


def add_commands(commands: Commands) -> None:
    about = "calibrate and hedge CDX tranches on a synthetic pool"
    parser = commands.add_parser("demo", help=about, description=about)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fit, loss and hedge")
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
    positions = credit.hedge(fit.model, tranches, pool.par_cds(5, rate, pool.riskiest(61)), rate)
    for result in (fit, losses, positions):
        show(repr(result))
    show("CDS protection that tracks one unit of tranche protection", hedge_table(positions), 10)
    write(
        args,
        {},
        lambda plot, ax: plot.calibration(fit, ax),
        lambda plot, ax: plot.loss_distribution(losses, ax),
        lambda plot, ax: plot.hedge(positions, ax),
    )
