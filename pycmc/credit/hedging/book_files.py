"""Books from files."""

import os
import re
from datetime import date

import numpy as np

from ..._tables import Table, header_key, read_table
from ..contracts import CDS, Tranche
from ..market import read_maturities
from .books import Book

_POSITION = ("position", "instrument", "contract", "name", "reference entity", "tranche")
_MATURITY = ("maturity", "maturity date", "tenor", "term")
_NOTIONAL = ("notional", "protection", "amount", "size")
_SIDE = ("side", "direction", "buy sell")
_SPREAD = ("spread", "coupon", "running", "running spread", "fixed rate")
_UPFRONT = ("upfront", "points upfront")
_KEYS = frozenset(map(header_key, _POSITION + _MATURITY + _NOTIONAL + _SIDE + _SPREAD + _UPFRONT))

# Long and short are left out: desks use them both for the protection and for the credit.
_SIGNS = {"buy": 1, "bought": 1, "buyer": 1, "b": 1, "sell": -1, "sold": -1, "seller": -1, "s": -1}
_POINTS = re.compile(r"(\d+(?:[.,]\d+)?)\s*%?\s*[-–]\s*(\d+(?:[.,]\d+)?)\s*%?")


def read_book(
    path: str | os.PathLike[str],
    *,
    trade_date: date | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Book:
    """Read a file with a row for each position.

    The columns are ``position`` (a tranche as ``3-7%``, ``index``, or a name), ``maturity``, the
    running ``spread`` in basis points, and ``notional``: positive for bought protection, unless a
    column ``side`` says buy or sell. An ``upfront`` in percent is optional. The options are those
    of `read_tranches`.
    """
    options = {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    table = read_table(path, lambda cell: header_key(cell) in _KEYS, sheet=sheet, **options)
    for header in table.header:
        if header_key(header) not in _KEYS and re.search("side|dir|long|short|buy", header.lower()):
            raise ValueError(f"{table.source}: head {header!r} 'side' if it says buy or sell")
    what, running = table.require(*_POSITION), table.require(*_SPREAD)
    maturities = read_maturities(table, table.require(*_MATURITY), trade_date)
    spreads, notionals = table.numbers(running, "bp"), _signed_notionals(table)
    if 0 < spreads.max() < 1e-4 and not table.states_unit(running):
        raise table.error(int(spreads.argmax()), running, "is the largest, but files give bp")
    paid = table.find(*_UPFRONT)
    upfronts = np.zeros(len(table)) if paid is None else table.numbers(paid, "%", missing=0.0)
    contracts = []
    for row, text in enumerate(table.texts(what)):
        if not text:
            raise table.error(row, what, "is missing")
        try:
            contracts.append(_contract(str(text), maturities[row], spreads[row], upfronts[row]))
        except ValueError as error:
            raise ValueError(f"{table.place(row)}: {error}") from None
    return Book(zip(contracts, notionals.tolist(), strict=True))


def _contract(text: str, maturity: float | date, spread: float, upfront: float) -> Tranche | CDS:
    if text.lower() == "index":
        return Tranche(0, 1, maturity, spread, upfront)
    if points := _POINTS.fullmatch(text):
        attach, detach = (float(point.replace(",", ".")) / 100 for point in points.groups())
        return Tranche(attach, detach, maturity, spread, upfront)
    return CDS(text, maturity, spread, upfront)


def _signed_notionals(table: Table) -> np.ndarray:
    column, side = table.require(*_NOTIONAL), table.find(*_SIDE)
    notionals = table.numbers(column)
    if side is None:
        return notionals
    for row, text in enumerate(table.texts(side)):
        if (sign := _SIGNS.get(text.lower().removesuffix("protection").strip())) is None:
            raise table.error(row, side, "must say whether protection was bought: buy or sell")
        if notionals[row] < 0 < sign:
            raise table.error(row, column, "is negative, but the side is buy")
        notionals[row] = sign * abs(notionals[row])
    return notionals
