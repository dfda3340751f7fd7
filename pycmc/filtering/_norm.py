"""The intensity of Baños et al., which reads a signal's unknown parameters too."""

from dataclasses import dataclass

from .._checks import number


@dataclass(frozen=True)
class Norm:
    """``scale`` times the 1-norm of the signal with its unknown parameters, as in (73)."""

    scale: float = 1.0

    def __post_init__(self) -> None:
        self.__dict__["scale"] = number(self.scale, "scale", 0.0)
