import pytest

from benchmarks.timing import side_by_side
from pycmc import life


@pytest.mark.parametrize("first", [1950, 1846])
def test_one_country_is_fitted_and_forecast_in_a_second(rows, data, first):
    folder = data / "mortality" / "NOR"
    norway = life.read_hmd(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt")
    chosen = norway.select(years=(first, None))
    (ours,) = side_by_side(lambda: life.fit(chosen, rng=1).forecast(50, rng=2))
    rows.time(f"Fit Norway's mortality from {first}, and forecast 50 years", ours, 1)
