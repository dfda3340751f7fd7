"""Keeps a result's private state out of the signature that help and editors show."""

import inspect
from typing import TypeVar

T = TypeVar("T")


def hide_private_fields(cls: type[T]) -> type[T]:
    """They stay fields, since `dataclasses.replace` would otherwise drop them without a word."""
    whole = inspect.signature(cls)
    shown = [p for name, p in whole.parameters.items() if not name.startswith("_")]
    cls.__signature__ = whole.replace(parameters=shown)  # type: ignore[attr-defined]
    return cls
