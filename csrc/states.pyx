"""Laws on all sets of defaulted names, and default times. See kernels/states.h."""

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "states.h" nogil:
    enum:
        LOW_BITS

    ctypedef struct Clocks:
        Py_ssize_t n_names, n_shocks, n_edges, n_scenarios
        const double *edges
        const double *own
        const double *shocks
        const double *hazards

    int mix_products(
        const double *weights, const double *defaults, const double *survives, Py_ssize_t n_parts,
        int n, Py_ssize_t first_row, Py_ssize_t stop_row, int add, double *law,
    )
    void strike_group(double *law, int n, unsigned long long mask, double p, double q)
    void default_times(const Clocks *clocks, const Stream *stream, Py_ssize_t n_paths, double *out)

ROW = 1 << LOW_BITS


def mix(
    const double[::1] weights,
    const double[:, ::1] defaults,
    const double[:, ::1] survives,
    Py_ssize_t first_row,
    Py_ssize_t stop_row,
    bint add,
    double[::1] law,
):
    cdef int failed
    with nogil:
        failed = mix_products(
            &weights[0], &defaults[0, 0], &survives[0, 0], weights.shape[0],
            <int>defaults.shape[1], first_row, stop_row, add, &law[0],
        )
    if failed:
        raise MemoryError("no memory for the product laws")


def strike(double[::1] law, int n, unsigned long long mask, double p, double q):
    with nogil:
        strike_group(&law[0], n, mask, p, q)


def simulate(
    const double[::1] edges,
    const double[:, :, ::1] own,
    const double[:, ::1] shocks,
    const double[:, ::1] hazards,
    source,
    double[:, ::1] out,
):
    cdef Stream stream = as_stream(source)
    cdef Clocks clocks = Clocks(
        own.shape[1], shocks.shape[0], edges.shape[0], own.shape[0], &edges[0], &own[0, 0, 0],
        NULL, NULL,
    )
    if shocks.shape[0]:
        clocks.shocks, clocks.hazards = &shocks[0, 0], &hazards[0, 0]
    with nogil:
        default_times(&clocks, &stream, out.shape[0], &out[0, 0])
