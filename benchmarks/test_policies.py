"""A file of policies, beside one call for each kind of policy in it."""

import numpy as np
import pandas as pd

from benchmarks.timing import side_by_side
from pycmc import life


def test_100000_policies(rows, tmp_path):
    data = life.synthetic_population().select(ages=(55, 100))
    forecast, rng = life.fit(data, rng=1).forecast(65, 1000, rng=2), np.random.default_rng(0)
    ages, amounts = rng.integers(60, 95, 100_000), rng.lognormal(8, 1, 100_000)
    lines = (
        f"{age},{amount:.2f},12," + (f"{age - k % 5},50" if k % 2 else ",")
        for k, (age, amount) in enumerate(zip(ages, amounts, strict=True))
    )
    path = tmp_path / "policies.csv"
    path.write_text("\n".join(["age,amount,frequency,spouse age,reversion", *lines]))

    def grouped():
        table, total = pd.read_csv(path), 0.0
        amounts = table.groupby(["age", "spouse age"], dropna=False)["amount"].sum()
        for (age, spouse), amount in amounts.items():
            if np.isnan(spouse):
                one = forecast.annuity(age, discount=0.03, frequency=12)
            else:
                one = forecast.joint_annuity(age, spouse, None, 0.03, reversion=0.5, frequency=12)
            total += amount * one.values
        return total

    ours, theirs = side_by_side(lambda: life.value_policies(path, forecast, 0.03), grouped)
    np.testing.assert_allclose(ours.result.total.values, theirs.result, rtol=1e-9)
    other = "pandas, and an annuity for each distinct pair of ages"
    rows.ourselves("A file of 100,000 policies on 1,000 paths", ours, other, theirs, 1)
