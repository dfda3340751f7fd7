"""Argument checks, whose errors name the argument, the place and the value."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._memory import room

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
T = TypeVar("T")

MAX_YEARS = 1000.0
MAX_RESULT_BYTES = 8 << 30
_SMALL_BYTES = 32 << 20  # below this, asking the system for room would cost more than it saves
_MOST_LISTED = 200


def as_floats(value: Any, name: str) -> Floats:
    """Return a C-ordered float64 copy of `value`, which may hold NaN."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "biufO" or value is None or np.ma.is_masked(value):
            raise TypeError
        check_size(raw.size, name)
        return np.array(raw, dtype=np.float64, order="C")
    except TooLarge:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be real numbers, not {brief(value)}") from None


def finite(
    value: Any,
    name: str,
    low: float = -math.inf,
    high: float = math.inf,
    ndim: int | None = None,
) -> Floats:
    """Return a float64 copy of `value`, whose entries are finite and in [low, high].

    With ``ndim=1`` a single number counts as a list of one.
    """
    array = as_floats(value, name)
    if ndim == 1 and array.ndim == 0:
        array = array.reshape(1)
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), not shape {array.shape}")
    good = np.isfinite(array) & (array >= low) & (array <= high)
    if not good.all():
        index = tuple(int(i) for i in np.argwhere(~good)[0])
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        raise ValueError(_out_of_range(place, float(array[index]), low, high))
    return array


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as one finite float in [low, high]."""
    if type(value) is not float:
        array = as_floats(value, name)
        if array.ndim:
            raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
        value = float(array)
    if not (low <= value <= high and math.isfinite(value)):
        raise ValueError(_out_of_range(name, value, low, high))
    return value


def positive(value: Any, name: str, high: float = math.inf) -> float:
    """Return `value` as one finite float in (0, high]."""
    result = number(value, name, high=high)
    if result <= 0:
        raise ValueError(f"{name} is {result:g}; it must be positive")
    return result


def integer(value: Any, name: str, low: int = 0, high: int = 2**62) -> int:
    """Return `value` as an int in [low, high]. Whole floats such as 1e6 are taken."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name} must be a whole number, not {brief(value)}")
    if not low <= value <= high:
        bound = f"at least {low:,}" if value < low else f"at most {high:,} (the limit)"
        raise ValueError(f"{name} is {value}; it must be {bound}")
    return operator.index(value)


def flag(value: Any, name: str) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def increasing(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> Floats:
    """Return a non-empty, strictly increasing vector with entries in [low, high]."""
    array = finite(value, name, low, high, ndim=1)
    if not array.size:
        raise ValueError(f"{name} is empty")
    stalls = array[1:] <= array[:-1]
    if stalls.any():
        k = int(stalls.argmax())
        raise ValueError(
            f"{name} must increase, but {name}[{k + 1}] = {array[k + 1]:g} follows {array[k]:g}"
        )
    return array


def one_of(value: Any, name: str, options: Iterable[str]) -> str:
    """Return `value` if it is among `options`."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} is {brief(value)}; choose from {', '.join(map(repr, options))}")
    return value


def instance(value: Any, name: str, kind: type[T]) -> T:
    """Return `value` if it is a `kind`."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}, not {brief(value)}")
    return value


def instances(values: Any, name: str, *kinds: type[T]) -> tuple[T, ...]:
    """Return `values` as a tuple of `kinds`. A single one counts as a list of one."""
    items = tuple(values) if is_collection(values) else (values,)
    for k, item in enumerate(items):
        if not isinstance(item, kinds):
            wanted = " or ".join(kind.__name__ for kind in kinds)
            raise ValueError(f"{name}[{k}] must be a {wanted}, not {brief(item)}")
    return items


def function(value: Any, name: str) -> Callable[..., Any]:
    """Return `value` if it can be called."""
    if not callable(value):
        raise ValueError(f"{name} must be a function, not {brief(value)}")
    return value


def called(
    user_function: Callable[..., Any],
    name: str,
    shape: tuple[int, ...],
    *args: Any,
    low: float = -math.inf,
) -> Floats:
    """Return a user's function of `args`, checked to be finite, and broadcast to `shape`."""
    values = finite(user_function(*args), f"the result of {name}", low)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(f"{name} returned shape {values.shape}, but {shape} is needed") from None


def correlation_matrix(value: Any, size: int) -> Floats:
    """Return a valid correlation matrix. A number is the correlation of every pair."""
    matrix = finite(value, "correlation", -1 - 1e-12, 1 + 1e-12)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size, dtype=bool), 1.0, matrix)
    if matrix.shape != (size, size):
        raise ValueError(f"correlation has shape {matrix.shape}, but there are {size} factors")
    if np.abs(matrix - matrix.T).max() > 1e-12 or np.abs(matrix.diagonal() - 1).max() > 1e-12:
        raise ValueError("correlation must be symmetric, with ones on its diagonal")
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
        raise ValueError(
            f"correlation is not positive semi-definite: an eigenvalue is {lowest:.3g}"
        )
    return matrix


def is_collection(value: Any) -> bool:
    """Whether `value` holds several things. Text and 0-d arrays do not."""
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes)
        and getattr(value, "ndim", 1) > 0
    )


def refuse_where(bad: Bools, problem: str, describe: Callable[..., str]) -> None:
    """Raise one error that lists every true entry of `bad`, as `describe(*index)` words it."""
    if bad.any():
        places = np.argwhere(bad)
        shown = [describe(*index) for index in places[:_MOST_LISTED].tolist()]
        more = f"; and {len(places) - len(shown)} more" if len(places) > len(shown) else ""
        raise ValueError(f"{problem}: {'; '.join(shown)}{more}")


class TooLarge(ValueError):
    """A request past a size limit, refused before anything is allocated."""


def common_shape(**arrays: Any) -> tuple[int, ...]:
    """Return the shape to which `arrays` broadcast, if it is within the size limit."""
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        named = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not fit together: {named}") from None
    check_size(12 * math.prod(shape), f"work on arrays of shape {shape}")
    return shape


def spread_over(array: Floats, name: str, shape: tuple[int, ...]) -> Floats:
    """Return `array` broadcast to `shape`."""
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but {shape} is needed") from None


def check_size(n_values: float, what: str) -> None:
    """Refuse `n_values` floats past the limit for one result, or past the memory that is left."""
    if 8 * n_values > MAX_RESULT_BYTES:
        raise TooLarge(
            f"{what} would take {8 * n_values / 2**30:.3g} GiB; "
            f"the limit is {MAX_RESULT_BYTES >> 30} GiB"
        )
    check_room(n_values, what)


def check_room(n_values: float, what: str) -> None:
    """Refuse work on `n_values` floats if a cap on the process's memory leaves no room for it."""
    if 8 * n_values > _SMALL_BYTES and 8 * n_values > (left := room()):
        raise TooLarge(
            f"{what} would take {8 * n_values / 2**30:.3g} GiB; "
            f"the limit on this process's memory leaves {left / 2**30:.3g} GiB"
        )


def listing(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Join `items` with commas, counting those past the first `most`."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def brief(value: Any) -> str:
    """Return `value`'s repr on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _out_of_range(place: str, value: float, low: float, high: float) -> str:
    if not math.isfinite(value):
        return f"{place} is {'NaN' if math.isnan(value) else value}; it must be finite"
    if value < low:
        rule = "must not be negative" if low == 0 else f"must be at least {low:g}"
        return f"{place} is {value:g}; it {rule}"
    return f"{place} is {value:g}; it must be at most {high:g}"
