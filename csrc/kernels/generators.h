/* Generators by scenario and step, as the chain kernels read them. */
#ifndef PYCMC_GENERATORS_H
#define PYCMC_GENERATORS_H

#include "dispatch.h"

/* Without weights, `matrices` is (n, n_steps, d, d). With them, it is (n_terms, d, d), and the
 * generator is the sum over terms of weights[step, term, scenario] * matrices[term]. */
typedef struct {
    ptrdiff_t n, n_steps, d, n_terms;
    const double *matrices, *weights;
} Generators;

#endif
