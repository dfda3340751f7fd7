"""Every command line that the release took is still taken."""

import pytest

from .commands import describe_all
from .recorded import recorded

OLD = recorded("commands")
WIDER = {None: ["?", "+", "*"], "?": ["*"], "+": ["*"]}


@pytest.fixture(scope="module")
def arguments():
    return describe_all()


@pytest.mark.parametrize("key", OLD)
def test_an_argument_takes_what_it_took(arguments, key):
    old, new = OLD[key], arguments[key]
    assert new["nargs"] in [old["nargs"], *WIDER.get(old["nargs"], [])]
    assert new["required"] <= old["required"]
    assert old["default"] in (None, new["default"])
    if new["choices"] is not None:
        assert old["choices"] is not None
        assert set(old["choices"]) <= set(new["choices"])


def test_an_old_command_needs_no_new_argument(arguments):
    commands = {key.rpartition(" ")[0] for key in OLD}
    added = [key for key in arguments if key not in OLD and key.rpartition(" ")[0] in commands]
    assert [key for key in added if arguments[key]["required"]] == []
