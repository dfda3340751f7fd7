"""Deterministic kernels for lognormal intensities. See kernels/banded.h and kernels/yor.h."""

include "dispatch.pxi"

cdef extern from "banded.h" nogil:
    ctypedef struct Fraction:
        pass

    int evolve(
        const double *band, Py_ssize_t n, const Fraction *fractions, Py_ssize_t n_fractions,
        const double *steps, Py_ssize_t n_steps, const double *v, Py_ssize_t n_columns, double *out,
    )

cdef extern from "yor.h" nogil:
    void log_theta(
        const double *r, const double *t, Py_ssize_t n, const double *rule, Py_ssize_t n_nodes,
        double *out,
    )


def step(
    const double[:, ::1] band,
    const double[:, ::1] fractions,
    const double[::1] steps,
    const double[:, ::1] start,
    double[:, :, ::1] out,
):
    cdef int failed
    with nogil:
        failed = evolve(
            &band[0, 0], band.shape[0], <const Fraction *>&fractions[0, 0], fractions.shape[0],
            &steps[0], steps.shape[0], &start[0, 0], start.shape[0], &out[0, 0, 0],
        )
    if failed:
        raise MemoryError("no memory for the band solver")


def theta(const double[::1] r, const double[::1] t, const double[:, ::1] rule, double[::1] out):
    with nogil:
        log_theta(&r[0], &t[0], r.shape[0], &rule[0, 0], rule.shape[1], &out[0])
