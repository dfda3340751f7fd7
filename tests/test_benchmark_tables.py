"""The writer of docs/performance.md, alone and as a run of benchmarks drives it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import tables

ROOT = Path(__file__).parents[1]
OLD, NEW = ("2025-01-02", "Abacus, baseline", "NumPy 1"), ("2025-03-04", "Mill, avx2", "NumPy 2")
PAGE = "".join(
    f"About {name}.\n<!-- begin {name} -->\n<!-- end {name} -->\n"
    for name in ("runs", *tables.HEADERS)
)
README = "Before\n<!-- begin headline -->\nstale\n<!-- end headline -->\nAfter\n"


def peer(job, theirs):
    return tables.compared("peers", job, 0.002, "Peer", theirs, 10)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(5.678e-5, "56.8 µs"), (0.0123, "12.3 ms"), (1, "1 s"), (1234.5, "1,230 s")],
)
def test_durations(seconds, text):
    assert tables.duration(seconds) == text


def test_a_missed_target_is_marked():
    assert peer("A", 0.02).cells == ("A", "2 ms", "Peer", "20 ms", "10", "10")
    assert peer("A", 0.019).cells[-2:] == ("9.5", "10, **missed**")
    assert [tables.limited("A", seconds, 1).missed for seconds in (0.9, 1.1)] == [False, True]
    assert not tables.compared("release", "A", 2, None, 1).missed


def test_a_later_run_rewrites_only_its_rows_and_each_keeps_its_machine():
    first = {"a.py::x": [peer("X", 1), peer("X too", 1)], "a.py::y": [peer("Y", 1)]}
    page = tables.updated(tables.updated(PAGE, first, OLD), {"a.py::x": [peer("X", 2)]}, NEW)
    assert [line for line in page.splitlines() if "a.py" in line or "NumPy" in line] == [
        "| 1 | 2025-01-02 | Abacus, baseline | NumPy 1 |",
        "| 2 | 2025-03-04 | Mill, avx2 | NumPy 2 |",
        "| X <!-- a.py::x --> | 2 ms | Peer | 2 s | 1,000 | 10 | 2 |",
        "| Y <!-- a.py::y --> | 2 ms | Peer | 1 s | 500 | 10 | 1 |",
    ]
    assert page.count("About") == 6
    assert tables.updated(page, {}, NEW) == page
    assert "Abacus" not in tables.updated(page, {"a.py::y": []}, NEW)


def test_the_headline_follows_its_row():
    page = tables.updated(PAGE, {tables.HEADLINE: [tables.limited("Report", 0.75, 1)]}, NEW)
    readme = tables.with_headline(README, page)
    assert "750 ms" in readme
    assert "stale" not in readme
    assert "750 ms" not in tables.with_headline(readme, PAGE)


def test_the_committed_readme_and_page_are_as_the_writer_leaves_them():
    page, readme = ((ROOT / f).read_text("utf-8") for f in ("docs/performance.md", "README.md"))
    assert tables.with_headline(readme, page) == readme
    assert tables.updated(page, {}, NEW) == page


@pytest.fixture
def project(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/performance.md").write_text(PAGE)
    (tmp_path / "README.md").write_text(README)
    return tmp_path


def test_nothing_is_written_on_an_error(project):
    with pytest.raises(ValueError, match="does not fit the columns"):
        tables.publish(project, {"a.py::x": [peer("a | b", 1)]}, NEW)
    (project / "README.md").write_text("No markers")
    with pytest.raises(ValueError, match="begin headline"):
        tables.publish(project, {"a.py::x": [peer("X", 1)]}, NEW)
    assert (project / "docs/performance.md").read_text() == PAGE


BENCHMARKS = """
import pytest
from benchmarks.timing import Timing

def test_met(rows): rows.time("new met", Timing(1, None), 2)
def test_missed(rows): rows.time("new missed", Timing(3, None), 2)
def test_deselected(rows): rows.time("new deselected", Timing(1, None), 2)
def test_skipped(rows): rows.time("new skipped", Timing(1, None), 2); pytest.skip()
def test_wrong(rows): rows.time("new wrong", Timing(1, None), 2); assert False
"""


def test_what_each_outcome_of_a_benchmark_leaves_on_the_page(project):
    unwanted = shutil.ignore_patterns("test_*", "__pycache__")
    shutil.copytree(ROOT / "benchmarks", project / "benchmarks", ignore=unwanted)
    (project / "benchmarks/test_a.py").write_text(BENCHMARKS)
    (project / "pytest.ini").write_text("[pytest]\npythonpath = .")
    names = "met", "missed", "deselected", "skipped", "wrong", "deleted"
    old = {f"test_a.py::test_{name}": [tables.limited(f"old {name}", 1, 2)] for name in names}
    tables.publish(project, old, OLD)
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "benchmarks", "--publish", "-k", "not deselected"],
        cwd=project,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        check=False,
    )
    assert b"2 failed, 1 passed, 1 skipped" in run.stdout
    lines = (project / "docs/performance.md").read_text("utf-8").splitlines()
    rows = {line[2:].split(" <!--")[0]: line for line in lines if "test_a.py" in line}
    assert list(rows) == ["new met", "new missed", "old deselected", "old skipped"]
    assert rows["new missed"].endswith("| 3 s | 2 s, **missed** | 2 |")
    assert rows["old skipped"].endswith("| 1 |")
