/* The law of a pool's loss in the one-factor Gaussian copula, and its adjoint.
 *
 * At each node of the factor the names are independent, and name i has defaulted by a date with
 * probability p = Phi(barriers[i, date] - shift + node * step).
 * Dates lie across the vector lanes. */
#ifndef PYCMC_GAUSSIAN_H
#define PYCMC_GAUSSIAN_H

#include "dispatch.h"

typedef struct {
    ptrdiff_t n_names, n_dates, n_nodes;
    const double *sizes;    /* (n_names): losses in lattice units, all positive */
    const double *barriers; /* (n_names, n_dates) */
    double shift, step;     /* the step is from 0 to 2/3, so every p rises from node to node */
    const double *weights;  /* (n_nodes): positive */
    const double *quiet;    /* (n_dates): a node with a larger shift gives its weight to the next */
    double negligible;      /* probabilities below it are dropped from the tails */
} Copula;

/* Both return 0, or -1 when memory runs out. */

/* law (cap, n_dates) = P(loss = k). */
DECLARE_KERNEL(int, gaussian_law, (const Copula *copula, ptrdiff_t cap, double *law));
#define gaussian_law(...) PICK(gaussian_law)(__VA_ARGS__)

/* out (1 + 2 n_names, n_dates): first E[min(loss - strike, 0)], then its jump when each name
 * defaults at once, then its derivative in each name's barrier. */
DECLARE_KERNEL(int, gaussian_sweep, (const Copula *copula, double strike, double *out));
#define gaussian_sweep(...) PICK(gaussian_sweep)(__VA_ARGS__)

#endif
