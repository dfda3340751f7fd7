"""Whole runs of a particle filter, and steps back through them. See kernels/sweeps.h."""

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "particles.h":
    ctypedef struct Link:
        int kind
        double a, b, c

cdef extern from "processes.h":
    ctypedef struct Regimes:
        Py_ssize_t n_regimes, d, n_sets
        int by_norm
        const double *parameters

cdef extern from "sweeps.h" nogil:
    enum:
        SWITCHING

    ctypedef struct Program:
        int kind
        Regimes regimes
        Link link
        Py_ssize_t factor
        const double *nodes
        const Py_ssize_t *edges
        const double *closes

    ctypedef struct History:
        Py_ssize_t n, weights_stride, sums_stride, first_stride
        const double *start
        double *x
        Py_ssize_t *ancestors
        double *logs
        double *weights
        double *sums
        double *first
        double *summary

    Py_ssize_t sweep(
        const Program *program, const History *history, const Stream *moves,
        const Stream *resampling, Py_ssize_t begin, Py_ssize_t end,
    )
    void propose(
        const Stream *stream, const Py_ssize_t *pool, const Py_ssize_t *held,
        const Py_ssize_t *later, const double *centre, const double *target, Py_ssize_t d,
        Py_ssize_t n, Py_ssize_t *proposed, double *margin,
    )

REGIMES = SWITCHING


def run(
    program,
    const double[:, ::1] parameters,
    const double[:, ::1] start,
    history,
    moves,
    resampling,
    Py_ssize_t begin,
    Py_ssize_t end,
):
    cdef const double[:, ::1] nodes = program.nodes, closes = program.closes
    cdef const Py_ssize_t[::1] edges = program.edges
    cdef double[:, :, ::1] x = history.x, sums = history.sums, first = history.first
    cdef double[:, ::1] weights = history.weights, summary = history.summary
    cdef double[::1] logs = history.logs
    cdef Py_ssize_t[:, ::1] ancestors = history.ancestors
    cdef Py_ssize_t d = start.shape[0], n = start.shape[1], reached
    link = program.link
    cdef Program native = Program(
        program.kind,
        Regimes(program.n_regimes, d, 1, program.by_norm, &parameters[0, 0]),
        Link(link[0], link[1], link[2], link[3]),
        program.factor, &nodes[0, 0], &edges[0], &closes[0, 0],
    )
    cdef History kept = History(
        n, n * (weights.shape[0] > 1), n * (sums.shape[0] > 1), d * n * (first.shape[0] > 1),
        &start[0, 0], &x[0, 0, 0], &ancestors[0, 0], &logs[0], &weights[0, 0], &sums[0, 0, 0],
        &first[0, 0, 0], &summary[0, 0],
    )
    cdef Stream moving = as_stream(moves), choosing = as_stream(resampling)
    with nogil:
        reached = sweep(&native, &kept, &moving, &choosing, begin, end)
    return reached


def propose_ancestors(
    source,
    const Py_ssize_t[::1] pool,
    const Py_ssize_t[::1] held,
    const Py_ssize_t[::1] later,
    const double[:, ::1] centre,
    const double[:, ::1] target,
    Py_ssize_t[::1] proposed,
    double[::1] margin,
):
    cdef Stream stream = as_stream(source)
    cdef const double *centres = NULL
    cdef const double *targets = NULL
    cdef Py_ssize_t d = 0
    if centre is not None:
        centres, targets, d = &centre[0, 0], &target[0, 0], centre.shape[0]
    with nogil:
        propose(
            &stream, &pool[0], &held[0], &later[0], centres, targets, d, held.shape[0],
            &proposed[0], &margin[0],
        )
