"""Each benchmark times pycmc beside a peer in the same run, and holds the ratio to a target."""

import os
import subprocess
import sys
import time
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import pytest  # noqa: E402

from pycmc._native import cpu  # noqa: E402
from pycmc._results import format_table  # noqa: E402

ROWS = []
collect_ignore_glob = ["*_peer.py"]


def best_time(job, seconds=1.0):
    """The shortest of the runs that fit in `seconds`; at least two, since the first warms up."""
    times, end = [], time.perf_counter() + seconds
    while len(times) < 2 or time.perf_counter() < end:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture
def timed():
    return best_time


@pytest.fixture
def race(benchmark, request):
    """race(job, {peer: (its job or its seconds, least ratio or None)}) returns job's seconds."""

    def run(job, peers):
        job()
        benchmark(job)
        ours, missed = benchmark.stats.stats.min, []
        for peer, (theirs, target) in peers.items():
            seconds = best_time(theirs) if callable(theirs) else theirs
            ratio = seconds / ours
            name = request.node.name.removeprefix("test_")
            ROWS.append(
                (
                    name,
                    f"{1e3 * ours:.4g}",
                    peer,
                    f"{1e3 * seconds:.4g}",
                    f"{ratio:.3g}",
                    target or "",
                )
            )
            if target and ratio < target:
                missed.append(f"{ratio:.3g} times {peer}; the target is {target}")
        assert not missed
        return ours

    return run


@pytest.fixture
def peak_megabytes():
    """Run some code in a new process, and return that process's peak memory."""

    def run(code):
        report = 'print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])'
        output = subprocess.check_output([sys.executable, "-c", f"{code}\n{report}"])
        megabytes = int(output.splitlines()[-1]) / 1e3
        print(f"peak memory of the process: {megabytes:.0f} MB")
        return megabytes

    return run


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("PYCMC_DATA"):
        pytest.skip("PYCMC_DATA is not set, so the real data is not at hand")
    return Path(os.environ["PYCMC_DATA"])


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        headers = ("job", "pycmc ms", "peer", "peer ms", "ratio", "target")
        terminalreporter.section(f"ratios on {cpu.current()}")
        terminalreporter.line(
            format_table(dict(zip(headers, zip(*ROWS, strict=True), strict=True)))
        )
