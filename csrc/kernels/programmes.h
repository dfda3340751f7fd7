/* Small dense programmes: the dual simplex method, and non-negative least squares. */
#ifndef PYCMC_PROGRAMMES_H
#define PYCMC_PROGRAMMES_H

#include "dispatch.h"

/* A linear programme over n variables and m sums of them, all between finite bounds. At a vertex,
 * n of those n + m quantities are held at a bound, and the others follow:
 *
 *     value[basic[i]] = sum over j of tableau[i, j] * value[held[j]]
 *
 * Row m of the tableau is the cost, in the same terms. */
typedef struct {
    ptrdiff_t m, n;
    double *tableau;          /* (m + 1, n) */
    ptrdiff_t *basic, *held;  /* (m,) and (n,) */
    const double *low, *high; /* (n + m,) */
    double *value;            /* (n + m,) */
} Vertex;

/* Pivot to the cheapest feasible vertex. Returns the number of pivots, or -1 if there is no such
 * vertex or `most` pivots do not reach it. Scratch: m + 1 numbers, and n positions. */
DECLARE_KERNEL(ptrdiff_t, dual_simplex,
               (const Vertex *v, ptrdiff_t most, double *lengths, ptrdiff_t *list));
#define dual_simplex(...) PICK(dual_simplex)(__VA_ARGS__)

/* Minimise |sum over j of x[j] * columns[j] - target| for x >= 0. `columns` is (n + 1, m): n
 * columns of about unit length, then the target. It is overwritten. Returns 0, or -1 if `most`
 * steps do not end it. Scratch: 2 m numbers, and n positions. */
DECLARE_KERNEL(int, nonnegative_fit,
               (double *columns, ptrdiff_t m, ptrdiff_t n, ptrdiff_t most, double *x,
                double *scratch, ptrdiff_t *order));
#define nonnegative_fit(...) PICK(nonnegative_fit)(__VA_ARGS__)

#endif
