"""The release's pickles load and work, whether they were made before or after use."""

import pickle
import zipfile

import pytest

from .cases import CASES
from .corrections import CORRECTED
from .figures import agree, digest
from .recorded import SAMPLES, recorded

ATTRIBUTES, FIGURES = recorded("attributes"), recorded("figures")
with zipfile.ZipFile(SAMPLES / "pickles.zip") as archive:
    PICKLES = {entry: archive.read(entry) for entry in archive.namelist()}


@pytest.mark.parametrize("entry", PICKLES)
def test_a_pickle_gives_its_figures(entry):
    name = entry.partition("-")[0]
    # What was loaded must pickle again, as it does on its way to a worker.
    thing = pickle.loads(pickle.dumps(pickle.loads(PICKLES[entry])))
    assert [a for a in ATTRIBUTES[name] if not hasattr(thing, a)] == []
    assert repr(thing)
    if hasattr(thing, "to_frame"):
        assert len(thing.to_frame().columns)
    keys = [key for key in FIGURES if key.startswith(f"{name}:")]
    assert keys
    for key in keys:
        found = digest(CASES[name].figure(thing, key.partition(":")[2]))
        # A result keeps the numbers that it was pickled with; a model computes corrected ones.
        expected = [FIGURES[key], CORRECTED.get(key, FIGURES[key])]
        assert any(agree(found, each) for each in expected), f"{key!r}: {found} was {expected[0]}"
