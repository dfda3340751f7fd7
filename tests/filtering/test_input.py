"""Gaps, labels and calendar years in the filter's data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc.filtering import Counts, Exponential, Likelihood, OrnsteinUhlenbeck, particle_filter

pd = pytest.importorskip("pandas")

SIGNAL, COUNTS = OrnsteinUhlenbeck(0.2, 0, 0.4, 0), Counts(Exponential(5))


def means(data, times=(1, 2, 3), seen=COUNTS, **options):
    return particle_filter(SIGNAL, seen, times, data, 500, rng=1, **options).mean


@pytest.mark.parametrize("seen", [COUNTS, Likelihood(lambda x, y, t, dt: -((x - y / 9) ** 2))])
@pytest.mark.parametrize(
    "data",
    [
        np.ma.array([4, 99, 7], mask=[0, 1, 0]),
        np.ma.array([4.0, 99, 7], mask=[0, 1, 0]),
        [4, pd.NA, 7],
        pd.Series([4, None, 7], dtype="Int64"),
        pd.Series({3: 7, 1: 4, 2: None}),
    ],
)
def test_every_mark_of_a_gap(data, seen):
    assert_allclose(means(data, seen=seen), means([4, np.nan, 7], seen=seen))


def test_calendar_years():
    years, counted = [2001, 2002, 2003], means([4, 9, 7], seen=Counts(Exponential(5), [1, 2, 3]))
    seen = Counts(Exponential(5), pd.Series({2003: 3, 2001: 1, 2002: 2}))
    assert_allclose(means([4, 9, 7], years, seen, start=2000), counted)
    with pytest.warns(UserWarning, match="from 2000 to 2001"):
        assert_allclose(means([4, 9, 7], years, seen), counted)
