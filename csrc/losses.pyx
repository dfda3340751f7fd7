"""The law of a pool's loss and its adjoint. See kernels/losses.h and kernels/gaussian.h."""

from libc.math cimport INFINITY, fabs, rint

include "dispatch.pxi"
include "scenarios.pxi"

cdef extern from "losses.h" nogil:
    enum:
        STEP_NAME, STEP_REST, STEP_OPEN, STEP_CLOSE

    ctypedef struct Pool:
        Py_ssize_t n_steps, n_names, n_rows, depth, n_dates, n_scenarios, n_weightings
        const int *steps
        const double *sizes
        const double *integrals
        const double *rates
        Py_ssize_t n_pieces
        const double *struck
        const double *weights
        double negligible

    int loss_law(const Pool *pool, Py_ssize_t cap, double *law)
    int loss_sweep(
        const Pool *pool, const double *strikes, Py_ssize_t n_strikes, double less, double *out
    )

cdef extern from "gaussian.h" nogil:
    ctypedef struct Copula:
        Py_ssize_t n_names, n_dates, n_nodes
        const double *sizes
        const double *barriers
        double shift, step
        const double *weights
        const double *quiet
        double negligible

    int gaussian_law(const Copula *copula, Py_ssize_t cap, double *law)
    int gaussian_sweep(const Copula *copula, double strike, double *out)

NAME, REST, OPEN, CLOSE = STEP_NAME, STEP_REST, STEP_OPEN, STEP_CLOSE


def common_unit(const double[:] amounts, Py_ssize_t most_units):
    """Return the largest unit that divides every amount, or 0 if they would pass `most_units`."""
    cdef Py_ssize_t i, parts = 1, step
    cdef double smallest = INFINITY, total = 0, ratio
    for i in range(amounts.shape[0]):
        total += fabs(amounts[i])
        if 0 < amounts[i] < smallest:
            smallest = amounts[i]
    if smallest == INFINITY:
        return 0.0
    # The unit is the smallest amount over `parts`, which grows to a multiple that suits each name.
    cdef double most = smallest / total * (most_units + 0.5)
    for i in range(amounts.shape[0]):
        ratio, step = max(amounts[i], 0.0) / smallest, parts
        while parts <= most and fabs(ratio * parts - rint(ratio * parts)) > 1e-13 * ratio * parts:
            parts += step
    return smallest / parts if parts <= most else 0.0


cdef Pool describe(
    const int[:, ::1] steps,
    Py_ssize_t depth,
    const double[::1] sizes,
    const double[:, ::1] integrals,
    const double[:, :, ::1] struck,
    const double[:, :, ::1] weights,
    double negligible,
):
    cdef Pool pool
    pool.steps, pool.n_steps, pool.depth = &steps[0, 0], steps.shape[0], depth
    pool.sizes, pool.n_names = &sizes[0], sizes.shape[0]
    pool.integrals = &integrals[0, 0]
    pool.n_rows, pool.n_dates = integrals.shape[0], integrals.shape[1]
    pool.negligible, pool.n_pieces = negligible, 0
    pool.rates = pool.struck = pool.weights = NULL
    pool.n_weightings = pool.n_scenarios = 1
    if weights is not None:
        pool.struck, pool.weights = &struck[0, 0, 0], &weights[0, 0, 0]
        pool.n_weightings, pool.n_scenarios = weights.shape[0], weights.shape[1]
    return pool


def law(
    const int[:, ::1] steps,
    Py_ssize_t depth,
    const double[::1] sizes,
    const double[:, ::1] integrals,
    const double[:, :, ::1] struck,
    const double[:, :, ::1] weights,
    double negligible,
    double[:, ::1] out,
):
    cdef Pool pool = describe(steps, depth, sizes, integrals, struck, weights, negligible)
    cdef int failed
    with nogil:
        failed = loss_law(&pool, out.shape[1], &out[0, 0])
    if failed:
        raise MemoryError("no memory for the loss recursion")


def laws(
    const int[:, ::1] steps,
    Py_ssize_t depth,
    const double[:, ::1] sizes,
    const double[:, ::1] integrals,
    const double[:, :, ::1] struck,
    const double[:, :, ::1] weights,
    double negligible,
    const Py_ssize_t[::1] caps,
    double[:, :, ::1] out,
):
    """Write `law` for each row of `sizes`, up to its cap, into zeros (rows, dates, points)."""
    cdef Pool pool = describe(steps, depth, sizes[0], integrals, struck, weights, negligible)
    cdef double[::1] packed = np.empty(out.shape[1] * out.shape[2])
    cdef Py_ssize_t s, t
    cdef int failed = 0
    with nogil:
        for s in range(sizes.shape[0]):
            pool.sizes = &sizes[s, 0]
            failed = loss_law(&pool, caps[s], &packed[0])
            if failed:
                break
            for t in range(out.shape[1]):
                memcpy(&out[s, t, 0], &packed[t * caps[s]], caps[s] * sizeof(double))
    if failed:
        raise MemoryError("no memory for the loss recursion")


def law_of_rates(
    const int[:, ::1] steps,
    Py_ssize_t depth,
    const double[::1] sizes,
    const double[:, ::1] rates,
    const double[:, ::1] exposures,
    double negligible,
    double[:, ::1] out,
):
    """As `law` for one scenario, whose integrals are ``rates @ exposures``."""
    cdef Pool pool = describe(steps, depth, sizes, exposures, None, None, negligible)
    cdef int failed
    pool.rates, pool.n_rows, pool.n_pieces = &rates[0, 0], rates.shape[0], rates.shape[1]
    with nogil:
        failed = loss_law(&pool, out.shape[1], &out[0, 0])
    if failed:
        raise MemoryError("no memory for the loss recursion")


def sweep(
    const int[:, ::1] steps,
    Py_ssize_t depth,
    const double[::1] sizes,
    const double[:, ::1] integrals,
    const double[:, :, ::1] struck,
    const double[:, :, ::1] weights,
    double negligible,
    const double[::1] strikes,
    double[:, :, :, ::1] out,
):
    cdef Pool pool = describe(steps, depth, sizes, integrals, struck, weights, negligible)
    cdef int failed
    with nogil:
        failed = loss_sweep(&pool, &strikes[0], strikes.shape[0], 0, &out[0, 0, 0, 0])
    if failed:
        raise MemoryError("no memory for the adjoint of the loss recursion")


def sweep_layers(
    const int[:, ::1] steps,
    Py_ssize_t depth,
    const double[:, ::1] sizes,
    const double[:, ::1] integrals,
    const double[:, :, ::1] struck,
    const double[:, :, ::1] weights,
    double negligible,
    const double[:, ::1] bounds,
    double[:, :, :, ::1] out,
):
    """For each row of `sizes`, write `sweep` at its second bound less that at its first."""
    cdef Pool pool = describe(steps, depth, sizes[0], integrals, struck, weights, negligible)
    cdef Py_ssize_t s
    cdef int failed = 0
    with nogil:
        for s in range(sizes.shape[0]):
            pool.sizes = &sizes[s, 0]
            failed = failed or loss_sweep(&pool, &bounds[s, 1], 1, bounds[s, 0], &out[s, 0, 0, 0])
    if failed:
        raise MemoryError("no memory for the adjoint of the loss recursion")


cdef Copula describe_copula(
    const double[::1] sizes,
    const double[:, ::1] barriers,
    double shift,
    double step,
    const double[::1] weights,
    const double[::1] quiet,
    double negligible,
):
    cdef Copula copula
    copula.sizes, copula.barriers, copula.quiet = &sizes[0], &barriers[0, 0], &quiet[0]
    copula.n_names, copula.n_dates = barriers.shape[0], barriers.shape[1]
    copula.weights, copula.n_nodes = &weights[0], weights.shape[0]
    copula.shift, copula.step, copula.negligible = shift, step, negligible
    return copula


def copula_law(
    const double[::1] sizes,
    const double[:, ::1] barriers,
    double shift,
    double step,
    const double[::1] weights,
    const double[::1] quiet,
    double negligible,
    double[:, ::1] out,
):
    cdef Copula copula = describe_copula(sizes, barriers, shift, step, weights, quiet, negligible)
    cdef int failed
    with nogil:
        failed = gaussian_law(&copula, out.shape[0], &out[0, 0])
    if failed:
        raise MemoryError("no memory for the loss recursion")


def copula_sweep(
    const double[::1] sizes,
    const double[:, ::1] barriers,
    double shift,
    double step,
    const double[::1] weights,
    const double[::1] quiet,
    double negligible,
    double strike,
    double[:, ::1] out,
):
    cdef Copula copula = describe_copula(sizes, barriers, shift, step, weights, quiet, negligible)
    cdef int failed
    with nogil:
        failed = gaussian_sweep(&copula, strike, &out[0, 0])
    if failed:
        raise MemoryError("no memory for the adjoint of the loss recursion")
