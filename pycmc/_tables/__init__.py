"""Tables as people and spreadsheets save them. Every file in or out goes through here."""

from .cells import header_key, tenor_years, words
from .table import Table, read_table
from .writing import atomic_write, write_csv

__all__ = [
    "Table",
    "atomic_write",
    "header_key",
    "read_table",
    "tenor_years",
    "words",
    "write_csv",
]
