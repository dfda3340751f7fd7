/* Elementary functions on vectors, good to a few units in the last place. */
#ifndef PYCMC_VMATH_H
#define PYCMC_VMATH_H

#include "simd.h"

#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it rounds to a whole number */

/* Functions named _each work in place on `ways` <= MOST_WAYS vectors. These go through each stage
 * together, since one alone would leave the processor waiting on its own results. */
#define MOST_WAYS 4
#define EACH_WAY for (int w = 0; w < ways; w++)

/* exp(r) - 1 for |r| <= log(2) / 2: Taylor's series to degree 13, in two short chains. */
INLINE void expm1_near_zero_each(vec *r, int ways)
{
    vec s[MOST_WAYS], even[MOST_WAYS], odd[MOST_WAYS];
    EACH_WAY s[w] = r[w] * r[w];
    EACH_WAY even[w] = 1 / 3628800. + s[w] * (1 / 479001600.);
    EACH_WAY odd[w] = 1 / 39916800. + s[w] * (1 / 6227020800.);
    EACH_WAY even[w] = 1 / 40320. + s[w] * even[w], odd[w] = 1 / 362880. + s[w] * odd[w];
    EACH_WAY even[w] = 1 / 720. + s[w] * even[w], odd[w] = 1 / 5040. + s[w] * odd[w];
    EACH_WAY even[w] = 1 / 24. + s[w] * even[w], odd[w] = 1 / 120. + s[w] * odd[w];
    EACH_WAY even[w] = 1 / 2. + s[w] * even[w], odd[w] = 1 / 6. + s[w] * odd[w];
    EACH_WAY r[w] += s[w] * (even[w] + r[w] * odd[w]);
}

INLINE vec expm1_near_zero(vec r)
{
    expm1_near_zero_each(&r, 1);
    return r;
}

/* Writes exp(x) as scale * (1 + x), with the scale a power of two: 0 below 1e-308, and infinite
 * above 1e308. */
INLINE void exp_parts_each(vec *x, vec *scale, int ways)
{
    vec rounded[MOST_WAYS], k[MOST_WAYS];
    EACH_WAY x[w] = vmin(vmax(x[w], splat(-709)), splat(710));
    EACH_WAY rounded[w] = x[w] * 1.4426950408889634 + ROUNDER;
    EACH_WAY k[w] = rounded[w] - ROUNDER, scale[w] = from_bits((to_bits(rounded[w]) + 1023) << 52);
    EACH_WAY x[w] -= k[w] * LN2_HIGH;
    EACH_WAY x[w] -= k[w] * LN2_LOW;
    expm1_near_zero_each(x, ways);
}

INLINE vec exp_parts(vec x, vec *scale)
{
    exp_parts_each(&x, scale, 1);
    return x;
}

INLINE void vexp_each(vec *x, int ways)
{
#if LANES == 8 /* a table of 2^(j / 16) in two registers leaves a short series, and scalef the rest */
    const vec low = {1, 0x1.0b5586cf9890fp0, 0x1.172b83c7d517bp0, 0x1.2387a6e756238p0,
                     0x1.306fe0a31b715p0, 0x1.3dea64c123422p0, 0x1.4bfdad5362a27p0, 0x1.5ab07dd485429p0};
    const vec high = {0x1.6a09e667f3bcdp0, 0x1.7a11473eb0187p0, 0x1.8ace5422aa0dbp0, 0x1.9c49182a3f09p0,
                      0x1.ae89f995ad3adp0, 0x1.c199bdd85529cp0, 0x1.d5818dcfba487p0, 0x1.ea4afa2a490dap0};
    vec table[MOST_WAYS], k[MOST_WAYS], r[MOST_WAYS], rest[MOST_WAYS];
    EACH_WAY x[w] = vmin(splat(710), vmax(splat(-750), x[w]));
    EACH_WAY {
        vec rounded = x[w] * 1.4426950408889634 + ROUNDER / 16;
        k[w] = rounded - ROUNDER / 16;
        table[w] = _mm512_permutex2var_pd(low, (__m512i)to_bits(rounded), high);
    }
    EACH_WAY r[w] = x[w] - k[w] * LN2_HIGH - k[w] * LN2_LOW;
    EACH_WAY {
        vec a = r[w], s = a * a;
        rest[w] = a + s * ((1 / 2. + a * (1 / 6.)) + s * ((1 / 24. + a * (1 / 120.)) + s * (1 / 720.)));
    }
    EACH_WAY x[w] = _mm512_scalef_pd(table[w] + table[w] * rest[w], k[w]);
#else
    vec scale[MOST_WAYS];
    exp_parts_each(x, scale, ways);
    EACH_WAY x[w] = scale[w] * (1 + x[w]);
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
INLINE void vlog_each(vec *x, int ways)
{
    const uint64_t root_half = 0x3FE6A09E667F3BCD, one = 0x3FF0000000000000;
    vec k[MOST_WAYS], r[MOST_WAYS], s[MOST_WAYS], q[MOST_WAYS], even[MOST_WAYS], odd[MOST_WAYS];
    EACH_WAY {
        bits moved = to_bits(x[w]) + (one - root_half);
        vec m = from_bits((moved & 0x000FFFFFFFFFFFFF) + root_half);
        k[w] = from_bits((moved >> 52) | 0x4330000000000000) - (4503599627370496.0 + 1023);
        r[w] = (m - 1) / (m + 1);
    }
    EACH_WAY s[w] = r[w] * r[w], q[w] = s[w] * s[w];
    EACH_WAY even[w] = 2 / 15. + q[w] * (2 / 19.), odd[w] = 2 / 17. + q[w] * (2 / 21.);
    EACH_WAY even[w] = 2 / 11. + q[w] * even[w], odd[w] = 2 / 13. + q[w] * odd[w];
    EACH_WAY even[w] = 2 / 7. + q[w] * even[w], odd[w] = 2 / 9. + q[w] * odd[w];
    EACH_WAY even[w] = 2 / 3. + q[w] * even[w], odd[w] = 2 / 5. + q[w] * odd[w];
    EACH_WAY x[w] = r[w] * s[w] * (even[w] + s[w] * odd[w]) + k[w] * LN2_LOW;
    EACH_WAY x[w] = k[w] * LN2_HIGH + (2 * r[w] + x[w]);
}

INLINE vec vlog(vec x)
{
    vlog_each(&x, 1);
    return x;
}

/* The sine and cosine of 2 pi turns, for |turns| < 2^49. */
INLINE void sin_cos_turns_each(const vec *turns, vec *sine, vec *cosine, int ways)
{
    vec rounded[MOST_WAYS], x[MOST_WAYS], q[MOST_WAYS], s[MOST_WAYS], c[MOST_WAYS];
    EACH_WAY rounded[w] = 4 * turns[w] + ROUNDER;
    EACH_WAY x[w] = (4 * turns[w] - (rounded[w] - ROUNDER)) * 1.5707963267948966;
    EACH_WAY q[w] = x[w] * x[w];
    EACH_WAY s[w] = 1 / 6227020800. - q[w] * (1 / 1307674368000.);
    EACH_WAY c[w] = 1 / 87178291200. - q[w] * (1 / 20922789888000.);
    EACH_WAY s[w] = 1 / 39916800. - q[w] * s[w], c[w] = 1 / 479001600. - q[w] * c[w];
    EACH_WAY s[w] = 1 / 362880. - q[w] * s[w], c[w] = 1 / 3628800. - q[w] * c[w];
    EACH_WAY s[w] = 1 / 5040. - q[w] * s[w], c[w] = 1 / 40320. - q[w] * c[w];
    EACH_WAY s[w] = 1 / 120. - q[w] * s[w], c[w] = 1 / 720. - q[w] * c[w];
    EACH_WAY s[w] = 1 / 6. - q[w] * s[w], c[w] = 1 / 24. - q[w] * c[w];
    EACH_WAY s[w] = x[w] - x[w] * q[w] * s[w], c[w] = 1 - q[w] * (0.5 - q[w] * c[w]);
    EACH_WAY {
        bits quadrant = to_bits(rounded[w]), odd = 0 - (quadrant & 1);
        sine[w] = from_bits(to_bits(choose(odd, c[w], s[w])) ^ ((quadrant >> 1) << 63));
        cosine[w] = from_bits(to_bits(choose(odd, s[w], c[w])) ^ (((quadrant + 1) >> 1) << 63));
    }
}

INLINE void sin_cos_turns(vec turns, vec *sine, vec *cosine)
{
    sin_cos_turns_each(&turns, sine, cosine, 1);
}

#endif
