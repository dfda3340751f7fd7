"""Parameters that are numbers, or unknown with a prior."""

from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._checks import Floats, number
from .._random import Stream
from ._sampler import Sampler
from .base import Process

Bounds: TypeAlias = dict[str, tuple[float, float]]
ANY, NOT_NEGATIVE = (-1e12, 1e12), (0.0, 1e12)


def is_prior(value: Any) -> bool:
    return hasattr(value, "ppf") and hasattr(value, "support")


class ParametricSampler(Sampler):
    """`values` holds each parameter's number or prior; those in lists are named 'name[k]'."""

    def __init__(
        self, values: dict[str, Any], bounds: Bounds, label: str, shape: tuple[int, ...] = ()
    ) -> None:
        super().__init__(shape, label)
        self.values, self.bounds = values, bounds
        self.unknown = [name for name, value in values.items() if is_prior(value)]

    def quantiles(self, name: str, levels: Floats) -> Floats:
        """Return a prior's quantiles, within the bounds of its parameter."""
        return np.clip(self.values[name].ppf(levels), *self.bounds[name.partition("[")[0]])

    def kernel_rows(self, values: dict[str, Any]) -> list[Any]:
        """Put a number or an array for each of `values` in the kernel's order."""
        return [value for name, value in values.items() if name != "start"]

    def parameters(self, drawn: dict[str, Floats]) -> Floats:
        """Return (rows, paths) for the kernel, or (rows, 1) where all paths share them."""
        rows = self.kernel_rows(self.values | drawn)
        # The extra [0.0] gives plain numbers an axis for the paths.
        return np.array(np.broadcast_arrays(*rows, [0.0])[:-1], dtype=float)

    def start(self, stream: Stream) -> tuple[Floats, Floats]:
        # Priors are drawn by inversion, so that a path's draw does not depend on its chunk.
        levels = stream.uniforms(len(self.unknown) + 1)
        drawn = {
            name: self.quantiles(name, u) for name, u in zip(self.unknown, levels, strict=False)
        }
        starts = [
            np.broadcast_to(value, stream.n)
            for name, value in (self.values | drawn).items()
            if name.startswith("start")
        ]
        return np.array(starts, dtype=float), self.parameters(drawn)

    def mean_step(self, x: Floats, parameters: Floats, t: float, step: float) -> Floats:
        """Return where one short step leads without noise. Only for a constant `sigma`."""
        raise ValueError(
            f"the noise of {self.label} depends on its value, which is not allowed here"
        )


class Parametric(Process):
    """A process whose paths each draw their unknown parameters once, at the start."""

    _bounds: ClassVar[Bounds]
    _values: dict[str, Any]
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

    def __repr__(self) -> str:
        shown = (
            f"{k}={'prior' if is_prior(v) else format(v, 'g')}" for k, v in self._values.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _number_or_prior(value: Any, name: str, low: float, high: float) -> Any:
    if not is_prior(value):
        return number(value, name, low, high)
    try:
        # Far quantiles in place of the support, so that a narrow normal may be the prior of a
        # parameter that must be positive. `quantiles` clips what little lies beyond.
        ends = np.asarray(value.ppf([1e-9, 1 - 1e-9]), dtype=float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        raise ValueError(f"the prior of {name} must be one frozen scipy.stats distribution")
    if ends[0] < low:
        raise ValueError(f"the prior of {name} reaches {ends[0]:g}, below its least {low:g}")
    return value
