"""What a survey finds out about a cell."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

# A mark is empty, one of these, a unit that the format prints after the number, or an error's text.
PERCENTAGE = "times 100"
UNCOMPUTED = "#FORMULA WITHOUT A VALUE"

Marks: TypeAlias = Iterator[tuple[int, int, str]]  # row and column from 1, for each filled cell


class Survey(NamedTuple):
    name: str
    visible: bool
    cells: Callable[[], Marks]


def style_marks(formats: list[int], codes: dict[int, str]) -> dict[int, str]:
    """Return the mark of each style, from its number format and the workbook's own `codes`."""
    marks = {9: PERCENTAGE, 10: PERCENTAGE}  # built in: 0% and 0.00%
    for number, code in codes.items():
        scales = "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", code)
        marks[number] = (
            PERCENTAGE if scales else printed_unit(re.sub(r'[_*].|\[[^]]*]|["\\]', "", code))
        )
    return {style: marks.get(number, "") for style, number in enumerate(formats)}


def printed_unit(text: str) -> str:
    """Return the unit among the literal `text` of a format, as in ``0.00"%"``."""
    found = re.search("%|bp", text.lower())
    return found[0] if found else ""


def error_text(code: int) -> str:
    """Return the error that the binary formats store as `code`."""
    names = {7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
    return names.get(code, "#NULL!")
