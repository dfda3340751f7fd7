"""The look that all plots share."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes


def styled(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Return `ax`, or new axes, with its labels and a light frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    ax.set_title(literal(title), loc="left")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.3)
    return ax


def literal(text: object) -> str:
    """Return a user's text so that matplotlib shows it as it is, and not as mathematics."""
    return str(text).replace("$", r"\$")


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[object], **options: Any) -> None:
    """Add a legend that also shows labels beginning with an underscore."""
    box = ax.legend(handles, ["-"] * len(handles), frameon=False, **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(literal(label))
