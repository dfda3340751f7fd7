/* exp(t A) v for a band matrix A, by steps of a rational approximation in partial fractions.
 * Each step solves one complex band system for each pole; the poles lie across the vector lanes. */
#ifndef PYCMC_BANDED_H
#define PYCMC_BANDED_H

#include "dispatch.h"

#define HALF_BAND 4

/* exp(z) is about the real part of the sum of residue / (pole - z). */
typedef struct {
    double pole_re, pole_im, residue_re, residue_im;
} Fraction;

/* band (n, 9): band[i][4 + k] is A[i][i + k]. Takes v (n_columns, n) through the steps, and writes
 * it after each to out (n_steps, n_columns, n). Returns -1 if memory runs out. */
DECLARE_KERNEL(int, evolve,
               (const double *band, ptrdiff_t n, const Fraction *fractions, ptrdiff_t n_fractions,
                const double *steps, ptrdiff_t n_steps, const double *v, ptrdiff_t n_columns,
                double *out));
#define evolve(...) PICK(evolve)(__VA_ARGS__)

#endif
