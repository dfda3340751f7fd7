/* The passes of a particle filter. Particles lie across the vector lanes. */
#ifndef PYCMC_PARTICLES_H
#define PYCMC_PARTICLES_H

#include "dispatch.h"

/* a exp(b x); max(a + b x, c); a / (1 + exp(-b (x - c))) */
enum { LINK_EXPONENTIAL, LINK_LINEAR, LINK_LOGISTIC };

typedef struct {
    int kind;
    double a, b, c;
} Link;

/* out += count * log(link(x)) + weight * link(x). Returns the least link(x). */
DECLARE_KERNEL(double, add_link,
               (Link link, const double *x, ptrdiff_t n, double count, double weight, double *out));
#define add_link(...) PICK(add_link)(__VA_ARGS__)

/* out += the polynomial in x whose coefficients rise in degree. */
DECLARE_KERNEL(void, add_polynomial,
               (const double *coefficients, ptrdiff_t n_terms, const double *x, ptrdiff_t n,
                double *out));
#define add_polynomial(...) PICK(add_polynomial)(__VA_ARGS__)

/* Sums over each of n_blocks runs of particles: w, w^2, w y and w y^2, with y = x - x[0], into sums
 * (n_blocks, 4). If `logs` is given, w is first set to exp(logs - their largest), which is returned. */
DECLARE_KERNEL(double, weigh,
               (const double *logs, double *w, const double *x, ptrdiff_t n, ptrdiff_t n_blocks,
                double *sums));
#define weigh(...) PICK(weigh)(__VA_ARGS__)

/* The parts of `weigh`, for a caller that has the particles a few at a time. The second adds to the
 * four `sums`, with w = exp(logs - top) and y = x - origin, and returns the largest of `logs`. */
DECLARE_KERNEL(double, largest, (const double *values, ptrdiff_t n));
DECLARE_KERNEL(double, add_moments,
               (const double *logs, double *w, const double *x, ptrdiff_t n, double top,
                double origin, double *sums));

/* Systematic resampling with the uniform u: n ancestors in order, in room for n + 1. */
DECLARE_KERNEL(void, resample,
               (const double *w, double total, double u, ptrdiff_t n, ptrdiff_t *ancestors));
#define resample(...) PICK(resample)(__VA_ARGS__)

#endif
