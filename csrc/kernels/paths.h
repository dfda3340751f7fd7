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

/* Common shocks: those of scenario s are offsets[s] to offsets[s + 1], in order of time. At each,
 * the chain moves by that event's transition matrix. */
typedef struct {
    const int64_t *offsets;
    const double *times, *moves; /* (events) and (events, d, d) */
} Events;

/* Path p belongs to scenario p / copies. `edges` has n_steps + 1 times. If q->n is 1, all scenarios
 * share its generators, and `exits` (d, n_steps + 1) may hold each state's integrated exit rate.
 * `initial` (n_laws, d) is the law of the first state, for all scenarios or for each.
 * `events` may be NULL. Returns 0; -1 if memory runs out; or 1 past records->limit. */
DECLARE_KERNEL(int, simulate_paths,
               (const Generators *q, const double *edges, const double *exits,
                const double *initial, ptrdiff_t n_laws, ptrdiff_t n_paths, ptrdiff_t copies,
                const Events *events, const Stream *stream, Records *records));
#define simulate_paths(...) PICK(simulate_paths)(__VA_ARGS__)

#endif
