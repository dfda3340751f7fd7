"""Labels win over positions: finding a state or a name, and putting labelled input in order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ._checks import Ints, brief, is_collection, listing


class IntegerLabel(str):
    """The text of a label that was given as a whole number.

    Public labels are text. The mark is on the label itself, so that it survives pickling, slicing,
    and being handed to another constructor.
    """

    __slots__ = ()


class Lookup(dict[str, int]):
    """The position of each label."""

    @cached_property
    def integers(self) -> dict[int, int]:
        """The position of each label that was given as a whole number."""
        return {_whole(text): k for text, k in self.items() if isinstance(text, IntegerLabel)}

    def find(self, key: Any) -> int | None:
        """Return the position of the label `key`, where 1, 1.0 and '1' are the same label."""
        text = label(key)
        if text in self or not isinstance(text, IntegerLabel):
            return self.get(text)
        return self.integers.get(_whole(text), self.get(str(_whole(text))))


def _whole(text: str) -> int:
    return int(text.removesuffix(".0"))


def label(value: Any) -> str:
    """Return `value` as text, marked if it is a whole number."""
    if isinstance(value, IntegerLabel):
        return value
    text = str(value)
    whole = isinstance(value, int | float | np.number) and _spells_integer(text.removesuffix(".0"))
    return IntegerLabel(text) if whole else text


def label_from_file(text: str) -> str:
    """Return a cell as a label. A file cannot tell 7 from '7', so plain digits are a number."""
    return IntegerLabel(text) if _spells_integer(text) else text


def _spells_integer(text: str) -> bool:
    return len(text) < 20 and text.removeprefix("-").isdecimal() and str(int(text)) == text


def as_given(names: Iterable[str]) -> list[str | float]:
    """Return labels as JSON can hold them, so that `labels` gives them back with their marks."""
    return [
        (float if "." in text else int)(text) if isinstance(text, IntegerLabel) else text
        for text in names
    ]


def labels(values: Any, name: str, count: int) -> tuple[str, ...]:
    """Return `count` distinct labels as text; None gives '0', '1', ..."""
    if values is None:
        return tuple(map(str, range(count)))
    result = tuple(map(label, values)) if is_collection(values) else (label(values),)
    if len(result) != count:
        raise ValueError(f"{name} has {len(result)} labels, but {count} are needed")
    if len(set(result)) < count:
        twice = [repr(text) for text, seen in Counter(result).items() if seen > 1]
        raise ValueError(f"{name} must be distinct; repeated: {listing(twice)}")
    return result


def numbered(names: Iterable[str]) -> Lookup:
    """Return the position of each label."""
    return Lookup((text, k) for k, text in enumerate(names))


def are_default(names: Sequence[str]) -> bool:
    """Whether these are the labels that stand in where none were given."""
    return all(type(text) is str and text == str(k) for k, text in enumerate(names))


def position(key: Any, name: str, lookup: Lookup) -> int:
    """Return the position meant by `key`.

    An integer is a label if any label was given as one, and otherwise a position. So code that
    holds a position passes on the label, never the number.
    """
    if isinstance(key, str) or (lookup.integers and isinstance(label(key), IntegerLabel)):
        if (found := lookup.find(key)) is None:
            known = listing([repr(text) for text in as_given(lookup)], 8)
            raise ValueError(
                f"{name}: unknown label {as_given([label(key)])[0]!r}; the labels are {known}"
            )
        return found
    if isinstance(key, bool) or not isinstance(key, int | np.integer):
        raise ValueError(f"{name} must be a label or a position, not {brief(key)}")
    if 0 <= key < len(lookup):
        return int(key)
    if str(key) in lookup:
        return lookup[str(key)]
    raise ValueError(f"{name}: position {key} is outside 0 to {len(lookup) - 1}")


def positions(keys: Any, name: str, lookup: Lookup) -> Ints:
    """Return the distinct positions meant by one key or several."""
    keys = list(keys) if is_collection(keys) else [keys]
    found = [position(key, name, lookup) for key in keys]
    if len(set(found)) < len(found):
        twice = next(k for k, seen in Counter(found).items() if seen > 1)
        raise ValueError(f"{name} lists {list(lookup)[twice]!r} twice")
    return np.array(found, dtype=np.intp)


def axis_labels(value: Any, axis: int = 0) -> list[Any] | None:
    """Return the labels along an axis of a Series, a DataFrame or a mapping, if it has any.

    The 0, 1, 2, ... that pandas gives by default are no labels.
    """
    if isinstance(value, Mapping):
        return list(value) if axis == 0 else None
    if not hasattr(value, "iloc") or axis >= value.ndim:
        return None
    index = value.axes[axis]
    counts_up = (getattr(index, "start", None), getattr(index, "step", None)) == (0, 1)
    return None if counts_up and index.name is None else list(index)


def aligned(
    value: Any,
    name: str,
    names: Sequence[str],
    *,
    axis: int = 0,
    fill: float | None = None,
    others: bool = False,
) -> Any:
    """Put a Series, a mapping, or an axis of a DataFrame in the order of `names`.

    Input without labels comes back as it is, and a mapping as a list. A label that is left out is
    refused, or stands for `fill`; one that is not among `names` is refused, unless `others`.
    """
    keys = axis_labels(value, axis)
    if keys is None:
        return value
    lookup, is_mapping = numbered(names), isinstance(value, Mapping)
    found = [
        position(k, name, lookup) if is_mapping and not others else lookup.find(k) for k in keys
    ]
    # Order is all there is to go by where one side has only the labels that it got by default.
    unlabelled = are_default(names) or (keys == list(range(len(keys))) and not lookup.integers)
    if unlabelled and None in found and not is_mapping and len(keys) == len(names):
        return value
    source: dict[int, int] = {}
    for k, place in enumerate(found):
        if place is not None and source.setdefault(place, k) != k:
            raise ValueError(f"{name} lists {names[place]!r} twice")
    unknown = [repr(key) for key, place in zip(keys, found, strict=True) if place is None]
    if unknown and not others:
        raise ValueError(
            f"{name} is matched by its labels, but {listing(unknown, 8)} cannot be found among "
            f"{listing([repr(text) for text in names], 8)}; to go by position, pass its values"
        )
    if fill is None and len(source) < len(names):
        missing = [repr(text) for k, text in enumerate(names) if k not in source]
        raise ValueError(f"{name} is matched by its labels, and lacks {listing(missing, 8)}")
    order = [source.get(k, -1) for k in range(len(names))]
    if is_mapping:
        return [fill if k < 0 else value[keys[k]] for k in order]
    ordered = value.set_axis(range(len(keys)), axis=axis)
    return ordered.reindex(**{("index", "columns")[axis]: order}, fill_value=fill).set_axis(
        list(names), axis=axis
    )
