"""Base correlations of five tranches on 125 names, with every name's delta."""

import json
import os
import subprocess
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from pycmc import credit

TODAY, RATE = date(2007, 3, 1), 0.05
PILLARS = [credit.standard_maturity(TODAY, years) for years in (3, 5, 7, 10)]


def job(pool, tranches, rate):
    skew = credit.base_correlations(pool, tranches, rate)
    return skew, credit.deltas(skew, tranches, rate)


def test_base_correlations_and_deltas(race, data):
    if not (python := os.environ.get("PEERS_PYTHON")):
        pytest.skip("PEERS_PYTHON does not name a Python that has FinancePy")
    spreads = credit.read_spreads(data / "credit/cdx_ig7_spreads.csv").spreads
    quotes = credit.read_tranches(data / "credit/cdx_ig7_tranches.csv")
    tranches = [replace(tranche, maturity=PILLARS[1]) for tranche in quotes]
    pool = credit.bootstrap(credit.SpreadQuotes([3, 5, 7, 10], spreads), RATE, TODAY)
    market = {
        "today": TODAY.timetuple()[:3],
        "pillars": [day.timetuple()[:3] for day in PILLARS],
        "maturity": PILLARS[1].timetuple()[:3],
        "rate": RATE,
        "recovery": 0.4,
        "spreads": spreads.tolist(),
        "tranches": [(t.attach, t.detach, t.upfront, t.spread) for t in tranches],
    }
    script = Path(__file__).with_name("financepy_skew_peer.py")
    output = subprocess.check_output([python, script], input=json.dumps(market), text=True)
    peer = json.loads(output.splitlines()[-1])

    skew = job(pool, tranches, RATE)[0]
    deltas = credit.deltas(skew, tranches, RATE).spread_delta
    gaps = np.abs(deltas - peer["deltas"]).max(axis=1) / np.abs(deltas).max(axis=1)
    print(f"correlations {skew.correlations.round(5)}, theirs {np.round(peer['correlations'], 5)}")
    print(f"largest gaps in deltas {gaps.round(4)}; FinancePy solved in {peer['solving']:.2f} s")
    np.testing.assert_allclose(skew.correlations, peer["correlations"], atol=2e-3)
    assert gaps.max() < 0.02
    assert race(lambda: job(pool, tranches, RATE), {"FinancePy": (peer["seconds"], 50)}) < 0.05


def test_base_correlations_and_deltas_on_cdx_45(race, data):
    pool = credit.bootstrap(credit.read_spreads(data / "credit/cdx_ig45_spreads.csv"), 0.036)
    tranches = credit.read_tranches(data / "credit/cdx_ig45_tranches.csv")
    race(lambda: job(pool, tranches, 0.036), {"the target": (0.05, 1)})
