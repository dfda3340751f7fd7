"""The same calls and seeds give objects with the release's attributes and numbers."""

import inspect
from functools import cache

import pytest

from pycmc import credit

from .cases import CASES
from .cases.credit import RATE
from .corrections import CORRECTED
from .figures import agree, digest, is_method
from .recorded import recorded
from .signatures import public_objects

ATTRIBUTES, FIGURES = recorded("attributes"), recorded("figures")


@cache
def made(name):
    return CASES[name].make()


@pytest.mark.parametrize("key", [key for key in FIGURES if not CASES[key.split(":")[0]].optimised])
def test_a_figure_is_the_releases(key):
    name, figure = key.split(":")
    found, expected = digest(CASES[name].figure(made(name), figure)), (FIGURES | CORRECTED)[key]
    assert agree(found, expected), f"{key!r}: {found} was {expected}"


@pytest.mark.parametrize("name", ["credit.nested_fit", "credit.partial_fit"])
def test_a_calibration_reprices_its_quotes(name):
    fit = made(name)
    assert fit.success
    spreads = credit.price(fit.model, fit.tranches, RATE).par_spread
    assert spreads == pytest.approx([tranche.spread for tranche in fit.tranches], rel=2e-3)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_an_object_has_the_releases_attributes(name):
    thing = made(name)
    lost = [a for a in ATTRIBUTES[name] if not hasattr(thing, a) or is_method(thing, a)]
    assert lost == []


def test_each_public_class_of_the_release_has_a_case():
    released = recorded("signatures")
    classes = [c for key, c in public_objects().items() if key in released and inspect.isclass(c)]
    things = [made(name) for name in ATTRIBUTES]
    missing = [c for c in classes if not any(isinstance(thing, c) for thing in things)]
    assert [c for c in missing if not issubclass(c, Warning)] == []


def test_corrections_name_recorded_figures():
    assert set(CORRECTED) <= set(FIGURES)
