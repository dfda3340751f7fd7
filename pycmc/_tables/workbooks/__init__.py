"""From a workbook to rows of cells.

python-calamine reads the values. It shows neither a number's format, nor error cells, nor how much
memory a sheet will take, so each kind of workbook has a survey that looks those up.
"""

from .sheets import read_sheet

__all__ = ["read_sheet"]
