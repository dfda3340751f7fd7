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
    parser = actions.add_parser("history", help=about, description=about)
    parser.set_defaults(run=_run)
    parser.add_argument("spreads", type=Path, metavar="SPREADS", help="CDS spreads in bp, by date")
    parser.add_argument("tranches", type=Path, metavar="TRANCHES", help="tranche quotes, by date")
    add_input_options(parser)
    about = "how shocks follow spreads, from 0 (held) to 1 (in proportion, the default)"
    parser.add_argument("--elasticity", type=float, default=1.0, metavar="E", help=about)
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="-1 for all cores")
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
