"""Pictures of results, drawn with matplotlib, which the ``plot`` extra installs.

Each function takes a result of another package, draws on `ax` or on a new figure, and returns the
axes. Call ``matplotlib.pyplot.show()`` to see the figure, or ``ax.figure.savefig(path)`` to keep
it. Your labels appear as typed, never as mathematics.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("plots need matplotlib, which the 'plot' extra installs") from error

from .samples import samples
from .skew import skew

if TYPE_CHECKING:
    from .chains import matrix, state_probabilities
    from .counterparty import exposure, wrong_way
    from .credit import backtest, calibration, deltas, hedge, loss_distribution
    from .histories import transitions
    from .life import fan, residuals
    from .panels import prevalence
    from .termstructure import evolution, surface

# These modules load on first use, since each imports the package whose results it draws.
_LATER = {
    "chains": ("matrix", "state_probabilities"),
    "counterparty": ("exposure", "wrong_way"),
    "credit": ("backtest", "calibration", "deltas", "hedge", "loss_distribution"),
    "histories": ("transitions",),
    "life": ("fan", "residuals"),
    "panels": ("prevalence",),
    "termstructure": ("evolution", "surface"),
}

__all__ = [
    "backtest",
    "calibration",
    "deltas",
    "evolution",
    "exposure",
    "fan",
    "hedge",
    "loss_distribution",
    "matrix",
    "prevalence",
    "residuals",
    "samples",
    "skew",
    "state_probabilities",
    "surface",
    "transitions",
    "wrong_way",
]


def __getattr__(name: str) -> Any:
    for module, names in _LATER.items():
        if name == module or name in names:
            found = import_module(f"{__name__}.{module}")
            return found if name == module else getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
