"""Options for what quote files do not say: an index's past defaults, and its market's holidays."""

import argparse
from pathlib import Path
from typing import Any

from .. import credit
from .._checks import listing, number
from .._dates import as_date
from ._percent import as_decimal, percent

TERMS = ("past_default", "index_factor", "holidays")
_MAX_BYTES = 1_000_000


def add_term_options(parser: argparse.ArgumentParser) -> None:
    """Add the options in `TERMS`."""
    add = parser.add_argument_group("seasoned indices and calendars").add_argument
    add(
        "--past-default", nargs="+", action="extend", metavar="NAME=PERCENT",
        help="a name that defaulted before the quotes, and its auction recovery; "
        "ACME=12.5@2025-11-20 counts from that day on (default: none)",
    )  # fmt: skip
    about = "the published factor, such as 0.992, to check those defaults (default: no check)"
    add("--index-factor", type=float, metavar="FACTOR", help=about)
    add(
        "--holidays", metavar="CODE|FILE",
        help="a calendar of the holidays package, such as US or ECB, or a file with one date on "
        "each line (default: weekends only)",
    )  # fmt: skip


def seasoned(
    pool: credit.Portfolio, args: argparse.Namespace, factor: float | None
) -> credit.Portfolio:
    """Return the pool with the defaults of ``--past-default`` up to its trade date."""
    recoveries: dict[str, float] = {}
    for text in args.past_default or ():
        name, _, level = (part.strip() for part in text.rpartition("="))
        level, dated, day = level.partition("@")
        if dated and pool.trade_date is None:
            raise ValueError(f"--past-default {text} has a date, so it needs --trade-date")
        try:
            given = percent(level) if name else None
        except (ValueError, argparse.ArgumentTypeError):
            given = None
        if given is None:
            raise ValueError(f"--past-default {text}: write NAME=PERCENT, such as ACME=12.5")
        if name in recoveries:
            raise ValueError(f"--past-default lists {name} twice")
        recovered = as_decimal(given, f"--past-default {name}", 0, 100, 1)
        if not (dated and pool.trade_date) or as_date(day, f"the day of {name}") <= pool.trade_date:
            recoveries[name] = recovered
    if factor is not None:
        number(factor, "--index-factor, a decimal,", 0.0, 1.0)
    return pool.with_defaults(recoveries, factor=factor)


def past_of(pool: credit.Portfolio) -> str:
    """Return the sentence on a pool's past defaults."""
    past = [f"{name} at {100 * recovered:g}%" for name, recovered in pool.defaulted.items()]
    return (
        f"Past defaults, {len(past)} of {len(pool)} names: {listing(past, 20)}. The index factor "
        f"is {pool.index_factor:.6g}, and upfronts are on the notional that is left"
    )


def holidays_of(args: argparse.Namespace) -> Any:
    """Return the dates that ``--holidays`` stands for, or None."""
    if args.holidays is None:
        return None
    if (path := Path(args.holidays)).is_file():
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError(f"{path} is larger than the limit for holidays, 1 MB")
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        days = [(k, line.strip()) for k, line in enumerate(lines, 1) if line.strip()]
        if not days:
            raise ValueError(f"{path} lists no holiday")
        return [as_date(day, f"{path}, line {k},") for k, day in days]
    unknown = f"--holidays {args.holidays} is no file"
    try:
        import holidays
    except ImportError:
        raise ValueError(f"{unknown}, and a calendar needs the holidays package") from None
    if (code := args.holidays.upper()) in holidays.list_supported_financial():
        return holidays.financial_holidays(code)
    if code in holidays.list_supported_countries():
        return holidays.country_holidays(code)
    raise ValueError(f"{unknown}, nor a country or market of the holidays package, such as US")
