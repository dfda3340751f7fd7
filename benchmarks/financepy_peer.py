"""Time FinancePy on CDX 7 and print the seconds as JSON. It runs in an environment of its own."""

import csv
import json
import sys
import time

from financepy.market.curves.cds_curve import CDSCurve
from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.products.credit.cds import CDS
from financepy.products.credit.cds_tranche import CDSTranche
from financepy.utils.date import Date

TODAY = Date(1, 3, 2007)
START = TODAY.add_days(1)
DISCOUNT = FlatDiscountCurve(TODAY, 0.05)
TENORS = (3, 5, 7, 10)
MATURITIES = {years: START.next_cds_date(12 * years) for years in TENORS}
POINTS = (0, 0.03, 0.07, 0.1, 0.15, 0.3, 0.6)

with open(sys.argv[1], encoding="utf-8-sig") as file:
    ROWS = list(csv.DictReader(file))


def curve(row, bump=0.0):
    swaps = [CDS(START, MATURITIES[t], (float(row[f"{t}Y"]) + bump) / 1e4) for t in TENORS]
    return CDSCurve(TODAY, swaps, DISCOUNT, float(row["Recovery"]))


def value(curves, k):
    tranche = CDSTranche(TODAY, MATURITIES[5], POINTS[k], POINTS[k + 1])
    return tranche.value_bc(TODAY, curves, 0.0, 0.01, 0.3, 0.3)[0]


def bootstrap_and_price():
    curves = [curve(row) for row in ROWS]
    return curves, [value(curves, k) for k in range(6)]


def deltas(curves):
    base = value(curves, 1)
    bumped = ([*curves[:i], curve(row, 1.0), *curves[i + 1 :]] for i, row in enumerate(ROWS))
    return [value(pool, 1) - base for pool in bumped]


def seconds(job, *args):
    start = time.perf_counter()
    job(*args)
    return time.perf_counter() - start


curves = bootstrap_and_price()[0]
pricing = min(seconds(bootstrap_and_price) for _ in range(5))
print(json.dumps({"pricing": pricing, "deltas": min(seconds(deltas, curves) for _ in range(2))}))
