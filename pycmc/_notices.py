"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however many of the library's calls lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("pycmc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
