"""Monte Carlo paths of the two-name model. See kernels/two_names.h."""

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "two_names.h" nogil:
    enum:
        TIME, LOG_FACTOR, INTEGRAL, ANNUITY, PROTECTION, CHOSEN_TIME, CHOSEN_LOG, N_ROWS

    ctypedef struct Dynamics:
        double common, own
        double drift[3]
        double volatility[3]
        Py_ssize_t n_factors, n_pieces
        const double *starts
        const double *rates

    void run_paths(
        const Dynamics *dynamics, const double *until, Py_ssize_t n_steps, const Stream *stream,
        Py_ssize_t n, double *state,
    )

ROWS = N_ROWS
T, LOG_Y, A, PREMIUM_LEG, DEFAULT_LEG = TIME, LOG_FACTOR, INTEGRAL, ANNUITY, PROTECTION
DEFAULT_TIME, DEFAULT_LOG_Y = CHOSEN_TIME, CHOSEN_LOG


def run(
    double common,
    double own,
    const double[::1] drift,
    const double[::1] volatility,
    Py_ssize_t n_factors,
    const double[::1] starts,
    const double[::1] rates,
    const double[::1] until,
    Py_ssize_t n_steps,
    source,
    double[:, ::1] state,
):
    cdef Stream stream = as_stream(source)
    cdef Dynamics dynamics
    dynamics.common, dynamics.own, dynamics.n_factors = common, own, n_factors
    dynamics.n_pieces, dynamics.starts, dynamics.rates = rates.shape[0], &starts[0], &rates[0]
    for j in range(3):
        dynamics.drift[j], dynamics.volatility[j] = drift[j], volatility[j]
    with nogil:
        run_paths(&dynamics, &until[0], n_steps, &stream, state.shape[1], &state[0, 0])
