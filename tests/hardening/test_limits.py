"""Large requests are refused early, work is cut into pieces, and executors stay out of pickles."""

import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve, _random, credit, processes
from pycmc import counterparty as cp
from pycmc import termstructure as ts
from pycmc.credit.market import bootstrapping

from . import entries as e

CAPPED = """
import resource, sys
from tests.hardening.entries import *

many = np.linspace(1, 2, 20_000)
tranches = [credit.Tranche(0, 0.25, end) for end in many]
swaps = [credit.CDS(0, end) for end in many]
large = credit.CommonShockModel(credit.Portfolio(Curve([5], np.full((15_000, 1), 0.01))))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for call in sys.argv[1:]:
    try:
        eval(call)
    except ValueError as error:
        print(error)
"""
TOO_LARGE = [
    "credit.deltas(MODEL, tranches)",
    "credit.sensitivities(MODEL, tranches)",
    "credit.hedge(MODEL, tranches, SWAPS)",
    "credit.hedge(MODEL, TRANCHE, swaps)",
    "credit.Book(dict.fromkeys(tranches[:5000], 1)).risk(MODEL)",
    "large.pool.matching_index(0 * many + 0.01, many)",
    "large.default_correlations(5)",
    "large.simulate(50_000, 5)",
    "OU.simulate(40_000, many)",
    "MORTALITY.forecast(100, 500_000)",
    "filtering.particle_filter(OU, COUNTS, [1, 2], [1, 2], 10_000_000)",
    "ts.LossMarket(SURFACE).simulate(1, 30_000, 0).bond(1, many, 0)",
]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is read only on Linux")
def test_requests_past_a_cap_on_memory_are_refused():
    command, root = [sys.executable, "-c", CAPPED, *TOO_LARGE], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("would take") == len(TOO_LARGE), done.stdout


def with_peak(job):
    tracemalloc.start()
    try:
        return job(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_many_maturities_are_priced_in_little_memory():
    ends = np.random.default_rng(0).uniform(0.5, 5, 1000)
    tranches = [credit.Tranche(0, 0.25, end, 0.05) for end in ends]
    prices, peak = with_peak(lambda: credit.price(e.MODEL, tranches, 0.03))
    alone = [credit.price(e.MODEL, tranche, 0.03).value[0] for tranche in tranches[::50]]
    assert_allclose(prices.value[::50], alone, atol=1e-11)
    assert peak < 20e6


def test_a_small_model_loads_in_little_memory(tmp_path):
    credit.save_model(e.MODEL, tmp_path / "model.json")
    assert with_peak(lambda: credit.load_model(tmp_path / "model.json"))[1] < 5e6


def test_draws_do_not_depend_on_how_they_are_cut(monkeypatch):
    stream = _random.Stream(7, 3, 1001)
    whole = stream.normals(3), stream.uniforms(3)
    monkeypatch.setattr(_random, "_DRAWS_PER_CALL", 100)
    assert_array_equal((stream.normals(3), stream.uniforms(3)), whole)


def test_hazards_do_not_depend_on_how_the_names_are_cut(monkeypatch):
    quotes = credit.example_market()[0]
    whole = credit.bootstrap(quotes, 0.03).hazards.rates
    monkeypatch.setattr(bootstrapping, "_SEGMENTS_PER_CALL", 1)
    assert_array_equal(credit.bootstrap(quotes, 0.03).hazards.rates, whole)


def test_correlations_past_one_block_of_rows():
    hazards = np.linspace(0.02, 0.05, 600)
    pool = credit.Portfolio(Curve([5], hazards[:, None]))
    odds = 1 / np.sqrt(np.expm1(5 * hazards))
    expected = np.expm1(5 * 0.01) * np.outer(odds, odds)
    np.fill_diagonal(expected, 1.0)
    found = credit.CommonShockModel(pool, [credit.Shock(0.01)]).default_correlations(5)
    assert_allclose(found, expected, rtol=1e-12)


CIR = processes.CIR(1, 0.01, 0.05, 0.01)
HOLDERS = {
    "random intensities": (
        lambda w: credit.RandomIntensityModel(e.MODEL, CIR, 0.5, n_paths=64, rng=0, workers=w),
        lambda model: model.default_counts([1]),
    ),
    "two names": (lambda w: cp.MonteCarlo(e.NAMES, 99, 0, w), lambda m: m.survival(1, 1).mean),
    "surfaces": (
        lambda w: ts.LossMarket(e.SURFACE, ts.Proportional(0.5)).simulate(1, 99, 0, w),
        lambda paths: paths.bond(1, 2, 0),
    ),
}


@pytest.mark.parametrize("name", HOLDERS)
def test_an_object_with_an_executor_pickles(name):
    make, read = HOLDERS[name]
    with ThreadPoolExecutor(2) as executor:
        holder = make(executor)
        expected, copy = read(holder), pickle.loads(pickle.dumps(holder))
    assert_array_equal(read(copy), expected)
