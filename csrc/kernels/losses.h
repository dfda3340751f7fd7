/* The law of a pool's loss under common shocks, and its adjoint.
 *
 * A program adds the names one by one to a law on a lattice. Groups that form a tree are part of
 * the program. Other shocks come as scenarios, in each of which the names are independent.
 * Dates lie across the vector lanes. */
#ifndef PYCMC_LOSSES_H
#define PYCMC_LOSSES_H

#include "dispatch.h"

enum {
    STEP_NAME,  /* add a name */
    STEP_REST,  /* a group of all the names still to come */
    STEP_OPEN,  /* a group of the names up to the matching STEP_CLOSE */
    STEP_CLOSE
};

typedef struct {
    ptrdiff_t n_steps, n_names, n_rows, depth, n_dates, n_scenarios, n_weightings;
    const int *steps;        /* (n_steps, 2): kind, and row of `integrals` */
    const double *sizes;     /* (n_names): losses in lattice units, 0 for a defaulted name */
    const double *integrals; /* (n_rows, n_dates): the names' own rates, then the groups' */
    /* With `rates` (n_rows, n_pieces), `integrals` holds the years in each piece instead. */
    const double *rates;
    ptrdiff_t n_pieces;
    const double *struck;    /* (2, n_scenarios, n_names): the chances to be hit, and spared */
    const double *weights;   /* (n_weightings, n_scenarios, n_dates); NULL for one sure scenario */
    double negligible;       /* probabilities below it are dropped from the tails */
} Pool;

/* Both return 0, or -1 when memory runs out. */

/* law (n_dates, cap) = P(loss = k), under the first weighting. */
DECLARE_KERNEL(int, loss_law, (const Pool *pool, ptrdiff_t cap, double *law));
#define loss_law(...) PICK(loss_law)(__VA_ARGS__)

/* out (n_strikes, n_weightings, 1 + n_rows, n_dates): first E[min(loss - strike, 0)] less the same
 * at the strike `less`, which is 0 for nothing; then its derivative in each row of `integrals`,
 * which is its jump when that name or group defaults. */
DECLARE_KERNEL(int, loss_sweep,
               (const Pool *pool, const double *strikes, ptrdiff_t n_strikes, double less,
                double *out));
#define loss_sweep(...) PICK(loss_sweep)(__VA_ARGS__)

#endif
