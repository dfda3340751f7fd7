"""Dates as years. Curves measure time in days over 365 from a start."""

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ._checks import Floats, brief, is_collection

DAYS = 365
_FLOATS = np.dtype(float)


def is_date(value: Any) -> bool:
    return isinstance(value, date | np.datetime64)


def as_date(value: Any, name: str) -> date:
    """Return a date, a datetime, a NumPy date or text such as '2025-11-19' as a date."""
    try:
        day = date.fromisoformat(value) if isinstance(value, str) else value
        day = day.astype("datetime64[D]").item() if isinstance(day, np.datetime64) else day
        day = day.date() if isinstance(day, datetime) else day
        if isinstance(day, date) and 1900 <= day.year <= 2400:
            return day
    except ValueError:
        pass
    raise ValueError(
        f"{name} must be a date from 1900 to 2400, such as 2025-11-19, not {brief(value)}"
    )


def as_years(value: Any, name: str, start: date | None, start_name: str) -> Any:
    """Return years from `start` for a date or for dates, and anything else as it is."""
    if getattr(value, "dtype", None) is _FLOATS:
        return value
    many = is_collection(value)
    items = list(value) if many else [value]
    if not any(map(is_date, items)):
        return value
    if start is None:
        raise ValueError(f"{name} is a date, so {start_name} must be given")
    years: Floats = np.array([(as_date(item, name) - start).days / DAYS for item in items])
    return years if many else float(years[0])


def day_after(years: float, start: date | None) -> date | None:
    """Return the date that `as_years` turns into `years`, if there is one within a century."""
    days = years * DAYS
    if start is None or days >= 100 * DAYS or abs(days - round(days)) > 1e-6:
        return None
    return start + timedelta(round(days))
