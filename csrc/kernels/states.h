/* Laws on all 2^n sets of defaulted names, and default times. Bit i of a state is name i. */
#ifndef PYCMC_STATES_H
#define PYCMC_STATES_H

#include "dispatch.h"

#define LOW_BITS 9 /* a row of the law is the 2^9 states that share their higher bits */

/* Writes rows first_row to stop_row of a mixture of product laws, or adds to them. `defaults` and
 * `survives` are (n_parts, n): each name's chances in each part. Returns -1 if memory runs out. */
DECLARE_KERNEL(int, mix_products,
               (const double *weights, const double *defaults, const double *survives,
                ptrdiff_t n_parts, int n, ptrdiff_t first_row, ptrdiff_t stop_row, int add,
                double *law));
#define mix_products(...) PICK(mix_products)(__VA_ARGS__)

/* With probability p, and not with q, all the names in `mask` default. */
DECLARE_KERNEL(void, strike_group, (double *law, int n, uint64_t mask, double p, double q));
#define strike_group(...) PICK(strike_group)(__VA_ARGS__)

/* Rates are given by their integrals at `edges`, and are constant between. */
typedef struct {
    ptrdiff_t n_names, n_shocks, n_edges, n_scenarios;
    const double *edges;
    const double *own;     /* (n_scenarios, n_names, n_edges), with 1 scenario or one a path */
    const double *shocks;  /* (n_shocks, n_edges) */
    const double *hazards; /* (n_shocks, n_names): -log(1 - hit), infinite for a sure hit */
} Clocks;

/* out (n_paths, n_names): default times up to the last edge, and infinity for none. */
DECLARE_KERNEL(void, default_times,
               (const Clocks *clocks, const Stream *stream, ptrdiff_t n_paths, double *out));
#define default_times(...) PICK(default_times)(__VA_ARGS__)

#endif
