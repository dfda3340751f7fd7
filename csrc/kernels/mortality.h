/* Death rates on paths, from the few factors that move them. */
#ifndef PYCMC_MORTALITY_H
#define PYCMC_MORTALITY_H

#include "dispatch.h"

#define AGE_BLOCK 32  /* the rows of `shapes` are padded to a multiple of it */
#define MOST_AGES 160

typedef struct {
    ptrdiff_t n_paths, n_years, n_ages, n_padded, n_shapes, n_single;
    const double *start;   /* (paths, ages) */
    const double *weights; /* (shapes, years, paths) */
    const double *shapes;  /* (shapes, padded ages) */
    const double *cohorts; /* (paths, years + single ages - 1), the latest born first */
    const double *reach;   /* (single ages,): the share of a cohort's effect in its column */
    const int64_t *column; /* (single ages,): starts at 0, and rises by 0 or 1 */
} RateFactors;

/* out[p, t, a] = exp(start[p, a] + sum over k of weights[k, t, p] * shapes[k, a]
 *     + sum over the j of column a of reach[j] * cohorts[p, years - 1 - t + j]),
 * with the exponent held between -200 and 30. */
DECLARE_KERNEL(void, death_rates, (const RateFactors *factors, double *out));
#define death_rates(...) PICK(death_rates)(__VA_ARGS__)

#endif
