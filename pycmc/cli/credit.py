"""``pycmc credit``: calibrate, price and hedge tranches."""

import argparse
from datetime import date
from pathlib import Path
from typing import NamedTuple

from .. import credit
from .._checks import number
from .._dates import as_date
from .._results import Columns, printed_columns, title_of
from .._tables import tenor_years
from ..curves import Curve
from ._output import Commands, Panel, add_file_options, reading_options, show, write

_FIT_OPTIONS = ("trade_date", "index", "recovery", "structure", "groups", "tolerance", "exempt")


class Market(NamedTuple):
    model: credit.CommonShockModel
    tranches: list[credit.Tranche]
    discount: Curve | float
    fit: credit.Calibration | None


def add_commands(commands: Commands) -> None:
    group = commands.add_parser("credit", help="calibrate, price and hedge tranches")
    actions = group.add_subparsers(required=True, metavar="ACTION")
    for name, run, about, plot in (
        ("calibrate", _calibrate, "fit a model to CDS and tranche quotes", "the fit and the loss"),
        ("price", _price, "price tranches", "the loss distribution"),
        ("hedge", _hedge, "hedge tranches with CDS", "the hedge by name"),
    ):
        parser = actions.add_parser(name, help=about, description=about)
        parser.set_defaults(run=run)
        if name == "calibrate":
            parser.add_argument("source", type=Path, metavar="SPREADS", help="CDS spreads in bp")
        else:
            about = "a saved model (.json), or CDS spreads to calibrate one to TRANCHES first"
            parser.add_argument("source", type=Path, metavar="MODEL|SPREADS", help=about)
            parser.add_argument("--now", type=_years_or_date, default=0.0, metavar="YEARS|DATE")
            parser.add_argument("--defaulted", nargs="+", default=(), metavar="NAME")
        parser.add_argument("tranches", type=Path, metavar="TRANCHES", help="tranche quotes")
        about = "use the ISDA standard contracts of this day, such as 2025-11-19"
        parser.add_argument("--trade-date", metavar="DATE", help=about)
        parser.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="of dates in files")
        interest = parser.add_mutually_exclusive_group()
        about = "a file of discount factors or zero rates"
        interest.add_argument("--discount", type=Path, metavar="FILE", help=about)
        interest.add_argument(
            "--rate", type=float, metavar="PERCENT",
            help="flat interest rate (default: the saved model's, else 0)",
        )  # fmt: skip
        if name == "hedge":
            about = "use the CDS on the D riskiest names (default: all)"
            parser.add_argument("--riskiest", type=int, metavar="D", help=about)
        _add_fit_options(parser)
        add_file_options(parser, plot)


def _add_fit_options(parser: argparse.ArgumentParser) -> None:
    fit = parser.add_argument_group("calibration")
    fit.add_argument(
        "--index", nargs="+", metavar="BP",
        help="scale the names to this index spread; for several maturities, 3Y=40.25 5Y=58.47",
    )  # fmt: skip
    fit.add_argument("--recovery", type=float, metavar="PERCENT", help="if the file has none (40)")
    fit.add_argument("--structure", choices=["auto", "nested", "partial"])
    fit.add_argument("--groups", type=int, nargs="+", metavar="SIZE", help="nested group sizes")
    fit.add_argument("--tolerance", type=float, metavar="PERCENT", help="for a missed quote (2)")
    fit.add_argument("--exempt", type=int, metavar="N", help="let shocks raise the N safest names")
    fit.add_argument("--save", type=Path, metavar="FILE", help="write the model as JSON")


def _market(args: argparse.Namespace, may_load: bool = True) -> Market:
    """Load the model or calibrate it, as the source file says."""
    saved = credit.load_saved(args.source) if may_load and _holds_json(args.source) else None
    given = [name.replace("_", "-") for name in _FIT_OPTIONS if getattr(args, name) is not None]
    if saved and given:
        raise ValueError(f"--{', --'.join(given)} cannot change the saved model {args.source}")
    day = (
        saved.model.pool.trade_date
        if saved
        else args.trade_date and as_date(args.trade_date, "--trade-date")
    )
    options = {"trade_date": day, "date_order": args.date_order, **reading_options(args)}
    tranches = credit.read_tranches(args.tranches, **options)
    discount: Curve | float = (saved.discount if saved else None) or 0.0
    if args.rate is not None:
        discount = number(args.rate, "--rate", -100, 100) / 100
    elif args.discount:
        discount = credit.read_discount_curve(args.discount, **options)
    if saved:
        return Market(saved.model, tranches, discount, None)
    fit = _fit(args, tranches, discount, day)
    return Market(fit.model, tranches, discount, fit)


def _years_or_date(text: str) -> float | date:
    return date.fromisoformat(text) if text.count("-") == 2 else float(text)


def _horizons(market: Market) -> list[float]:
    return sorted(
        {credit.years_to(t.maturity, market.model.pool.trade_date) for t in market.tranches}
    )


def _write(args: argparse.Namespace, market: Market, columns: Columns, *panels: Panel) -> None:
    if args.save:
        credit.save_model(market.model, args.save, discount=market.discount)
    write(args, columns, *panels)


def _holds_json(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".json" or file.read(64).lstrip().startswith(b"{")


def _fit(
    args: argparse.Namespace,
    tranches: list[credit.Tranche],
    discount: Curve | float,
    day: date | None,
) -> credit.Calibration:
    recovery = None if args.recovery is None else number(args.recovery, "--recovery", 0, 100) / 100
    quotes = credit.read_spreads(args.source, recovery=recovery, **reading_options(args))
    pool = credit.bootstrap(quotes, discount, day)
    if args.index:
        maturities, spreads = zip(
            *sorted(_index(text, tranches, day) for text in args.index), strict=True
        )
        pool = pool.matching_index(spreads, maturities, discount)
        show(
            "Hazards scaled to the index",
            {"maturity": maturities, "index bp": [1e4 * s for s in spreads], "factor": pool.scale},
        )
    fit = credit.calibrate(
        pool, tranches, discount, args.structure or "auto", args.groups,
        tolerance=(2 if args.tolerance is None else args.tolerance) / 100, exempt=args.exempt or 0,
    )  # fmt: skip
    show(title_of(fit), printed_columns(fit))
    return fit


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
    return credit.standard_maturity(day, years) if day else years, spread


def _calibrate(args: argparse.Namespace) -> None:
    model, _, _, fit = market = _market(args, may_load=False)
    assert fit is not None
    losses = model.loss_distribution(_horizons(market))
    show(repr(losses))
    _write(
        args,
        market,
        printed_columns(fit),
        lambda plot, ax: plot.calibration(fit, ax),
        lambda plot, ax: plot.loss_distribution(losses, ax),
    )


def _price(args: argparse.Namespace) -> None:
    model, tranches, discount, _ = market = _market(args)
    prices = credit.price(model, tranches, discount, args.now, args.defaulted)
    losses = model.loss_distribution(_horizons(market), args.now, args.defaulted)
    show(title_of(prices), printed_columns(prices))
    show(repr(losses))
    _write(
        args, market, printed_columns(prices), lambda plot, ax: plot.loss_distribution(losses, ax)
    )


def _hedge(args: argparse.Namespace) -> None:
    model, tranches, discount, _ = market = _market(args)
    horizon = max(
        tranches, key=lambda t: credit.years_to(t.maturity, model.pool.trade_date)
    ).maturity
    count = len(model.pool) if args.riskiest is None else args.riskiest
    swaps = model.pool.par_cds(horizon, discount, model.pool.riskiest(count, horizon))
    positions = credit.hedge(model, tranches, swaps, discount, args.now, args.defaulted)
    table = hedge_table(positions)
    show(title_of(positions), printed_columns(positions))
    show("CDS protection that tracks one unit of each tranche's protection", table)
    _write(args, market, table, lambda plot, ax: plot.hedge(positions, ax))


def hedge_table(positions: credit.Hedge) -> dict[str, list]:
    """Return a row for each CDS, and a column for each tranche."""
    table: dict[str, list] = {
        "name": [getattr(swap, "name", str(swap)) for swap in positions.cds],
        "spread bp": [1e4 * swap.spread for swap in positions.cds],
    }
    for k, tranche in enumerate(positions.tranches):
        header = f"{tranche} #{k + 1}" if str(tranche) in table else str(tranche)
        table[header] = positions.notionals[k].tolist()
    return table
