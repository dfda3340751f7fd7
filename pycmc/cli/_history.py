"""``pycmc credit history``: what index hedges left of the tranches' daily moves."""

import argparse
from pathlib import Path

from .. import credit
from .._results import columns_of, printed_columns, title_of
from ._index_terms import holidays_of, past_of, seasoned
from ._market import add_input_options, file_options, flat_rate, quote_options, recovery_of
from ._output import Commands, add_file_options, show, write


def add_command(actions: Commands) -> None:
    about = "backtest index hedges on files of several days"
    more = "Refit on each day, hedge each tranche with the index, and print the share of P&L left."
    parser = actions.add_parser("history", help=about, description=more)
    parser.set_defaults(run=_run)
    about = "a file of CDS spreads in bp, with a date column"
    parser.add_argument("spreads", type=Path, metavar="SPREADS", help=about)
    about = "a file of tranche quotes, upfronts in percent and spreads in bp, with a date column"
    parser.add_argument("tranches", type=Path, metavar="TRANCHES", help=about)
    add_input_options(parser)
    about = "how the shocks' rates follow the index: 0 holds them, 1 is in proportion (default: 1)"
    parser.add_argument("--elasticity", type=float, default=1.0, metavar="E", help=about)
    about = "threads that share the days; -1 for all cores (default: 1)"
    parser.add_argument("--workers", type=int, default=1, metavar="N", help=about)
    add_file_options(parser, plot=None)


def _run(args: argparse.Namespace) -> None:
    markets = credit.read_history(
        args.spreads, args.tranches, args.discount or flat_rate(args) or 0.0,
        recovery=recovery_of(args), kind=args.discount_kind, holidays=holidays_of(args),
        **quote_options(args), **file_options(args),
    )  # fmt: skip
    last = max(markets, default=None)
    for day, (pool, tranches, curve) in markets.items():
        pool = seasoned(pool, args, args.index_factor if day == last else None)
        markets[day] = pool, tranches, curve
        if day == last and pool.defaulted:
            show(past_of(pool))
    history = credit.backtest_history(markets, elasticity=args.elasticity, workers=args.workers)
    show(title_of(history), printed_columns(history))
    write(args, columns_of(history))
