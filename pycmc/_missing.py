"""The many marks of a missing value."""

from contextlib import suppress
from typing import Any

import numpy as np

from ._checks import Floats, as_floats, check_size


def is_missing(value: Any) -> bool:
    """Whether `value` is None, NaN, masked, or one of pandas' missing values."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def with_gaps(value: Any, name: str) -> Floats:
    """Return `value` as floats, with NaN for whatever marks an entry as missing."""
    if np.ma.isMaskedArray(value):
        gaps = np.ma.getmaskarray(value)
        return np.where(gaps, np.nan, with_gaps(np.where(gaps, 0, value.data), name))
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        plain = getattr(getattr(value, "dtype", None), "kind", "O") in "fiu"
        if not (plain and isinstance(value, np.ndarray)):
            check_size(getattr(value, "size", 0), name)
            with suppress(ValueError):  # `as_floats` has the message for ragged rows
                cells = np.array(value, dtype=object)
                cells[np.vectorize(is_missing, [bool])(cells)] = np.nan
                value = cells.tolist() if cells.size else value
    return as_floats(value, name)
