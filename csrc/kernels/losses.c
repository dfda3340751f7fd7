#include "losses.h"

#include "band.h"
#include "vmath.h"

/* A step of the program with its loss, and what the backward sweep needs to know of it. */
typedef struct {
    int kind, row, batched;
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
    Band law, *stack;
    vec *own_p, *own_q, *p, *q; /* by row: chances of default and survival, and in a scenario */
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
    isize rows = pool->n_rows, depth = pool->depth;
    *w = (Work){.pool = pool};
    w->steps = malloc((size_t)(pool->n_steps + 1) * sizeof(Step));
    w->stack = malloc((size_t)(depth + 1) * (sizeof(Band) + sizeof(Step *)));
    if (w->steps && w->stack) {
        plan(w, cap, (Step **)(w->stack + depth + 1));
        w->memory = new_vecs(w->margin + cap + 4 * rows + depth * cap + n_spare);
    }
    if (!w->memory) {
        finish(w);
        return -1;
    }
    clear_vecs(w->memory, w->margin + cap);
    w->law = (Band){w->memory + w->margin, 0, -1, 0, cap};
    w->own_p = w->law.at + cap, w->own_q = w->own_p + rows;
    w->p = pool->extra ? w->own_q + rows : w->own_p;
    w->q = w->p + rows;
    w->room = w->own_p + 4 * rows;
    w->spare = w->room + depth * cap;
    return 0;
}

static void load_dates(Work *w, isize first)
{
    const Pool *pool = w->pool;
    for (isize row = 0; row < pool->n_rows; row++) {
        const double *integrals = pool->integrals + row * pool->n_dates + first;
        chances(load_some(integrals, pool->n_dates - first), &w->own_p[row], &w->own_q[row]);
    }
    for (isize row = pool->n_names; row < pool->n_rows; row++)
        w->p[row] = w->own_p[row], w->q[row] = w->own_q[row];
}

static void load_scenario(Work *w, isize scenario)
{
    isize n = w->pool->n_names;
    for (isize i = 0; w->pool->extra && i < n; i += LANES) {
        vec hit, spared;
        chances(load_some(w->pool->extra + scenario * n + i, n - i), &hit, &spared);
        for (int l = 0; l < LANES && i + l < n; l++) {
            w->p[i + l] = w->own_p[i + l] + w->own_q[i + l] * LANE(hit, l);
            w->q[i + l] = w->own_q[i + l] * LANE(spared, l);
        }
    }
    clear(&w->law);
    w->law.high = w->law.stride = 0;
}

INLINE vec weight_of(const Pool *pool, isize weighting, isize scenario, isize first)
{
    if (!pool->weights)
        return splat(1);
    isize row = weighting * pool->n_scenarios + scenario;
    return load_some(pool->weights + row * pool->n_dates + first, pool->n_dates - first);
}

/* Takes any step but STEP_REST on the law. */
INLINE void advance(Work *w, Band *law, const Step *step, isize *depth)
{
    vec p = w->p[step->row], q = w->q[step->row];
    if (step->kind == STEP_NAME) {
        add_name(law, step->shift, p, q);
    } else if (step->kind == STEP_OPEN) {
        w->stack[*depth] = saved(law, w->room + *depth * law->cap);
        ++*depth;
    } else {
        close_group(law, &w->stack[--*depth], step->shift, p, q);
    }
}

/* ---- The law ---- */

static void add_scenario_law(Work *w, vec weight, vec *total)
{
    Band law = w->law;
    vec rest = splat(1), negligible = splat(w->pool->negligible);
    law.at[0] = weight;
    for (isize j = 0, depth = 0; j < w->n_steps && (depth || !is_empty(&law)); j++) {
        const Step *step = &w->steps[j];
        if (step->kind == STEP_REST) {
            add_shifted(total, &law, step->shift, rest * w->p[step->row]);
            rest *= w->q[step->row];
            continue;
        }
        if (step->batched) {
            vec p[BATCH], q[BATCH];
            for (int b = 0; b < BATCH; b++)
                p[b] = w->p[step[b].row], q[b] = w->q[step[b].row];
            add_batch(&law, step->shift.whole, p, q);
            j += BATCH - 1;
        } else {
            advance(w, &law, step, &depth);
        }
        trim(&law, negligible);
    }
    add_shifted(total, &law, (Shift){0, 0}, rest);
    w->law = law;
}

int KERNEL(loss_law)(const Pool *pool, isize cap, double *law)
{
    Work w;
    if (start(&w, pool, cap, cap))
        return -1;
    unsigned mode = flush_denormals();
    for (isize first = 0; first < pool->n_dates; first += LANES) {
        load_dates(&w, first);
        clear_vecs(w.spare, cap);
        for (isize s = 0; s < pool->n_scenarios; s++) {
            vec weight = weight_of(pool, 0, s, first);
            if (any_less(splat(pool->negligible), weight)) {
                load_scenario(&w, s);
                add_scenario_law(&w, weight, w.spare);
            }
        }
        for (isize l = 0; l < MIN(LANES, pool->n_dates - first); l++)
            for (isize k = 0; k < cap; k++)
                law[(first + l) * cap + k] = LANE(w.spare[k], l);
    }
    restore_denormals(mode);
    finish(&w);
    return 0;
}

/* ---- The adjoint ---- */

/* Runs the program, and keeps the law before each step on `tape`. Returns the chance that no
 * STEP_REST group was struck. */
static vec record(Work *w, vec *tape, vec negligible)
{
    Band law = w->law;
    vec rest = splat(1);
    law.at[0] = rest;
    for (isize j = 0, depth = 0; j < w->n_steps; j++) {
        Step *step = &w->steps[j];
        step->law = law, step->law.at = tape;
        for (isize k = law.low, stride = step_of(&law); k <= law.high; k += stride)
            *tape++ = law.at[k];
        if (step->kind == STEP_REST) {
            *(step->rest = tape++) = rest;
            rest *= w->q[step->row];
        } else {
            advance(w, &law, step, &depth);
            trim(&law, negligible);
        }
    }
    w->law = law;
    return rest;
}

/* Steps back over a group's start. `value` covers the case that it is spared, and
 * `scale * struck`, shifted, is the value when it is struck. Returns the group's jump. */
static vec back_over_group(vec *value, isize cap, const Step *step, const vec *struck, vec scale,
                           vec p, vec q)
{
    const vec *law = step->law.at;
    vec jump = splat(0);
    for (isize k = 0, stride = MAX(step->stride, 1); k <= MIN(step->reach, cap - 1); k += stride) {
        vec after = splat(0);
        if (k + step->shift.whole < cap)
            after = scale * shifted(struck, k, step->shift);
        if (step->law.low <= k && k <= step->law.high)
            jump += *law++ * (q * after - value[k]);
        value[k] += p * after;
    }
    return jump;
}

/* Writes E[min(loss - strike, 0)] to out[0], and its jumps by row after it. `room` has
 * (depth + 2) * width vectors. Every value is zero from the strike on, so the sweep stops there. */
static void sweep_back(Work *w, double strike, vec rest, vec *room, isize width, vec *out)
{
    isize cap = (isize)ceil(strike), depth = 0;
    vec *payoff = room, *value = room + width, *stack = value + width;
    for (isize k = 0; k <= cap + w->margin; k++) {
        payoff[k] = splat(MIN((double)k - strike, 0));
        value[k] = rest * payoff[k];
    }
    for (isize j = w->n_steps - 1; j >= 0; j--) {
        const Step *step = &w->steps[j];
        vec p = w->p[step->row], q = w->q[step->row], *jump = &out[1 + step->row];
        isize last = MIN(step->reach, cap - 1);
        if (step->kind == STEP_NAME && step->shift.part == 0) {
            Shift whole = {step->shift.whole, 0};
            *jump = q * back_over_name(value, last, &step->law, step->stride, whole, p);
        } else if (step->kind == STEP_NAME) {
            *jump = q * back_over_name(value, last, &step->law, step->stride, step->shift, p);
        } else if (step->kind == STEP_REST) {
            *jump = back_over_group(value, cap, step, payoff, *step->rest, p, q);
        } else if (step->kind == STEP_OPEN) {
            *jump = back_over_group(value, cap, step, stack + --depth * width, splat(1), p, q);
        } else {
            vec *after = stack + depth++ * width;
            for (isize k = 0; k <= cap; k++)
                after[k] = value[k], value[k] *= q;
        }
    }
    out[0] = value[0];
}

static void add_scenario_sweep(Work *w, isize scenario, isize first, const double *strikes,
                               isize n_strikes, vec *totals)
{
    const Pool *pool = w->pool;
    isize rows = 1 + pool->n_rows, width = w->law.cap + w->margin + 1;
    vec *one = totals + n_strikes * pool->n_weightings * rows, *room = one + rows;
    vec *tape = room + (pool->depth + 2) * width, largest = splat(0);
    for (isize m = 0; m < pool->n_weightings; m++)
        largest = vmax(largest, weight_of(pool, m, scenario, first));
    if (!any_less(splat(pool->negligible), largest))
        return;
    load_scenario(w, scenario);
    vec rest = record(w, tape, pool->negligible / vmax(largest, splat(pool->negligible)));
    for (isize c = 0; c < n_strikes; c++) {
        sweep_back(w, strikes[c], rest, room, width, one);
        for (isize m = 0; m < pool->n_weightings; m++, totals += rows) {
            vec weight = weight_of(pool, m, scenario, first);
            for (isize row = 0; row < rows; row++)
                totals[row] += weight * one[row];
        }
    }
}

int KERNEL(loss_sweep)(const Pool *pool, const double *strikes, isize n_strikes, double *out)
{
    isize cap = 1, rows = 1 + pool->n_rows, n_totals = n_strikes * pool->n_weightings * rows;
    for (isize c = 0; c < n_strikes; c++)
        cap = MAX(cap, (isize)ceil(strikes[c]));
    isize most_width = cap + MAX(cap + 1, BATCH * BATCH_SIZE) + 1;
    Work w;
    if (start(&w, pool, cap,
              n_totals + rows + (pool->depth + 2) * most_width + pool->n_steps * (cap + 1)))
        return -1;
    unsigned mode = flush_denormals();
    for (isize first = 0; first < pool->n_dates; first += LANES) {
        load_dates(&w, first);
        clear_vecs(w.spare, n_totals + rows);
        for (isize s = 0; s < pool->n_scenarios; s++)
            add_scenario_sweep(&w, s, first, strikes, n_strikes, w.spare);
        for (isize row = 0; row < n_totals; row++)
            store_some(out + row * pool->n_dates + first, pool->n_dates - first, w.spare[row]);
    }
    restore_denormals(mode);
    finish(&w);
    return 0;
}
