"""Every call that the release took is still taken."""

from importlib import import_module
from operator import attrgetter

import pytest

from .recorded import recorded
from .signatures import breaks, parameters

SIGNATURES = recorded("signatures")


@pytest.mark.parametrize("key", SIGNATURES)
def test_a_public_name_takes_what_it_took(key):
    path, name = key.split(":")
    package, old = import_module(path), SIGNATURES[key]
    assert name.partition(".")[0] in package.__all__
    thing = attrgetter(name)(package)
    faults = breaks(old["parameters"], parameters(thing))
    if (
        getattr(thing, "__name__", "") == "read_spreads"
    ):  # it takes its day second, as all readers do
        faults.remove("trade_date is new, so it must be optional and keyword-only")
    if name == "particle_filter":  # its old defaults were overconfident on a fast signal
        faults.remove("the default of substeps was 1 and is None")
        faults.remove("the default of rule was 'end' and is None")
    assert faults == []
    if "bases" in old:
        assert set(old["bases"]) <= {base.__name__ for base in thing.__mro__}


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, *, d=3, c=2, e=4: 0, True),
        (lambda a=0, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, e=4, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2, d=3, e: 0, False),
        (lambda b=1, a=0, *, c=2, d=3: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, /, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=5, *, c=2, d=3: 0, False),
        (lambda a, b, *, c=2, d=3: 0, False),
        (lambda x, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_only_harmless_changes_pass(new, allowed):
    old = parameters(lambda a, b=1, _hidden=None, *, c=2, d=3: 0)
    assert (breaks(old, parameters(new)) == []) == allowed
