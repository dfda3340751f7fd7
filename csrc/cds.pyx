"""CDS legs and the hazard bootstrap. See kernels/cds.h."""

from libc.math cimport exp

import numpy as np

include "dispatch.pxi"

cdef extern from "cds.h" nogil:
    ctypedef struct Segment:
        double width, piece, discount, rate, accrued, accruing, coupon

    enum:
        NEEDS_NEGATIVE_HAZARD, OUT_OF_REACH

    void cds_legs(
        const Segment *segments, Py_ssize_t n_segments, const double *hazards, Py_ssize_t n,
        Py_ssize_t n_pieces, double *legs, double *slopes,
    )
    void cds_bootstrap(
        const Segment *segments, const Py_ssize_t *offsets, const double *losses,
        const double *spreads, const double *upfronts, Py_ssize_t n, Py_ssize_t n_pieces,
        double *hazards, double *status,
    )

NEGATIVE, UNREACHABLE = NEEDS_NEGATIVE_HAZARD, OUT_OF_REACH


def cut(
    const double[::1] edges,
    const double[::1] origins,
    const double[::1] coupons,
    double accruing,
    const double[::1] knots,
    const double[::1] discount_times,
    const double[::1] discount_rates,
):
    """Cut the periods between `edges` at the knots of the hazard and discount curves."""
    table = np.empty((edges.shape[0] + knots.shape[0] + discount_times.shape[0], 7))
    cdef double[:, ::1] rows = table
    cdef Segment *segments = <Segment *>&rows[0, 0]
    cdef Py_ssize_t last_knot = knots.shape[0] - 1, last_rate = discount_times.shape[0] - 1
    cdef Py_ssize_t n = 0, period = 0, piece = 0, r = 0
    cdef double t = edges[0], end, integral = 0
    while period < coupons.shape[0]:
        while piece < last_knot and knots[piece] <= t:
            piece += 1
        while r < last_rate and discount_times[r] <= t:
            r += 1
        end = edges[period + 1]
        if piece < last_knot:
            end = min(end, knots[piece])
        if r < last_rate:
            end = min(end, discount_times[r])
        segments[n] = Segment(
            end - t, piece, exp(-integral), discount_rates[r],
            accruing * (t - origins[period]), accruing, 0,
        )
        integral += discount_rates[r] * (end - t)
        if end == edges[period + 1]:
            segments[n].coupon = coupons[period]
            period += 1
        t = end
        n += 1
    return table[:n]


def legs(
    const double[:, ::1] segments,
    const double[:, ::1] hazards,
    double[:, ::1] out,
    double[:, :, ::1] slopes,
):
    cdef double *wanted = NULL
    if slopes is not None:
        wanted = &slopes[0, 0, 0]
    with nogil:
        cds_legs(
            <const Segment *>&segments[0, 0], segments.shape[0], &hazards[0, 0],
            hazards.shape[0], hazards.shape[1], &out[0, 0], wanted,
        )


def bootstrap(
    const double[:, ::1] segments,
    const Py_ssize_t[::1] offsets,
    const double[::1] losses,
    const double[:, ::1] spreads,
    const double[:, ::1] upfronts,
    double[:, ::1] hazards,
    double[:, ::1] status,
):
    with nogil:
        cds_bootstrap(
            <const Segment *>&segments[0, 0], &offsets[0], &losses[0], &spreads[0, 0],
            &upfronts[0, 0], hazards.shape[0], hazards.shape[1], &hazards[0, 0], &status[0, 0],
        )
