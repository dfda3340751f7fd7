"""Every public name has a docstring that passes numpydoc's validation, and an example."""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import pycmc
from pycmc._results import Result

# The summary starts on the line of the quotes. An extended summary and See Also are optional, and
# examples have their own test.
OPTIONAL = {"GL01", "ES01", "SA01", "EX01"}
MEMBERS = property, cached_property, classmethod, staticmethod


def public():
    """Yield (name, object, its class or None). An object with several names comes once."""
    seen = set()
    for package in ("pycmc", *(f"pycmc.{name}" for name in sorted(pycmc._PACKAGES))):
        for name in (module := import_module(package)).__all__:
            value = getattr(module, name)
            found = [(f"{package}.{name}", value, None)]
            for key in dir(value) if inspect.isclass(value) else ():
                home = next((base for base in value.__mro__ if key in vars(base)), object)
                member = vars(home).get(key)
                ours = home.__module__.startswith("pycmc") and not key.startswith("_")
                if ours and (inspect.isfunction(member) or isinstance(member, MEMBERS)):
                    found.append((f"{package}.{name}.{key}", member, value))
            for entry in found:
                if id(entry[1]) not in seen:
                    seen.add(id(entry[1]))
                    yield entry


PUBLIC = {name: rest for name, *rest in public()}


def is_a(value, kind):
    return inspect.isclass(value) and issubclass(value, kind)


def sections(value):
    return NumpyDocString(inspect.getdoc(value) or "")


def test_the_walk_finds_functions_methods_and_properties():
    assert {"pycmc.credit.price", "pycmc.Curve.factor", "pycmc.Sample.mean"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    value, owner = PUBLIC[name]
    doc, waived = sections(value), set(OPTIONAL)
    faults = []
    if is_a(value, Result) and dataclasses.is_dataclass(value):  # read, not built, by its users
        waived.add("PR01")
        listed = [*doc["Attributes"], *doc["Parameters"]]
        described = {each for entry in listed if entry.desc for each in entry.name.split(", ")}
        fields = {field.name for field in dataclasses.fields(value) if field.name[0] != "_"}
        faults += [f"the field {field} is not described" for field in sorted(fields - described)]
    faults += [f"{code} {text}" for code, text in validate(name)["errors"] if code not in waived]
    if owner is None and not doc["Examples"] and not is_a(value, Warning):
        faults.append("no example")
    elif owner and not doc["Examples"] and not isinstance(value, property | cached_property):
        shown = "\n".join(line for base in owner.__mro__ for line in sections(base)["Examples"])
        if not re.search(rf"\.{name.rpartition('.')[2]}\(", shown):
            faults.append("no example, here or in its class's docstring")
    assert not faults, "\n".join(faults)
