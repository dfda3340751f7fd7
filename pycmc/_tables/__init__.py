"""Tables as people and spreadsheets save them. Every file in or out goes through here."""

from .cells import (
    date_readings,
    has_unit,
    header_key,
    header_unit,
    is_error,
    is_missing,
    number_readings,
    tenor_years,
    words,
)
from .layout import is_total
from .reading import Renames, SharedRenames, also_known, read_table, renamed
from .sources import Source, is_workbook, read_bytes, source_name
from .table import Table
from .writing import atomic_write, write_csv

__all__ = [
    "Renames",
    "SharedRenames",
    "Source",
    "Table",
    "also_known",
    "atomic_write",
    "date_readings",
    "has_unit",
    "header_key",
    "header_unit",
    "is_error",
    "is_missing",
    "is_total",
    "is_workbook",
    "number_readings",
    "read_bytes",
    "read_table",
    "renamed",
    "source_name",
    "tenor_years",
    "words",
    "write_csv",
]
