/* A law on a product space, moved by a matrix that acts on one component. */
#ifndef PYCMC_TENSORS_H
#define PYCMC_TENSORS_H

#include "dispatch.h"

/* With x and out of shape (outer, d, inner): out[o, j, i] = sum over k of x[o, k, i] * m[k, j],
 * plus out's old value if `add`. They must not overlap. */
DECLARE_KERNEL(void, along_axis,
               (const double *x, const double *m, ptrdiff_t outer, ptrdiff_t d, ptrdiff_t inner,
                int add, double *out));
#define along_axis(...) PICK(along_axis)(__VA_ARGS__)

#endif
