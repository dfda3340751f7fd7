"""Books from files."""

import re
from datetime import date

import numpy as np

from ..._tables import Renames, Source, Table, header_key, is_error, is_total, read_table
from ..contracts import CDS, Tranche, standard_maturity
from ..market import points_in, read_maturities
from .books import Book

_POSITION = ("position", "instrument", "contract", "name", "reference entity", "tranche")
_MATURITY = ("maturity", "maturity date", "tenor", "term")
_NOTIONAL = ("notional", "protection", "amount", "size")
_SIDE = ("side", "direction", "buy sell")
_SPREAD = ("spread", "coupon", "running", "running spread", "fixed rate")
_UPFRONT = ("upfront", "points upfront", "upfront fee", "upfront payment", "uf", "puf")
_VITAL = "side|dir|long|short|buy|upf|^uf|price|points|^fee|attach|detach"
_KEYS = frozenset(map(header_key, _POSITION + _MATURITY + _NOTIONAL + _SIDE + _SPREAD + _UPFRONT))

# Long and short are left out: desks use them both for the protection and for the credit.
_SIGNS = {"buy": 1, "bought": 1, "buyer": 1, "b": 1, "sell": -1, "sold": -1, "seller": -1, "s": -1}
_AROUND_POINTS = re.compile(r"(?i)(equity|mezz(anine)?|junior|senior|super|tranche|[\W_])*")
_MAX_ROWS = 100_000


def read_book(
    path: Source,
    *,
    trade_date: date | None = None,
    columns: Renames = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Book:
    r"""Read a file with a row for each position.

    The columns are ``position`` (a tranche as ``3-7%``, ``index``, or a name), ``maturity``, the
    running ``spread`` in basis points, and ``notional``: positive for bought protection, unless a
    column ``side`` says buy or sell. An ``upfront`` in percent is optional.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        Delimited text or a workbook.
    trade_date : date, optional
        With it, years and tenors become the standard maturities of that day.
    columns : mapping, optional
        From a header in the file to what it means, or to None to leave the column out.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order within dates, where the file does not show it.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    sheet : str or int, optional
        A sheet's name, or its position from 0, where several hold data.

    Returns
    -------
    Book
        In the file's order, with spreads and upfronts as decimals.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import credit
    >>> rows = "position,maturity,side,notional,spread\n0-3%,5Y,sell,1e7,100\nACME,5Y,buy,2e6,500"
    >>> credit.read_book(StringIO(rows))
    position  spread bp  protection
    0-3% 5y         100   -10000000
    ACME 5y         500     2000000
    """
    table = read_table(
        path, lambda cell: header_key(cell) in _KEYS, columns=columns, max_rows=lambda _: _MAX_ROWS,
        encoding=encoding, decimal=decimal, date_order=date_order, sheet=sheet,
    )  # fmt: skip
    what, running = table.require(*_POSITION), table.require(*_SPREAD)
    maturities = read_maturities(table, table.require(*_MATURITY))
    table.account(
        [k for k, header in enumerate(table.header) if header_key(header) in _KEYS],
        lambda k: re.search(_VITAL, header_key(table.header[k])),
    )
    spreads, notionals = table.numbers(running, "bp"), _signed_notionals(table)
    if 0 < spreads.max() < 1e-4 and not table.states_unit(running):
        raise table.error(int(spreads.argmax()), running, "is the largest, but files give bp")
    paid = table.find(*_UPFRONT)
    upfronts = np.zeros(len(table)) if paid is None else table.numbers(paid, "%", missing=0.0)
    if paid is not None and 0 < abs(upfronts).max() < 0.01 and not table.states_unit(paid):
        top = upfronts[abs(upfronts).argmax()]
        table.warn(f"{100 * top:g} is read as an upfront of {top:.3%}, not {100 * top:.1%}")
    contracts = []
    for row, text in enumerate(table.texts(what)):
        if not text or is_error(text):
            raise table.error(row, what, "is missing")
        if is_total(text) and table.sums_up(row, what):
            raise table.error(row, what, "looks like a summary row; remove or rename it")
        try:
            terms = maturities[row], spreads[row], upfronts[row]
            contracts.append(_contract(str(text), trade_date, *terms))
        except ValueError as error:
            raise ValueError(f"{table.place(row)}: {error}") from None
    return Book(zip(contracts, notionals.tolist(), strict=True))


def _contract(
    text: str, today: date | None, maturity: float | date, spread: float, upfront: float
) -> Tranche | CDS:
    points, rest = ((0.0, 100.0), "") if text.lower() == "index" else points_in(text) or ((), text)
    is_tranche = bool(points and _AROUND_POINTS.fullmatch(rest))
    if today and not isinstance(maturity, date):
        maturity = standard_maturity(today, maturity, "semiannual" if is_tranche else None)
    if is_tranche:
        attach, detach = (round(point / 100, 14) for point in points)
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
