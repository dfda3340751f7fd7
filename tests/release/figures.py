"""Reduce an object's figures to a few numbers, and compare those with the release's."""

import dataclasses

import numpy as np

from pycmc import Estimate, Sample

# Instruction sets differ in rounding, which long sums and linear solves magnify.
RELATIVE, ABSOLUTE = 1e-9, 1e-13


def public_attributes(thing):
    """The names of its public fields and properties. Methods have signatures instead."""
    foreign = [base for base in type(thing).__mro__ if base.__module__ in ("builtins", "numpy")]
    inherited = {name for base in foreign for name in vars(base)}
    names = (name for name in dir(thing) if not name.startswith("_") and name not in inherited)
    return [name for name in names if not is_method(thing, name)]


def is_method(thing, name):
    value = getattr(thing, name)
    return callable(value) and getattr(value, "__self__", None) in (thing, type(thing))


def numeric_fields(thing):
    """The public fields of a result that hold numbers."""
    if not (dataclasses.is_dataclass(thing) and hasattr(thing, "to_frame")):
        return []
    kinds = float | np.ndarray | Estimate | Sample
    names = public_attributes(thing)
    return [name for name in names if isinstance(getattr(thing, name), kinds)]


def digest(figure):
    """Return up to four numbers as they are, and more as their count and three weighted means."""
    if isinstance(figure, Estimate):
        figure = [figure.mean, figure.standard_error]
    elif isinstance(figure, Sample):
        figure = figure.values
    values = np.nan_to_num(np.ravel(figure).astype(float), nan=-3.0, posinf=-1.0, neginf=-2.0)
    if len(values) > 4:
        # The weights differ from place to place, so a change of order shows too.
        weights = 1 + np.sin(np.outer([1, 2, 3], np.arange(1, len(values) + 1)))
        return [len(values), *(float(f"{x:.13g}") for x in weights @ values / len(values))]
    return [float(f"{x:.13g}") for x in values]


def agree(found, expected):
    return len(found) == len(expected) and np.allclose(found, expected, RELATIVE, ABSOLUTE)
