"""``pycmc backtest``: mortality models fitted to the past, against what followed."""

import argparse
from functools import partial
from types import ModuleType
from typing import Any

from .. import life
from .._checks import integer
from .._results import columns_of, printed_columns, title_of
from ._output import Commands, add_file_options, show, write
from ._population import add_population_options, read_population


def add_commands(commands: Commands) -> None:
    about = "test mortality models on years that they have not seen"
    parser = commands.add_parser("backtest", help=about, description=about)
    parser.set_defaults(run=_run)
    add_population_options(parser)
    parser.add_argument(
        "--split", type=int, nargs="+", required=True, metavar="YEAR", help="the last year fitted"
    )
    parser.add_argument("--horizon", type=int, default=20, metavar="YEARS", help="to test (20)")
    parser.add_argument(
        "--models", nargs="+", choices=life.MODELS, metavar="MODEL",
        help=f"of {', '.join(life.MODELS)} (all that suit the ages)",
    )  # fmt: skip
    parser.add_argument("--paths", type=int, default=2000, metavar="N", help="to simulate (2000)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the simulation (0)")
    add_file_options(parser, "each model's errors after the first split")


def _run(args: argparse.Namespace) -> None:
    horizon = integer(args.horizon, "--horizon", 1, life.MAX_HORIZON)
    paths, seed = integer(args.paths, "--paths", 16), integer(args.seed, "--seed")
    data, splits = read_population(args), sorted(set(args.split))
    found = life.backtest(data, splits, horizon, models=args.models, n_paths=paths, rng=seed)
    show(title_of(found), printed_columns(found))
    write(args, columns_of(found), *(partial(_panel, found, name) for name in found.models))


def _panel(found: life.MortalityBacktest, name: str, plot: ModuleType, ax: Any) -> None:
    plot.residuals(found, ax, model=name)
