/* A pool's program made ready to run: its steps, and its chances by date and by scenario. */
#ifndef PYCMC_PROGRAM_H
#define PYCMC_PROGRAM_H

#include "band.h"
#include "losses.h"
#include "vmath.h"

/* A step of the program with its loss, and what the backward sweep needs to know of it. */
typedef struct {
    int kind, row, batched, rows[BATCH]; /* `rows` are those of a batch that starts here */
    Shift shift;
    double done;         /* the loss of all the names before the step */
    isize reach, stride; /* before the step, the law lies on multiples of stride up to reach */
    Band law;            /* the law before the step; its `at` is packed, without the stride */
    vec *rest;           /* for STEP_REST: the chance that no earlier such group was struck */
} Step;

typedef struct {
    const Pool *pool;
    Step *steps;
    isize n_steps, margin;
    isize first, n_lanes;       /* the dates in hand */
    Band law, *stack;
    vec *own_p, *own_q;         /* by row: the chances of default and of survival */
    const double *hit, *spared; /* by name: the chances in the scenario in hand, or NULL */
    double *below;              /* by scenario: a bound on P(loss < cap), or -1 if not yet known */
    vec *room, *memory;         /* `room` is for the stack; `memory` owns every vector here */
    vec *spare;                 /* what the caller asked for on top */
} Work;

/* Lists the steps that involve a living name, each with its loss. */
static void plan(Work *w, isize cap, Step **opened)
{
    const Pool *pool = w->pool;
    double total = 0, done = 0;
    for (isize i = 0; i < pool->n_names; i++)
        total += pool->sizes[i];
    isize n = 0, depth = 0, reach = 0, stride = 0, run = 0;
    w->margin = 1;
    for (isize j = 0; j < pool->n_steps; j++) {
        int kind = pool->steps[2 * j], row = pool->steps[2 * j + 1];
        if (kind == STEP_NAME && pool->sizes[row] == 0)
            continue;
        Step *step = &w->steps[n++];
        step->kind = kind, step->row = row, step->batched = 0;
        step->done = done, step->reach = reach, step->stride = stride;
        if (kind == STEP_REST) {
            step->shift = as_shift(total - done, cap);
        } else if (kind == STEP_OPEN) {
            opened[depth++] = step;
        } else if (kind == STEP_CLOSE) {
            Step *open = opened[--depth];
            step->shift = open->shift = as_shift(done - open->done, cap);
            stride = common_stride(stride, step->shift);
        }
        if (kind != STEP_NAME) {
            run = 0;
            continue;
        }
        Shift shift = step->shift = as_shift(pool->sizes[row], cap);
        done += pool->sizes[row];
        reach = MIN(reach + shift.whole + (shift.part > 0), cap - 1);
        stride = common_stride(stride, shift);
        w->margin = MAX(w->margin, shift.whole + 1);
        if (shift.part > 0 || shift.whole > BATCH_SIZE)
            run = 0;
        else
            run = run && step[-1].shift.whole == shift.whole ? run + 1 : 1;
        if (run == BATCH) {
            step[1 - BATCH].batched = 1, run = 0;
            for (int b = 0; b < BATCH; b++)
                step[1 - BATCH].rows[b] = step[1 - BATCH + b].row;
            w->margin = MAX(w->margin, BATCH * shift.whole);
        }
    }
    w->n_steps = n;
}

static void finish(Work *w)
{
    free(w->steps);
    free(w->stack);
    free_vecs(w->memory);
}

static int start(Work *w, const Pool *pool, isize cap, isize n_spare)
{
    isize rows = pool->n_rows, depth = pool->depth, n_bounds = pool->n_scenarios / LANES + 1;
    *w = (Work){.pool = pool};
    w->steps = malloc((size_t)(pool->n_steps + 1) * sizeof(Step));
    w->stack = malloc((size_t)(depth + 1) * (sizeof(Band) + sizeof(Step *)));
    if (w->steps && w->stack) {
        plan(w, cap, (Step **)(w->stack + depth + 1));
        w->memory = new_vecs(w->margin + cap + 2 * rows + depth * cap + n_bounds + n_spare);
    }
    if (!w->memory) {
        finish(w);
        return -1;
    }
    clear_vecs(w->memory, w->margin + cap);
    w->law = (Band){w->memory + w->margin, 0, -1, 0, cap};
    w->own_p = w->law.at + cap, w->own_q = w->own_p + rows;
    w->room = w->own_q + rows;
    w->below = (double *)(w->room + depth * cap);
    for (isize s = 0; s < pool->n_scenarios; s++)
        w->below[s] = pool->struck ? -1 : 1;
    w->spare = w->room + depth * cap + n_bounds;
    return 0;
}

/* Moves on to the next dates, if there are any. The odd ones come first, where few scenarios are
 * likely yet. */
static int load_dates(Work *w)
{
    const Pool *pool = w->pool;
    if ((w->first += w->n_lanes) >= pool->n_dates)
        return 0;
    w->n_lanes = (pool->n_dates - w->first - 1) % LANES + 1;
    isize n_rows = pool->n_rows, n_pieces = pool->n_pieces, n_lanes = w->n_lanes;
    const double *from = pool->integrals + w->first;
    vec *p = w->own_p, *q = w->own_q, largest = splat(0);
    if (pool->rates) {
        clear_vecs(p, n_rows);
        for (isize k = 0; k < n_pieces; k++) {
            vec years = load_some(from + k * pool->n_dates, n_lanes);
            for (isize row = 0, any = any_less(splat(0), years); any && row < n_rows; row++)
                p[row] += pool->rates[row * n_pieces + k] * years;
        }
    } else {
        for (isize row = 0; row < n_rows; row++)
            p[row] = load_some(from + row * pool->n_dates, n_lanes);
    }
    for (isize row = 0; row < n_rows; row++)
        largest = vmax(largest, vabs(p[row]));
    if (any_less(splat(0.34), largest)) {
        for (isize row = 0; row < n_rows; row++)
            chances(p[row], &p[row], &q[row]);
    } else { /* the same numbers, without the reduction by powers of two */
        for (isize row = 0; row < n_rows; row++)
            p[row] = 0 - expm1_near_zero(-p[row]), q[row] = 1 - p[row];
    }
    return 1;
}

/* Sizes from name i on, with 0 past the last name. */
INLINE vec sizes_from(const Pool *pool, isize i)
{
    vec sizes = load_some(pool->sizes + i, pool->n_names - i);
    for (isize l = pool->n_names - i; l < LANES; l++)
        LANE(sizes, l) = 0;
    return sizes;
}

/* Returns Chernoff's bound on the chance that the loss stays under the cap, in the scenario in
 * hand. For any t > 0,
 *
 *     P(loss <= x) <= exp(t x) prod_i (spared_i + hit_i exp(-t size_i)),
 *
 * and t is the best for names that are alike. Own rates and groups only add to the loss. Most
 * combinations of shocks wipe out every tranche but the top one, and need no recursion. */
static double chance_below(const Work *w)
{
    const Pool *pool = w->pool;
    isize n = pool->n_names;
    vec sum = splat(0), struck = sum, squares = sum;
    for (isize i = 0; i < n; i += LANES) {
        vec sizes = sizes_from(pool, i);
        sum += sizes, struck += sizes * load_some(w->hit + i, n - i), squares += sizes * sizes;
    }
    double x = (double)w->law.cap, total = lane_sum(sum), mean = lane_sum(struck);
    if (mean <= x)
        return 1;
    double odds = mean * (total - x) / (x * MAX(total - mean, 1e-9 * total));
    double t = MAX(log(odds), 0) * total / lane_sum(squares);
    vec logs = splat(0), product = splat(1);
    for (isize i = 0, v = 0; i < n; i += LANES, v++) {
        /* A size off the lattice may be rounded down. */
        vec sizes = sizes_from(pool, i), whole = (sizes + ROUNDER) - ROUNDER;
        whole = choose(less(sizes, whole), whole - 1, whole);
        vec hit = load_some(w->hit + i, n - i), spared = load_some(w->spared + i, n - i);
        product *= vmax(spared + hit * vexp(-t * whole), splat(1e-18));
        if (v % 16 == 15)
            logs += vlog(product), product = splat(1);
    }
    return exp(MIN(t * x + lane_sum(logs + vlog(product)), 0));
}

/* Loads a scenario's chances and clears the law, unless it adds nothing under the cap. */
INLINE int load_scenario(Work *w, isize scenario, vec weight)
{
    vec negligible = splat(w->pool->negligible);
    if (!any_less(negligible, weight))
        return 0;
    if (w->pool->struck) {
        w->hit = w->pool->struck + scenario * w->pool->n_names;
        w->spared = w->hit + w->pool->n_scenarios * w->pool->n_names;
    }
    if (w->below[scenario] < 0)
        w->below[scenario] = chance_below(w);
    if (!any_less(negligible, weight * w->below[scenario]))
        return 0;
    clear(&w->law);
    w->law.high = w->law.stride = 0;
    return 1;
}

/* A row's chances of default and of survival in the scenario in hand. Groups have their own. */
INLINE vec p_of(const Work *w, isize row)
{
    if (!w->hit || row >= w->pool->n_names)
        return w->own_p[row];
    return w->own_p[row] + w->own_q[row] * w->hit[row];
}

INLINE vec q_of(const Work *w, isize row)
{
    if (!w->hit || row >= w->pool->n_names)
        return w->own_q[row];
    return w->own_q[row] * w->spared[row];
}

/* Adds BATCH names of one whole size. */
INLINE void add_rows(const Work *w, Band *law, isize size, const int *rows)
{
    vec p[BATCH], q[BATCH];
    for (int b = 0; b < BATCH; b++)
        p[b] = w->own_p[rows[b]], q[b] = w->own_q[rows[b]];
    if (w->hit)
        for (int b = 0; b < BATCH; b++)
            p[b] += q[b] * w->hit[rows[b]], q[b] *= w->spared[rows[b]];
    add_batch(law, size, p, q);
}

INLINE vec weight_of(const Work *w, isize weighting, isize scenario)
{
    const Pool *pool = w->pool;
    if (!pool->weights)
        return splat(1);
    isize row = weighting * pool->n_scenarios + scenario;
    return load_some(pool->weights + row * pool->n_dates + w->first, w->n_lanes);
}

/* Takes any step but STEP_REST on the law. */
INLINE void advance(Work *w, Band *law, const Step *step, isize *depth)
{
    vec p = p_of(w, step->row), q = q_of(w, step->row);
    if (step->kind == STEP_NAME) {
        add_name(law, step->shift, p, q);
    } else if (step->kind == STEP_OPEN) {
        w->stack[*depth] = saved(law, w->room + *depth * law->cap);
        ++*depth;
    } else {
        close_group(law, &w->stack[--*depth], step->shift, p, q);
    }
}

#endif
