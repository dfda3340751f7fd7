"""Describe the public names, and say which changes to them would break a caller."""

import inspect
from importlib import import_module

PACKAGES = [
    "pycmc",
    "pycmc.chains",
    "pycmc.cli",
    "pycmc.copulas",
    "pycmc.counterparty",
    "pycmc.credit",
    "pycmc.credit.calibration",
    "pycmc.filtering",
    "pycmc.life",
    "pycmc.plot",
    "pycmc.processes",
    "pycmc.termstructure",
]
OPERATORS = {"__bool__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__"}
POSITIONAL = {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"}


def public_objects():
    """Map ``package:name`` to each thing that an `__all__` lists."""
    return {
        f"{package.__name__}:{name}": getattr(package, name)
        for package in map(import_module, PACKAGES)
        for name in package.__all__
    }


def parameters(function):
    """Return [name, kind, default] for each parameter; a default of None means required."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # a warning, whose constructor is the interpreter's
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if not p.name.startswith("_")
    ]


def describe_all():
    described, public = {}, public_objects()
    for key, thing in public.items():
        described[key] = {"parameters": parameters(thing)}
        if not inspect.isclass(thing):
            continue
        described[key]["bases"] = [
            base.__name__
            for base in thing.__mro__[1:-1]
            if base in public.values() or base.__module__ == "builtins"
        ]
        ours = [base for base in thing.__mro__ if base.__module__.startswith("pycmc")]
        for name in sorted({name for base in ours for name in vars(base)}):
            if name.startswith("_") and name not in OPERATORS:
                continue
            # Properties may become fields and the reverse, so instances are asked for those.
            if inspect.isroutine(member := getattr(thing, name)) and callable(member):
                described[f"{key}.{name}"] = {"parameters": parameters(member)}
    return described


def breaks(old, new):
    """List the ways in which the parameters `new` fail a caller of `old`, or our convention."""
    faults = []
    before, after = ([p[0] for p in side if p[1] in POSITIONAL] for side in (old, new))
    if after[: len(before)] != before:
        faults.append(f"the positional parameters were {before} and are {after}")
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        if kind.startswith("VAR_"):
            if kind not in (p[1] for p in new):
                faults.append(f"*{name} is gone")
        elif name not in now:
            faults.append(f"{name} is gone")
        elif now[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} was {kind} and is {now[name][0]}")
        elif default is not None and now[name][1] != default:
            faults.append(f"the default of {name} was {default} and is {now[name][1]}")
    known = {p[0] for p in old}
    for name, kind, default in new:
        is_new = name not in known and not kind.startswith("VAR_")
        if is_new and (kind != "KEYWORD_ONLY" or default is None):
            faults.append(f"{name} is new, so it must be optional and keyword-only")
    return faults
