"""Product state spaces, in row-major order."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._checks import Floats, Ints, TooLarge, as_floats, brief, integer, is_collection
from .._labels import aligned, are_default, axis_labels, labels, numbered, position
from ..chains import MAX_STATES, law_by_state

MAX_COMPONENTS = 100_000


class Space:
    """`components[k]` holds the labels of component k's states."""

    def __init__(self, components: Sequence[tuple[str, ...]]) -> None:
        self.components = tuple(components)
        self.shape = tuple(map(len, components))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)  # a Python integer, which may have thousands of digits

    @classmethod
    def of(cls, shape: Any, components: Any) -> "Space":
        """Return the space for a user's `shape`, and labels for each component or None."""
        if not is_collection(shape) or not (sizes := list(shape)):
            raise ValueError(
                f"shape must give each component's number of states, not {brief(shape)}"
            )
        sizes = [integer(size, f"shape[{k}]", 1, MAX_STATES) for k, size in enumerate(sizes)]
        given = list(components) if is_collection(components) else [components] * len(sizes)
        if len(given) != len(sizes):
            raise ValueError(
                f"components has {len(given)} lists of labels for shape {tuple(sizes)}"
            )
        return cls([labels(c, f"components[{k}]", sizes[k]) for k, c in enumerate(given)])

    def require(self, most: int, what: str) -> None:
        if self.size > most:
            count = (
                f"{self.size:,}" if self.size < 10**15 else f"about 1e{math.log10(self.size):.0f}"
            )
            raise TooLarge(f"the joint chain has {count} states; the limit for {what} is {most:,}")

    def labels(self, most: int = 1 << 20) -> tuple[str, ...]:
        self.require(most, "listing them")
        return tuple(map(",".join, product(*self.components)))

    def members(self, component: Any, name: str = "component") -> list[int]:
        """Return the positions meant by one component or several."""
        listed = list(component) if is_collection(component) else [component]
        members = [integer(k, name, 0, len(self.shape) - 1) for k in listed]
        if not members or len(set(members)) < len(members):
            raise ValueError(f"{name} must be one or more distinct positions, not {brief(listed)}")
        return members

    def part(self, members: list[int]) -> "Space":
        return Space([self.components[k] for k in members])

    def projection(self, members: list[int]) -> Ints:
        """Return, for each joint state, the state of the group `members`."""
        flat, own = np.arange(self.size), np.zeros(self.size, dtype=np.intp)
        for k in members:
            own = own * self.shape[k] + flat // math.prod(self.shape[k + 1 :]) % self.shape[k]
        return own

    def in_order(self, law: Any, name: str) -> Any:
        """Order a law by its labels: joint states, or a DataFrame's for each of two components."""
        if hasattr(law, "columns") and len(self.shape) == 2:
            for axis, states in enumerate(self.components):
                law = aligned(law, name, states, axis=axis, fill=0.0)
            return law
        keys = axis_labels(law)
        unlabelled = all(map(are_default, self.components)) and not isinstance(law, Mapping)
        if keys is None or (unlabelled and not any(map(self._is_state, keys))):
            return law
        return law_by_state(law, name, self.labels())

    def _is_state(self, key: Any) -> bool:
        return isinstance(key, tuple) or str(key) in self.labels()

    def flat_initial(self, initial: Any) -> Any:
        """Turn a state for each component, or a law of the space's shape, into the flat form."""
        if not is_collection(initial) or callable(initial):
            return initial
        if axis_labels(initial) is not None or hasattr(initial, "columns"):
            keys = axis_labels(initial) or []
            one_each = len(keys) == len(self.shape) and not any(map(self._is_state, keys))
            if hasattr(initial, "columns") or isinstance(initial, Mapping) or not one_each:
                return np.ravel(as_floats(self.in_order(initial, "initial"), "initial"))
        listed = list(initial)
        if len(listed) != len(self.shape) or len(listed) == self.size or is_collection(listed[0]):
            law: Floats = as_floats(listed, "initial")
            return law.ravel() if law.shape == self.shape else law
        index = 0
        for state, names in zip(listed, self.components, strict=True):
            index = index * len(names) + position(state, "initial", numbered(names))
        return index
