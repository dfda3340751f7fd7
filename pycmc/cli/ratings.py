"""``pycmc ratings``: default probabilities from a migration matrix or dated actions."""

import argparse
from pathlib import Path

from .. import chains
from .._checks import MAX_YEARS, Floats, finite
from .._labels import numbered, position
from .._results import title_of
from .._tables import header_key, tenor_years
from . import _actions
from ._output import Commands, add_columns_option, add_file_options, reading_options, show, write


def add_commands(commands: Commands) -> None:
    about = "default probabilities by rating and horizon"
    more = (
        "Print the probability of default, in percent, for each rating and horizon. A migration "
        "matrix is extended by the generator nearest to it. Dated rating actions give the cohort "
        "and duration matrices too, and 95% limits."
    )
    parser = commands.add_parser("ratings", help=about, description=more)
    parser.set_defaults(run=_run)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a migration matrix, or dated rating actions")
    add(
        "--horizons", type=_years, nargs="+", default=[1, 2, 3, 5, 7, 10], metavar="YEARS",
        help="in years, or tenors such as 6M (default: 1 2 3 5 7 10)",
    )  # fmt: skip
    add(
        "--period", type=_years, default=1.0, metavar="YEARS",
        help="the years that the matrix read or estimated covers, such as 5 or 3M "
        "(default: what the file says, or 1)",
    )  # fmt: skip
    add("--default", metavar="STATE", help="the rating of a defaulter, if not D or Default")
    add(
        "--states", nargs="+", metavar="STATE",
        help="the ratings in order, to name a matrix's unnamed columns or to order those of "
        "rating actions (default: from the file)",
    )  # fmt: skip
    add_columns_option(add, "'Lost=D'")
    add = parser.add_argument_group("for a matrix of probabilities, counts or rates").add_argument
    add(
        "--block", type=int, metavar="N",
        help="which of several matrices in the file, from 0 (default: the one for --period)",
    )  # fmt: skip
    add("--counts", action="store_true", help="read rows that sum to 100 as counts, not percent")
    add(
        "--withdrawn", choices=["spread", "keep", "rest"], default="spread",
        help="spread withdrawn ratings over the others, keep them as a state, "
        "or spread what the rows lack of 100%% (default: spread)",
    )  # fmt: skip
    _actions.add_options(parser)
    add_file_options(parser, "the matrix and the middle rating's future")


def _run(args: argparse.Namespace) -> None:
    horizons = finite(args.horizons, "--horizons", 0.0, MAX_YEARS)
    named = 3
    if not any(getattr(args, option) for option in _actions.OPTIONS):
        try:
            named = chains.action_columns(
                args.file, dict(args.columns or ()), **reading_options(args)
            )
        except ValueError:  # the matrix's reader says what is wrong
            named = 0
    try:
        matrix = None if named == 3 else _read(args)
    except ValueError as error:
        hint = ". If it holds dated rating actions, add --actions" * (named == 2)
        raise ValueError(f"{error}{hint}") from None
    if matrix is None:
        _actions.run(args, horizons)
    else:
        _report(args, matrix, horizons)


def _read(args: argparse.Namespace) -> chains.MigrationMatrix:
    return chains.read_migrations(
        args.file,
        withdrawn=args.withdrawn,
        period=None if args.period == 1 else args.period,
        block=args.block,
        states=args.states,
        counts=args.counts or None,
        columns=dict(args.columns or ()),
        **reading_options(args),
    )


def _report(args: argparse.Namespace, matrix: chains.MigrationMatrix, horizons: Floats) -> None:
    period = matrix.period or 1.0
    fit = chains.nearest_generator(matrix, period)
    default = args.default or _default(matrix)
    place = position(default, "--default", numbered(fit.states))
    chain = chains.MarkovChain(fit.generator, fit.states, fit.states[(len(fit.states) - 1) // 2])
    gone = [header_key(state) in chains.WITHDRAWN_LABELS for state in fit.states]
    ratings = [k for k in range(len(fit.states)) if k != place and not gone[k]]
    table: dict[str, list] = {"rating": [fit.states[k] for k in ratings]}
    for years, chances in zip(horizons, chain.first_passage(default, horizons), strict=True):
        table[f"{years:g}y %"] = (100 * chances[ratings]).tolist()
    if matrix.withdrawn.any():
        show(
            f"Withdrawn ratings, up to {matrix.withdrawn.max():.1%} of a row, were spread pro rata."
        )
    months = round(12 * period, 2)
    span = f"{period:g} year(s)" if period >= 1 or months % 1 else f"{months:g} month(s)"
    assumed = " is taken to cover" if matrix.period is None else " covers"
    show(f"The matrix{assumed} {span} (--period), and default is {default} (--default).")
    show(f"{title_of(fit)}.")
    show("Probability of default by each horizon, in years", table)
    write(
        args,
        table,
        lambda plot, ax: plot.matrix(matrix, ax=ax),
        lambda plot, ax: plot.state_probabilities(chain, horizons.max() or 1.0, ax),
    )


def _years(text: str) -> float:
    try:
        return tenor_years(text) or float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not years, or a tenor such as 3M") from None


def _default(matrix: chains.MigrationMatrix) -> str:
    """Return the state called default; or on a scale of letters or numbers, its absorbing end."""
    stays = dict(zip(matrix.states, matrix.probabilities.diagonal(), strict=True))
    scale = [state for state in stays if header_key(state) not in chains.WITHDRAWN_LABELS]
    named = [state for state in scale if header_key(state) in chains.DEFAULT_LABELS]
    if "E" in map(str.upper, scale):  # then D is only the fourth grade, unless nobody leaves it
        named = [state for state in named if state.upper() != "D" or stays[state] >= 1]
    if len(named) == 1:
        return named[0]
    plain = all(len(state) == 1 or state.isdecimal() for state in scale)
    entered = dict(zip(matrix.states, (matrix.probabilities > 0).sum(axis=0) > 1, strict=True))
    if plain and [state for state in scale if stays[state] >= 1 and entered[state]] == scale[-1:]:
        return scale[-1]
    raise ValueError(f"say which of {', '.join(matrix.states)} is default, with --default")
