"""Each argument of each public entry, in odd forms and with odd values."""

import dataclasses
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pycmc import chains, credit, filtering

from .entries import ENTRIES

pytestmark = pytest.mark.parametrize(
    "entry", ENTRIES, ids=lambda f: f"line{f.__code__.co_firstlineno}"
)
OUR_WARNINGS = (
    chains.RepairWarning,
    credit.CalibrationWarning,
    filtering.CollapseWarning,
    filtering.MixingWarning,
)
OUR_NOTICES = (
    ".* of the paths break the market's assumptions",
    "this market has no contagion",
    "contagion comes once in a step",
    "rare shocks skew",
    "The data cannot determine these",
    "The fit has not converged: try fewer moves",
    "the slope is held at 0",
    "the counts show no cycle",
    "the persistence is held at its limit",
    "observation stops at",
)
UNEXPLAINED = "broadcast", "zero-size", "cannot reshape", "cannot convert", "Buffer", "math domain"


def numbers(result):
    if dataclasses.is_dataclass(result):
        result = tuple(vars(result).values())
    if isinstance(result, tuple):
        return np.concatenate([np.empty(0), *map(numbers, result)])
    if isinstance(result, np.ndarray | float | int) and np.asarray(result).dtype.kind in "bfiu":
        return np.ravel(result).astype(float)
    return np.empty(0)


def call(entry, change=None, slot=None):
    """Return the result's numbers with one argument changed, or all; and how many there are."""
    seen = []

    def x(value):
        seen.append(value)
        return (
            change(np.array(value, float))[()]
            if change and slot in (None, len(seen) - 1)
            else value
        )

    with warnings.catch_warnings():
        for category in OUR_WARNINGS:
            warnings.simplefilter("ignore", category)
        for message in OUR_NOTICES:
            warnings.filterwarnings("ignore", message, UserWarning)
        return numbers(entry(x)), len(seen)


def read_only(array):
    array.setflags(write=False)
    return array


FORMS = [
    read_only,
    lambda a: np.stack([a, a + 7], axis=-1)[..., 0],
    lambda a: a.astype(np.float32),
    lambda a: a.astype(">f8", order="F"),
    lambda a: a.astype(np.int32) if (a == a.round()).all() else a,
]


def holding(value, place=-1):
    def change(array):
        array.flat[place % array.size] = value
        return array

    return change


def assert_answered_or_refused(entry, change, slot, usual):
    try:
        found, _ = call(entry, change, slot)
    except ValueError as error:
        assert type(error).__module__.startswith(("builtins", "pycmc")), error
        assert not any(words in str(error) for words in UNEXPLAINED), error
    else:
        assert np.isnan(usual).any() or not np.isnan(found).any()


def test_the_form_of_an_array_makes_no_difference(entry):
    usual, _ = call(entry)
    for form in FORMS:
        np.testing.assert_allclose(call(entry, form)[0], usual, rtol=1e-12, atol=1e-15)


def test_empty_huge_and_undefined_values(entry):
    usual, slots = call(entry)
    for slot in range(slots):
        for change in (
            lambda a: np.empty(0),
            *map(holding, (np.nan, np.inf, -np.inf, 1e300, 1e18, -1)),
        ):
            assert_answered_or_refused(entry, change, slot, usual)


@settings(max_examples=6)
@given(
    st.integers(0, 99), st.integers(0, 99), st.floats(-4, 4) | st.sampled_from([0, 1e-300, -1e300])
)
def test_any_value(entry, slot, place, value):
    usual, slots = call(entry)
    assert_answered_or_refused(entry, holding(value, place), slot % slots, usual)
