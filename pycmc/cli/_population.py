"""The files of deaths and exposures that the mortality commands read."""

import argparse
import re
from pathlib import Path

from .. import life
from ._output import add_columns_option, reading_options


def add_population_options(parser: argparse.ArgumentParser) -> None:
    """Add the files, and the choice of sex, years and ages."""
    parser.add_argument(
        "deaths", type=Path, metavar="FILE",
        help="deaths, or deaths per person-year, by year and age: a file of the Human Mortality "
        "Database, or a table with or without exposures",
    )  # fmt: skip
    parser.add_argument(
        "exposures", type=Path, nargs="?", metavar="EXPOSURES",
        help="person-years by year and age (default: those in FILE)",
    )  # fmt: skip
    parser.add_argument(
        "--sex", choices=["total", "female", "male"],
        help="the one to read, if the files have several (default: total)",
    )  # fmt: skip
    for name, what in (("years", "calendar years"), ("ages", "ages in years")):
        parser.add_argument(
            f"--{name}", type=int, nargs=2, metavar=("FIRST", "LAST"),
            help=f"the {what} to use, both included (default: all)",
        )  # fmt: skip
    add_columns_option(parser.add_argument, "'Tote=deaths'")


def add_simulation_options(parser: argparse.ArgumentParser) -> None:
    """Add the number of paths and the seed."""
    parser.add_argument(
        "--paths", type=int, default=2000, metavar="N",
        help="the number of paths in a forecast (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N",
        help="the seed of the random numbers (default: %(default)s)",
    )  # fmt: skip


def read_population(args: argparse.Namespace) -> life.MortalityData:
    """Return the years and ages that the options ask for."""
    return _read(args).select(args.years, args.ages)


def _read(args: argparse.Namespace) -> life.MortalityData:
    if args.exposures is not None and _as_published(args.deaths):
        return life.read_hmd(args.deaths, args.exposures, args.sex or "total")
    return life.read_mortality(
        args.deaths,
        exposures=args.exposures,
        sex=args.sex,
        columns=dict(args.columns or ()),
        **reading_options(args),
    )


def _as_published(path: Path) -> bool:
    """Whether a file has the HMD's own header, with spaces between its words."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"(?im)^\s*year\s+age\s+(female|male|total)", file.read(4000)))
