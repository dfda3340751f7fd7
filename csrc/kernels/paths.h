/* Exact paths of a chain whose generator is constant between edges. */
#ifndef PYCMC_PATHS_H
#define PYCMC_PATHS_H

#include "generators.h"

/* Path p's records, its start and then its jumps, end before ends[p]. The caller frees the rest. */
typedef struct {
    ptrdiff_t size, capacity, limit;
    int64_t *ends;
    double *times;
    int32_t *states;
} Records;

/* `edges` has n_steps + 1 times. If q->n is 1, all paths share its generators and `exits`
 * (d, n_steps + 1) holds each state's integrated exit rate; otherwise path p has scenario p.
 * `initial` (n_laws, d), with n_laws 1 or n_paths, is the law of the first state.
 * Returns 0; -1 if memory runs out; or 1 past records->limit. */
DECLARE_KERNEL(int, simulate_paths,
               (const Generators *q, const double *edges, const double *exits,
                const double *initial, ptrdiff_t n_laws, ptrdiff_t n_paths, const Stream *stream,
                Records *records));
#define simulate_paths(...) PICK(simulate_paths)(__VA_ARGS__)

#endif
