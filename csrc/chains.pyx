"""Product integrals and paths of Markov chains. See kernels/products.h and kernels/paths.h."""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

import numpy as np

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "generators.h":
    ctypedef struct Generators:
        Py_ssize_t n, n_steps, d, n_terms
        const double *matrices
        const double *weights

cdef extern from "products.h" nogil:
    ctypedef struct Plan:
        pass

    int multiply_out(
        const Generators *q, const Py_ssize_t *index, const double *widths,
        const Py_ssize_t *marks, Py_ssize_t n_marks, const Plan *plans, Py_ssize_t n_plans,
        double slack, double *out,
    )

cdef extern from "paths.h" nogil:
    ctypedef struct Records:
        Py_ssize_t size, capacity, limit
        int64_t *ends
        double *times
        int32_t *states

    ctypedef struct Events:
        const int64_t *offsets
        const double *times
        const double *moves

    int simulate_paths(
        const Generators *q, const double *edges, const double *exits, const double *initial,
        Py_ssize_t n_laws, Py_ssize_t n_paths, Py_ssize_t copies, const Events *events,
        const Stream *stream, Records *records,
    )


cdef Generators describe(const double[:, :, :, ::1] matrices, const double[:, :, ::1] weights):
    cdef Generators q
    q.matrices, q.d = &matrices[0, 0, 0, 0], matrices.shape[2]
    q.n, q.n_steps, q.n_terms, q.weights = matrices.shape[0], matrices.shape[1], 1, NULL
    if weights is not None:
        q.weights = &weights[0, 0, 0]
        q.n_steps, q.n_terms, q.n = weights.shape[0], weights.shape[1], weights.shape[2]
    return q


def multiply(
    const double[:, :, :, ::1] matrices,
    const double[:, :, ::1] weights,
    const Py_ssize_t[::1] index,
    const double[::1] widths,
    const Py_ssize_t[::1] marks,
    const double[:, ::1] plans,
    double slack,
    double[:, :, :, ::1] out,
):
    """Return whether all the matrices were generators."""
    cdef Generators q = describe(matrices, weights)
    cdef int status
    with nogil:
        status = multiply_out(
            &q, &index[0], &widths[0], &marks[0], marks.shape[0], <const Plan *>&plans[0, 0],
            plans.shape[0], slack, &out[0, 0, 0, 0],
        )
    if status < 0:
        raise MemoryError("no memory for the product integral")
    return status == 0


def simulate(
    const double[:, :, :, ::1] matrices,
    const double[:, :, ::1] weights,
    const double[::1] edges,
    const double[:, ::1] exits,
    const double[:, ::1] initial,
    Py_ssize_t copies,
    const int64_t[::1] event_offsets,
    const double[::1] event_times,
    const double[:, :, ::1] event_moves,
    source,
    Py_ssize_t limit,
):
    """Return each path's end among the records, their times and their states; None past `limit`."""
    cdef Generators q = describe(matrices, weights)
    cdef Stream stream = as_stream(source)
    cdef const double *shared = NULL
    if exits is not None:
        shared = &exits[0, 0]
    cdef Events events
    cdef const Events *shocks = NULL
    if event_times is not None and event_times.shape[0]:
        events = Events(&event_offsets[0], &event_times[0], &event_moves[0, 0, 0])
        shocks = &events
    cdef int64_t[::1] ends = np.empty(source.n * copies, dtype=np.int64)
    cdef Records records = Records(0, 0, limit, &ends[0], NULL, NULL)
    cdef double[::1] times
    cdef int32_t[::1] states
    cdef int status
    with nogil:
        status = simulate_paths(
            &q, &edges[0], shared, &initial[0, 0], initial.shape[0], ends.shape[0], copies,
            shocks, &stream, &records,
        )
    try:
        if status < 0:
            raise MemoryError("no memory for the paths")
        if status > 0:
            return None
        times, states = np.empty(records.size), np.empty(records.size, dtype=np.int32)
        memcpy(&times[0], records.times, records.size * sizeof(double))
        memcpy(&states[0], records.states, records.size * sizeof(int32_t))
        return ends.base, times.base, states.base
    finally:
        free(records.times)
        free(records.states)


def last_records(const int64_t[::1] offsets, const double[::1] times, double t):
    """Return the index of each path's last record at or before `t`, or of its first."""
    cdef int64_t[::1] found = np.empty(offsets.shape[0] - 1, dtype=np.int64)
    cdef Py_ssize_t p
    cdef int64_t k, passed
    with nogil:
        for p in range(found.shape[0]):
            passed = offsets[p]
            for k in range(offsets[p] + 1, offsets[p + 1]):
                passed += times[k] <= t
            found[p] = passed
    return found.base
