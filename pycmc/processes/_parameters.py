"""Parameters that are numbers, or unknown with a prior."""

from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, number
from .._random import Stream
from .base import Process

LARGEST = 1e12


def is_prior(value: Any) -> bool:
    return hasattr(value, "ppf") and hasattr(value, "support")


class Parametric(Process):
    """A process whose paths each draw their unknown parameters once, at the start."""

    _bounds: ClassVar[dict[str, tuple[float, float]]]
    _values: dict[str, Any]  # each number or prior; those in lists as 'name[k]'
    _takes_lists: ClassVar[bool] = False
    start: Any
    sigma: Any

    def _set_parameters(self, **given: Any) -> None:
        flat: dict[str, Any] = {}

        def checked(value: Any, label: str, name: str) -> Any:
            if isinstance(value, tuple) and self._takes_lists:
                return tuple(checked(item, f"{label}[{k}]", name) for k, item in enumerate(value))
            flat[label] = _number_or_prior(value, label, *self._bounds[name])
            return flat[label]

        self._set(
            **{name: checked(value, name, name) for name, value in given.items()}, _values=flat
        )

    @property
    def _unknown(self) -> list[str]:
        """The parameters that have priors, the start among them."""
        return [name for name, value in self._values.items() if is_prior(value)]

    def _quantiles(self, name: str, levels: Floats) -> Floats:
        return np.clip(self._values[name].ppf(levels), *self._bounds[name.partition("[")[0]])

    def _rows(self, values: dict[str, Any]) -> list[Any]:
        """Return the kernel's parameters, from a number or an array for each of `_values`."""
        return [value for name, value in values.items() if name != "start"]

    def _parameters(self, drawn: dict[str, Floats]) -> Floats:
        rows = self._rows(self._values | drawn)
        return np.array(np.broadcast_arrays(*rows, [0.0])[:-1], dtype=float)

    def _first(self, drawn: dict[str, Floats], n: int) -> Floats:
        starts = [
            value for name, value in (self._values | drawn).items() if name.startswith("start")
        ]
        return np.array([np.broadcast_to(start, n) for start in starts], dtype=float)

    def _start(self, stream: Stream) -> tuple[Floats, Floats]:
        levels = stream.uniforms(len(self._unknown) + 1)
        drawn = {
            name: self._quantiles(name, u) for name, u in zip(self._unknown, levels, strict=False)
        }
        return self._first(drawn, stream.n), self._parameters(drawn)

    def _mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        """Return where one short step leads without noise. Only for a constant `sigma`."""
        raise ValueError(f"the noise of {self} depends on its value, which is not allowed here")

    def __repr__(self) -> str:
        shown = (
            f"{k}={'prior' if is_prior(v) else format(v, 'g')}" for k, v in self._values.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _number_or_prior(value: Any, name: str, low: float, high: float) -> Any:
    if not is_prior(value):
        return number(value, name, low, high)
    try:
        ends = np.asarray(value.ppf([1e-9, 1 - 1e-9]), dtype=float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        raise ValueError(f"the prior of {name} must be one frozen scipy.stats distribution")
    if ends[0] < low:
        raise ValueError(f"the prior of {name} reaches {ends[0]:g}, below its least {low:g}")
    return value
