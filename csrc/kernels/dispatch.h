/* Each kernel is compiled once per instruction set, and called through the one in force. */
#ifndef PYCMC_DISPATCH_H
#define PYCMC_DISPATCH_H

#include <stddef.h>
#include <stdint.h>

/* KERNEL(f) is the name under which this compilation defines f: f_avx2, for one. */
#define PYCMC_PASTE(name, variant) name##_##variant
#define PYCMC_NAME(name, variant) PYCMC_PASTE(name, variant)
#define KERNEL(name) PYCMC_NAME(name, PYCMC_VARIANT)

/* DECLARE_KERNEL(type, f, (parameters)) declares every variant of f, and PICK(f) is the one in
 * force in a Cython module that includes dispatch.pxi. */
#ifdef PYCMC_X86_VARIANTS
#define DECLARE_KERNEL(type, name, parameters) \
    type name##_baseline parameters;           \
    type name##_avx2 parameters;               \
    type name##_avx512 parameters
#define PICK(name) \
    (*pycmc_variant == 2 ? name##_avx512 : *pycmc_variant == 1 ? name##_avx2 : name##_baseline)
#else
#define DECLARE_KERNEL(type, name, parameters) type name##_baseline parameters
#define PICK(name) name##_baseline
#endif

/* Where random numbers come from: they are a function of these, and of nothing else. */
typedef struct {
    uint64_t key;
    uint32_t first;   /* the index of the first path */
    uint32_t step;    /* the step in time */
    uint32_t channel; /* what they are for */
} Stream;

/* 0, 1 or 2 for baseline, avx2 or avx512. */
static inline int best_variant(void)
{
#ifdef PYCMC_X86_VARIANTS
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512vl"));
#else
    return 0;
#endif
}

#endif
