"""``pycmc ratings`` on a file of dated rating actions."""

import argparse

import numpy as np

from .. import chains
from .._checks import Floats
from .._results import columns_of, title_of
from ._output import show, write

OPTIONS = ("actions", "end", "after_default", "withdrawn_as", "date_order")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for rating actions: rows of id, date and rating").add_argument
    add("--actions", action="store_true", help="read the file as such (default: by its headers)")
    add(
        "--end", metavar="DATE",
        help="the day up to which the file is complete, as 2024-12-31 (default: its last date)",
    )  # fmt: skip
    add(
        "--after-default", choices=["ignore", "restart"],
        help="whether a rating after a default is left out or starts a new history "
        "(default: ignore)",
    )  # fmt: skip
    add(
        "--withdrawn-as", nargs="+", metavar="LABEL",
        help="what marks a withdrawal, besides NR, WR, WD and Withdrawn",
    )  # fmt: skip
    add(
        "--date-order", choices=["dmy", "mdy", "ymd"],
        help="the order of day, month and year (default: as the dates show)",
    )  # fmt: skip


def run(args: argparse.Namespace, horizons: Floats) -> None:
    if args.block is not None or args.counts or args.withdrawn != "spread":
        raise ValueError("--block, --counts and --withdrawn are for a matrix, not rating actions")
    histories = chains.read_rating_actions(
        args.file,
        end=args.end,
        states=args.states,
        default=args.default,
        withdrawn=args.withdrawn_as,
        after_default=args.after_default or "ignore",
        columns=dict(args.columns or ()),
        date_order=args.date_order,
        encoding=args.encoding,
        sheet=args.sheet,
    )
    if histories.default is None:
        raise ValueError(f"say which of {', '.join(histories.paths.states)} is default: --default")
    duration = histories.duration(args.period)
    ratings = duration.states[:-1]
    table: dict[str, object] = {"rating": ratings}
    limits: dict[str, Floats] = {}
    bands = {}
    for years in horizons:
        chances = _defaults(histories.duration(years)) if years else np.zeros((3, len(ratings)))
        table[f"{years:g}y %"] = chances[0]
        limits |= {f"{years:g}y lower %": chances[1], f"{years:g}y upper %": chances[2]}
        bands[f"{years:g}y %"] = [f"{low:.3g} to {high:.3g}" for low, high in chances[1:].T]
    show(title_of(histories), columns_of(histories))
    try:
        _show_matrix(histories.cohort(args.period), "members")
    except ValueError as error:
        show(f"There is no cohort matrix: {error}.")
    _show_matrix(duration, "years at risk")
    show("Probability of default by each horizon, in years, by the duration method", table)
    show("Its 95% limits", {"rating": ratings, **bands})
    generator = chains.estimate_generator(histories.paths).generator
    chain = chains.MarkovChain(generator, duration.states, ratings[len(ratings) // 2])
    write(
        args,
        table | limits,
        lambda plot, ax: plot.matrix(duration, ax=ax),
        lambda plot, ax: plot.state_probabilities(chain, horizons.max() or 1.0, ax),
    )


def _defaults(matrix: chains.MigrationEstimate) -> Floats:
    """Return (3, ratings): the percentage that defaults, and its limits."""
    return 100 * np.array([matrix.probabilities, matrix.lower, matrix.upper])[:, :-1, -1]


def _show_matrix(matrix: chains.MigrationEstimate, exposure: str) -> None:
    def percent(values: Floats) -> list[float]:
        return [float(f"{value:.4g}") for value in values.round(4)]

    moves = zip(matrix.states, 100 * matrix.probabilities[:-1].T, strict=True)
    _, lower, upper = _defaults(matrix)
    columns = {
        "from": matrix.states[:-1],
        exposure: matrix.exposure[:-1].round(1),
        **{f"to {state} %": percent(column) for state, column in moves},
        "lower %": percent(lower),
        "upper %": percent(upper),
    }
    show(f"{title_of(matrix)} for default", columns)
