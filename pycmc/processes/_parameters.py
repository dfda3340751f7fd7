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
    """A one-dimensional process. Each path draws its unknown parameters once, at the start."""

    _bounds: ClassVar[dict[str, tuple[float, float]]]  # in the kernel's order, with `start` last
    start: Any

    def _set_parameters(self, **values: Any) -> None:
        for name, value in values.items():
            low, high = self._bounds[name]
            if not is_prior(value):
                values[name] = number(value, name, low, high)
                continue
            try:
                ends = np.asarray(value.ppf([1e-9, 1 - 1e-9]), dtype=float)
            except (TypeError, ValueError):
                ends = np.empty(0)
            if ends.shape != (2,) or not ends[0] <= ends[1]:
                raise ValueError(f"the prior of {name} must be one frozen scipy.stats distribution")
            if ends[0] < low:
                raise ValueError(
                    f"the prior of {name} reaches {ends[0]:g}, below its least {low:g}"
                )
        self._set(**values)

    @property
    def _unknown(self) -> list[str]:
        """The parameters that have priors, the start among them."""
        return [name for name in self._bounds if is_prior(getattr(self, name))]

    def _from_levels(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return `_start`'s result, given each unknown's probability level under its prior."""
        values = {name: np.array([getattr(self, name)]) for name in self._bounds}
        for name, level in zip(self._unknown, levels, strict=True):
            values[name] = np.clip(getattr(self, name).ppf(level), *self._bounds[name])
        start = np.broadcast_to(values.pop("start"), (1, levels.shape[1])).astype(float)
        return start, np.array(np.broadcast_arrays(*values.values(), [0.0])[:-1], dtype=float)

    def _start(self, stream: Stream) -> tuple[Floats, Floats]:
        n_unknown = len(self._unknown)
        return self._from_levels(stream.uniforms(max(n_unknown, 1))[:n_unknown])

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in self._bounds}
        shown = (f"{k}={'prior' if is_prior(v) else format(v, 'g')}" for k, v in values.items())
        return f"{type(self).__name__}({', '.join(shown)})"
