"""The normal quantile. Importing SciPy's takes longer than fitting a skew does."""

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, log, sqrt

import numpy as np


cdef double lower_quantile(double p) noexcept nogil:
    if p == 0:
        return -INFINITY
    # Abramowitz and Stegun's 26.2.23 is within 4.5e-4, and each of Halley's steps cubes the error.
    cdef double t = sqrt(-2 * log(p)), step
    cdef double x = (
        (2.515517 + t * (0.802853 + t * 0.010328))
        / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    ) - t
    if p < 1e-308:  # the density's inverse would overflow
        return x
    for _ in range(2):
        step = (erfc(-x * M_SQRT1_2) / 2 - p) * sqrt(2 * M_PI) * exp(x * x / 2)
        x -= step / (1 + x * step / 2)
    return x


def quantiles(chances):
    """Return the points below which a standard normal variable has these chances."""
    result = np.array(chances, float, order="C")
    cdef double[::1] x = result.reshape(-1)
    cdef Py_ssize_t j
    with nogil:
        for j in range(x.shape[0]):
            x[j] = -lower_quantile(1 - x[j]) if x[j] > 0.5 else lower_quantile(x[j])
    return result
