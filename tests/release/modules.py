"""Describe the module paths without an underscore, and the public names that each defines."""

import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pycmc

from .signatures import public_objects

# Importing a module makes it an attribute of its package, so this needs a new interpreter.
_REACH = """
import sys
from operator import attrgetter
import pycmc
for path in sorted(sys.argv[1:], key=lambda path: path.startswith("pycmc.cli")):
    if path.startswith("pycmc.cli"):
        import pycmc.cli
    module, _, name = path.partition(":")
    try:
        found = attrgetter(module.removeprefix("pycmc."))(pycmc)
    except AttributeError:
        continue
    if isinstance(found, type(sys)) and (not name or hasattr(found, name)):
        print(path)
"""


def reachable(paths):
    """Return those ``module`` or ``module:name`` that attributes lead to after `import pycmc`."""
    root = str(Path(pycmc.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-P", "-c", _REACH, *paths],
        env={**os.environ, "PYTHONPATH": root},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return set(done.stdout.split())


def describe_all():
    found = pkgutil.walk_packages(pycmc.__path__, "pycmc.")
    paths = [module.name for module in found if "._" not in module.name]
    by_attribute, public = reachable(paths), public_objects()
    return {
        path: {
            "by_attribute": path in by_attribute,
            "names": {
                key.partition(":")[2]: key
                for key, thing in public.items()
                if thing.__module__ == path and hasattr(import_module(path), thing.__name__)
            },
        }
        for path in paths
    }
