"""A warning for the argument whose position means one thing in `price` and another in `cva`."""

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from .._checks import brief

Pricer = TypeVar("Pricer", bound=Callable[..., Any])


def warn_of_positional_default(pricer: Pricer) -> Pricer:
    """Warn where `other_default` is given by position. A None that only holds its place is fine."""
    position = list(inspect.signature(pricer).parameters).index("other_default")

    @wraps(pricer)
    def guarded(*args: Any, **options: Any) -> Any:
        if len(args) > position and args[position] is not None:
            given = brief(args[position])
            warnings.warn(
                f"{pricer.__name__} takes {given} as other_default, the time of the other name's "
                "default, where cva would take the seller's recovery. Write "
                f"other_default={given} or counterparty_recovery={given}",
                stacklevel=2,
            )
        return pricer(*args, **options)

    return cast(Pricer, guarded)
