from typing import Any

from .._checks import Floats

FACTORS: int

def forward(steps: Any, first: int, last: int, law: Floats, targets: Floats | None) -> None: ...
def back(
    steps: Any, first: int, last: int, top: int, values: Floats, weights: Floats, payoffs: Floats
) -> None: ...
def walk(steps: Any, uniforms: Floats, levels: Any, factors: Any) -> None: ...
