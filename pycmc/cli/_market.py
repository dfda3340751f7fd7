"""The options that the credit commands share, and the market that they describe."""

import argparse
import math
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from .. import credit
from .._checks import number
from .._dates import as_date
from .._notices import warn_user
from .._parallel import check_workers
from .._results import Columns
from .._tables import SharedRenames, tenor_years
from ..curves import Curve
from ._index_terms import TERMS, add_term_options, holidays_of, seasoned
from ._output import add_columns_option, reading_options
from ._percent import as_decimal, percent

_FIT_OPTIONS = (
    "trade_date",
    "index",
    "recovery",
    "structure",
    "groups",
    "tolerance",
    "exempt",
    "shock_recovery",
)


class Market(NamedTuple):
    model: credit.CommonShockModel
    tranches: list[credit.Tranche]
    discount: Curve | float
    fit: credit.Calibration | None
    scaling: Columns | None = None  # how the hazards were scaled to the index

    def years(self, maturity: float | date) -> float:
        """Return the time to a maturity."""
        return credit.years_to(maturity, self.model.pool.trade_date)

    def maturities(self) -> list[float | date]:
        """Return the tranches' maturities, the shortest first."""
        found = {self.years(t.maturity): t.maturity for t in self.tranches}
        return [found[years] for years in sorted(found)]

    def par_index(self, maturity: float | date) -> credit.Tranche:
        """Return the index at its par spread."""
        return credit.Tranche(0, 1, maturity, self.model.pool.index_spread(maturity, self.discount))


def add_market_options(parser: argparse.ArgumentParser, may_load: bool) -> None:
    """Add the input files, the date, the interest rate and the options of the fit."""
    if not may_load:
        about = "a file of CDS spreads in bp, with a row for each name and a column for each tenor"
        parser.add_argument("source", type=Path, metavar="SPREADS", help=about)
    else:
        about = "a saved model (.json), or a file of CDS spreads in bp, to calibrate one first"
        parser.add_argument("source", type=Path, metavar="MODEL|SPREADS", help=about)
        parser.add_argument(
            "--now", type=_years_or_date, default=0.0, metavar="YEARS|DATE",
            help="value at this later time, in years from the quotes or as a date (default: 0)",
        )  # fmt: skip
        about = "names that have defaulted between the quotes and --now (default: none)"
        parser.add_argument("--defaulted", nargs="+", default=(), metavar="NAME", help=about)
    about = "a file of tranches, with strikes and upfronts in percent and spreads in bp"
    parser.add_argument("tranches", type=Path, metavar="TRANCHES", help=about)
    parser.add_argument(
        "--trade-date", metavar="DATE",
        help="the day of the quotes, such as 2025-11-19; it picks that day from dated files, and "
        "gives contracts their ISDA standard dates (default: none, so 5Y is exactly 5 years)",
    )  # fmt: skip
    add_input_options(parser)
    about = "threads that share the work on a large pool; -1 for all cores (default: 1)"
    parser.add_argument("--workers", type=int, default=1, metavar="N", help=about)
    _add_fit_options(parser)


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the interest rate, and the options that say how to read the quotes."""
    interest = parser.add_mutually_exclusive_group()
    about = "a file of discount factors, or of zero or par OIS rates in percent (default: --rate)"
    interest.add_argument("--discount", type=Path, metavar="FILE", help=about)
    about = "a flat interest rate, continuously compounded (default: a saved model's curve, else 0)"
    interest.add_argument("--rate", type=percent, metavar="PERCENT", help=about)
    add = parser.add_argument_group("quotes").add_argument
    about = "use only the tranches of these maturities, such as 5Y 7Y (default: all)"
    add("--maturity", nargs="+", metavar="TENOR", help=about)
    add(
        "--coupon", type=float, metavar="BP",
        help="the running spread paid beside upfronts, if the file does not give it (default: the "
        "standard coupon that the quotes imply, with a warning)",
    )  # fmt: skip
    about = "the names' recovery, if the file has none or no sound one (default: 40)"
    add("--recovery", type=percent, metavar="PERCENT", help=about)
    add_columns_option(add, "'UF mid=upfront'")
    about = "what the rates in the --discount file are (default: as its header says)"
    add("--discount-kind", choices=["zero", "ois"], help=about)
    about = "the order of day, month and year in the files (default: as their dates show it)"
    add("--date-order", choices=["dmy", "mdy", "ymd"], help=about)
    add_term_options(parser)


def file_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that every credit reader takes."""
    columns = SharedRenames(args.columns) if args.columns else None
    return {"columns": columns, "date_order": args.date_order, **reading_options(args)}


def quote_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that choose and complete the tranches."""
    if args.coupon is not None and 0 < number(args.coupon, "--coupon", 0, 50_000) < 10:
        warn_user(f"--coupon {args.coupon:g} is read as {args.coupon:g} bp; for 1%, write 100")
    return {"maturity": args.maturity, "coupon": None if args.coupon is None else args.coupon / 1e4}


def flat_rate(args: argparse.Namespace) -> float | None:
    """Return ``--rate`` as a decimal."""
    return None if args.rate is None else as_decimal(args.rate, "--rate", -100, 100, 0.2)


def recovery_of(args: argparse.Namespace) -> float | None:
    """Return ``--recovery`` as a decimal."""
    return None if args.recovery is None else as_decimal(args.recovery, "--recovery", 0, 100, 1)


def _add_fit_options(parser: argparse.ArgumentParser) -> None:
    fit = parser.add_argument_group("calibration")
    fit.add_argument(
        "--index", nargs="+", metavar="BP",
        help="scale the names' hazards to this index spread; for several maturities, 3Y=40.25 "
        "5Y=58.47 (default: no scaling, except that report uses a 0-100%% row of TRANCHES)",
    )  # fmt: skip
    about = "the family of shocks (default: auto, the first of the others that fits well)"
    fit.add_argument("--structure", choices=["auto", "nested", "partial", "clusters"], help=about)
    about = "how many of the riskiest names each nested shock defaults (default: the fit chooses)"
    fit.add_argument("--groups", type=int, nargs="+", metavar="SIZE", help=about)
    fit.add_argument(
        "--tolerance", type=percent, metavar="PERCENT",
        help="a quote is missed if it is off by more than this share of its protection leg; a bid "
        "and an ask take its place (default: 2)",
    )  # fmt: skip
    fit.add_argument(
        "--exempt", type=int, metavar="N",
        help="let the shocks raise the hazards of the N safest names, which misprices their CDS; "
        "needs --groups or --structure nested (default: 0)",
    )  # fmt: skip
    about = "add a shock with this low recovery, to fit super-senior quotes (default: none)"
    fit.add_argument("--shock-recovery", type=percent, metavar="PERCENT", help=about)
    about = "write the model and its discount curve as JSON, for later commands to read"
    fit.add_argument("--save", type=Path, metavar="FILE", help=about)


def load_market(args: argparse.Namespace, may_load: bool = True, match: bool = False) -> Market:
    """Load the model or calibrate it, as the source file says.

    With `match`, quotes of the index among the tranches stand in for ``--index``.
    """
    check_workers(args.workers)
    saved = credit.load_saved(args.source) if may_load and _holds_json(args.source) else None
    given = [n.replace("_", "-") for n in (*_FIT_OPTIONS, *TERMS) if getattr(args, n) is not None]
    if saved and given:
        raise ValueError(f"--{', --'.join(given)} cannot change the saved model {args.source}")
    day = (
        saved.model.pool.trade_date
        if saved
        else args.trade_date and as_date(args.trade_date, "--trade-date")
    )
    options = file_options(args)
    tranches = credit.read_tranches(args.tranches, day, **quote_options(args), **options)
    discount: Curve | float = (saved.discount if saved else None) or 0.0
    if (rate := flat_rate(args)) is not None:
        discount = rate
    elif args.discount:
        discount = credit.read_discount_curve(
            args.discount, day, kind=args.discount_kind, **options
        )
    if saved:
        return Market(saved.model, tranches, discount, None)
    return _fitted(args, tranches, discount, day, index_quotes(tranches) if match else [])


def is_index(tranche: credit.Tranche) -> bool:
    """Whether a tranche is the whole pool."""
    return (tranche.attach, tranche.detach) == (0, 1)


def index_quotes(tranches: Iterable[credit.Tranche]) -> list[credit.Tranche]:
    """Return the rows that quote the index."""
    return [t for t in dict.fromkeys(tranches) if is_index(t) and (t.spread or t.upfront)]


def _years_or_date(text: str) -> float | date:
    return date.fromisoformat(text) if text.count("-") == 2 else float(text)


def _holds_json(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".json" or file.read(64).lstrip().startswith(b"{")


def _fitted(
    args: argparse.Namespace,
    tranches: list[credit.Tranche],
    discount: Curve | float,
    day: date | None,
    indices: list[credit.Tranche],
) -> Market:
    given = percent("2") if args.tolerance is None else args.tolerance
    tolerance = as_decimal(given, "--tolerance", 0, math.inf, 0.1)
    quotes = credit.read_spreads(args.source, day, recovery=recovery_of(args), **file_options(args))
    pool = seasoned(
        credit.bootstrap(quotes, discount, day, holidays=holidays_of(args)), args, args.index_factor
    )
    maturities: tuple[float | date, ...] = ()
    if args.index:
        maturities, spreads = zip(
            *sorted(_index(text, tranches, day) for text in args.index), strict=True
        )
        pool = pool.matching_index(spreads, maturities, discount)
    elif indices:
        pool = credit.matched_to(pool, indices, discount)
        maturities = tuple(
            sorted((t.maturity for t in indices), key=lambda end: credit.years_to(end, day))
        )
        spreads = tuple(pool.index_spread(end, discount) for end in maturities)
    scaling = None
    if maturities:
        levels = [1e4 * spread for spread in spreads]
        scaling = {"maturity": maturities, "index bp": levels, "factor": pool.scale}
    lowest = args.shock_recovery
    lowest = None if lowest is None else as_decimal(lowest, "--shock-recovery", 0, 100, 1)
    fit = credit.calibrate(
        pool, tranches, discount, args.structure or "auto", args.groups,
        tolerance=tolerance, exempt=args.exempt or 0,
        shock_recovery=lowest, workers=args.workers,
    )  # fmt: skip
    return Market(fit.model, tranches, discount, fit, scaling)


def _index(
    text: str, tranches: list[credit.Tranche], day: date | None
) -> tuple[float | date, float]:
    """Return the maturity and spread of '58.47' or '5Y=58.47'."""
    tenor, _, level = text.rpartition("=")
    maturities = {tranche.maturity for tranche in tranches}
    if not tenor and len(maturities) > 1:
        raise ValueError(f"--index {text}: the tranches have several maturities; write 5Y={text}")
    try:
        spread, years = float(level) / 1e4, tenor_years(tenor) or float(tenor or 0)
    except ValueError:
        raise ValueError(f"--index {text}: write basis points, as 58.47 or 5Y=58.47") from None
    if not tenor:
        return maturities.pop(), spread
    return credit.standard_maturity(day, years, "semiannual") if day else years, spread
