import numpy as np
import pytest

from pycmc._native import mortality


@pytest.mark.parametrize("widths", [[1] * 151, [1] * 33 + [10], [1, 4, 5, 5, 1], [5, 5], [1]])
def test_the_kernel_is_its_formula(simd, widths):
    rng, n_paths, n_years, n_ages = np.random.default_rng(0), 5, 7, len(widths)
    column = np.repeat(np.arange(n_ages), widths)
    start, weights = rng.normal(size=(n_paths, n_ages)), rng.normal(size=(3, n_years, n_paths))
    start[0, 0], start[1, 0] = 1e3, -1e3
    shapes, reach = rng.normal(size=(3, n_ages)), rng.random(len(column))
    cohorts = rng.normal(size=(n_paths, n_years + len(column) - 1))
    seen = cohorts[:, n_years - 1 - np.arange(n_years)[:, None] + np.arange(len(column))]
    logs = start[:, None] + weights.T @ shapes + (seen * reach) @ np.eye(n_ages)[column]
    padded, found = np.pad(shapes, ((0, 0), (0, -n_ages % mortality.BLOCK))), np.empty(logs.shape)
    mortality.rates(start, weights, padded, cohorts, reach, column, found)
    np.testing.assert_allclose(found, np.exp(logs.clip(-200, 30)), rtol=1e-13)
