"""``pycmc mortality``: from deaths and exposures to a forecast."""

import argparse

from .. import life
from .._checks import integer, listing
from .._results import columns_of, title_of
from ._output import Commands, add_file_options, show, write
from ._population import add_population_options, read_population


def add_commands(commands: Commands) -> None:
    about = "forecast death rates and life expectancy"
    parser = commands.add_parser("mortality", help=about, description=about)
    parser.set_defaults(run=_run)
    add_population_options(parser)
    parser.add_argument("--horizon", type=int, default=30, metavar="YEARS", help="ahead (30)")
    parser.add_argument("--show", type=int, nargs="+", metavar="AGE", help="to print and draw")
    parser.add_argument("--paths", type=int, default=2000, metavar="N", help="to simulate (2000)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the simulation (0)")
    add_file_options(parser, "a fan chart")


def _run(args: argparse.Namespace) -> None:
    horizon = integer(args.horizon, "--horizon", 1, life.MAX_HORIZON)
    paths, seed = integer(args.paths, "--paths", 1), integer(args.seed, "--seed")
    model = life.fit(read_population(args), seed)
    forecast = model.forecast(horizon, paths, seed + 1)
    columns = life.age_columns(forecast.data, args.show)
    show(
        f"{title_of(model.data)}.\n"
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
