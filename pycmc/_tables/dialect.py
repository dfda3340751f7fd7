"""What the tables of one file share."""

from dataclasses import dataclass, field
from functools import cached_property

from . import cells
from .layout import Row


@dataclass
class Dialect:
    """How a file writes its cells. All tables that are cut from it share this."""

    rows: list[Row]
    separator: str
    guessed: frozenset[int]
    decimal: str | None
    date_order: str | None
    warned: set[str] = field(default_factory=set)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        typed = {c for row in self.rows for c in row.cells if not isinstance(c, cells.Stored)}
        return {next(iter(r)) for r in map(cells.number_readings, typed) if len(r) == 1}
