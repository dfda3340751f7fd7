"""Death rates on paths. See kernels/mortality.h."""

from libc.stdint cimport int64_t

include "dispatch.pxi"

cdef extern from "mortality.h" nogil:
    enum: AGE_BLOCK

    ctypedef struct RateFactors:
        Py_ssize_t n_paths, n_years, n_ages, n_padded, n_shapes, n_single
        const double *start
        const double *weights
        const double *shapes
        const double *cohorts
        const double *reach
        const int64_t *column

    void death_rates(const RateFactors *factors, double *out)

BLOCK = AGE_BLOCK


def rates(
    const double[:, ::1] start, const double[:, :, ::1] weights, const double[:, ::1] shapes,
    const double[:, ::1] cohorts, const double[::1] reach, const int64_t[::1] column,
    double[:, :, ::1] out,
):
    """`out` is (paths, years, ages), with at most 160 ages."""
    cdef RateFactors factors = RateFactors(
        out.shape[0], out.shape[1], out.shape[2], shapes.shape[1], shapes.shape[0], reach.shape[0],
        &start[0, 0], &weights[0, 0, 0], &shapes[0, 0], &cohorts[0, 0], &reach[0], &column[0],
    )
    with nogil:
        death_rates(&factors, &out[0, 0, 0])
