"""``pycmc mortality``: from deaths and exposures to a forecast."""

import argparse
import re

from .. import life
from .._checks import integer, listing
from .._results import columns_of, title_of
from ._output import Commands, add_file_options, show, write
from ._population import add_population_options, add_simulation_options, read_population


def add_commands(commands: Commands) -> None:
    about = "forecast death rates and life expectancy"
    details = (
        "Fit the default mortality model, and print death rates per 1000 person-years and life "
        "expectancy in years, with 90% bands. --csv writes the rates of every year and age."
    )
    parser = commands.add_parser("mortality", help=about, description=details)
    parser.set_defaults(run=_run)
    add_population_options(parser)
    parser.add_argument(
        "--horizon", type=int, default=30, metavar="YEARS",
        help=f"the years to forecast, up to {life.MAX_HORIZON} (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--show", type=int, nargs="+", metavar="AGE",
        help="the ages in years to print and draw (default: three, spread over the data's)",
    )  # fmt: skip
    add_simulation_options(parser)
    parser.add_argument(
        "--weights", type=_weight, nargs="+", action="extend", metavar="YEAR=WEIGHT",
        help="the weights of calendar years, from 0, which leaves one out, to 1; such as "
        "2020-2021=0 2022=0.25 (default: 1 for every year)",
    )  # fmt: skip
    parser.add_argument(
        "--passing", type=int, nargs="*", metavar="YEAR",
        help="the calendar years whose excess deaths set neither level nor trend; none if empty "
        "(default: 2020 to 2022, and the shocks found)",
    )  # fmt: skip
    add_file_options(parser, "a fan chart")


def _weight(text: str) -> dict[int, float]:
    match = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?=([0-9]*\.?[0-9]+)", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise argparse.ArgumentTypeError(f"write YEAR=WEIGHT or FIRST-LAST=WEIGHT, not {text!r}")
    return dict.fromkeys(range(int(match[1]), int(match[2] or match[1]) + 1), float(match[3]))


def _run(args: argparse.Namespace) -> None:
    horizon = integer(args.horizon, "--horizon", 1, life.MAX_HORIZON)
    paths, seed = integer(args.paths, "--paths", 1), integer(args.seed, "--seed")
    weights = {year: weight for part in args.weights or () for year, weight in part.items()}
    model = life.fit(read_population(args), seed, weights=weights, passing=args.passing)
    forecast = model.forecast(horizon, paths, seed + 1)
    columns = life.age_columns(forecast.data, args.show)
    notes = "".join(f"{line}.\n" for line in title_of(model).splitlines()[1:])
    show(
        f"{title_of(model.data)}.\n{notes}"
        f"Jumps: {listing([str(year) for year in model.jump_years]) or 'none'}.\n"
        f"Rates fall by {model.improvement[-1]:.2%} a year in {model.years[-1]} "
        f"(standard deviation {model.improvement_std[-1]:.2%})."
    )
    table = columns_of(forecast)
    rows = sorted({0, *range(9, horizon, 10), horizon - 1})
    cells = [row * len(forecast.ages) + j for j in columns for row in rows]
    levels = ("5%", "median", "95%")
    per_mille = {name: table[name] for name in ("year", "age")}
    per_mille |= {f"{name} per 1000": 1000 * table[name] for name in levels}
    show("Death rates", {name: values[cells].round(3) for name, values in per_mille.items()})
    age, years = int(forecast.ages[0]), forecast.years[rows]
    spans = [forecast.life_expectancy(age, year).quantile([0.05, 0.5, 0.95]) for year in years]
    expectancy = {name: [round(span[k], 2) for span in spans] for k, name in enumerate(levels)}
    show(f"Period life expectancy at {age}, in years", {"year": years} | expectancy)
    write(args, per_mille, lambda plot, ax: plot.fan(forecast, args.show, ax))
