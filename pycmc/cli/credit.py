"""``pycmc credit``: calibrate, price, hedge and report on tranches."""

import argparse

from .. import credit
from .._checks import integer
from .._results import Columns, printed_columns, title_of
from . import _history, _report
from ._hedges import FEW_CDS, add_hedge_options, hedge_options, hedge_table, hedge_title, show_hedge
from ._index_terms import past_of
from ._market import Market, add_market_options, load_market
from ._output import Commands, Panel, add_file_options, show, write

_DESCRIPTIONS = {
    "calibrate": "Fit common shocks to CDS and tranche quotes. Print the fit and the pool's loss.",
    "price": "Price tranches for the protection buyer, under a saved model or a new fit.",
    "hedge": "Find the CDS and index protection that tracks one unit of each tranche's protection "
    "with the least variance. For index deltas, use 'pycmc credit report'.",
    "report": "Report the fit, base correlations, deltas and risks; with --book, a hedge too.",
}
_STATUS = "The exit status is 0, or 1 if a fit misses a quote, or 2 for bad input."


def add_commands(commands: Commands) -> None:
    about = "calibrate, price, hedge and report on tranches"
    more = "Calibrate, price, hedge and report on index tranches. Each action has its own --help."
    group = commands.add_parser("credit", help=about, description=more)
    actions = group.add_subparsers(required=True, metavar="ACTION")
    for name, run, about, plot in (
        ("calibrate", _calibrate, "fit a model to CDS and tranche quotes", "the fit and the loss"),
        ("price", _price, "price tranches", "the loss distribution"),
        ("hedge", _hedge, "hedge tranches with CDS and the index", "the hedge by name"),
        ("report", _report.run, "report the fit, the skew, deltas and risks", "the report's plots"),
    ):
        parser = actions.add_parser(
            name, help=about, description=_DESCRIPTIONS[name], epilog=_STATUS
        )
        parser.set_defaults(run=run)
        add_market_options(parser, may_load=name != "calibrate")
        if name == "hedge":
            hedging = add_hedge_options(parser, "hedge", "hedge defaults only", "no limit")
            about = "use the CDS on the D riskiest names (default: all)"
            hedging.add_argument("--riskiest", type=int, metavar="D", help=about)
            hedging.add_argument(
                "--with-index", action="store_true",
                help=f"use the index too, beside the best {FEW_CDS} CDS unless --riskiest, "
                "--max-cds or --long-only is given (default: CDS only)",
            )  # fmt: skip
        if name == "report":
            _report.add_options(parser)
        add_file_options(parser, plot, several=name == "report")
    _history.add_command(actions)


def _market(args: argparse.Namespace, may_load: bool = True) -> Market:
    market = load_market(args, may_load)
    if market.model.pool.defaulted:
        show(past_of(market.model.pool))
    if market.scaling:
        show("Hazards scaled to the index", market.scaling)
    if market.fit:
        show(title_of(market.fit), printed_columns(market.fit))
    return market


def _horizons(market: Market) -> list[float]:
    return [market.years(maturity) for maturity in market.maturities()]


def _write(args: argparse.Namespace, market: Market, columns: Columns, *panels: Panel) -> None:
    if args.save:
        credit.save_model(market.model, args.save, discount=market.discount)
    write(args, columns, *panels)


def _calibrate(args: argparse.Namespace) -> None:
    model, _, _, fit, _ = market = _market(args, may_load=False)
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
    model, tranches, discount, _, _ = market = _market(args)
    prices = credit.price(model, tranches, discount, args.now, args.defaulted)
    losses = model.loss_distribution(_horizons(market), args.now, args.defaulted)
    show(title_of(prices), printed_columns(prices))
    show(repr(losses))
    _write(
        args, market, printed_columns(prices), lambda plot, ax: plot.loss_distribution(losses, ax)
    )


def _hedge(args: argparse.Namespace) -> None:
    options = hedge_options(args)
    model, tranches, discount, _, _ = market = _market(args)
    pool, ends = model.pool, market.maturities()
    left = len(pool) - len(pool.defaulted)
    count = left if args.riskiest is None else integer(args.riskiest, "--riskiest", 1, left)
    swaps = pool.par_cds(ends[-1], discount, pool.riskiest(count, ends[-1]))
    indices = [market.par_index(end) for end in ends if args.with_index]
    if indices and count == left and not args.long_only and args.max_cds is None:
        options["max_cds"] = min(FEW_CDS, count - 1)  # all the CDS together are the index
    instruments: list[credit.CDS | credit.Tranche] = [*indices, *swaps]
    positions = credit.hedge(
        model,
        tranches,
        instruments,
        discount,
        args.now,
        args.defaulted,
        workers=args.workers,
        **options,
    )
    show(hedge_title(positions), printed_columns(positions))
    show_hedge(positions, used_only=args.long_only or options["max_cds"] is not None)
    _write(args, market, hedge_table(positions), lambda plot, ax: plot.hedge(positions, ax))
