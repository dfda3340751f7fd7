"""``pycmc ratings``: default probabilities from a migration matrix."""

import argparse
from pathlib import Path

from .. import chains
from .._checks import MAX_YEARS, finite
from .._labels import numbered, position
from .._results import title_of
from .._tables import header_key
from ._output import Commands, add_file_options, reading_options, show, write


def add_commands(commands: Commands) -> None:
    about = "default probabilities by rating and horizon"
    parser = commands.add_parser("ratings", help=about, description=about)
    parser.set_defaults(run=_run)
    parser.add_argument("file", type=Path, metavar="FILE", help="a migration matrix")
    parser.add_argument(
        "--period", type=float, default=1.0, metavar="YEARS", help="of the matrix (1)"
    )
    parser.add_argument(
        "--horizons", type=float, nargs="+", default=[1, 2, 3, 5, 7, 10], metavar="YEARS"
    )
    parser.add_argument("--default", metavar="STATE", help="if it is not called D or Default")
    parser.add_argument(
        "--withdrawn", choices=["spread", "keep"], default="spread",
        help="spread withdrawn ratings over the others (default), or keep them as a state",
    )  # fmt: skip
    add_file_options(parser, "the matrix and the middle rating's future")


def _run(args: argparse.Namespace) -> None:
    horizons = finite(args.horizons, "--horizons", 0.0, MAX_YEARS)
    matrix = chains.read_migrations(args.file, withdrawn=args.withdrawn, **reading_options(args))
    fit = chains.nearest_generator(matrix, args.period)
    defaults = [state for state in fit.states if header_key(state) in chains.DEFAULT_LABELS]
    if args.default is None and len(defaults) != 1:
        raise ValueError(f"say which of {', '.join(fit.states)} is default, with --default")
    chain = chains.MarkovChain(fit.generator, fit.states, initial=(len(fit.states) - 1) // 2)
    lookup = numbered(fit.states)
    default = position(args.default or defaults[0], "--default", lookup)
    ratings = [k for k in range(len(fit.states)) if k != default and fit.generator[k].any()]
    table: dict[str, list] = {"rating": [fit.states[k] for k in ratings]}
    for years, chances in zip(horizons, chain.first_passage(default, horizons), strict=True):
        table[f"{years:g}y %"] = (100 * chances[ratings]).tolist()
    if matrix.withdrawn.any():
        show(
            f"Withdrawn ratings, up to {matrix.withdrawn.max():.1%} of a row, were spread pro rata."
        )
    show(f"{title_of(fit)}.")
    show("Probability of default by each horizon", table)
    write(
        args,
        table,
        lambda plot, ax: plot.matrix(matrix, ax=ax),
        lambda plot, ax: plot.state_probabilities(chain, horizons.max() or 1.0, ax),
    )
