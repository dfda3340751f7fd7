/* `vec` is LANES doubles under the usual arithmetic operators, which also mix it with numbers.
 * A compiler without vector types gets one lane and plain C. */
#ifndef PYCMC_SIMD_H
#define PYCMC_SIMD_H

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dispatch.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif
#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#define PYCMC_SSE 1
#endif

#if !defined(__GNUC__) || defined(PYCMC_SCALAR)
#define LANES 1
#elif defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

typedef ptrdiff_t isize;

/* `bits` is as many 64-bit integers. As a mask, each is all ones or all zeros. */
#if LANES > 1
typedef double vec __attribute__((vector_size(8 * LANES), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * LANES), may_alias));
#define LANE(v, l) ((v)[l])
INLINE bits less(vec a, vec b) { return (bits)(a < b); }
#else
typedef double vec;
typedef uint64_t bits;
#define LANE(v, l) (v)
INLINE bits less(vec a, vec b) { return a < b ? ~(bits)0 : 0; }
#endif

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE bits to_bits(vec v) { bits b; memcpy(&b, &v, sizeof b); return b; }
INLINE vec from_bits(bits b) { vec v; memcpy(&v, &b, sizeof v); return v; }
INLINE vec choose(bits mask, vec a, vec b)
{
    return from_bits((mask & to_bits(a)) | (~mask & to_bits(b)));
}
INLINE vec vabs(vec a) { return from_bits(to_bits(a) & (UINT64_MAX >> 1)); }

#if LANES == 8
INLINE vec vmin(vec a, vec b) { return _mm512_min_pd(a, b); }
INLINE vec vmax(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE int any_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) != 0; }
#elif LANES == 4
INLINE vec vmin(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINE vec vmax(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE int any_less(vec a, vec b) { return _mm256_movemask_pd(from_bits(less(a, b))) != 0; }
#else
INLINE vec vmin(vec a, vec b) { return choose(less(a, b), a, b); }
INLINE vec vmax(vec a, vec b) { return choose(less(b, a), a, b); }
INLINE int any_less(vec a, vec b)
{
    bits mask = less(a, b);
    return (LANE(mask, 0) | LANE(mask, LANES - 1)) != 0;
}
#endif

#if LANES == 8
INLINE vec vsqrt(vec a) { return _mm512_sqrt_pd(a); }
INLINE bits multiply_32(bits a, uint32_t b)
{
    return (bits)_mm512_mul_epu32((__m512i)a, _mm512_set1_epi64(b));
}
#elif LANES == 4
INLINE vec vsqrt(vec a) { return _mm256_sqrt_pd(a); }
INLINE bits multiply_32(bits a, uint32_t b)
{
    return (bits)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x(b));
}
#else
INLINE vec vsqrt(vec a)
{
    for (int l = 0; l < LANES; l++)
        LANE(a, l) = sqrt(LANE(a, l));
    return a;
}
/* The low 32 bits of a, times b. */
INLINE bits multiply_32(bits a, uint32_t b)
{
#if LANES == 2 && defined(PYCMC_SSE)
    return (bits)_mm_mul_epu32((__m128i)a, _mm_set1_epi64x(b));
#else
    return (a & UINT32_MAX) * (uint64_t)b;
#endif
}
#endif

INLINE int count_less(vec a, vec b)
{
#if LANES == 8
    return __builtin_popcount(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ));
#elif LANES == 4
    return __builtin_popcount((unsigned)_mm256_movemask_pd(from_bits(less(a, b))));
#else
    return (LANE(a, 0) < LANE(b, 0)) + (LANES > 1 && LANE(a, LANES - 1) < LANE(b, LANES - 1));
#endif
}

INLINE double lane_max(vec v)
{
    double most = LANE(v, 0);
    for (int l = 1; l < LANES; l++)
        most = MAX(most, LANE(v, l));
    return most;
}

INLINE double lane_sum(vec v)
{
    double sum = 0;
    for (int l = 0; l < LANES; l++)
        sum += LANE(v, l);
    return sum;
}

INLINE vec load(const double *from) { vec v; memcpy(&v, from, sizeof v); return v; }
INLINE void store(double *to, vec v) { memcpy(to, &v, sizeof v); }

/* Lanes from every `step`-th double. Those past `count` repeat the last, so they stay tame. */
INLINE vec gather(const double *from, isize step, isize count)
{
    vec v = splat(0);
    for (int l = 0; l < LANES; l++)
        LANE(v, l) = from[MIN(l, count - 1) * step];
    return v;
}

INLINE void scatter(double *to, isize step, isize count, vec v)
{
    for (int l = 0; l < LANES && l < count; l++)
        to[l * step] = LANE(v, l);
}

/* As load and store, where only `count` doubles may be left. */
INLINE vec load_some(const double *from, isize count)
{
    if (count >= LANES)
        return load(from);
#if LANES == 8
    return _mm512_mask_loadu_pd(splat(from[count - 1]), (__mmask8)((1 << count) - 1), from);
#else
    return gather(from, 1, count);
#endif
}

INLINE void store_some(double *to, isize count, vec v)
{
    if (count >= LANES)
        store(to, v);
    else
#if LANES == 8
        _mm512_mask_storeu_pd(to, (__mmask8)((1 << count) - 1), v);
#else
        scatter(to, 1, count, v);
#endif
}

/* Uninitialised, aligned room for `count` vectors, or NULL. Release it with free_vecs. */
static inline vec *new_vecs(isize count)
{
    char *raw = malloc((size_t)count * sizeof(vec) + 128);
    if (!raw)
        return NULL;
    char *aligned = raw + 128 - (uintptr_t)raw % 64;
    memcpy(aligned - sizeof raw, &raw, sizeof raw);
    return (vec *)aligned;
}

static inline void free_vecs(vec *vecs)
{
    char *raw = NULL;
    if (vecs)
        memcpy(&raw, (char *)vecs - sizeof raw, sizeof raw);
    free(raw);
}

INLINE void clear_vecs(vec *vecs, isize count) { memset(vecs, 0, (size_t)count * sizeof(vec)); }

/* Numbers under 1e-308 cost x86 a hundred cycles each, so kernels treat them as zero. */
#ifdef PYCMC_SSE
INLINE unsigned flush_denormals(void)
{
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
INLINE void restore_denormals(unsigned mode) { _mm_setcsr(mode); }
#else
INLINE unsigned flush_denormals(void) { return 0; }
INLINE void restore_denormals(unsigned mode) { (void)mode; }
#endif

#endif
