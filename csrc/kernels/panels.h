/* The likelihood of states seen at visits, and its gradient, by the forward algorithm. */
#ifndef PYCMC_PANELS_H
#define PYCMC_PANELS_H

#include "dispatch.h"

/* n runs of `steps` steps each, on d states with `moves` rates. Step l takes the row vector a to
 *     a exp(Q years[l]) J diag(seen[l + 1]) / scales[l],
 * where a starts as seen[0], scales[l] makes the sum 1, and J is Q without its diagonal where
 * jumps[l] is 1 and the identity where it is 0. A run's likelihood is the product of its scales. */
typedef struct {
    ptrdiff_t n, steps, d, moves;
    double tail;                /* the Poisson weight at which a series stops */
    const ptrdiff_t *source, *target; /* (moves) */
    const double *unseen;       /* (moves): 0 if the move happens only as J, and otherwise 1 */
    const double *rates;        /* (steps, moves, n) */
    const double *years, *jumps; /* (steps, n) */
    const double *seen;         /* (steps + 1, d, n) */
    double *scales;             /* (steps, n) */
    double *by_rate;            /* d log likelihood / d log rates */
    double *by_seen;            /* d log likelihood / d seen, or NULL */
} Runs;

/* Returns 0; 1 if some exit rate times years is above `most`; or -1 if memory ran out. */
DECLARE_KERNEL(int, panel_scores, (const Runs *runs, double most));
#define panel_scores(...) PICK(panel_scores)(__VA_ARGS__)

#endif
