"""From a path, an open file or a DataFrame to rows of cells."""

import os
import re
import stat
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol, TypeAlias

from .._checks import brief
from .cells import Stored, tidy
from .layout import Known, Row
from .limits import MAX_BYTES, MAX_CELLS, check_limit
from .text import decode, guessed_lines, split


def is_workbook(raw: bytes) -> bool:
    """Whether `raw` starts as a zip archive or an old Office file does."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class Frame(Protocol):
    """A pandas DataFrame or Series."""

    def to_csv(self) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | Frame


class Content(NamedTuple):
    """The rows that are not empty, and for text its separator and lines read as Windows-1252."""

    rows: Iterable[Row]
    separator: str = ""
    guessed: frozenset[int] = frozenset()


def source_name(source: Any) -> str:
    """Return what errors call `source`, or refuse it if it is none."""
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    if _is_frame(source):
        return f"the {type(source).__name__}"
    if not callable(getattr(source, "read", None)):
        raise ValueError(
            f"path must be a file's path, an open file or a DataFrame, not {brief(source)}"
        )
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the open file"


def read_bytes(source: Any) -> bytes:
    """Return all that a path or an open file holds; the text of a text file as UTF-8."""
    if isinstance(source, str | os.PathLike):
        status = Path(source).stat()
        if not stat.S_ISREG(status.st_mode):
            raise ValueError("it is a folder, pipe or device, not a file")
        check_limit(status.st_size, MAX_BYTES, "bytes")
        return Path(source).read_bytes()
    try:
        held = source.read(MAX_BYTES + 1)
    except UnicodeError as error:
        raise ValueError(f"it is not the text that it was opened as ({error}); use 'rb'") from None
    if not isinstance(held, str | bytes):
        raise ValueError(f"its read() gave {brief(held)}, not text or bytes")
    check_limit(len(held), MAX_BYTES, "bytes or more")
    # The byte-order mark tells `decode` that the encoding is settled.
    return held.encode("utf-8-sig", "replace") if isinstance(held, str) else held


def read_content(
    source: Any, known: Known, encoding: str | None, sheet: str | int | None
) -> Content:
    """Return the rows of `source`. Those of text are split only as they are taken."""
    if _is_frame(source):
        return Content(_frame_rows(source))
    raw = read_bytes(source)
    if is_workbook(raw):
        from .workbooks import read_sheet

        return Content(read_sheet(raw, sheet, known))
    return Content(*split(decode(raw, encoding), known), guessed_lines(raw, encoding))


def _is_frame(source: Any) -> bool:
    return hasattr(source, "to_csv") and hasattr(source, "index")


def _frame_rows(frame: Any) -> Iterable[Row]:
    """Yield the rows as a spreadsheet would show them, without labels that only count from 0."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    check_limit(frame.size, MAX_CELLS, "cells")
    labelled = not _only_counts(frame.index)
    if not _only_counts(frame.columns):
        heads = [*frame.index.names] * labelled + [*frame.columns]
        yield Row(1, [_heading(head) for head in heads])
    for line, values in enumerate(frame.itertuples(labelled, None), 2):
        if labelled and frame.index.nlevels > 1:
            values = (*values[0], *values[1:])
        if any(cells := [_cell(value) for value in values]):
            yield Row(line, cells)


def _only_counts(axis: Any) -> bool:
    counts = type(axis).__name__ == "RangeIndex" and (axis.start, axis.step) == (0, 1)
    return counts and axis.name is None


def _heading(head: Any) -> str:
    parts = map(_cell, head if isinstance(head, tuple) else [head])
    return " ".join(part for part in parts if part and not re.match(r"Unnamed: \d", part))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return tidy(value)
    if value is None or str(value) in ("nan", "NaN", "NaT", "<NA>"):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return tidy(str(value))
