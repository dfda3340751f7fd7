"""``pycmc credit report``: gather the sections, then print and write them."""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import __version__, credit
from .._tables import atomic_write, write_csv
from ._book_sections import CORRELATION, VOLATILITY, book_sections
from ._hedges import FEW_CDS, add_hedge_options, hedge_options
from ._index_terms import past_of
from ._market import Market, file_options, load_market
from ._output import check_output, picture, show
from ._sections import Section
from ._tranche_sections import tranche_sections


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that only the report has."""
    about = "how the shocks' rates follow the index: 0 holds them, 1 is in proportion (default: 1)"
    parser.add_argument("--elasticity", type=float, default=1.0, metavar="E", help=about)
    about = "positions, in currency, to report their risk, scenarios and a hedge (default: none)"
    parser.add_argument("--book", type=Path, metavar="FILE", help=about)
    add_hedge_options(parser, "hedge of the book", f"{VOLATILITY} {CORRELATION}", FEW_CDS)


def run(args: argparse.Namespace) -> None:
    """Make the report."""
    hedging = hedge_options(args, args.elasticity)
    if not args.book and (args.spread_risk or args.long_only or args.max_cds is not None):
        raise ValueError("--spread-risk, --long-only and --max-cds hedge a book; give --book")
    with _noted_warnings() as warned:
        market = load_market(args, match=True)
        day = market.model.pool.trade_date
        sections = list(tranche_sections(market, args))
        if args.book:
            book = credit.read_book(args.book, trade_date=day, **file_options(args))
            sections += book_sections(book, market, args, hedging)
    title, facts = "Tranche report" + (f", {day}" if day else ""), _facts(market, args)
    # The files come first, since a reader such as `head` may cut the printing short.
    files = _tables(args, sections) if args.csv else {}
    if args.html:
        from ._page import page

        files[args.html] = page(title, facts, warned, sections)
    if args.plot:
        panels = [section.panel for section in sections if section.panel]
        files[args.plot] = picture(panels, args.plot.suffix[1:].lower())
    if args.save:
        with _scratch() as scratch:
            credit.save_model(market.model, scratch, discount=market.discount)
            files[args.save] = scratch.read_bytes()
    with ExitStack() as stack:  # no file takes its place until all are written
        for path, content in files.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
    show("\n".join([title, *(f"  {fact}" for fact in facts)]))
    for section in sections:
        show(section.text())


def _facts(market: Market, args: argparse.Namespace) -> list[str]:
    interest = "the saved model's curve"
    if args.discount:
        interest = args.discount.name
    elif isinstance(market.discount, float):
        interest = f"a flat {100 * market.discount:g}%"
    dated = market.model.pool.trade_date
    facts = [
        f"{len(market.model.pool)} names from {args.source.name}, quotes from {args.tranches.name}"
        + (f", positions from {args.book.name}" if args.book else ""),
        f"{'ISDA standard contracts' if dated else 'Quarterly contracts in years'}, "
        f"discounted at {interest}; pycmc {__version__}",
    ]
    if market.model.pool.defaulted:
        facts.append(past_of(market.model.pool))
    if args.now or args.defaulted:
        when = f"year {args.now:g}" if isinstance(args.now, float) else args.now
        facts.append(
            f"Risks are as of {when}, with {', '.join(args.defaulted) or 'no name'} in default. "
            "The quotes, the fit and the skew are of the start, before any default"
        )
    return facts


def _tables(args: argparse.Namespace, sections: Sequence[Section]) -> dict[Path, bytes]:
    given, files = args.csv, {}
    for section in sections:
        if given.is_dir():
            path = given / f"{section.key}.csv"
        elif section.key == "deltas":
            path = given
        elif given.exists() and not given.is_file():
            continue  # nothing goes beside a pipe or a device
        else:
            path = given.with_name(f"{given.stem}-{section.key}.csv")
        check_output(args, "csv", path)
        with _scratch() as scratch:
            write_csv(scratch, section.columns)
            files[path] = scratch.read_bytes()
    return files


@contextmanager
def _scratch() -> Iterator[Path]:
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        yield Path(folder, "file")


@contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers the warnings, each of which is also shown once."""
    noted: list[str] = []
    with warnings.catch_warnings():
        shown = warnings.showwarning

        def note(message: Any, *where: Any) -> None:
            if str(message) not in noted:
                noted.append(str(message))
                shown(message, *where)

        warnings.showwarning = note  # type: ignore[assignment]
        yield noted
