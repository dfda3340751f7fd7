"""Labels win over positions, along axes of numbers: years, ages, times and levels."""

import re
from typing import Any

import numpy as np

from ._checks import Floats, brief
from ._labels import axis_labels

# R writes the year 2000 as X2000, and an age group starts with its first age.
_NUMBER = re.compile(r"X?(-?[0-9]*\.?[0-9]+(?:e-?[0-9]+)?)(?:\s*[-–]\s*[0-9]+|\+| (?:and|or) \w+)?")


def on_axes(value: Any, name: str, *, strict: bool = True, **axes: Any) -> Any:
    """Return a Series, a mapping or a DataFrame in the order of one or two `axes`.

    A frame is turned if its labels show that it lies the other way. Labels that are numbers must
    include the axis's points. Unless `strict`, ones that are not exactly those go by position.
    """
    if isinstance(value, dict) and len(axes) == 1:
        (axis, points), entries = next(iter(axes.items())), list(value.values())
        return [entries[k] for k in _required(list(value), points, name, axis)]
    if not hasattr(value, "iloc") or value.ndim < len(axes):
        return value
    if len(axes) == 2:
        fits = [
            [_order(axis_labels(value, k), points) is not None for points in axes.values()]
            for k in range(2)
        ]
        if fits[0][1] + fits[1][0] > fits[0][0] + fits[1][1]:
            value = value.T
    for k, (axis, points) in enumerate(axes.items()):
        keys = axis_labels(value, k)
        if keys is None or np.isnan(_numbers(keys)).all():
            continue
        # Sorting a frame leaves its row numbers in another order, and they are not times.
        row_numbers = value.axes[k].name is None and set(keys) == set(range(len(keys)))
        exact = len(keys) == len(points) and _order(keys, points) is not None
        if strict or (exact and not row_numbers):
            value = value.take(_required(keys, points, name, axis), axis=k)
    return value


def _numbers(keys: list[Any]) -> Floats:
    found = [_NUMBER.fullmatch(str(getattr(key, "year", key)).strip()) for key in keys]
    return np.array([float(match[1]) if match else np.nan for match in found]).round(9)


def _order(keys: list[Any] | None, points: Any) -> list[int] | None:
    """Return where each point is among `keys`, if each is there once."""
    numbers = [] if keys is None else _numbers(keys).tolist()
    places = {number: k for k, number in enumerate(numbers)}
    wanted = np.round(points, 9).tolist()
    if len(places) < len(numbers) or not places.keys() >= set(wanted):
        return None
    return [places[point] for point in wanted]


def _required(keys: list[Any], points: Any, name: str, axis: str) -> list[int]:
    order = _order(keys, points)
    if order is None:
        raise ValueError(
            f"{name} is matched by its labels, but {brief(keys)} do not give each of the {axis} "
            f"{brief(np.asarray(points).tolist())} once; to go by position, pass its values"
        )
    return order
