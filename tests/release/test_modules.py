"""The release's import paths lead to the same things as the packages' own names."""

from importlib import import_module

import pytest

from .modules import reachable
from .recorded import recorded

MODULES = recorded("modules")


@pytest.mark.parametrize("path", MODULES)
def test_a_module_imports_with_its_public_names(path):
    module = import_module(path)
    assert module.__name__.startswith("pycmc.")
    for name, key in MODULES[path]["names"].items():
        assert getattr(module, name) is getattr(import_module(key.partition(":")[0]), name)


def test_modules_are_attributes_of_their_packages():
    paths = [path for path, old in MODULES.items() if old["by_attribute"]]
    paths += [f"{path}:{name}" for path in paths for name in MODULES[path]["names"]]
    assert set(paths) - reachable(paths) == set()
