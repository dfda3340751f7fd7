/* The integral in Yor's density of a geometric Brownian motion and its integral.
 *
 *   theta(r, t) = exp(pi^2 / 2t) * integral over w > 0 of
 *                 exp(-w^2 / 2t - r cosh w) sinh w sin(pi w / t)
 *
 * On the real line it cancels to one part in exp(pi^2 / 2t). With w = z + i pi it is the imaginary
 * part of the integral of -exp(-h(z) / t) sinh z, where h = z^2 / 2 - r t cosh z, from a saddle of h
 * on one of the axes to infinity - i pi. Along the steepest descent nothing cancels. */
#ifndef PYCMC_YOR_H
#define PYCMC_YOR_H

#include "dispatch.h"

/* out = log theta(r, t) + r. `rule` (2, n_nodes) is a Gauss rule on [0, 1]: nodes, then weights. */
DECLARE_KERNEL(void, log_theta,
               (const double *r, const double *t, ptrdiff_t n, const double *rule,
                ptrdiff_t n_nodes, double *out));
#define log_theta(...) PICK(log_theta)(__VA_ARGS__)

#endif
