/* A whole run of a particle filter at known parameters, which keeps the particles' history. */
#ifndef PYCMC_SWEEPS_H
#define PYCMC_SWEEPS_H

#include "particles.h"
#include "processes.h"

enum { SWITCHING = -1 }; /* beside the kinds of processes.h */

/* A row of `nodes`: move GAP years in STEPS steps, then add COUNT log(link) + WEIGHT link to the
 * log-weights, or to the interval's sum if TO_SUM. */
enum { GAP, STEPS, TO_SUM, COUNT, WEIGHT, NODE_SIZE };

typedef struct {
    int kind;
    Regimes regimes; /* its `d` and `parameters` serve every kind */
    Link link;
    ptrdiff_t factor;       /* the coordinate that the link reads */
    const double *nodes;    /* (nodes, NODE_SIZE) */
    const ptrdiff_t *edges; /* (times + 1): each interval's first node */
    const double *closes;   /* (times, 2): c, w to add c log(sum) + w sum; w = 0 for no sum */
} Program;

/* Particles on their way through one interval. */
typedef struct {
    ptrdiff_t n, n_blocks;
    const double *before;       /* (d, n): where they start; it may be `x` if there are no ancestors */
    const ptrdiff_t *ancestors; /* (n): positions in `before`, with log-weights of 0; or NULL */
    double *x, *logs, *weights;
    double *sums;    /* (n): the interval's sum, where it has one */
    double *first;   /* (d, n): after the first move; or NULL */
    double *moments; /* (n_blocks, 4): as from `weigh` */
} Swarm;

/* Moves and weighs the particles through interval k. Its j-th node draws at `moves->step + j`.
 * Returns the `top` of weights = exp(logs - top), which is the largest of `logs` or near it. */
DECLARE_KERNEL(double, cross_interval,
               (const Program *program, ptrdiff_t k, const Stream *moves, const Swarm *swarm));
#define cross_interval(...) PICK(cross_interval)(__VA_ARGS__)

/* `weights`, `sums` and `first` have a row for each time if their stride is not 0. */
typedef struct {
    ptrdiff_t n, weights_stride, sums_stride, first_stride;
    const double *start;  /* (d, n) */
    double *x;            /* (times, d, n) */
    ptrdiff_t *ancestors; /* (times, n + 1): positions at the time before */
    double *logs;         /* (n + 1): the log-weights and their largest, kept between calls */
    double *weights, *sums;
    double *first;   /* after each interval's first move */
    double *summary; /* (times, 3): the weights' total, their effective number, the log mean of Z */
} History;

/* Runs the intervals from `from` up to `to`, resampling when half the particles are spent. Returns
 * the first at which the weights' total is 0 or not finite, or else `to`. */
DECLARE_KERNEL(ptrdiff_t, sweep,
               (const Program *program, const History *history, const Stream *moves,
                const Stream *resampling, ptrdiff_t from, ptrdiff_t to));
#define sweep(...) PICK(sweep)(__VA_ARGS__)

/* Proposes another of n particles for each of n backward paths: a uniform choice from `pool`, into
 * `proposed`. `margin` is minus the logarithm of a uniform, plus the logarithm of
 * N(y; centre[proposed], 1) / N(y; centre[held], 1), where y = target[later]. `centre` and `target`
 * are (d, n), and d may be 0. */
DECLARE_KERNEL(void, propose,
               (const Stream *stream, const ptrdiff_t *pool, const ptrdiff_t *held,
                const ptrdiff_t *later, const double *centre, const double *target, ptrdiff_t d,
                ptrdiff_t n, ptrdiff_t *proposed, double *margin));
#define propose(...) PICK(propose)(__VA_ARGS__)

/* Paths drawn backwards through a history. */
typedef struct {
    ptrdiff_t n_blocks;
    const ptrdiff_t *tries; /* (times): the Metropolis steps into the time before */
    ptrdiff_t *at;          /* (n): each path's particle at the time in hand */
    double *paths;          /* (times, n) */
    double *sums;           /* (times, n_blocks, 4): as from `weigh`, by each particle's paths */
    ptrdiff_t *positions;   /* (3, n + 1) of scratch */
    double *values;         /* (7, n) of scratch */
} Paths;

/* Backward sampling of an Ornstein-Uhlenbeck signal with noise, from time `from` down to `to`. */
DECLARE_KERNEL(void, sample_backwards,
               (const Program *program, const History *history, const Paths *paths,
                const Stream *moves, const Stream *resampling, ptrdiff_t from, ptrdiff_t to));
#define sample_backwards(...) PICK(sample_backwards)(__VA_ARGS__)

#endif
