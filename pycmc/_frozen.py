"""Immutable objects, and the one way in which a public class shares its working parts."""

from collections.abc import Callable
from concurrent.futures import Executor
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np

T = TypeVar("T")
C = TypeVar("C", covariant=True)


class Frozen:
    """Attributes are set once, by `_set`, and arrays among them become read-only."""

    def _set(self, **attributes: Any) -> None:
        _freeze(self, attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; cannot set {name!r}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; cannot delete {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: portable(value) for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)


def portable(value: Any) -> Any:
    """Return `value` for a pickle: an executor becomes one worker, with the same results."""
    return 1 if isinstance(value, Executor) else value


def assembled(cls: type[T], **attributes: Any) -> T:
    """Return a `cls` without its constructor's checks, from valid parts that nobody else holds."""
    return _freeze(cls.__new__(cls), attributes)


def changed(original: T, **changes: Any) -> T:
    """Return a copy with other attributes, unchecked. What it has cached is copied too."""
    return assembled(type(original), **(vars(original) | changes))


class Facade(Generic[C]):
    """A public class whose working parts are on an internal one, its core.

    A plain name on a public class is a promise to users. So what other modules need of it goes on
    the core, under plain names, and they reach that through `core_of`.
    """

    @property
    def _core(self) -> C:
        """Given by `with_core`, or by a cached property in the subclass."""
        return self.__dict__["_core"]


_read_core: Callable[[Any], Any] = attrgetter("_core")


def core_of(facade: Facade[C]) -> C:
    """Return the working parts of a public object."""
    return _read_core(facade)


def with_core(facade: T, core: Any) -> T:
    """Give a `Facade` that is still being built its core, and return it."""
    return _freeze(facade, {"_core": core})


def _freeze(target: T, attributes: dict[str, Any]) -> T:
    for value in attributes.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    target.__dict__.update(attributes)
    return target
