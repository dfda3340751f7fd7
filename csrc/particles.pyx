"""The passes of a particle filter. See kernels/particles.h."""

include "dispatch.pxi"

cdef extern from "particles.h" nogil:
    enum:
        LINK_EXPONENTIAL, LINK_LINEAR, LINK_LOGISTIC

    ctypedef struct Link:
        int kind
        double a, b, c

    double add_link(
        Link link, const double *x, Py_ssize_t n, double count, double weight, double *out
    )
    void add_polynomial(
        const double *coefficients, Py_ssize_t n_terms, const double *x, Py_ssize_t n, double *out
    )
    double weigh(
        const double *logs, double *w, const double *x, Py_ssize_t n, Py_ssize_t n_blocks,
        double *sums,
    )
    void resample(const double *w, double total, double u, Py_ssize_t n, Py_ssize_t *ancestors)

EXPONENTIAL, LINEAR, LOGISTIC = LINK_EXPONENTIAL, LINK_LINEAR, LINK_LOGISTIC


def add(tuple link, const double[::1] x, double count, double weight, double[::1] out):
    cdef Link native = Link(link[0], link[1], link[2], link[3])
    cdef double least
    with nogil:
        least = add_link(native, &x[0], x.shape[0], count, weight, &out[0])
    return least


def add_series(const double[::1] coefficients, const double[::1] x, double[::1] out):
    with nogil:
        add_polynomial(&coefficients[0], coefficients.shape[0], &x[0], x.shape[0], &out[0])


def block_sums(const double[::1] logs, double[::1] w, const double[::1] x, double[:, ::1] sums):
    cdef const double *given = NULL
    cdef double top
    if logs is not None:
        given = &logs[0]
    with nogil:
        top = weigh(given, &w[0], &x[0], x.shape[0], sums.shape[0], &sums[0, 0])
    return top


def choose_ancestors(const double[::1] w, double total, double u, Py_ssize_t[::1] ancestors):
    with nogil:
        resample(&w[0], total, u, w.shape[0], &ancestors[0])
