/* Products of matrix exponentials of generators. Scenarios lie across the vector lanes.
 *
 * Q h plus a multiple of the identity is a non-negative matrix. Its Taylor series and the
 * squarings after it subtract nothing, so every entry keeps its relative accuracy. Dividing each
 * row by its sum takes the shift out again. */
#ifndef PYCMC_PRODUCTS_H
#define PYCMC_PRODUCTS_H

#include "generators.h"

#define MOST_POWERS 6

/* Up to the largest exit rate times step `reach`: scale by 2^-squarings, and sum the series to
 * degree powers * blocks. Past the last plan, each doubling of the reach takes one more squaring. */
typedef struct {
    double reach, powers, blocks, squarings;
} Plan;

/* Factor f is exp(widths[f] * generator of step index[f]). After marks[m] factors, the product
 * goes to out[:, m], of shape (n, n_marks, d, d). Returns 0; -1 if memory runs out; or 1 if a
 * matrix is not a generator to within `slack`, relatively. */
DECLARE_KERNEL(int, multiply_out,
               (const Generators *q, const ptrdiff_t *index, const double *widths,
                const ptrdiff_t *marks, ptrdiff_t n_marks, const Plan *plans, ptrdiff_t n_plans,
                double slack, double *out));
#define multiply_out(...) PICK(multiply_out)(__VA_ARGS__)

#endif
