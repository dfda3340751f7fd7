/* Steps of one-dimensional diffusions. Paths lie across the vector lanes. */
#ifndef PYCMC_PROCESSES_H
#define PYCMC_PROCESSES_H

#include "dispatch.h"

enum { ORNSTEIN_UHLENBECK, SQUARE_ROOT, GEOMETRIC };

/* out (n_rows, n): standard normals, or uniforms. */
DECLARE_KERNEL(void, fill_random,
               (const Stream *stream, int normal, ptrdiff_t n_rows, ptrdiff_t n, double *out));
#define fill_random(...) PICK(fill_random)(__VA_ARGS__)

/* Moves x (n) on by `step` years into `out`. `parameters` is (3, n_sets), with n_sets 1 or n:
 * speed, level and sigma; for GEOMETRIC the level is the drift. With `normals` NULL every step is
 * exact. Otherwise they drive it, and SQUARE_ROOT takes Andersen's quadratic-exponential step. */
DECLARE_KERNEL(void, diffuse,
               (int kind, const double *parameters, ptrdiff_t n_sets, double step,
                const Stream *stream, const double *normals, const double *x, ptrdiff_t n,
                double *out));
#define diffuse(...) PICK(diffuse)(__VA_ARGS__)

#endif
