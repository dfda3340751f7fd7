"""The ``pycmc`` command. It speaks the market's units: basis points and percent."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

from .. import __version__
from ._output import check_outputs

__all__ = ["main"]

_COMMANDS = ("demo", "credit", "ratings", "panel", "mortality", "backtest")  # each is a module


def __getattr__(name: str) -> ModuleType:
    if name in _COMMANDS:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0, 1 for a missed fit, or 2 for bad input."""
    # Imports make many objects and no garbage, and looking for some takes a fifth of their time.
    usual = gc.get_threshold()
    gc.set_threshold(500_000, *usual[1:])
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # nor need the interpreter look through them all as it ends
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    finally:
        gc.set_threshold(*usual)


def _run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="pycmc", description="Conditional Markov chains, and credit and life risk."
    )
    parser.add_argument("--version", action="version", version=f"pycmc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    # Importing every command's packages would take longer than most commands do.
    for name in [first for first in argv[:1] if first in _COMMANDS] or _COMMANDS:
        __getattr__(name).add_commands(commands)
    args = parser.parse_args(argv)
    categories: set[type] = set()

    def tell(message: Warning | str, category: type, *_: Any, **__: Any) -> None:
        categories.add(category)
        print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = tell
            check_outputs(args)
            args.run(args)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"pycmc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    credit = sys.modules.get("pycmc.credit")
    return int(credit is not None and credit.CalibrationWarning in categories)
