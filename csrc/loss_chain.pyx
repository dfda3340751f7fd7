"""Laws, values and paths of a chain of losses. See kernels/loss_chain.h."""

include "dispatch.pxi"

import numpy as np

cdef extern from "loss_chain.h" nogil:
    enum:
        N_FACTORS

    ctypedef struct Chain:
        Py_ssize_t n_levels, n_bins, n_factors
        const int *starts
        const int *pieces
        const double *jumps
        const double *moves
        const double *scales
        const double *shares
        double *rates
        double *stops

    void step_forward "PICK(step_forward)"(
        const Chain *chain, Py_ssize_t step, const double *target, double *law, double *work
    )
    void step_back "PICK(step_back)"(
        const Chain *chain, Py_ssize_t step, Py_ssize_t top, double *values, double *work
    )

FACTORS = N_FACTORS


cdef Chain as_chain(steps) except *:
    cdef const int[::1] starts = steps.starts, pieces = steps.pieces
    cdef const double[:, :, ::1] jumps = steps.jumps, moves = steps.moves
    cdef const double[:, ::1] scales = steps.scales, shares = steps.shares
    cdef const double[:, ::1] rates = steps.rates, stops = steps.stops
    return Chain(
        rates.shape[1], jumps.shape[1], scales.shape[1], &starts[0], &pieces[0], &jumps[0, 0, 0],
        &moves[0, 0, 0], &scales[0, 0], &shares[0, 0], <double *>&rates[0, 0],
        <double *>&stops[0, 0],
    )


def forward(
    steps, Py_ssize_t first, Py_ssize_t last, double[:, ::1] law, const double[:, ::1] targets
):
    """Move `law` in place. With `targets` (dates, levels), fill in the rates and stops."""
    cdef Chain chain = as_chain(steps)
    cdef double[::1] work = np.empty(chain.n_bins * chain.n_factors)
    cdef const double *target = NULL
    cdef bint fitting = targets is not None
    cdef Py_ssize_t step
    with nogil:
        for step in range(first, last):
            if fitting:
                target = &targets[step + 1, 0]
            step_forward(&chain, step, target, &law[0, 0], &work[0])


def back(
    steps,
    Py_ssize_t first,
    Py_ssize_t last,
    Py_ssize_t top,
    double[:, ::1] values,
    const double[:, ::1] weights,
    const double[:, ::1] payoffs,
):
    """Take `values` back in place, adding ``weights[date] @ payoffs`` at each step's end."""
    cdef Chain chain = as_chain(steps)
    cdef double[::1] work = np.empty(chain.n_bins * chain.n_factors)
    cdef Py_ssize_t step, level, i, j
    cdef double paid
    with nogil:
        for step in range(last - 1, first - 1, -1):
            for level in range(chain.starts[top]):
                paid = 0
                for i in range(payoffs.shape[0]):
                    paid += weights[step + 1, i] * payoffs[i, level]
                for j in range(chain.n_factors):
                    values[level, j] += paid
            step_back(&chain, step, top, &values[0, 0], &work[0])


cdef inline bint happens(double chance, double *u) noexcept nogil:
    # Given the outcome, u is stretched back to a uniform, so one draw serves a whole step.
    if u[0] < chance or chance >= 1:
        u[0] /= chance
        return True
    u[0] = (u[0] - chance) / (1 - chance)
    return False


cdef inline Py_ssize_t pick(
    const double *chances, Py_ssize_t i, Py_ssize_t n, double *u
) noexcept nogil:
    while i < n - 1 and u[0] >= chances[i]:
        u[0] -= chances[i]
        i += 1
    u[0] = u[0] / chances[i] if u[0] < chances[i] else 0.5
    return i


def walk(steps, const double[:, :, ::1] uniforms, int[:, ::1] levels, int[::1] factors):
    """Fill `levels` (steps + 1, paths) after its first row, from uniforms (steps, 3, paths)."""
    cdef Chain c = as_chain(steps)
    cdef Py_ssize_t step, path, level, row, aim, b, n = c.n_factors
    cdef const double *jumps
    cdef double u, scale, stays, lands
    with nogil:
        for step in range(uniforms.shape[0]):
            row, jumps = step * c.n_levels, c.jumps + c.pieces[step] * c.n_bins * c.n_bins
            for path in range(uniforms.shape[2]):
                u, level, b = uniforms[step, 0, path], levels[step, path], 0
                factors[path] = pick(c.moves + (step * n + factors[path]) * n, 0, n, &u)
                u, scale = uniforms[step, 1, path], c.scales[step * n + factors[path]]
                stays = 1 / (1 + c.rates[row + level] * scale)
                stays *= stays
                while not happens(stays, &u):
                    while c.starts[b + 1] <= level:
                        b += 1
                    aim = pick(jumps + b * c.n_bins, b + 1, c.n_bins, &u)
                    while True:
                        level += 1
                        lands = c.shares[row + level] if level >= c.starts[aim] else 0
                        if happens(lands + (1 - lands) * c.stops[row + level], &u):
                            break
                    stays = 1 / (1 + c.rates[row + level] * scale)
                levels[step + 1, path] = level
