"""Write two days of a synthetic investment-grade index, a discount curve and a book."""

from datetime import date
from pathlib import Path

import numpy as np

from pycmc import Curve, credit

TODAY, NEXT_DAY = date(2025, 12, 9), date(2025, 12, 10)
NAMES = [f"Synthetic {k:03}" for k in range(1, 126)]
TENORS = {"6M": 0.5, "1Y": 1, "2Y": 2, "3Y": 3, "4Y": 4, "5Y": 5, "7Y": 7, "10Y": 10}
SHAPE = np.array([0.34, 0.41, 0.55, 0.70, 0.85, 1.0, 1.27, 1.50])  # over the 5-year spread
STRIKES = [(0, 3), (3, 7), (7, 10), (10, 15), (15, 100)]
COUPON = 0.01
INDEX = 58.75, 61.75  # bp on the two days, a little under the names

OIS = """tenor,OIS
1M,3.75
3M,3.70
6M,3.60
1Y,3.45
2Y,3.30
3Y,3.30
5Y,3.40
7Y,3.55
10Y,3.75
"""
BOOK = """position,maturity,side,notional,spread
0-3%,5Y,sell,10000000,100
3-7%,5Y,buy,15000000,100
7-10%,5Y,sell,20000000,100
15-100%,5Y,buy,50000000,100
Synthetic 018,5Y,sell,3000000,100
"""


def write(folder: Path) -> None:
    """Write the files of the tutorial on a desk's day into `folder`."""
    (folder / "ois.csv").write_text(OIS, newline="\n")
    (folder / "book.csv").write_text(BOOK, newline="\n")
    rng = np.random.default_rng(2025)
    five_years = 25 + 26 * np.exp(0.7 * rng.standard_normal((len(NAMES), 1)))
    spreads = five_years * SHAPE ** rng.uniform(0.92, 1.08, five_years.shape)
    write_day(folder, "", TODAY, spreads, index=INDEX[0], dependence=1.0)

    # Overnight the market widens by about 5%, one name has bad news, and dependence rises a little.
    moves = 1.05 + 0.015 * rng.standard_normal(five_years.shape)
    moves[five_years.argmax()] = 1.25
    write_day(folder, "_next", NEXT_DAY, spreads * moves, index=INDEX[1], dependence=1.004)


def write_day(
    folder: Path, suffix: str, day: date, spreads: np.ndarray, index: float, dependence: float
) -> None:
    """Write the names' spreads, and the tranches' quotes from a model on them. All are in bp."""
    rows = [",".join(["name", "recovery", *TENORS])]
    for name, row in zip(NAMES, spreads, strict=True):
        rows.append(",".join([name, "0.4", *(f"{spread:.2f}" for spread in row)]))
    (folder / f"spreads{suffix}.csv").write_text("\n".join(rows) + "\n", newline="\n")

    curve = credit.read_discount_curve(folder / "ois.csv", day)
    quotes = credit.SpreadQuotes(list(TENORS.values()), 1e-4 * spreads)
    pool = credit.bootstrap(quotes, curve, trade_date=day).matching_index(1e-4 * index, "5Y", curve)
    tranches = [credit.Tranche(low / 100, high / 100, "5Y", COUPON) for low, high in STRIKES]
    prices = credit.price(true_model(pool, dependence), tranches, curve)
    rows = ["attach,detach,maturity,upfront,spread"]
    for k, (low, high) in enumerate(STRIKES):
        if high <= 7:  # the two junior tranches trade with an upfront
            quote = f"{100 * prices.par_upfront[k]:.2f},{1e4 * COUPON:.0f}"
        else:
            quote = f"0,{round(4e4 * prices.par_spread[k]) / 4:.2f}"
        rows.append(f"{low},{high},5,{quote}")
    (folder / f"tranches{suffix}.csv").write_text("\n".join(rows) + "\n", newline="\n")


def true_model(pool: credit.Portfolio, dependence: float) -> credit.CommonShockModel:
    """Return a shock on all names, and two that hit each name in proportion to its hazard."""
    mean = pool.hazards.rates.mean(axis=0)
    riskiness = pool.hazards.integral(5) / pool.hazards.integral(5).mean()
    shocks = [
        credit.Shock(Curve(pool.hazards.times, dependence * rate * mean), hit=np.minimum(hit, 1))
        for rate, hit in [(0.27, 1), (0.3, 0.45 * riskiness), (1.5, 0.13 * riskiness)]
    ]
    return credit.CommonShockModel(pool, shocks)


if __name__ == "__main__":
    write(Path(__file__).parents[2] / "pycmc" / "_examples")
