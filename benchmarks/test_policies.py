"""A file of policies, beside valuing them one at a time."""

import numpy as np

from pycmc import life


def test_100000_policies(race, timed, tmp_path):
    data = life.synthetic_population().select(ages=(55, 100))
    forecast, rng = life.fit(data, rng=1).forecast(65, 5000, rng=2), np.random.default_rng(0)
    ages, amounts = rng.integers(60, 95, 100_000), rng.lognormal(8, 1, 100_000)
    rows = (
        f"{age},{amount:.2f},12," + (f"{age - k % 5},50" if k % 2 else ",")
        for k, (age, amount) in enumerate(zip(ages, amounts, strict=True))
    )
    path = tmp_path / "policies.csv"
    path.write_text("\n".join(["age,amount,frequency,spouse age,reversion", *rows]))
    single = timed(lambda: forecast.annuity(77, discount=0.03, frequency=12))
    joint = timed(lambda: forecast.joint_annuity(77, 75, None, 0.03, reversion=0.5, frequency=12))
    race(
        lambda: life.value_policies(path, forecast, 0.03),
        {"one at a time": (50_000 * (single + joint), 100)},
    )
