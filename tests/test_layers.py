"""The order of imports that docs/architecture.md draws."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pycmc

ROOT = Path(pycmc.__file__).parent
PACKAGES = "processes chains copulas credit counterparty filtering life termstructure plot cli"
LAYERS = "contracts market _engine models pricing risk calibration hedging"


def imports():
    """Yield (module, imported module, imported names), also for imports inside functions."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts, alias.name.split("."), []) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                target = resolve_name(name, ".".join(parts[:-1])).split(".")
                yield parts, target, [alias.name for alias in node.names]


IMPORTS = [found for found in imports() if found[1][0] == "pycmc"]


@pytest.mark.parametrize(
    ("home", "order"), [(["pycmc"], PACKAGES.split()), (["pycmc", "credit"], LAYERS.split())]
)
def test_a_package_imports_only_earlier_ones_and_only_their_init(home, order):
    depth, wrong, seen = len(home), [], 0
    for module, target, names in IMPORTS:
        if list(module[:depth]) != home or target[:depth] != home:
            continue
        ours = module[depth]
        for theirs in target[depth : depth + 1] or names:
            if theirs in order and theirs != ours and ours not in ("__init__", "__main__"):
                seen += 1
                earlier = ours in order and order.index(theirs) < order.index(ours)
                if not earlier or len(target) > depth + 1:
                    wrong.append(f"{'.'.join(module)} imports {'.'.join(target)}")
    assert seen > 20
    assert not wrong


def test_no_module_imports_anothers_underscore_name():
    def is_module(target, name):
        path = ROOT.parent.joinpath(*target, name)
        return path.is_dir() or path.with_suffix(".py").exists()

    assert not [
        f"{'.'.join(module)} imports {name}"
        for module, target, names in IMPORTS
        for name in names
        if name.startswith("_") and not name.endswith("__") and not is_module(target, name)
    ]


def test_the_engine_knows_no_contract_and_no_market():
    reached = {t[2] for m, t, _ in IMPORTS if "_engine" in m[:3] and t[:2] == ["pycmc", "credit"]}
    assert reached == {"_engine"}
