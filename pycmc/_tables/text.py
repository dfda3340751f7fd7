"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

from .._checks import brief
from .cells import tidy
from .layout import Known, Row, find_header
from .limits import HEADER_WITHIN, MAX_CELLS, check_limit

_SEPARATORS = "\t;|,"  # a comma comes last, since it may be the decimal mark
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(raw: bytes, encoding: str | None) -> str:
    """Return the text in `raw`, with plain line ends.

    What the file shows of its encoding comes before `encoding`. Where neither tells, bytes
    that are not UTF-8 are read as Windows-1252, which is what Excel saves in the West.
    """
    chosen = _shown_encoding(raw) or encoding
    try:
        text = raw.decode(chosen) if chosen else _utf8_or_western(raw)
    except LookupError:
        raise ValueError(f"encoding={brief(encoding)} is not a known text encoding") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ValueError(
            f"line {line} is not {chosen} text; the file is damaged or needs another encoding="
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"line {line} holds the control character {control[0]!r}, so the file is binary "
            "or damaged; save the table as CSV or xlsx"
        )
    return text


def guessed_lines(raw: bytes, encoding: str | None) -> frozenset[int]:
    """Return the lines, from 1, in which `decode` falls back on Windows-1252."""
    if encoding or _shown_encoding(raw) or _is_utf8(raw):
        return frozenset()
    return frozenset(k for k, line in enumerate(raw.splitlines(), 1) if not _is_utf8(line))


def split(text: str, known: Known) -> tuple[Iterable[Row], str]:
    """Return the rows of `text` that are not empty, and the separator of its cells."""
    if not text.strip(_SEPARATORS + " \n"):
        return [], ""
    if declared := re.match(r'"?sep=([^\w"\n])"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[:200_000], known)
    n_gaps = re.subn(" +", " ", text)[1] if separator == " " else text.count(separator)
    check_limit(n_gaps + text.count("\n"), MAX_CELLS, "cells")
    return _rows(text, separator, strict=True), separator


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeError:
        return False
    return True


def _utf8_or_western(raw: bytes) -> str:
    text = raw.decode("utf-8", "surrogateescape")
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"),
        text,
    )


def _shown_encoding(raw: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    start = raw[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _find_separator(start: str, known: Known) -> str:
    """Return the separator that gives the best header. Spaces count where nothing else does."""

    known = known and cache(known)  # separators that a line lacks all leave it the same cell

    def merit(separator: str) -> tuple[int, int, int]:
        rows: list[Row] = []
        with suppress(ValueError):
            for row in _rows(start, separator, strict=False):
                rows.append(row)
                if len(rows) == HEADER_WITHIN:
                    break
        if not rows:
            return 0, 0, 0
        top, (n_known, n_filled) = find_header(rows, known)
        n_alike = sum(1 < len(row.cells) == len(rows[top].cells) for row in rows)
        return n_known, n_alike, n_filled

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    return " " if merits[best][0] == 0 and merit(" ")[0] > 1 else best


def _rows(text: str, separator: str, strict: bool) -> Iterator[Row]:
    if separator == " ":
        text = "\n".join(map(tidy, text.split("\n")))
    else:
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for fields in reader:
            cells = [tidy(field) for field in fields]
            if any(cells) and not re.fullmatch(r"```\w*", fields[0]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"row {line} has an unmatched quotation mark or an overlong cell ({error})"
        ) from None
