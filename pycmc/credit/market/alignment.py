"""Putting labelled market data in the order of a pool's names and of its maturities."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from numbers import Real
from typing import Any

from ..._checks import is_collection, listing
from ..._dates import as_date, is_date
from ..._labels import aligned, axis_labels, labels, numbered
from ..._tables import tenor_years

_TENOR_WITHIN = re.compile(r"(?<![\d.])\d+(?:\.\d+)?\s*[ym](?![a-z])", re.IGNORECASE)


def by_name(names: Any, count: int, **given: Any) -> tuple[tuple[str, ...], dict[str, Any]]:
    """Return a pool's names, and each of `given` with its rows in their order.

    Without `names`, the first argument that has distinct labels gives them.
    """
    indexes = {name: keys for name, value in given.items() if (keys := axis_labels(value))}
    rows = axis_labels(names) if hasattr(names, "iloc") else None
    if names is None:
        names = next(
            (keys for keys in indexes.values() if len(set(keys)) == len(keys) == count), None
        )
    texts = labels(names, "names", count)
    lookup, ordered = numbered(texts), dict(given)
    for name, keys in indexes.items():
        value = given[name]
        if keys == rows:  # a column of the table that the names came from
            ordered[name] = list(value.values()) if isinstance(value, Mapping) else value
        elif isinstance(value, Mapping) or any(lookup.find(key) is not None for key in keys):
            ordered[name] = aligned(value, name, texts)
        elif rows is not None:
            ordered[name] = aligned(value, name, labels(rows, "the index of names", len(rows)))
        elif not lookup.integers and _has_row_numbers(value):
            rows = keys  # the row numbers of a sorted or filtered table, which the rest must share
        else:
            ordered[name] = aligned(value, name, texts)
    return texts, ordered


def _has_row_numbers(table: Any) -> bool:
    return table.index.dtype.kind in "iu" and table.index.name is None


def maturity_of(key: Any) -> float | date | None:
    """Return the years or the date that a label states, as 5, '5Y' and 'spread_5y' do."""
    if is_date(key):
        return as_date(key, "a maturity")
    if isinstance(key, Real):
        return float(key)
    text = str(key).strip()
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return as_date(text, "a maturity")
    within = _TENOR_WITHIN.findall(text)
    years = tenor_years(text) or tenor_years(within[0] if len(within) == 1 else f"{text}y")
    return years


def names_maturities(keys: Sequence[Any] | None, maturities: Iterable[Any]) -> bool:
    """Whether the labels `keys` are these maturities, in any order."""
    wanted = _rounded(maturities)
    return keys is not None and len(keys) == len(wanted) and {*_rounded(keys)} == {*wanted}


def _rounded(keys: Iterable[Any]) -> list[float | date | None]:
    return [round(m, 6) if isinstance(m, float) else m for m in map(maturity_of, keys)]


def by_maturity(value: Any, name: str, maturities: Sequence[Any], axis: int = 0) -> Any:
    """Put an axis in the order of `maturities`, if its labels state maturities of their kind."""
    keys = axis_labels(value, axis)
    if keys is None:
        return value
    found, wanted = _rounded(keys), _rounded(maturities)
    if names_maturities(keys, maturities):
        order = [found.index(maturity) for maturity in wanted]
        if isinstance(value, Mapping):
            return [value[keys[k]] for k in order]
        return value.take(order, axis=axis)
    # Headers such as 'short' and 'long', and a table's row numbers, say nothing of maturities.
    comparable = {*map(type, found)} <= {*map(type, wanted)}
    row_numbers = all(isinstance(key, int) for key in keys) and (axis == 0 or 0 in keys)
    if isinstance(value, Mapping) or (comparable and not row_numbers):
        raise ValueError(
            f"{name} is matched by its labels, but {listing([repr(key) for key in keys], 8)} are "
            f"not the maturities {listing([str(maturity) for maturity in maturities], 8)}"
        )
    return value


def rows_of_quotes(quotes: Any, name: str, tenors: Sequence[float]) -> Any:
    """Return `quotes` with its columns in the order of `tenors`, and any names left on its rows."""
    keys, is_frame = axis_labels(quotes), hasattr(quotes, "columns") and hasattr(quotes, "iloc")
    if is_frame:
        by_rows = names_maturities(keys, tenors)
        if by_rows and not names_maturities(axis_labels(quotes, 1), tenors):
            quotes = quotes.T
        return by_maturity(quotes, name, tenors, axis=1)
    if isinstance(quotes, Mapping) and any(map(is_collection, quotes.values())):
        if names_maturities(keys, tenors):
            raise ValueError(f"{name} must map each name to its curve; or pass a DataFrame")
        return {key: by_maturity(row, f"{name}[{key!r}]", tenors) for key, row in quotes.items()}
    if keys is not None and (len(tenors) > 1 or names_maturities(keys, tenors)):
        return list(by_maturity(quotes, name, tenors))  # one name's curve
    return quotes


def alike(**given: Any) -> dict[str, Any]:
    """Return arrays that are to broadcast, with their last axes in the order of the first one's."""
    first, ordered = None, dict(given)
    for name, value in given.items():
        axis = int(hasattr(value, "columns"))
        if (keys := axis_labels(value, axis)) is None:
            continue
        if first is not None and keys != first:
            ordered[name] = aligned(value, name, labels(first, "labels", len(first)), axis=axis)
        elif isinstance(value, Mapping):
            ordered[name] = list(value.values())
        first = first or keys
    frames = [name for name, value in given.items() if hasattr(value, "columns")]
    rows = axis_labels(given[frames[0]]) if frames else None
    for name in frames[1:]:
        if rows is not None and axis_labels(given[name]) != rows:
            ordered[name] = aligned(ordered[name], name, labels(rows, "labels", len(rows)))
    return ordered
