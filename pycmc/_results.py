"""The base of results: named, read-only fields that print as a table."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import methodcaller
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, dataclass_transform

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = Mapping[str, Any]
T = TypeVar("T")

_PRINTED_ROWS = 24


class Result:
    """A subclass is a `@result` and gives `_columns`, with the units in their headers."""

    def __post_init__(self) -> None:
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def _columns(self) -> Columns:
        raise NotImplementedError

    def _title(self) -> str:
        return type(self).__name__

    def _printed(self) -> Columns:
        """The columns to print, where they differ from those of `to_frame`."""
        return self._columns()

    def to_frame(self) -> "pd.DataFrame":
        """Return the result as a table.

        Returns
        -------
        pandas.DataFrame
            In decimals and years, whatever units the result prints in.

        Examples
        --------
        >>> from pycmc import Sample
        >>> Sample([0.1, 0.4]).to_frame()
           value
        0    0.1
        1    0.4
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas, which the 'tables' extra has") from error
        return pd.DataFrame(dict(self._columns()))

    def __repr__(self) -> str:
        return f"{self._title()}\n{format_table(self._printed(), _PRINTED_ROWS)}"


# A result's table, for the command line, plots and messages.
title_of: Callable[[Result], str] = methodcaller("_title")
columns_of: Callable[[Result], Columns] = methodcaller("_columns")
printed_columns: Callable[[Result], Columns] = methodcaller("_printed")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def result(cls: type[T]) -> type[T]:
    """Make a `Result` subclass a frozen dataclass, whose signature shows no private field.

    Those stay fields, since `dataclasses.replace` would otherwise drop them without a word.
    """
    made: Any = dataclass(frozen=True, eq=False, repr=False)(cls)
    if any(name.startswith("_") for name in made.__dataclass_fields__):
        whole = inspect.signature(made)
        shown = [p for name, p in whole.parameters.items() if not name.startswith("_")]
        made.__signature__ = whole.replace(parameters=shown)
    return made


def format_table(columns: Columns, most_rows: int | None = None) -> str:
    """Lay `columns` out as aligned text, leaving out the middle of a table past `most_rows`."""
    laid_out = [_format_column(header, values, most_rows) for header, values in columns.items()]
    return "\n".join("  ".join(row).rstrip() for row in zip(*laid_out, strict=True))


def _format_column(header: str, values: Sequence[Any], most_rows: int | None) -> list[str]:
    if most_rows is not None and len(values) > most_rows:
        half = most_rows // 2
        cells = [*map(_format_cell, values[:half]), "...", *map(_format_cell, values[-half:])]
    else:
        cells = [_format_cell(value) for value in values]
    width = max(map(len, [header, *cells]))
    align = str.ljust if len(values) and isinstance(values[0], str) else str.rjust
    return [align(cell, width) for cell in [header, *cells]]


def _format_cell(value: Any) -> str:
    return f"{value + 0.0:.6g}" if isinstance(value, float | np.floating) else str(value)
