"""Whole runs of a particle filter, and steps back through them. See kernels/sweeps.h."""

import numpy as np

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

    ctypedef struct Swarm:
        Py_ssize_t n, n_blocks
        const double *before
        const Py_ssize_t *ancestors
        double *x
        double *logs
        double *weights
        double *sums
        double *first
        double *moments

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

    ctypedef struct Paths:
        Py_ssize_t n_blocks
        const Py_ssize_t *tries
        Py_ssize_t *at
        double *paths
        double *sums
        Py_ssize_t *positions
        double *values

    double cross_interval(
        const Program *program, Py_ssize_t k, const Stream *moves, const Swarm *swarm
    )
    void sample_backwards(
        const Program *program, const History *history, const Paths *paths, const Stream *moves,
        const Stream *resampling, Py_ssize_t latest, Py_ssize_t earliest,
    )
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


# The pointers of these two live as long as the arrays, which the caller holds.

cdef Program as_program(program, const double[:, ::1] parameters, Py_ssize_t d) except *:
    cdef const double[:, ::1] nodes = program.nodes, closes = program.closes
    cdef const Py_ssize_t[::1] edges = program.edges
    link = program.link
    return Program(
        program.kind,
        Regimes(program.n_regimes, d, 1, program.by_norm, &parameters[0, 0]),
        Link(link[0], link[1], link[2], link[3]),
        program.factor, &nodes[0, 0], &edges[0], &closes[0, 0],
    )


cdef History as_history(history) except *:
    cdef double[:, :, ::1] x = history.x, sums = history.sums, first = history.first
    cdef double[:, ::1] weights = history.weights, summary = history.summary
    cdef double[::1] logs = history.logs
    cdef Py_ssize_t[:, ::1] ancestors = history.ancestors
    cdef Py_ssize_t d = x.shape[1], n = x.shape[2]
    return History(
        n, n * (weights.shape[0] > 1), n * (sums.shape[0] > 1), d * n * (first.shape[0] > 1),
        NULL, &x[0, 0, 0], &ancestors[0, 0], &logs[0], &weights[0, 0], &sums[0, 0, 0],
        &first[0, 0, 0], &summary[0, 0],
    )


def cross(
    program,
    Py_ssize_t k,
    const double[:, ::1] parameters,
    moves,
    const double[::1] before,
    const Py_ssize_t[::1] ancestors,
    double[::1] x,
    double[::1] logs,
    double[::1] weights,
    double[:, ::1] moments,
):
    """Interval k of a program in one dimension."""
    cdef Program native = as_program(program, parameters, 1)
    cdef Stream moving = as_stream(moves)
    cdef double top
    # A tile's sums are spent before its weights are written, so they share the room.
    cdef Swarm swarm = Swarm(
        x.shape[0], moments.shape[0], &before[0], NULL, &x[0], &logs[0], &weights[0], &weights[0],
        NULL, &moments[0, 0],
    )
    if ancestors is not None:
        swarm.ancestors = &ancestors[0]
    with nogil:
        top = cross_interval(&native, k, &moving, &swarm)
    return top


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
    cdef Program native = as_program(program, parameters, start.shape[0])
    cdef History kept = as_history(history)
    cdef Stream moving = as_stream(moves), choosing = as_stream(resampling)
    cdef Py_ssize_t reached
    kept.start = &start[0, 0]
    with nogil:
        reached = sweep(&native, &kept, &moving, &choosing, begin, end)
    return reached


def run_back(
    program,
    const double[:, ::1] parameters,
    history,
    back,
    moves,
    resampling,
    Py_ssize_t latest,
    Py_ssize_t earliest,
):
    cdef Program native = as_program(program, parameters, 1)
    cdef History kept = as_history(history)
    cdef Stream moving = as_stream(moves), choosing = as_stream(resampling)
    cdef const Py_ssize_t[::1] tries = back.tries
    cdef Py_ssize_t[::1] at = back.at
    cdef double[:, :, ::1] paths = back.paths
    cdef double[:, :, :, ::1] sums = back.sums
    cdef Py_ssize_t[::1] positions = np.empty(3 * (kept.n + 1), np.intp)
    cdef double[::1] values = np.empty(7 * kept.n)
    cdef Paths drawn = Paths(
        sums.shape[2], &tries[0], &at[0], &paths[0, 0, 0], &sums[0, 0, 0, 0], &positions[0],
        &values[0],
    )
    with nogil:
        sample_backwards(&native, &kept, &drawn, &moving, &choosing, latest, earliest)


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
