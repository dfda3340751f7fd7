import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pycmc.credit._engine import MAX_POINTS, find_lattice


@given(st.lists(st.integers(0, 400), min_size=1, max_size=30).filter(any), st.floats(1e-9, 1))
def test_whole_multiples_get_their_greatest_common_divisor(sizes, unit):
    amounts, expected = unit * np.array(sizes), np.array(sizes) // math.gcd(*sizes)
    found = find_lattice(amounts, int(expected.sum()))
    assert found.exact
    assert_array_equal(found.sizes, expected)
    assert_allclose(found.unit * found.sizes, amounts, rtol=1e-14)
    if expected.sum() > 1:
        assert not find_lattice(amounts, int(expected.sum()) - 1).exact


@pytest.mark.parametrize(
    "amounts", [[1, np.pi], [1, 1 + 1e-10], [5e-324, 1], [1e-300, 2**0.5 * 1e-300]]
)
def test_other_amounts_keep_their_values_on_an_even_grid(amounts):
    found = find_lattice(np.array(amounts), MAX_POINTS // 2)
    assert not found.exact
    assert_allclose(found.unit * found.sizes, amounts, rtol=1e-14, atol=1e-320)
