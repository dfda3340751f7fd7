/* Random numbers from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
 * The counter is (path, step, draw, channel), so no result depends on how the paths are split. */
#ifndef PYCMC_PHILOX_H
#define PYCMC_PHILOX_H

#include "vmath.h"

/* The four output words of each of `ways` counters, in the low halves of the lanes. The high halves
 * hold junk. Each round waits for the last, so several counters take little longer than one. */
INLINE void philox_many(uint64_t key, bits c[][4], int ways)
{
    uint64_t k0 = key & UINT32_MAX, k1 = key >> 32;
#ifdef __GNUC__
#pragma GCC unroll 10
#endif
    for (int round = 0; round < 10; round++, k0 += 0x9E3779B9, k1 += 0xBB67AE85)
        for (int w = 0; w < ways; w++) {
            bits a = multiply_32(c[w][0], 0xD2511F53), b = multiply_32(c[w][2], 0xCD9E8D57);
            c[w][0] = (b >> 32) ^ c[w][1] ^ k0, c[w][1] = b;
            c[w][2] = (a >> 32) ^ c[w][3] ^ k1, c[w][3] = a;
        }
}

INLINE bits counting_from(uint64_t first)
{
    bits index = {0};
    for (int l = 0; l < LANES; l++)
        LANE(index, l) = (uint64_t)l;
    return index + first;
}

/* 52 random bits as a number strictly between 0 and 1. */
INLINE vec to_uniform(bits high, bits low)
{
    bits fraction = ((high << 32) | (low & UINT32_MAX)) >> 12;
    return from_bits(fraction | 0x3FF0000000000000) - (1 - 0x1p-53);
}

#define PAIRS (LANES >= 4 ? 4 : 2) /* vectors of counters that go through each stage together */

/* Two uniforms for each of the paths from each of `ways` <= PAIRS `offsets` on. */
INLINE void uniform_pairs(const Stream *s, const isize *offsets, int ways, uint32_t draw, vec *u,
                          vec *v)
{
    bits zero = {0}, c[PAIRS][4];
    for (int w = 0; w < ways; w++) {
        c[w][0] = counting_from(s->first + (uint64_t)offsets[w]), c[w][1] = zero + s->step;
        c[w][2] = zero + draw, c[w][3] = zero + s->channel;
    }
    philox_many(s->key, c, ways);
    for (int w = 0; w < ways; w++)
        u[w] = to_uniform(c[w][0], c[w][1]), v[w] = to_uniform(c[w][2], c[w][3]);
}

INLINE void uniform_pair(const Stream *s, isize offset, uint32_t draw, vec *u, vec *v)
{
    uniform_pairs(s, &offset, 1, draw, u, v);
}

#if LANES == 8
/* The entry of a table of 16 that the low four bits of `index` pick. */
INLINE vec look_up(const double *table, bits index)
{
    return _mm512_permutex2var_pd(load(table), (__m512i)index, load(table + 8));
}

/* -2 log u, for 0 < u < 1. With u = 2^k (1 + j / 16) (1 + r) and |r| <= 1 / 32, a table leaves a
 * short series and no division. Near 1, k and j are 0, so nothing cancels. */
INLINE vec squared_radius(vec u)
{
    static const double inverses[16] = {
        1.0, 0.9411764705882353, 0.8888888888888888, 0.8421052631578947,
        0.8, 0.7619047619047619, 0.7272727272727273, 0.6956521739130435,
        0.6666666666666666, 0.64, 0.6153846153846154, 0.5925925925925926,
        0.5714285714285714, 0.5517241379310345, 0.5333333333333333, 0.5161290322580645};
    static const double logs[16] = {
        0, -0.12124924363286971, -0.23556607131276702, -0.34370051385331857,
        -0.4462871026284194, -0.5438674309672836, -0.6369074622370692, -0.725810987378737,
        -0.8109302162163289, -0.892574205256839, -0.9710156315634015, -1.0464962875290957,
        -1.1192315758708455, -1.1894142154933856, -1.2572173188447484, -1.32279696449073};
    bits rounded = to_bits(u) + (1ull << 47), j = rounded >> 48;
    vec k = _mm512_getexp_pd(from_bits(rounded));
    vec r = _mm512_fmsub_pd(_mm512_scalef_pd(u, -k), look_up(inverses, j), splat(1)), s = r * r;
    vec even = 2 / 8. + s * (2 / 10.), odd = 2 / 9. + s * (2 / 11.);
    even = 2 / 6. + s * even, odd = 2 / 7. + s * odd;
    even = 2 / 4. + s * even, odd = 2 / 5. + s * odd;
    even = 1 + s * even, odd = 2 / 3. + s * odd;
    return (look_up(logs, j) - k * 1.3862943611198906 - 2 * r) + s * (even - r * odd);
}

/* The point at an angle of `turns` on a circle. A table has each sixteenth of a turn, and short
 * series turn it the rest of the way. */
INLINE void on_circle(vec squared, vec turns, vec *x, vec *y)
{
    static const double sines[16] = {
        0, 0.3826834323650898, 0.7071067811865476, 0.9238795325112867,
        1.0, 0.9238795325112867, 0.7071067811865476, 0.3826834323650898,
        0, -0.3826834323650898, -0.7071067811865476, -0.9238795325112867,
        -1.0, -0.9238795325112867, -0.7071067811865476, -0.3826834323650898};
    vec rounded = turns + ROUNDER / 16, radius = vsqrt(squared);
    vec sine = look_up(sines, to_bits(rounded)), cosine = look_up(sines, to_bits(rounded) + 4);
    vec a = (turns - (rounded - ROUNDER / 16)) * 6.283185307179586, q = a * a;
    vec s = 1 / 362880. - q * (1 / 39916800.), c = 1 / 40320. - q * (1 / 3628800.);
    s = 1 / 5040. - q * s, c = 1 / 720. - q * c;
    s = 1 / 120. - q * s, c = 1 / 24. - q * c;
    s = 1 / 6. - q * s, c = 0.5 - q * c;
    s = a - a * q * s, c = 1 - q * c;
    *x = radius * (sine * c + cosine * s), *y = radius * (cosine * c - sine * s);
}

INLINE void squared_radius_each(vec *u, int ways) { EACH_WAY u[w] = squared_radius(u[w]); }

INLINE void on_circle_each(const vec *squared, const vec *turns, vec *x, vec *y, int ways)
{
    EACH_WAY on_circle(squared[w], turns[w], x + w, y + w);
}
#else
INLINE void squared_radius_each(vec *u, int ways)
{
    vlog_each(u, ways);
    EACH_WAY u[w] *= -2;
}

INLINE vec squared_radius(vec u) { return -2 * vlog(u); }

INLINE void on_circle_each(const vec *squared, const vec *turns, vec *x, vec *y, int ways)
{
    vec radius[MOST_WAYS];
    EACH_WAY radius[w] = vsqrt(squared[w]);
    sin_cos_turns_each(turns, x, y, ways);
    EACH_WAY x[w] *= radius[w], y[w] *= radius[w];
}
#endif

/* Two standard normals, by Box and Muller. */
INLINE void normal_pair(const Stream *s, isize offset, uint32_t draw, vec *x, vec *y)
{
    vec u, v;
    uniform_pair(s, offset, draw, &u, &v);
    squared_radius_each(&u, 1);
    on_circle_each(&u, &v, x, y, 1);
}

/* One normal for each of `count` <= NORMALS paths from `offset` on. Paths 8 apart share a pair,
 * which halves the cost. Returns where they start in `buffer`, which has NORMALS_ROOM doubles. */
#define NORMALS 512
#define NORMALS_ROOM (NORMALS + 64)

/* Where the first of the k-th pair lies. The second is 8 further on. */
INLINE isize place_of_pair(isize k) { return k + (k & -8); }

static inline const double *single_normals(const Stream *s, isize offset, isize count, uint32_t draw,
                                           double *buffer)
{
    const Stream from = *s;
    const isize lead = (isize)((from.first + (uint64_t)offset) % 16);
    const isize n_pairs = (lead + count + 15) / 16 * 8;
    /* Short loops, not one long one, so that the processor can overlap their iterations. */
    for (isize k = 0; k < n_pairs; k += PAIRS * LANES) {
        isize offsets[PAIRS];
        vec u[PAIRS], v[PAIRS];
        for (int w = 0; w < PAIRS; w++)
            offsets[w] = offset - lead + place_of_pair(k + w * LANES);
        uniform_pairs(&from, offsets, PAIRS, draw, u, v);
        for (int w = 0; w < PAIRS; w++) {
            double *pair = buffer + place_of_pair(k + w * LANES);
            store(pair, u[w]), store(pair + 8, v[w]);
        }
    }
    const int ways = PAIRS;
    for (isize k = 0; k < n_pairs; k += ways * LANES) {
        vec u[PAIRS];
        EACH_WAY u[w] = load(buffer + place_of_pair(k + w * LANES));
        squared_radius_each(u, ways);
        EACH_WAY store(buffer + place_of_pair(k + w * LANES), u[w]);
    }
    for (isize k = 0; k < n_pairs; k += ways * LANES) {
        double *pair[PAIRS];
        vec squared[PAIRS], turns[PAIRS], x[PAIRS], y[PAIRS];
        EACH_WAY pair[w] = buffer + place_of_pair(k + w * LANES);
        EACH_WAY squared[w] = load(pair[w]), turns[w] = load(pair[w] + 8);
        on_circle_each(squared, turns, x, y, ways);
        EACH_WAY store(pair[w], x[w]), store(pair[w] + 8, y[w]);
    }
    return buffer + lead;
}

/* Gamma variates of unit scale, by Marsaglia and Tsang. Uses the draws from `draw` on. */
static inline vec gamma_variate(const Stream *s, isize offset, uint32_t draw, vec shape)
{
    bits small = less(shape, splat(1));
    vec d = shape + choose(small, splat(1), splat(0)) - 1 / 3., c = 1 / vsqrt(9 * d);
    vec result = splat(-1), z, unused, u, boost;
    for (uint32_t last = draw + 200; draw < last && any_less(result, splat(0)); draw += 2) {
        normal_pair(s, offset, draw, &z, &unused);
        uniform_pair(s, offset, draw + 1, &u, &boost);
        vec root = 1 + c * z, cube = vmax(root * root * root, splat(1e-300));
        vec value = d * cube;
        bits accept = less(vlog(u), 0.5 * z * z + d * (1 - cube + vlog(cube)));
        if (any_less(shape, splat(1)))
            value *= choose(small, vexp(vlog(boost) / vmax(shape, splat(1e-300))), splat(1));
        result = choose(accept & less(splat(0), root) & less(result, splat(0)), value, result);
    }
    return vmax(result, splat(0));
}

/* For scalar code that needs an unknown number of draws: one sequence for a whole chunk of paths,
 * made a vector at a time. */
#define SUPPLY 64

typedef struct {
    Stream stream;
    int used;
    double exponentials[SUPPLY], uniforms[SUPPLY];
} Supply;

INLINE void open_supply(Supply *supply, const Stream *s)
{
    supply->stream = *s, supply->used = SUPPLY;
    supply->stream.step = 0;
}

static inline void refill(Supply *supply)
{
    const Stream s = supply->stream;
    const int ways = PAIRS;
    for (int i = 0; i < SUPPLY; i += ways * LANES) {
        bits zero = {0}, c[PAIRS][4];
        vec logs[PAIRS];
        EACH_WAY c[w][0] = zero + s.first, c[w][1] = zero + s.step, c[w][3] = zero + s.channel;
        EACH_WAY c[w][2] = counting_from((uint64_t)(i + w * LANES));
        philox_many(s.key, c, ways);
        EACH_WAY store(supply->uniforms + i + w * LANES, to_uniform(c[w][2], c[w][3]));
        EACH_WAY logs[w] = to_uniform(c[w][0], c[w][1]);
        vlog_each(logs, ways);
        EACH_WAY store(supply->exponentials + i + w * LANES, -logs[w]);
    }
    supply->stream.step++, supply->used = 0;
}

/* Returns a unit exponential, and sets an independent uniform. */
INLINE double next_draw(Supply *supply, double *uniform)
{
    if (supply->used == SUPPLY)
        refill(supply);
    *uniform = supply->uniforms[supply->used];
    return supply->exponentials[supply->used++];
}

#endif
