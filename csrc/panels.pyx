"""The likelihood of states seen at visits. See kernels/panels.h."""

include "dispatch.pxi"

cdef extern from "panels.h" nogil:
    ctypedef struct Runs:
        Py_ssize_t n, steps, d, moves
        double tail
        const Py_ssize_t *source
        const Py_ssize_t *target
        const double *unseen
        const double *rates
        const double *years
        const double *jumps
        const double *seen
        double *scales
        double *by_rate
        double *by_seen

    int panel_scores(const Runs *runs, double most)


def scores(
    const Py_ssize_t[:, ::1] moves, const double[::1] unseen, const double[:, :, ::1] rates,
    const double[:, ::1] years, const double[:, ::1] jumps, const double[:, :, ::1] seen,
    double most, double tail,
    double[:, ::1] scales, double[:, :, ::1] by_rate, double[:, :, ::1] by_seen,
):
    """Return False if the rates are too fast. `moves` is (2, moves), and `by_seen` may be None."""
    cdef Runs runs
    cdef int status
    runs.steps, runs.moves, runs.n = rates.shape[0], rates.shape[1], rates.shape[2]
    runs.d, runs.source, runs.target = seen.shape[1], &moves[0, 0], &moves[1, 0]
    runs.unseen, runs.rates, runs.seen = &unseen[0], &rates[0, 0, 0], &seen[0, 0, 0]
    runs.years, runs.jumps, runs.tail = &years[0, 0], &jumps[0, 0], tail
    runs.scales, runs.by_rate = &scales[0, 0], &by_rate[0, 0, 0]
    runs.by_seen = NULL if by_seen is None else &by_seen[0, 0, 0]
    with nogil:
        status = panel_scores(&runs, most)
    if status < 0:
        raise MemoryError
    return status == 0
