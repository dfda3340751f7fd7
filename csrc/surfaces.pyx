"""Paths of forward surfaces. See kernels/surfaces.h."""

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "surfaces.h" nogil:
    ctypedef struct Noise:
        int law, on_spreads, proportional, bounded, repeats
        const double *parameter
        const double *loadings
        Py_ssize_t stride
        const double *scales
        const double *sizes

    ctypedef struct Surfaces:
        Py_ssize_t n_blocks, n_columns, n_periods
        int defaults, with_drift
        const double *times
        const double *ids
        double *cells
        double *default_times
        unsigned char *faults

    int advance_surfaces "PICK(advance_surfaces)"(
        const Surfaces *surfaces, const Noise *noises, int n_noises, Py_ssize_t first,
        Py_ssize_t last, const Stream *stream,
    )

cdef enum:
    MOST_NOISES = 256


cdef const double *address(const double[::1] values):
    if values is None:
        return NULL
    return &values[0]


def advance(
    double[:, :, :, ::1] cells,
    double[:, :, ::1] default_times,
    unsigned char[::1] faults,
    const double[::1] times,
    const double[::1] ids,
    int defaults,
    bint with_drift,
    list sources,
    Py_ssize_t first,
    Py_ssize_t last,
    source,
):
    cdef Stream stream = as_stream(source)
    cdef Noise[MOST_NOISES] noises
    cdef int failed, n_noises = min(len(sources), MOST_NOISES)
    cdef Surfaces surfaces = Surfaces(
        cells.shape[0], cells.shape[1], cells.shape[2], defaults, with_drift, &times[0], &ids[0],
        &cells[0, 0, 0, 0], &default_times[0, 0, 0], NULL,
    )
    if faults is not None:
        surfaces.faults = &faults[0]
    for j in range(n_noises):
        n = sources[j]
        noises[j] = Noise(
            n.law, n.on_spreads, n.proportional, n.bounded, n.repeats, address(n.parameter),
            address(n.loadings), len(n.parameter), address(n.scales), address(n.sizes),
        )
    with nogil:
        failed = advance_surfaces(&surfaces, noises, n_noises, first, last, &stream)
    if failed:
        raise MemoryError
