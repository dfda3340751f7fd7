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

/* In place, for `ways` <= EXP_WAYS vectors. They go through each stage together, since one alone
 * would leave the processor waiting on its own results. */
#define EXP_WAYS 4

INLINE void vexp_each(vec *x, int ways)
{
#if LANES == 8 /* a table of 2^(j / 16) in two registers leaves a short series, and scalef the rest */
    const vec low = {1, 0x1.0b5586cf9890fp0, 0x1.172b83c7d517bp0, 0x1.2387a6e756238p0,
                     0x1.306fe0a31b715p0, 0x1.3dea64c123422p0, 0x1.4bfdad5362a27p0, 0x1.5ab07dd485429p0};
    const vec high = {0x1.6a09e667f3bcdp0, 0x1.7a11473eb0187p0, 0x1.8ace5422aa0dbp0, 0x1.9c49182a3f09p0,
                      0x1.ae89f995ad3adp0, 0x1.c199bdd85529cp0, 0x1.d5818dcfba487p0, 0x1.ea4afa2a490dap0};
    vec table[EXP_WAYS], k[EXP_WAYS], r[EXP_WAYS], rest[EXP_WAYS];
    for (int w = 0; w < ways; w++)
        x[w] = vmin(splat(710), vmax(splat(-750), x[w]));
    for (int w = 0; w < ways; w++) {
        vec rounded = x[w] * 1.4426950408889634 + ROUNDER / 16;
        k[w] = rounded - ROUNDER / 16;
        table[w] = _mm512_permutex2var_pd(low, (__m512i)to_bits(rounded), high);
    }
    for (int w = 0; w < ways; w++)
        r[w] = x[w] - k[w] * LN2_HIGH - k[w] * LN2_LOW;
    for (int w = 0; w < ways; w++) {
        vec a = r[w], s = a * a;
        rest[w] = a + s * ((1 / 2. + a * (1 / 6.)) + s * ((1 / 24. + a * (1 / 120.)) + s * (1 / 720.)));
    }
    for (int w = 0; w < ways; w++)
        x[w] = _mm512_scalef_pd(table[w] + table[w] * rest[w], k[w]);
#else
    for (int w = 0; w < ways; w++) {
        vec scale, rest = exp_parts(x[w], &scale);
        x[w] = scale * (1 + rest);
    }
#endif
}

INLINE vec vexp(vec x)
{
    vexp_each(&x, 1);
    return x;
}

/* The chances that an event of integrated rate `integral` has, and has not, happened. */
INLINE void chances(vec integral, vec *happened, vec *not_yet)
{
    vec scale, rest = exp_parts(-integral, &scale);
    *happened = (1 - scale) - scale * rest;
    *not_yet = scale + scale * rest;
}

/* (1 - exp(-x)) / x, which is 1 at 0. */
INLINE vec mean_decay(vec x)
{
    vec happened, not_yet;
    chances(x, &happened, &not_yet);
    bits zero = less(vabs(x), splat(1e-100));
    return choose(zero, splat(1), happened / choose(zero, splat(1), x));
}

/* The standard normal law below and above x, each to a relative 2e-13 for |x| < 12, and returns
 * the density. With t = 1 / (4 + |x|), the Mills ratio is t times a polynomial in 1 - 8 t, which
 * interpolates it at the 16 Chebyshev points of that range. */
INLINE vec normal_tails(vec x, vec *below, vec *above)
{
    vec t = 1 / (4 + vabs(x)), u = 1 - 8 * t, s = u * u;
    vec even = 4.07908655723988e-06 - s * 4.723893941451425e-06;
    vec odd = -1.484977238542889e-05 - s * 3.6370366049483733e-07;
    even = -5.267580718512656e-06 + s * even, odd = 8.923860826026728e-05 + s * odd;
    even = 0.000334255407363364 + s * even, odd = -0.0005797457049906022 + s * odd;
    even = -0.008722287554678087 + s * even, odd = 0.004087937590927451 + s * odd;
    even = 0.1513917614888997 + s * even, odd = -0.018900457545352616 + s * odd;
    even = 0.9704095548913338 + s * even, odd = -0.46754096275886814 + s * odd;
    even = 1.8932190633083879 + s * even, odd = -1.5237709108225788 + s * odd;
    vec density = vexp(-0.9189385332046728 - 0.5 * x * x), tail = density * t * (even + u * odd);
    bits negative = less(x, splat(0));
    *below = choose(negative, tail, 1 - tail), *above = choose(negative, 1 - tail, tail);
    return density;
}

/* For normal, positive x. With x = 2^k m and m near 1, log m = 2 atanh((m - 1) / (m + 1)). */
INLINE vec vlog(vec x)
{
    const uint64_t root_half = 0x3FE6A09E667F3BCD, one = 0x3FF0000000000000;
    bits moved = to_bits(x) + (one - root_half);
    vec k = from_bits((moved >> 52) | 0x4330000000000000) - (4503599627370496.0 + 1023);
    vec m = from_bits((moved & 0x000FFFFFFFFFFFFF) + root_half);
    vec r = (m - 1) / (m + 1), s = r * r, q = s * s;
    vec even = 2 / 15. + q * (2 / 19.), odd = 2 / 17. + q * (2 / 21.);
    even = 2 / 11. + q * even, odd = 2 / 13. + q * odd;
    even = 2 / 7. + q * even, odd = 2 / 9. + q * odd;
    even = 2 / 3. + q * even, odd = 2 / 5. + q * odd;
    return k * LN2_HIGH + (2 * r + (r * s * (even + s * odd) + k * LN2_LOW));
}

/* The sine and cosine of 2 pi turns, for |turns| < 2^49. */
INLINE void sin_cos_turns(vec turns, vec *sine, vec *cosine)
{
    vec rounded = 4 * turns + ROUNDER;
    bits quadrant = to_bits(rounded);
    vec x = (4 * turns - (rounded - ROUNDER)) * 1.5707963267948966, q = x * x;
    vec s = 1 / 6227020800. - q * (1 / 1307674368000.);
    vec c = 1 / 87178291200. - q * (1 / 20922789888000.);
    s = 1 / 39916800. - q * s, c = 1 / 479001600. - q * c;
    s = 1 / 362880. - q * s, c = 1 / 3628800. - q * c;
    s = 1 / 5040. - q * s, c = 1 / 40320. - q * c;
    s = 1 / 120. - q * s, c = 1 / 720. - q * c;
    s = 1 / 6. - q * s, c = 1 / 24. - q * c;
    s = x - x * q * s, c = 1 - q * (0.5 - q * c);
    bits odd = 0 - (quadrant & 1);
    *sine = from_bits(to_bits(choose(odd, c, s)) ^ ((quadrant >> 1) << 63));
    *cosine = from_bits(to_bits(choose(odd, s, c)) ^ (((quadrant + 1) >> 1) << 63));
}

#endif
