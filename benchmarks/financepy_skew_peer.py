"""Imply base correlations and every name's delta with FinancePy, and print them as JSON.

It runs in an environment of its own, and reads the market as JSON from standard input. FinancePy
has no solver and no deltas for tranches, so they are written as a careful user would: curves are
built once and outside the timing, as ours are, and a name's bump rebuilds only its own curve.
"""

import json
import sys
from importlib.metadata import version

import numpy as np
from financepy.market.curves.cds_curve import CDSCurve
from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.products.credit.cds import CDS
from financepy.products.credit.cds_tranche import CDSTranche
from financepy.utils.date import Date
from scipy.optimize import newton
from timing import timed

MARKET = json.load(sys.stdin)
TODAY, *PILLARS = (Date(*reversed(day)) for day in [MARKET["today"], *MARKET["pillars"]])
START, END = TODAY.add_days(1), Date(*reversed(MARKET["maturity"]))
DISCOUNT = FlatDiscountCurve(TODAY, MARKET["rate"])
QUOTES = [(CDSTranche(START, END, low, high), *quote) for low, high, *quote in MARKET["tranches"]]


def curve(spreads):
    swaps = [CDS(START, end, spread) for end, spread in zip(PILLARS, spreads, strict=True)]
    return CDSCurve(TODAY, swaps, DISCOUNT, MARKET["recovery"])


def value(curves, k, low, high):
    tranche, upfront, spread = QUOTES[k]
    return tranche.value_bc(TODAY, curves, upfront, spread, low, high)[0] / tranche.notional


def correlations(curves):
    found = [0.1]
    for k in range(len(QUOTES)):
        below = found[-1]
        found.append(
            newton(lambda x, k=k, b=below: value(curves, k, b, x), below, x1=below + 0.05, tol=1e-6)
        )
    return found


def deltas(curves, skew):
    def values(pool):
        return np.array([value(pool, k, *skew[k : k + 2]) for k in MARKET["bumped"]])

    base, spreads = values(curves), np.array(MARKET["spreads"])
    bumped = ([*curves[:i], curve(row + 1e-5), *curves[i + 1 :]] for i, row in enumerate(spreads))
    return np.array([(values(pool) - base) / 1e-5 for pool in bumped]).T


curves = [curve(row) for row in MARKET["spreads"]]
value(curves, 0, 0.3, 0.3)  # compiles
skew = timed(lambda: correlations(curves))
found = timed(lambda: deltas(curves, skew.result).tolist())
skew = skew._replace(result=skew.result[1:])
print(json.dumps({"version": version("financepy"), "correlations": skew, "deltas": found}))
