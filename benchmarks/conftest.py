"""A benchmark times two ways to do a job, asserts that they agree, and then adds rows to `rows`.

A missed target is published as missed, and fails. Any other failure takes the benchmark's rows off
the page. A skip leaves them as an earlier run measured them.
"""

import json
import os
import platform
import re
import subprocess
import sys
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import pytest  # noqa: E402

import pycmc  # noqa: E402
from benchmarks import tables  # noqa: E402
from pycmc._native import cpu  # noqa: E402

HERE = Path(__file__).parent
ROWS, MEASURED = pytest.StashKey(), []
collect_ignore_glob = ["*_peer.py"]


class Rows(list):
    """Times are `Timing`s, and a target is the least ratio of theirs to ours."""

    def release(self, job, ours, theirs, target=None):
        self.append(tables.compared("release", job, ours.seconds, None, theirs.seconds, target))

    def peer(self, job, ours, peer, theirs, target=None):
        self.append(tables.compared("peers", job, ours.seconds, peer, theirs.seconds, target))

    def ourselves(self, job, ours, other, theirs, target=None):
        self.append(tables.compared("ourselves", job, ours.seconds, other, theirs.seconds, target))

    def time(self, job, ours, limit):
        self.append(tables.limited(job, ours.seconds, limit))

    def memory(self, job, code, limit):
        """Hold a new process that runs `code` to `limit` megabytes, and return what it printed."""
        report = 'print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])'
        command = [sys.executable, "-c", f"{code}\n{report}"]
        *lines, peak = subprocess.check_output(command, text=True, cwd=HERE.parent).splitlines()
        self.append(tables.limited(job, int(peak) / 1e3, limit, "{:,.0f} MB".format))
        return lines


@pytest.fixture
def rows(request):
    return request.node.stash.setdefault(ROWS, Rows())


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("PYCMC_DATA"):
        pytest.skip("PYCMC_DATA is not set, so the real data is not at hand")
    return Path(os.environ["PYCMC_DATA"])


@pytest.fixture(scope="session")
def peer_script():
    """Run a script in the peers' own environment, with JSON in and out."""
    if not (python := os.environ.get("PEERS_PYTHON")):
        pytest.skip("PEERS_PYTHON does not name a Python that has FinancePy and particles")

    def run(name, **given):
        output = subprocess.check_output([python, HERE / name], input=json.dumps(given), text=True)
        return json.loads(output.splitlines()[-1])

    return run


@cache
def this_run():
    """The date, the machine and the versions. A peer's version stands in its own row."""
    about = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", about.read_text() if about.exists() else "")
    machine = f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores"
    versions = [f"pycmc {pycmc.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("NumPy", "SciPy")]
    return str(date.today()), f"{machine}, {cpu.current()}", ", ".join(versions)


def name_of(item):
    return item.nodeid.removeprefix(f"{HERE.name}/")


def publish(config, results):
    if config.getoption("--publish"):
        tables.publish(HERE.parent, results, this_run())


def pytest_addoption(parser):
    parser.addoption("--publish", action="store_true", help="write docs/performance.md")


@pytest.hookimpl(tryfirst=True)  # before -k deselects
def pytest_collection_modifyitems(config, items):
    """Take benchmarks that no longer exist off the page."""
    whole = not any("::" in argument for argument in config.args)
    names, files = set(map(name_of, items)), {item.path.name for item in items if whole}
    page = (HERE.parent / "docs" / "performance.md").read_text("utf-8")
    gone = {}
    for name in set(tables.benchmarks_on(page)) - names:
        if (file := name.partition("::")[0]) in files or not (HERE / file).exists():
            gone[name] = []
    publish(config, gone)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Publish after each benchmark, so that an interrupted run keeps what it measured."""
    report = yield
    if report.failed:
        publish(item.config, {name_of(item): []})
    elif call.when == "call" and report.passed:
        found = item.stash.get(ROWS, [])
        MEASURED.extend(found)
        publish(item.config, {name_of(item): found})
        if missed := [" | ".join(row.cells) for row in found if row.missed]:
            report.outcome, report.longrepr = "failed", "\n".join(missed)
    return report


def pytest_terminal_summary(terminalreporter):
    for table, headers in tables.HEADERS.items():
        if lines := [row.cells for row in MEASURED if row.table == table]:
            terminalreporter.section(table)
            for cells in (headers, *lines):
                terminalreporter.line(" | ".join(cells))
