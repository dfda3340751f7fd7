"""The module paths of release 0.1.0, which programs import and pickles name.

`contracts`, `pricing`, `risk`, `hedging` and `calibration` are packages of the same names.
"""

import sys
from importlib import import_module

_MOVED = {
    "backtesting": "hedging.backtesting",
    "bootstrapping": "market.bootstrapping",
    "calendar": "contracts.calendar",
    "curve_files": "market.curve_files",
    "distribution": "models.distribution",
    "examples": "market.examples",
    "files": "market.files",
    "intensities": "models.intensities",
    "isda": "market.isda",
    "model": "models.common_shock",
    "portfolio": "market.portfolio",
    "quotes": "market.quotes",
    "saving": "models.saving",
    "shocks": "models.shocks",
    # Pickles of models that had been used hold objects from these.
    "_factors": "models.factors",
    "_lattice": "_engine.lattice",
    "_structure": "_engine.structure",
}


def install() -> None:
    """Make each old path a second name of its module."""
    for old, new in _MOVED.items():
        module = sys.modules[f"{__package__}.{old}"] = import_module(f"{__package__}.{new}")
        setattr(sys.modules[__package__], old, module)
