"""Base correlations of five tranches on 125 names, with every name's delta."""

from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.timing import Timing, timed
from pycmc import credit

TODAY, RATE = date(2007, 3, 1), 0.05
PILLARS = [credit.standard_maturity(TODAY, years) for years in (3, 5, 7, 10)]


def test_base_correlations_and_deltas(rows, data, peer_script):
    spreads = credit.read_spreads(data / "credit/cdx_ig7_spreads.csv").spreads
    quotes = credit.read_tranches(data / "credit/cdx_ig7_tranches.csv")
    tranches = [replace(tranche, maturity=PILLARS[1]) for tranche in quotes]
    pool = credit.bootstrap(credit.SpreadQuotes([3, 5, 7, 10], spreads), RATE, TODAY)
    market = {
        "today": TODAY.timetuple()[:3],
        "pillars": [day.timetuple()[:3] for day in PILLARS],
        "maturity": PILLARS[1].timetuple()[:3],
        "rate": RATE,
        "bumped": [1],  # all five would take FinancePy minutes
        "recovery": 0.4,
        "spreads": spreads.tolist(),
        "tranches": [(t.attach, t.detach, t.upfront, t.spread) for t in tranches],
    }
    peer = peer_script("financepy_skew_peer.py", **market)
    name = f"FinancePy {peer['version']}"

    def solve():
        return credit.base_correlations(pool, tranches, RATE)

    ours, theirs = timed(solve), Timing(*peer["correlations"])
    np.testing.assert_allclose(ours.result.correlations, theirs.result, atol=2e-3)
    rows.peer("Base correlations of CDX 7's tranches", ours, name, theirs)

    ours = timed(lambda: credit.deltas(solve(), tranches[1], RATE).spread_delta)
    bumped = Timing(*peer["deltas"])
    gaps = np.abs(ours.result - bumped.result).max(axis=1) / np.abs(ours.result).max(axis=1)
    assert gaps.max() < 0.02
    both = bumped._replace(seconds=theirs.seconds + bumped.seconds)
    job = "Base correlations of CDX 7, and the 125 deltas of its 3-7% tranche"
    rows.peer(job, ours, f"{name}, which has to bump", both, 50)


def test_base_correlations_and_deltas_on_cdx_45(rows, data):
    pool = credit.bootstrap(credit.read_spreads(data / "credit/cdx_ig45_spreads.csv"), 0.036)
    tranches = credit.read_tranches(data / "credit/cdx_ig45_tranches.csv")
    terms = tranches, 0.036
    ours = timed(lambda: credit.deltas(credit.base_correlations(pool, *terms), *terms))
    rows.time("Base correlations and every name's delta, CDX 45", ours, 0.05)
