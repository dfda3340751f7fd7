"""Conditional Markov chains, and the credit and life risk built on them.

The packages load on first use, so ``import pycmc`` costs little more than NumPy.
"""

from importlib import import_module
from types import ModuleType

from ._examples import example_file
from .curves import Curve
from .estimate import Estimate, Sample

__version__ = "0.2.0"
__all__ = ["Curve", "Estimate", "Sample", "example_file"]

_PACKAGES = (
    "chains",
    "copulas",
    "counterparty",
    "credit",
    "filtering",
    "life",
    "plot",
    "processes",
    "termstructure",
)


def __getattr__(name: str) -> ModuleType:
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
