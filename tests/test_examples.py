"""The files that ship with pycmc are those that the scripts in docs/synthetic write."""

import re
import runpy
from pathlib import Path

import pytest

import pycmc

SCRIPTS = sorted((Path(__file__).parents[1] / "docs" / "synthetic").glob("*.py"))
FOLDER = pycmc.example_file("spreads.csv").parent
SHIPPED = sorted(path.name for path in FOLDER.iterdir() if path.suffix in (".csv", ".txt"))
NUMBER = re.compile(r"\d+\.?\d*")
SAME_NUMBERS = "desk", "visits"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Return the files that each script writes, under the script's name."""
    if not SCRIPTS:
        pytest.skip("docs/synthetic is not here")
    files = {}
    for script in SCRIPTS:
        folder = tmp_path_factory.mktemp(script.stem)
        runpy.run_path(str(script))["write"](folder)
        files[script.stem] = sorted(folder.iterdir())
    return files


def layout(path):
    """Return the lines, with a mark for each number and without the spaces that align them."""
    return [NUMBER.sub("#", line).split() for line in path.read_text("utf-8").splitlines()]


def test_each_shipped_file_comes_from_one_script(written):
    assert sorted(path.name for paths in written.values() for path in paths) == SHIPPED


@pytest.mark.parametrize("script", [script.stem for script in SCRIPTS])
def test_a_script_writes_the_shipped_layout(written, script):
    assert written[script]
    for path in written[script]:
        assert layout(path) == layout(pycmc.example_file(path.name)), path.name


@pytest.mark.parametrize("script", SAME_NUMBERS)
def test_a_script_writes_the_shipped_numbers(written, script):
    for path in written[script]:
        new, old = (NUMBER.findall(p.read_text("utf-8")) for p in (path, FOLDER / path.name))
        for found, shipped in zip(new, old, strict=True):
            # Another CPU may round the last decimal the other way. Whole numbers must be equal.
            decimals = len(shipped.partition(".")[2])
            allowed = 1.5 * 10.0**-decimals if decimals else 0
            assert abs(float(found) - float(shipped)) <= allowed, path.name


@pytest.mark.parametrize("name", ["spread.csv", "__init__.py", "", None, ["spreads.csv"]])
def test_an_unknown_name_is_refused_with_a_list_of_the_files(name):
    with pytest.raises(ValueError, match="no example file is called") as caught:
        pycmc.example_file(name)
    assert repr(name) in str(caught.value)
    assert re.findall(r"'(.+?)'", str(caught.value).partition("choose from")[2]) == SHIPPED
