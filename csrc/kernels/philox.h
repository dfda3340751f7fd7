/* Random numbers from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
 * The counter is (path, step, draw, channel), so no result depends on how the paths are split. */
#ifndef PYCMC_PHILOX_H
#define PYCMC_PHILOX_H

#include "vmath.h"

/* The four output words, in the low halves of the lanes. The high halves hold junk. */
INLINE void philox(uint64_t key, bits c[4])
{
    uint64_t k0 = key & UINT32_MAX, k1 = key >> 32;
    for (int round = 0; round < 10; round++, k0 += 0x9E3779B9, k1 += 0xBB67AE85) {
        bits a = multiply_32(c[0], 0xD2511F53), b = multiply_32(c[2], 0xCD9E8D57);
        c[0] = (b >> 32) ^ c[1] ^ k0, c[1] = b;
        c[2] = (a >> 32) ^ c[3] ^ k1, c[3] = a;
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

/* Two uniforms for each of the paths from `offset` on. */
INLINE void uniform_pair(const Stream *s, isize offset, uint32_t draw, vec *u, vec *v)
{
    bits zero = {0}, path = counting_from(s->first + (uint64_t)offset);
    bits c[4] = {path, zero + s->step, zero + draw, zero + s->channel};
    philox(s->key, c);
    *u = to_uniform(c[0], c[1]), *v = to_uniform(c[2], c[3]);
}

/* Two standard normals, by Box and Muller. */
INLINE void normal_pair(const Stream *s, isize offset, uint32_t draw, vec *x, vec *y)
{
    vec u, v;
    uniform_pair(s, offset, draw, &u, &v);
    vec radius = vsqrt(-2 * vlog(u));
    sin_cos_turns(v, x, y);
    *x *= radius, *y *= radius;
}

/* One normal for each of `count` <= NORMALS paths from `offset` on. Paths 8 apart share a pair,
 * which halves the cost. Returns where they start in `buffer`, which has NORMALS + 32 doubles. */
#define NORMALS 512

INLINE const double *single_normals(const Stream *s, isize offset, isize count, uint32_t draw,
                                    double *buffer)
{
    isize lead = (isize)((s->first + (uint64_t)offset) % 16), end = lead + count;
    /* Three short loops, not one long one, so that the processor can overlap their iterations. */
    for (isize group = 0; group < end; group += 16)
        for (isize i = group; i < group + 8; i += LANES) {
            vec u, v;
            uniform_pair(s, offset - lead + i, draw, &u, &v);
            store(buffer + i, u), store(buffer + i + 8, v);
        }
    for (isize group = 0; group < end; group += 16)
        for (isize i = group; i < group + 8; i += LANES)
            store(buffer + i, -2 * vlog(load(buffer + i)));
    for (isize group = 0; group < end; group += 16)
        for (isize i = group; i < group + 8; i += LANES) {
            vec radius = vsqrt(load(buffer + i)), x, y;
            sin_cos_turns(load(buffer + i + 8), &x, &y);
            store(buffer + i, radius * x), store(buffer + i + 8, radius * y);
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
    const Stream *s = &supply->stream;
    for (int i = 0; i < SUPPLY; i += LANES) {
        bits zero = {0};
        bits c[4] = {zero + s->first, zero + s->step, counting_from((uint64_t)i), zero + s->channel};
        philox(s->key, c);
        store(supply->exponentials + i, -vlog(to_uniform(c[0], c[1])));
        store(supply->uniforms + i, to_uniform(c[2], c[3]));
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
