"""The parts of a report, which the text, the tables and the page share."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._results import Columns, format_table
from ._output import Panel


class Section(NamedTuple):
    """A table with what it assumes. A cell of None is empty."""

    key: str  # names its CSV file
    title: str
    notes: Sequence[str]
    columns: Columns
    decimals: Mapping[str, int]  # as shown, by header; a column without is text
    panel: Panel | None = None

    def cells(self) -> dict[str, list[str]]:
        """Return the table as it is shown."""
        return {
            header: [_cell(value, self.decimals.get(header)) for value in values]
            for header, values in self.columns.items()
        }

    def text(self) -> str:
        """Return the section for a terminal."""
        table = {}
        for header, cells in self.cells().items():
            width = max(map(len, [header, *cells])) if header in self.decimals else 0
            table[header.rjust(width)] = [cell.rjust(width) for cell in cells]
        return "\n".join([self.title, *(f"  {note}" for note in self.notes), format_table(table)])


def section(
    key: str, title: str, notes: Sequence[str], columns: Columns, panel: Panel | None = None
) -> Section:
    """Make a section from columns of text as lists, and of figures as (values, decimals)."""
    figures = {header: pair for header, pair in columns.items() if isinstance(pair, tuple)}
    values = {**columns, **{header: pair[0] for header, pair in figures.items()}}
    return Section(key, title, notes, values, {h: pair[1] for h, pair in figures.items()}, panel)


def printable(text: object) -> str:
    """Return a user's text on one line, without characters that steer a terminal or break XML."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def _cell(value: Any, decimals: int | None) -> str:
    if value is None:
        return ""
    return printable(value) if decimals is None else f"{value:z,.{decimals}f}"
