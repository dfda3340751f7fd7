"""Small dense programmes. See kernels/programmes.h."""

import numpy as np

include "dispatch.pxi"

cdef extern from "programmes.h" nogil:
    ctypedef struct Vertex:
        Py_ssize_t m, n
        double *tableau
        Py_ssize_t *basic
        Py_ssize_t *held
        const double *low
        const double *high
        double *value

    Py_ssize_t dual_simplex(const Vertex *v, Py_ssize_t most, double *lengths, Py_ssize_t *list)
    int nonnegative_fit(
        double *columns, Py_ssize_t m, Py_ssize_t n, Py_ssize_t most, double *x, double *scratch,
        Py_ssize_t *order,
    )


def simplex(
    double[:, ::1] tableau, Py_ssize_t[::1] basic, Py_ssize_t[::1] held, const double[::1] low,
    const double[::1] high, double[::1] value, Py_ssize_t most,
):
    """Move the vertex to the optimum, in place. Return the number of pivots, or -1."""
    cdef Vertex v = Vertex(
        basic.shape[0], held.shape[0], &tableau[0, 0], &basic[0], &held[0], &low[0], &high[0],
        &value[0],
    )
    cdef double[::1] lengths = np.empty(v.m + 1)
    cdef Py_ssize_t[::1] places = np.empty(v.n, np.intp)
    cdef Py_ssize_t count
    with nogil:
        count = dual_simplex(&v, most, &lengths[0], &places[0])
    return count


def nonnegative(double[:, ::1] columns, Py_ssize_t most):
    """Return the weights of the other rows that come nearest to the last, or None."""
    cdef Py_ssize_t n = columns.shape[0] - 1, m = columns.shape[1]
    weights = np.empty(n)
    cdef double[::1] x = weights, scratch = np.empty(2 * m)
    cdef Py_ssize_t[::1] order = np.empty(n, np.intp)
    cdef int failed
    with nogil:
        failed = nonnegative_fit(&columns[0, 0], m, n, most, &x[0], &scratch[0], &order[0])
    return None if failed else weights
