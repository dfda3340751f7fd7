/* Elementary functions on vectors, good to a few units in the last place. */
#ifndef PYCMC_VMATH_H
#define PYCMC_VMATH_H

#include "simd.h"

#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it rounds to a whole number */

/* exp(r) - 1 for |r| <= log(2) / 2: Taylor's series to degree 13, in two short chains. */
INLINE vec expm1_near_zero(vec r)
{
    vec s = r * r;
    vec even = 1 / 3628800. + s * (1 / 479001600.), odd = 1 / 39916800. + s * (1 / 6227020800.);
    even = 1 / 40320. + s * even, odd = 1 / 362880. + s * odd;
    even = 1 / 720. + s * even, odd = 1 / 5040. + s * odd;
    even = 1 / 24. + s * even, odd = 1 / 120. + s * odd;
    even = 1 / 2. + s * even, odd = 1 / 6. + s * odd;
    return r + s * (even + r * odd);
}

/* Writes exp(x) as *scale * (1 + result), with *scale a power of two: 0 below 1e-308, and
 * infinite above 1e308. */
INLINE vec exp_parts(vec x, vec *scale)
{
    x = vmin(vmax(x, splat(-709)), splat(710));
    vec rounded = x * 1.4426950408889634 + ROUNDER, k = rounded - ROUNDER;
    *scale = from_bits((to_bits(rounded) + 1023) << 52);
    return expm1_near_zero(x - k * LN2_HIGH - k * LN2_LOW);
}

INLINE vec vexp(vec x)
{
    vec scale, rest = exp_parts(x, &scale);
    return scale * (1 + rest);
}

/* The chances that an event of integrated rate `integral` has, and has not, happened. */
INLINE void chances(vec integral, vec *happened, vec *not_yet)
{
    vec scale, rest = exp_parts(-integral, &scale);
    *happened = (1 - scale) - scale * rest;
    *not_yet = scale + scale * rest;
}

#endif
