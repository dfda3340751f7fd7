"""Tables as people and spreadsheets save them. Every file in or out goes through here."""

from .writing import atomic_write, write_csv

__all__ = ["atomic_write", "write_csv"]
