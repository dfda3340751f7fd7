"""The options of a minimum-variance hedge, and its tables."""

import argparse
from typing import Any

import numpy as np

from .. import credit
from .._checks import integer, number
from .._results import title_of
from ._output import show
from ._percent import as_decimal, percent

FEW_CDS = 10

_AS_OPTIONS = {
    "pass spread_risk, or use deltas": "use --spread-risk, or the deltas of 'credit report'",
    "; for spreads alone, use deltas": "",
    "long_only=True": "--long-only",
}


def add_hedge_options(parser: argparse.ArgumentParser, title: str, risk: str, most: object) -> Any:
    """Add and return a group of options, whose help gives `risk` and `most` as the defaults."""
    group = parser.add_argument_group(title)
    group.add_argument(
        "--spread-risk", type=percent, nargs=2, metavar=("VOL", "CORR"),
        help="hedge spread moves too: the hazards' volatility a year and the correlation between "
        f"names, both in percent (default: {risk})",
    )  # fmt: skip
    about = "keep all of a hedge's positions on one side (default: they may offset each other)"
    group.add_argument("--long-only", action="store_true", help=about)
    about = f"use at most N CDS, the most useful (default: {most})"
    group.add_argument("--max-cds", type=int, metavar="N", help=about)
    return group


def hedge_options(args: argparse.Namespace, elasticity: float = 1.0) -> dict[str, Any]:
    """Return the keywords for `credit.hedge`."""
    risk = None
    if args.spread_risk:
        volatility = number(args.spread_risk[0], "--spread-risk VOL", 0, 500)
        correlation = as_decimal(args.spread_risk[1], "--spread-risk CORR", 0, 100, 1)
        if 0 < volatility < 2:
            raise ValueError(
                f"--spread-risk is in percent: for {volatility:.0%}, write {100 * volatility:g}"
            )
        risk = credit.SpreadRisk(volatility / 100, correlation, elasticity=elasticity)
    most = None if args.max_cds is None else integer(args.max_cds, "--max-cds")
    return {"spread_risk": risk, "long_only": args.long_only, "max_cds": most}


def hedge_title(positions: credit.Hedge) -> str:
    """Return what a hedge says of itself, with options in place of Python's arguments."""
    title = title_of(positions)
    for words, option in _AS_OPTIONS.items():
        title = title.replace(words, option)
    return title


def instrument_name(instrument: credit.CDS | credit.Tranche) -> Any:
    """Return a CDS's name, or the index with its maturity."""
    if isinstance(instrument, credit.CDS):
        return instrument.name
    return str(instrument).replace("0-100%", "index")


def hedge_table(positions: credit.Hedge) -> dict[str, list]:
    """Return a row for each instrument, and a column for each tranche."""
    table: dict[str, list] = {
        "name": [instrument_name(swap) for swap in positions.cds],
        "spread bp": [1e4 * swap.spread for swap in positions.cds],
    }
    for k, tranche in enumerate(positions.tranches):
        header = f"{tranche} #{k + 1}" if str(tranche) in table else str(tranche)
        table[header] = positions.notionals[k].tolist()
    return table


def show_hedge(positions: credit.Hedge, used_only: bool) -> None:
    """Print `hedge_table` without rounding noise, and perhaps without unused instruments."""
    table = hedge_table(positions)
    largest = np.abs(positions.notionals).max(axis=1, keepdims=True)
    notionals = credit.without_noise(positions.notionals, largest)
    table.update(zip(list(table)[2:], notionals.tolist(), strict=True))
    rows = np.flatnonzero(notionals.any(axis=0) | (not used_only))
    show(
        "Protection that tracks one unit of each tranche's protection",
        {header: [values[k] for k in rows] for header, values in table.items()},
    )
