/* Monte Carlo paths of the two-name model's factors, with the reference's legs along them. */
#ifndef PYCMC_TWO_NAMES_H
#define PYCMC_TWO_NAMES_H

#include "dispatch.h"

typedef struct {
    double common, own; /* the reference's scales */
    double drift[3], volatility[3];
    ptrdiff_t n_factors; /* 2 leaves the other name's factor where it is */
    ptrdiff_t n_pieces;  /* of the interest rate, which is rates[k] from starts[k] */
    const double *starts, *rates;
} Dynamics;

/* Rows of the state. The legs are discounted to time 0 and weighted by the reference's survival.
 * CHOSEN_TIME and CHOSEN_LOG are a default time, drawn in proportion to the protection leg, and the
 * logarithm of the reference's factor then. */
enum {
    TIME, LOG_FACTOR, INTEGRAL = LOG_FACTOR + 3, ANNUITY = INTEGRAL + 3, PROTECTION, MASS,
    CHOSEN_TIME, CHOSEN_LOG, N_ROWS
};

/* Takes state (N_ROWS, n) on to the times `until` (n), each path in n_steps equal steps. */
DECLARE_KERNEL(void, run_paths,
               (const Dynamics *dynamics, const double *until, ptrdiff_t n_steps,
                const Stream *stream, ptrdiff_t n, double *state));
#define run_paths(...) PICK(run_paths)(__VA_ARGS__)

#endif
