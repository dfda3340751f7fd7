"""Describe the command line, from the parser that `main` builds."""

import argparse
from unittest import mock

from pycmc.cli import main


class _Built(BaseException):
    """Carries the parser out of `main`."""


def _hand_over(parser, *args, **options):
    raise _Built(parser)


def describe_all():
    """Map ``command <position>`` and ``command --flag`` to what each takes."""
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", _hand_over):
        try:
            main([])
        except _Built as built:
            return dict(_describe(built.args[0], "pycmc"))
    raise AssertionError("main parsed no arguments")


def _describe(parser, command):
    position = 0
    for action in parser._actions:
        if action.nargs == argparse.PARSER:
            for name, inner in action.choices.items():
                yield from _describe(inner, f"{command} {name}")
            continue
        position += not action.option_strings
        for name in action.option_strings or [f"<{position}>"]:
            yield (
                f"{command} {name}",
                {
                    "nargs": action.nargs,
                    "required": action.required,
                    "choices": action.choices and list(action.choices),
                    "default": None if action.default is None else repr(action.default),
                },
            )
