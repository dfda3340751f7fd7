/* Every jump of a put on the loss, by carrying its payoff backwards through any program. */
#ifndef PYCMC_ADJOINT_H
#define PYCMC_ADJOINT_H

#include "program.h"

/* Packs the law before a step onto the tape, and returns the tape's new end. */
INLINE vec *keep_law(Step *step, const Band *law, vec *tape)
{
    step->law = *law, step->law.at = tape;
    for (isize k = law->low, stride = step_of(law); k <= law->high; k += stride)
        *tape++ = law->at[k];
    return tape;
}

/* Runs the program, and keeps the law before each step on `tape`. Returns the chance that no
 * STEP_REST group was struck. */
static vec record(Work *w, vec *tape, vec negligible)
{
    Band law = w->law;
    vec rest = splat(1);
    law.at[0] = rest;
    for (isize j = 0, depth = 0; j < w->n_steps; j++) {
        Step *step = &w->steps[j];
        tape = keep_law(step, &law, tape);
        if (step->kind == STEP_REST) {
            *(step->rest = tape++) = rest;
            rest *= q_of(w, step->row);
        } else {
            advance(w, &law, step, &depth);
            trim(&law, negligible);
        }
    }
    w->law = law;
    return rest;
}

/* `back_over_name`, compiled apart for sizes on the lattice. */
INLINE vec back_over_step(vec *value, isize first, isize cap, const Step *step, vec p)
{
    isize last = MIN(step->reach, cap - 1);
    Shift whole = {step->shift.whole, 0};
    if (step->shift.part == 0)
        return back_over_name(value, first, last, &step->law, step->stride, whole, p);
    return back_over_name(value, first, last, &step->law, step->stride, step->shift, p);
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

/* Writes E[min(loss - strike, 0) - min(loss - less, 0)] to out[0], and its jumps by row after it.
 * `room` has (depth + 2) * width vectors. Every value is zero from the higher strike on, so the
 * sweep stops there. */
static void sweep_back(Work *w, double strike, double less, vec rest, vec *room, isize width,
                       vec *out)
{
    isize cap = (isize)ceil(MAX(strike, less)), depth = 0;
    vec *payoff = room, *value = room + width, *stack = value + width;
    for (isize k = 0; k <= cap + w->margin; k++) {
        payoff[k] = splat(MIN((double)k - strike, 0) - MIN((double)k - less, 0));
        value[k] = rest * payoff[k];
    }
    for (isize j = w->n_steps - 1; j >= 0; j--) {
        const Step *step = &w->steps[j];
        vec p = p_of(w, step->row), q = q_of(w, step->row), *jump = &out[1 + step->row];
        if (step->kind == STEP_NAME) {
            *jump = q * back_over_step(value, 0, cap, step, p);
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

#endif
