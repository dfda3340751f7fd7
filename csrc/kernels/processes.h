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

#define MOST_REGIMES 8 /* and dimensions */

/* In regime k the drift of coordinate c is push[k, c] - speed[k] * x[c]. The regime is the last
 * whose threshold the first coordinate, or the norm, has reached. `parameters` (rows, n_sets), with
 * n_sets 1 or n, has the speeds, the pushes, the thresholds of all regimes but the first, and sigma. */
typedef struct {
    ptrdiff_t n_regimes, d, n_sets;
    int by_norm;
    const double *parameters;
} Regimes;

/* Moves x (d, n) on by n_steps of `step` years into `out`. Each is exact for the regime at its
 * start. With `stream` NULL there is no noise. */
DECLARE_KERNEL(void, switch_regimes,
               (const Regimes *regimes, double step, ptrdiff_t n_steps, const Stream *stream,
                const double *x, ptrdiff_t n, double *out));
#define switch_regimes(...) PICK(switch_regimes)(__VA_ARGS__)

#endif
