"""Finding the matrices in a file: their headers, their rows and the periods that they cover."""

import re
from itertools import groupby
from typing import NamedTuple

from .._checks import brief, listing
from .._tables import Table, header_key, is_missing, is_total, number_readings, tenor_years
from ._matrix_layout import has_pairs

_COUNTED = "one two three four five six seven eight nine ten eleven twelve"
_NUMBERS = {word: k for k, word in enumerate(_COUNTED.split(), 1)} | {"fifteen": 15, "twenty": 20}
_ADJECTIVES = {"annual": 1.0, "yearly": 1.0, "quarterly": 1 / 4, "monthly": 1 / 12}
_TENOR = rf"(?<![\w.-])([0-9]*\.?[0-9]+|{'|'.join(_NUMBERS)})[ -]?(y|yrs?|years?|m|months?)\b"
_MATRIX = r"(?: [a-z-]+){0,3}? (?:transition|migration|matri|horizon)"
_PERIOD_HEADERS = {"horizon", "tenor", "period", "years", "horizonyears", "timehorizon", "term"}
_GROUP_HEADERS = {"year", "cohort", "date", "region", "sector", "scenario", "segment", "until"}


class Block(NamedTuple):
    """One matrix. Its table has empty headers if the file gives none."""

    table: Table
    caption: str
    period: float | None


def blocks_of(raw: Table) -> list[Block]:
    """Cut a file's rows into matrices, and warn of the rows that are neither those nor titles."""
    if [header_key(cell) for cell in raw.row(0)[:3]] == ["fromstates", "tostates", "periods"]:
        return _declared(raw)
    blocks: list[Block] = []
    header, above, unused, last = [""] * len(raw.header), list[int](), list[int](), 0
    pairs = any(has_pairs(raw.row(k)) for k in range(min(len(raw), 20)))
    holds_data = [_is_data(raw.row(k), pairs) for k in range(len(raw))]
    for k in range(len(raw)):
        if _numbered_header(raw, k, holds_data):
            holds_data[k] = False
    for is_data, run in groupby(range(len(raw)), holds_data.__getitem__):
        rows = list(run)
        if not is_data:
            above = rows
            continue
        spare = [k for k in rows if _is_spare(raw.row(k))]
        unused += spare
        if not (rows := [k for k in rows if k not in spare]):
            continue
        # The header is the lowest row above that spans the numbers, or half of them.
        width = sum(map(_is_number, raw.row(rows[0])))
        heads = [k for k in above if sum(map(bool, raw.row(k))) >= max(2, (width + 1) // 2)]
        heads = [k for k in heads if any(header_key(cell) for cell in raw.row(k)[1:])]
        if heads:
            header = raw.row(heads[-1])
        captions = [_text(raw, k) for k in above if k not in heads[-1:]] + header[:1]
        if heads and len(blocks) == 1 == len(blocks[0].table) and not any(blocks[0].table.header):
            captions.insert(0, _text(blocks.pop().table, 0))  # a title with numbers in it
        if blocks and _goes_on(raw, last, rows, heads, captions):
            unused += above  # a subheading, such as Speculative grade
            rows = [k for k in range(last, rows[0]) if holds_data[k] and k not in unused] + rows
            captions = [blocks.pop().caption]
        blocks += _parts(raw.take(rows).with_headers(header), captions)
        above, last = [], rows[0]
    if shown := [f"row {raw.line(k)} ({brief(_text(raw, k))})" for k in sorted(unused + above)]:
        if not blocks:
            raise ValueError(f"{raw.source}: there are no rows of numbers below {shown[0]}")
        raw.warn(f"not used: {listing(shown, 8)}")
    return blocks


def chosen_block(blocks: list[Block], period: float | None, block: int | None) -> Block:
    """Return the matrix that the user asks for, or else the only one that covers a year."""
    table = blocks[0].table
    found = listing(
        [f"{k}: {brief(b.caption or f'row {b.table.line(0)}')}" for k, b in enumerate(blocks)], 12
    )
    if block is not None:
        if block >= len(blocks):
            raise ValueError(f"{table.source}: there is no block {block}; the matrices are {found}")
        blocks = [blocks[block]]
    if len(blocks) == 1:
        return blocks[0]._replace(period=period or blocks[0].period)
    matches = [b for b in blocks if b.period and abs(b.period / (period or 1.0) - 1) < 0.01]
    if len(matches) != 1:
        raise ValueError(
            f"{table.source}: it holds {len(blocks)} matrices ({found}); pick one with block=, "
            "or with period= if they state their periods"
        )
    if period is None:
        table.warn(f"of {len(blocks)} matrices, the one-year one is read; period= picks another")
    return matches[0]


def stated_period(text: str) -> float | None:
    """Return the years that a caption such as 'Three-year' or 'Monthly transitions' states."""
    text = text.lower().strip()
    alone = rf"(?:(?:time )?(?:horizon|period|tenor)\W*)?{_TENOR}\W*"
    whole = re.fullmatch(alone, text)
    tenors = [whole.groups()] if whole else re.findall(_TENOR + _MATRIX, text)
    found = {float(_NUMBERS.get(n, n)) / (12 if unit[0] == "m" else 1) for n, unit in tenors}
    if not found and not re.search(_TENOR, text):
        found = {
            years
            for word, years in _ADJECTIVES.items()
            if re.search(rf"(?<![\w-]){word}{_MATRIX}", text)
        }
    return found.pop() if len(found) == 1 and 0 < min(found) <= 100 else None


def _is_number(cell: str) -> bool:
    return bool(number_readings(cell))


def _text(raw: Table, row: int) -> str:
    return " ".join(filter(None, raw.row(row)))


def _is_data(cells: list[str], pairs: bool) -> bool:
    filled = [cell for cell in cells if cell]
    figures = sum(_is_number(cell) or is_missing(cell) for cell in filled)
    if pairs:
        return len(filled) > 2 and figures > 0
    if len(filled) == 2 and figures == 1:  # an absorbing state, with blanks for its zeros
        return len(filled[0]) < 12 and bool(re.fullmatch(r"(1|100)([.,]0*)? ?%?", filled[1]))
    return figures >= 2 and 2 * figures >= len(filled) - 2


def _is_spare(cells: list[str]) -> bool:
    """Whether a row holds units, totals, or standard deviations in brackets."""
    filled = [cell for cell in cells if cell]
    units = not cells[0] and not any(map(_is_number, filled))
    return units or is_total(filled[0]) or all(re.fullmatch(r"\(.*\)", cell) for cell in filled)


def _numbered_header(raw: Table, row: int, holds_data: list[bool]) -> bool:
    """Whether a row of numbers is the header of numbered states, and not the first of the data."""
    cells = raw.row(row)
    if not holds_data[row] or row + 1 == len(raw):
        return False
    if row and holds_data[row - 1]:
        return not _is_number(cells[0]) and any(
            raw.row(k) == cells
            and _numbered_header(raw, k, holds_data[:k] + [True] * (len(raw) - k))
            for k in range(min(row, 20))
            if not holds_data[k]
        )
    numbers = [cell for cell in cells if _is_number(cell)]
    if not all(map(str.isdecimal, numbers)) or len(set(numbers)) < len(numbers):
        return False
    stop = next((k for k in range(row + 1, len(raw)) if not holds_data[k]), len(raw))
    below = [raw.row(k) for k in range(row + 1, stop)]
    first = next((k for k, cell in enumerate(cells) if _is_number(cell)), 0)
    if below and any(below[0][k] in numbers and _is_number(below[0][k]) for k in range(first)):
        return True
    if not numbers or (row and sum(map(bool, raw.row(row - 1))) >= len(numbers) + first):
        return False
    counts_up = [int(n) - int(numbers[0]) for n in numbers] == list(range(len(numbers)))
    fractions = any(_is_number(c) and not c.isdecimal() for cells in below for c in cells)
    plain = len(below) == len(numbers) or (fractions and len(numbers) > 2)
    return counts_up and int(numbers[0]) < 2 and plain


def _goes_on(raw: Table, last: int, rows: list[int], heads: list[int], captions: list[str]) -> bool:
    """Whether `rows` continue the matrix that starts at row `last`, with other labels."""
    label = raw.row(rows[0])[0]
    new = bool(label) and not _is_number(label) and label != raw.row(last)[0]
    return new and not heads and not any(map(stated_period, captions[:-1]))


def _parts(table: Table, captions: list[str]) -> list[Block]:
    """Cut one run of rows where a column of periods changes, or where the labels start again."""
    keys = [header_key(text) for text in table.header]
    caption = " ".join(filter(None, captions[:-1])) or captions[-1]
    periods = {period for period in map(stated_period, captions) if period}
    period = periods.pop() if len(periods) == 1 else None
    splits = [k for k, key in enumerate(keys) if key in _PERIOD_HEADERS | _GROUP_HEADERS]
    if not splits and all(tenor_years(text) for text in table.texts(0) if text) and table.row(0)[0]:
        splits = [0] * (header_key(table.row(0)[0]) not in keys)
    if not splits:
        first = table.row(0)[0]
        named = first in table.header[1:] or (bool(first) and not _is_number(first))
        starts = [k for k, text in enumerate(table.texts(0)) if text == first] if named else [0]
        if has_pairs(table.header) or 1 in starts or len(table) % len(starts):
            starts = [0]
        ends = [*starts[1:], len(table)]
        return [
            Block(table.take(range(a, b)), caption, period if len(starts) == 1 else None)
            for a, b in zip(starts, ends, strict=True)
        ]
    groups: dict[tuple[str, ...], list[int]] = {}
    key = ("",) * len(splits)
    for row in range(len(table)):  # a merged cell shows only in its first row
        key = tuple(table.row(row)[k] or above for k, above in zip(splits, key, strict=True))
        groups.setdefault(key, []).append(row)
    rest = table.with_headers([None if k in splits else h for k, h in enumerate(table.header)])
    blocks = []
    for key, rows in groups.items():
        stated = [_period_in(table.header[k], text) for k, text in zip(splits, key, strict=True)]
        blocks.append(Block(rest.take(rows), " ".join(key), next(filter(None, stated), period)))
    return blocks


def _period_in(header: str, text: str) -> float | None:
    # A column of plain numbers headed Period may only count them.
    if header_key(header) in _PERIOD_HEADERS - {"period"} and (readings := number_readings(text)):
        years = next(iter(readings.values()))
        return years if 0 < years <= 100 else None
    return stated_period(text)


def _declared(raw: Table) -> list[Block]:
    """The layout of the transitionMatrix package: sizes and tenors, and then bare numbers."""
    sizes = [cell for cell in raw.row(min(1, len(raw) - 1)) if cell]
    whole = len(sizes) > 3 and all(cell.isdecimal() and len(cell) < 6 for cell in sizes)
    if not whole or int(sizes[0]) * len(sizes[3:]) != len(raw) - 2 or not int(sizes[0]):
        raise ValueError(f"{raw.source}: the rows are not as many as its second row declares")
    n = int(sizes[0])
    return [
        Block(raw.take(range(2 + k * n, 2 + (k + 1) * n)), f"{tenor}-year", float(tenor))
        for k, tenor in enumerate(sizes[3:])
    ]
