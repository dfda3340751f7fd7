"""Time spent in each piece of a curve, and integrals over it."""

from libc.math cimport INFINITY

import numpy as np

include "legs.pxi"


def exposures(const double[::1] knots, double now, const double[:] times):
    """Return (pieces, times): the years between `now` and each time that lie in each piece."""
    result = np.empty((knots.shape[0], times.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t k, j
    cdef double start = now, end
    for k in range(knots.shape[0]):
        end = knots[k] if k < knots.shape[0] - 1 else INFINITY
        for j in range(times.shape[0]):
            out[k, j] = max(min(times[j], end) - start, 0.0)
        start = max(end, now)
    return result


def within(const double[:] values, double low, double high):
    """Whether all values lie in [low, high]; NaN does not."""
    cdef Py_ssize_t j
    for j in range(values.shape[0]):
        if not low <= values[j] <= high:
            return False
    return True
