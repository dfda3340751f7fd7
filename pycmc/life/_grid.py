"""Checks of the years and ages that label a table of rates."""

from typing import Any

import numpy as np

from .._checks import Floats, Ints, as_floats, increasing

MAX_AGE = 150
MAX_YEAR = 9999
# First ages of open groups, and the years from there to the age that has the group's rate.
_OPEN_REACH = ([0, 65, 75, 80, 85, 90, 100, 110], [62, 14, 8.7, 6.4, 4.4, 2.9, 1.2, 0.0])


def whole_increasing(values: Any, name: str, high: int) -> Ints:
    """Return increasing whole numbers from 0 to `high`."""
    array = increasing(values, name, 0, high)
    for value in array[array != np.round(array)]:
        raise ValueError(f"{name} must be whole numbers, not {value:g}")
    return array.astype(np.int64)


def age_widths(ages: Ints, last_width: float | None) -> Floats:
    """Return each age group's width. By default the last is as wide as the one before."""
    widths = np.diff(ages).astype(float)
    if last_width is None:
        return np.append(widths, widths[-1] if len(widths) else 1.0)
    last = as_floats(last_width, "last_width")
    if last.ndim or not (last == np.inf or (1 <= last <= MAX_AGE and last == np.round(last))):
        raise ValueError(f"last_width is {last_width}; it must be a whole number from 1, or inf")
    return np.append(widths, last)


def central_ages(ages: Ints, widths: Floats) -> Floats:
    """Return the mean of the whole ages in each group, or an open group's typical age."""
    reach: Floats = np.interp(ages, *_OPEN_REACH)
    return np.where(np.isfinite(widths), (widths - 1) / 2, reach) + ages.astype(float)


def age_labels(ages: Ints, widths: Floats) -> list[str]:
    """Return labels such as '0', '1-4' and '110+'."""
    return [
        f"{age}+" if width == np.inf else f"{age}" if width == 1 else f"{age}-{age + width - 1:g}"
        for age, width in zip(ages, widths, strict=True)
    ]
