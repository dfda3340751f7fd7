"""``pycmc panel``: a chain fitted to states seen at visits."""

import argparse
import re
from datetime import date
from pathlib import Path

import numpy as np

from .. import chains
from .._checks import Floats
from .._dates import DAYS
from .._labels import label_from_file
from .._results import columns_of
from .._tables import Table, header_key, is_error, is_missing, read_table
from ._output import Commands, add_columns_option, add_file_options, reading_options, show, write

_IDS = ("id", "subject", "subject id", "patient", "patient id", "ptnum", "issuer", "customer id")
_TIMES = ("time", "years", "year", "date", "visit date")
_STATES = ("state", "status", "stage", "rating")


def add_commands(commands: Commands) -> None:
    about = "fit a chain to states seen at visits"
    more = (
        "Fit transition rates, with 95% limits, to states that were seen only at visits. Rates are "
        "per unit of the time column. Dates become years since each subject's first visit."
    )
    parser = commands.add_parser("panel", help=about, description=more)
    parser.set_defaults(run=_run)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a row for each visit: id, time or date, and state")
    add(
        "--allowed", type=_pair, nargs="+", metavar="FROM:TO",
        help="the direct moves, such as 1:2 2:3 (default: all moves out of each state that is "
        "seen to be left)",
    )  # fmt: skip
    add(
        "--exact", nargs="+", default=[], metavar="STATE",
        help="states whose time of entry is known exactly, such as death (default: none)",
    )  # fmt: skip
    add(
        "--covariates", nargs="+", default=[], metavar="HEADER",
        help="columns of numbers that act on every log rate; hazard ratios are per unit of the "
        "column (default: none)",
    )  # fmt: skip
    add(
        "--breaks", type=float, nargs="+", default=[], metavar="TIME",
        help="when all rates change, in the time column's unit, or for dates in years since the "
        "first visit (default: constant rates)",
    )  # fmt: skip
    add(
        "--censored", type=_pair, nargs="+", default=[], metavar="CODE:A,B",
        help="a code that stands for one of several states, such as 99:1,2 (default: none)",
    )  # fmt: skip
    add(
        "--date-order", choices=["dmy", "mdy", "ymd"],
        help="the order of day, month and year (default: as the dates show)",
    )  # fmt: skip
    add_columns_option(add, "'Visit=time'")
    add_file_options(parser, "observed against expected prevalence")


def _pair(text: str) -> tuple[str, str]:
    first, _, second = text.partition(":")
    if not first or not second:
        raise argparse.ArgumentTypeError(f"write two parts around a colon, as 1:2, not {text!r}")
    return first, second


def _run(args: argparse.Namespace) -> None:
    known = set(map(header_key, (*_IDS, *_TIMES, *_STATES, *args.covariates)))
    table = read_table(
        args.file,
        lambda cell: header_key(cell) in known,
        columns=dict(args.columns or ()),
        date_order=args.date_order,
        **reading_options(args),
    )
    who, when, what = (table.require(*names) for names in (_IDS, _TIMES, _STATES))
    others = {name: table.require(name) for name in args.covariates}
    ids, seen = table.texts(who), list(map(_state, table.texts(what)))
    censored = {_state(code): list(map(_state, some.split(","))) for code, some in args.censored}
    for column, texts in ((who, ids), (what, seen)):
        good = [text in censored or not (is_missing(text) or is_error(text)) for text in texts]
        table.check(column, np.array(good), "is missing")
    times, unit = _times(table, when, ids)
    covariates = {name: table.numbers(column) for name, column in others.items()}
    table.account([who, when, what, *others.values()])
    fit = chains.fit_panel(
        ids,
        times,
        seen,
        args.allowed and [(_state(start), _state(end)) for start, end in args.allowed],
        list(map(_state, args.exact)),
        covariates or None,
        censored=censored,
        breaks=args.breaks,
    )
    show(
        f"{len(ids):,} visits of {len(set(ids)):,} subjects: -2 log L {-2 * fit.log_likelihood:.4f}"
        f", AIC {fit.aic:.4f}. Entered at exact times (--exact): {', '.join(fit.exact) or 'none'}."
    )
    # Rates at an age of 0, say, would be far outside the data.
    typical = {
        name: float(f"{x.mean():.3g}") if abs(x.mean()) > 3 * x.std() else 0.0
        for name, x in covariates.items()
    }
    rates = columns_of(fit.rates(typical or None, time=min(times.min(), 0.0)))
    where = "".join(f", at {name} {value:g}" for name, value in typical.items())
    where += ", before any break" * bool(args.breaks)
    show(f"Rates per {unit}{where}, with 95% limits", rates)
    if covariates or args.breaks:
        ratios = columns_of(fit.hazard_ratios())
        show("Hazard ratios, with 95% limits", ratios)
        rates = {header: [*values, *ratios[header]] for header, values in rates.items()}
    write(args, rates, lambda plot, ax: plot.prevalence(fit, ax=ax))


def _state(text: str) -> str:
    """Return a state's label. Many programs save the code 3 as 3.0."""
    return label_from_file(re.sub(r"^(-?\d+)[.,]0+$", r"\1", text))


def _times(table: Table, column: int, ids: list[str]) -> tuple[Floats, str]:
    """Return the times and their unit. Dates count from each subject's first visit."""
    if not table.holds_dates(column):
        return table.numbers(column), f"unit of {table.header[column]!r}"
    visits = list(zip(ids, table.dates(column), strict=True))
    first: dict[str, date] = dict(sorted(visits, reverse=True))
    return np.array([(day - first[who]).days / DAYS for who, day in visits]), "year"
