"""``pycmc backtest``: mortality models fitted to the past, against what followed."""

import argparse
from functools import partial
from types import ModuleType
from typing import Any

from .. import life
from .._checks import integer
from .._results import columns_of, printed_columns, title_of
from ._output import Commands, add_file_options, show, write
from ._population import add_population_options, add_simulation_options, read_population


def add_commands(commands: Commands) -> None:
    about = "test mortality models on years that they have not seen"
    details = (
        "Fit mortality models up to each split, and score their forecasts on the years after it. "
        "Errors are in log rates, positive where more died than forecast. --csv writes a row for "
        "each model and split, in decimals."
    )
    parser = commands.add_parser("backtest", help=about, description=details)
    parser.set_defaults(run=_run)
    add_population_options(parser)
    parser.add_argument(
        "--split", type=int, nargs="+", required=True, metavar="YEAR",
        help="the last calendar year of each fit (required)",
    )  # fmt: skip
    parser.add_argument(
        "--horizon", type=int, default=20, metavar="YEARS",
        help="the most years to test after a split (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--models", nargs="+", choices=life.MODELS, metavar="MODEL",
        help=f"any of {', '.join(life.MODELS)} (default: all, but without CBD and M7 if there "
        "are ages under 40)",
    )  # fmt: skip
    add_simulation_options(parser)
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
