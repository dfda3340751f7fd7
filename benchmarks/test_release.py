"""Today's market, which needs partial shocks, beside a build of release a2e7e0d."""

import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import credit_jobs as jobs
from benchmarks.tables import Row, duration, figure, judged, limited
from benchmarks.timing import Timing, in_turn, side_by_side


@pytest.fixture(scope="module")
def release():
    """release(job, *arguments) runs one of `jobs` on the release's build."""
    if not os.environ.get("RELEASE_PATH"):
        pytest.skip("RELEASE_PATH does not name a folder with a build of the release")
    folder = Path(os.environ["RELEASE_PATH"]).resolve()

    def run(job, *arguments):
        output = subprocess.check_output(
            [sys.executable, jobs.__file__],
            input=pickle.dumps((job.__name__, arguments)),
            env=os.environ | {"PYTHONPATH": str(folder)},
        )
        source, *timing = pickle.loads(output)
        assert Path(source).is_relative_to(folder / "pycmc"), f"{folder} holds no build"
        return Timing(*timing)

    return run


@pytest.fixture(scope="module")
def both(release):
    return lambda job, *arguments: in_turn(
        partial(job, *arguments), partial(release, job, *arguments)
    )


@pytest.fixture(scope="module")
def saved(release, data, tmp_path_factory):
    """The release's own fit to CDX 45, which both builds load."""
    path = tmp_path_factory.mktemp("release") / "model.json"
    assert release(jobs.calibrate, data, 125, path).result["structure"] == "partial"
    return path


def assert_same(ours, theirs, share):
    """Each tranche's figures agree to `share` of its largest."""
    for found, expected in zip(ours, theirs, strict=True):
        assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def test_price(rows, both, data, saved):
    ours, theirs = both(jobs.price, data, saved)
    for name, expected in theirs.result.items():
        assert_same(ours.result[name], expected, 1e-9)
    rows.release("CDX 45: price five tranches", ours, theirs, 10)


def test_sensitivities(rows, both, data, saved):
    ours, theirs = both(jobs.sensitivities, data, saved)
    for name, expected in theirs.result.items():
        assert_same(ours.result[name], expected, 1e-8)
    rows.release("CDX 45: their sensitivities to every name", ours, theirs, 10)


@pytest.mark.parametrize("n", [125, 1250])
def test_hedge(rows, both, data, saved, n):
    ours, theirs = both(jobs.hedge, data, saved, n)
    new, old = ours.result, theirs.result
    assert_same(new["notionals"], old["notionals"], 1e-7)
    errors = np.hypot(new["standard_error"], old["standard_error"])
    for name in ("residual_variance", "unhedged_variance"):
        assert np.all(np.abs(new[name] - old[name]) <= 4 * errors + 1e-8 * old[name])
    # A standard error is itself an estimate: the release's own varies fourfold between seeds for
    # one tranche, and by a fifth for the five together. So average over seeds where that is quick.
    assert new["standard_error"].sum() <= 1.5 * old["standard_error"].sum()
    if n == 125:
        found, expected = both(jobs.hedge_errors, data, saved)
        assert np.all(found.result <= 1.25 * expected.result)
    pool = "CDX 45" if n == 125 else f"{n:,} names"
    rows.release(f"{pool}: hedge five tranches with every CDS", ours, theirs, 20)


def worst_error(fit, ours):
    """The largest of a fit's errors, each scaled as this build scales it."""
    return np.abs(fit.result["misses"] / ours.result["scales"]).max()


@pytest.mark.parametrize(("n", "target"), [(250, None), (500, 20)])
def test_calibrate(rows, both, data, n, target):
    ours, theirs = both(jobs.calibrate, data, n)
    assert ours.result["structure"] == theirs.result["structure"] == "partial"
    assert worst_error(ours, ours) <= worst_error(theirs, ours)
    rows.release(f"{n} names: calibrate", ours, theirs, target)


def test_calibrate_1250_names(rows, release, data):
    ours = jobs.calibrate(data, 1250)
    assert ours.result["structure"] == "partial"
    # The release would take minutes. Its error hardly depends on the size, and is least at 125.
    assert worst_error(ours, ours) <= worst_error(release(jobs.calibrate, data, 125), ours)
    target = judged("under 10 s", ours.seconds < 10)
    cells = "1,250 names: calibrate", duration(ours.seconds), "not run", "", target
    rows.append(Row("release", cells))


def assert_same_backtest(ours, theirs):
    assert_allclose(ours["errors"], theirs["errors"], rtol=0, atol=1e-7)
    (new, new_error), (old, old_error) = ours["variance"], theirs["variance"]
    assert abs(new - old) <= old_error  # on the same paths, so far closer than independent runs
    assert new_error <= 1.25 * old_error


def test_backtest_on_nested_groups(rows, both):
    ours, theirs = both(jobs.backtest, 1000)
    assert_same_backtest(ours.result, theirs.result)
    rows.release("Nested groups, 125 names: backtest of 1,000 paths", ours, theirs, 20)


def test_backtest_on_partial_shocks(rows, both, data, saved):
    ours, theirs = both(jobs.backtest, 250, data, saved)
    assert_same_backtest(ours.result, theirs.result)
    job = "CDX 45: backtest of 250 paths on both sides, since the release needs minutes for 1,000"
    rows.release(job, ours, theirs, 20)


@pytest.mark.parametrize("name", ["price", "sensitivities", "hedge", "calibrate"])
def test_growth(rows, data, saved, name):
    model = () if name == "calibrate" else (saved,)
    small, large = (getattr(jobs, name)(data, *model, n).seconds for n in (250, 1000))
    job = f"The power of the names in the time of `{name}`, with partial shocks, from 250 to 1,000"
    rows.append(limited(job, np.log(large / small) / np.log(4), 2, figure))


def test_report_from_the_shell(rows, data, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # an installed copy has bytecode
    files = (data / f"credit/cdx_ig45_{kind}.csv" for kind in ("spreads", "tranches"))
    options = ["--rate", "3.35", "--index", "58.47", "--trade-date", "2025-11-19"]
    command = [sys.executable, "-m", "pycmc", "credit", "report", *files, *options]
    subprocess.check_output(command)  # a first run compiles the modules
    (ours,) = side_by_side(lambda: subprocess.check_output(command, text=True))
    assert "(partial)" in ours.result
    assert "MISSED" not in ours.result
    rows.time("`pycmc credit report` on CDX 45 from the shell, imports included", ours, 1)
