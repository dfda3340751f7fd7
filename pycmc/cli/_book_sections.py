"""The report's sections on a book: its risk, scenarios and a hedge."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import credit
from .._results import printed_columns
from ._hedges import FEW_CDS, instrument_name
from ._market import Market
from ._sections import Section, printable, section
from ._tranche_sections import largest, shocks_move

VOLATILITY, CORRELATION = 50, 60  # percent, unless --spread-risk is given
_NAMES, _CANDIDATES, _LABEL = 10, 1000, 36


def book_sections(
    book: credit.Book, market: Market, args: argparse.Namespace, hedging: dict[str, Any]
) -> Iterator[Section]:
    """Yield the sections on `book`. `hedging` holds the user's keywords for `credit.hedge`."""
    terms = market.discount, args.now, args.defaulted
    risk = book.risk(market.model, *terms, elasticity=args.elasticity)
    decimals = int(np.clip(6 - np.log10(np.abs(book.notionals).max() or 1), 0, 6))
    moves = shocks_move(args.elasticity)
    yield _risk(risk, decimals, moves)
    yield _names(risk, decimals, moves)

    jumps = risk.jump_to_default.sum(axis=0)
    alive = np.flatnonzero(jumps)  # a name in default has no jump left
    costly = [risk.names[i] for i in alive[np.argsort(jumps[alive], kind="stable")][:3]]
    scenarios = [credit.Scenario(factor=factor) for factor in (0.75, 0.9, 1.1, 1.25, 1.5, 2)]
    scenarios += [credit.Scenario(shift=shift) for shift in (1e-4, 10e-4)]
    scenarios += [credit.Scenario(defaulted=costly[:n]) for n in (1, 3) if n <= len(costly)]
    gains = book.scenarios(market.model, scenarios, *terms, elasticity=args.elasticity)
    parts = {name: (each, decimals) for name, each in printed_columns(gains).items()}
    del parts["cause"]
    labels = [
        f"{', '.join(map(str, s.defaulted))} default" if len(s.defaulted) > 1 else str(s)
        for s in scenarios
    ]
    notes = [
        "Gains in currency, by full revaluation, if spreads move at once or the names that are",
        f"worst for the book default. {moves}",
    ]
    columns = {"scenario": labels, **parts}
    yield section("scenarios", "Scenarios for the book", notes, columns)
    yield from _hedge(book, risk, market, args, hedging, decimals)


def _risk(risk: credit.BookRisk, decimals: int, moves: str) -> Section:
    index = instrument_name(credit.Tranche(0, 1, risk.index_maturity))
    figures = {
        "value": risk.value,
        "as index": risk.index,
        "spreads +1 bp": risk.spread_delta.sum(axis=1),
        "gamma /bp": risk.gamma,
        "recovery +1%": risk.recovery_risk,
        "rates +1 bp": risk.rate_risk,
        "a day's carry": risk.carry,
    }
    columns = {
        "position": [*map(str, risk.contracts), "book"],
        "protection": ([*risk.notionals, None], decimals),
        **{name: ([*each, each.sum()], decimals) for name, each in figures.items()},
    }
    notes = [
        "In currency, under common shocks. Protection bought is positive. Values are clean, and",
        f"net of any upfront in the book. 'As index' is the protection on the {index}",
        f"that tracks a position. {moves}",
    ]
    return section("book", "Risk of the book", notes, columns)


def _names(risk: credit.BookRisk, decimals: int, moves: str) -> Section:
    columns: dict[str, Any] = {}
    for who, what, table in (
        ("name that widens", "spread +1 bp", risk.spread_delta),
        ("name that defaults", "jump to default", risk.jump_to_default),
    ):
        top = largest(totals := table.sum(axis=0), _NAMES)
        columns[who], columns[what] = [str(risk.names[i]) for i in top], (totals[top], decimals)

    def draw(_: Any, ax: Any) -> None:
        names, jumps = columns["name that defaults"], columns["jump to default"][0]
        labels = [printable(n if len(n) <= _LABEL else f"{n[: _LABEL - 1]}…") for n in names]
        ax.barh(range(len(names)), jumps, color=np.where(jumps < 0, "C3", "C0"))
        ax.set_yticks(range(len(names)), labels, parse_math=False)
        ax.invert_yaxis()
        ax.xaxis.set_major_formatter(f"{{x:z,.{decimals}f}}")
        ax.locator_params(axis="x", nbins=6)
        ax.set_title("The book's gain if a name defaults", loc="left")
        ax.spines[["top", "right"]].set_visible(False)

    notes = ["The book's gain in currency if one name alone widens, or defaults now.", moves]
    return section("book-names", "Largest single-name risks of the book", notes, columns, draw)


def _hedge(
    book: credit.Book,
    risk: credit.BookRisk,
    market: Market,
    args: argparse.Namespace,
    hedging: dict[str, Any],
    decimals: int,
) -> Iterator[Section]:
    model, end, jumps = market.model, risk.index_maturity, risk.jump_to_default.sum(axis=0)
    names = [risk.names[i] for i in largest(jumps, _CANDIDATES)]
    names = [name for name in names if name not in model.pool.defaulted]
    instruments: list[Any] = [
        market.par_index(end),
        *model.pool.par_cds(end, market.discount, names),
    ]
    usual: dict[str, Any] = {
        "spread_risk": credit.SpreadRisk(
            VOLATILITY / 100, CORRELATION / 100, elasticity=args.elasticity
        ),
        "max_cds": FEW_CDS,
    }
    options = usual | {name: value for name, value in hedging.items() if value is not None}
    found = credit.hedge(
        model,
        book,
        instruments,
        market.discount,
        args.now,
        args.defaulted,
        workers=args.workers,
        **options,
    )
    trades = -credit.without_noise(found.notionals[0], np.abs(book.notionals).max())
    used = [k for k in largest(trades, len(trades)) if trades[k]]
    notes = [
        f"The trades at par, in the index and up to {options['max_cds']} CDS of its maturity, that "
        "leave the least variance",
        f"from defaults and {found.spread_risk}.",
        "That volatility and correlation are assumed, not estimated; --spread-risk sets them.",
    ]
    columns = {
        "instrument": [str(instrument_name(instruments[k])) for k in used],
        "protection": ["buy" if trades[k] > 0 else "sell" for k in used],
        "notional": (np.abs(trades[used]), decimals),
        "spread bp": ([1e4 * instruments[k].spread for k in used], 2),
    }
    yield section("hedge", "Least-variance hedge of the book", notes, columns)

    choices = {
        "index delta hedge": [(instruments[0], -risk.index.sum())],
        "least-variance hedge": [(instruments[k], trades[k]) for k in used],
    }
    yield _left(book, choices, options["spread_risk"], market, args, decimals)


def _left(
    book: credit.Book,
    choices: dict[str, list],
    moves: credit.SpreadRisk,
    market: Market,
    args: argparse.Namespace,
    decimals: int,
) -> Section:
    """Compare hedges on more than the variance, since each may add to another risk."""
    model, terms = market.model, (market.discount, args.now, args.defaulted)
    index, rows = choices["index delta hedge"][0][0], []
    for trades in ([], *choices.values()):
        whole = credit.Book([*book, *trades])
        found = credit.hedge(model, whole, index, *terms, spread_risk=moves, workers=args.workers)
        risk = whole.risk(model, *terms, elasticity=args.elasticity)
        traded = sum(notional for contract, notional in trades if contract == index)
        worst = risk.jump_to_default.sum(axis=0).min()
        rows.append((traded, found.unhedged_variance[0] ** 0.5, risk.spread_delta.sum(), worst))
    headers = "index bought", "standard deviation", "spreads +1 bp", "worst default"
    figures = dict(zip(headers, np.array(rows).T, strict=True))
    sizes = {
        "spread delta": np.abs(figures["spreads +1 bp"]),
        "loss on the worst default": np.maximum(-figures["worst default"], 0),
    }
    if worse := [
        f"the {name} from {size[0]:z,.{decimals}f} to {size[-1]:,.{decimals}f}"
        for name, size in sizes.items()
        if size[-1] > 1.1 * size[0] + 10.0**-decimals
    ]:
        warnings.warn(
            f"the least-variance hedge raises {' and '.join(worse)}. It weighs defaults, joint "
            "ones too, by their chances under the model; for a day's P&L use the index delta hedge",
            stacklevel=1,
        )
    notes = [
        "In currency. The delta hedge is the index alone, against spreads that move in proportion.",
        "The deviation is today's, from defaults and those spread moves, scaled to a year. It",
        "leaves out moves in dependence, recoveries and rates.",
    ]
    columns = {name: (values, decimals) for name, values in figures.items()}
    return section(
        "hedged", "What a hedge leaves", notes, {"book": ["as it is", *choices], **columns}
    )
