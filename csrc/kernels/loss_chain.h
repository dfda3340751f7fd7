/* A pool's loss as a Markov chain on levels, whose rates a factor multiplies.
 *
 * In each step the factor moves, and then the levels are swept upwards. With
 * a = 1 / (1 + rate[level] * scale[factor]), what began the step at a level stays with the chance
 * a^2, and what has just arrived, having half a step left on average, with the chance a.
 *
 * Levels lie in bins that are one default wide. What leaves a level aims at a later bin, by
 * `jumps`. On its way it lands at each level of that bin with the chance `shares`, which is 1 at
 * the bin's last, and failing that at any level with the chance `stops`. The last bin is one
 * absorbing level. */
#ifndef PYCMC_LOSS_CHAIN_H
#define PYCMC_LOSS_CHAIN_H

#include "dispatch.h"

#define N_FACTORS 32

typedef struct {
    ptrdiff_t n_levels, n_bins, n_factors; /* n_factors is 1 or N_FACTORS */
    const int *starts;                     /* (bins + 1,): each bin's first level */
    const int *pieces;                     /* (steps,): which of `jumps` holds */
    const double *jumps;                   /* (pieces, bins, bins) */
    const double *moves;                   /* (steps, factors, factors) */
    const double *scales;                  /* (steps, factors) */
    const double *shares;                  /* (steps, levels) */
    double *rates, *stops;                 /* (steps, levels) */
} Chain;

/* Move `law` (levels, factors) over one step. Given `target` (levels,), first set the step's rates
 * and stops so that this is the law of the loss after it. `work` is (bins, factors). */
DECLARE_KERNEL(void, step_forward,
               (const Chain *chain, ptrdiff_t step, const double *target, double *law,
                double *work));

/* Replace `values` (levels, factors) at the step's end by their expectations at its start.
 * They must be 0 from the bin `top` on, which is at most the last. */
DECLARE_KERNEL(void, step_back,
               (const Chain *chain, ptrdiff_t step, ptrdiff_t top, double *values, double *work));

#endif
