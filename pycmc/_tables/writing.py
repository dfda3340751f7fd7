"""Writing files whole or not at all, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import os
import stat
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error.

    An existing file keeps its permissions, and a symbolic link is followed. A device or a
    pipe cannot be replaced, so it is written to directly.
    """
    given = Path(path)
    if given.is_dir():
        raise ValueError(f"cannot write {given}: it is a folder")
    if given.exists() and not given.is_file():
        with given.open("wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {given}: the folder {target.parent} does not exist")
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            with suppress(OSError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
        os.replace(temporary, target)
    except OSError as error:
        if error.filename == str(temporary):
            raise OSError(error.errno, error.strerror, str(given)) from None
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, Collection[Any]]) -> None:
    """Write `columns` of equal length as UTF-8 CSV, with floats at full precision.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. None is an
    empty cell.
    """
    if len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{name!r} has {len(values)}" for name, values in columns.items())
        raise ValueError(f"cannot write {path}: the columns differ in length: {lengths}")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8"))


def looks_like_formula(text: str) -> bool:
    """Whether a spreadsheet might run `text` rather than show it."""
    return text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_ | Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value))
    text = str(value)
    return "'" + text if looks_like_formula(text) else text
