/* The jumps of a put on the loss, for names that are independent until a shock takes them all.
 *
 * A name of size u and odds r = p / q can be divided back out of the law. Its jump is then
 *
 *     sum_m (-r)^m G[m],   G[m] = the integral of P(loss <= x) from K - (m + 1) u to K - m u,
 *
 * one multiplication a term, and the G serve all names. They fall with m, so for p <= 1/2 the sum
 * is stable, and is off by less than the first term left out. Past 1/2 it loses all accuracy. So
 * those names, and any of another size, are added last and swept back as in adjoint.h. */
#ifndef PYCMC_DIVISION_H
#define PYCMC_DIVISION_H

#include "adjoint.h"

#define CHAINS 8 /* names whose sums run side by side, to hide each step's latency */

typedef struct {
    isize size;     /* of the names that may be divided out; 0 if the program allows none */
    isize n_groups; /* the first steps, each a group of all names */
    isize n_divided, n_swept, low; /* `low` is the least loss of those divided out */
    int *rows;      /* of the divided, padded to whole CHAINS */
    isize *terms;   /* by CHAINS of them: how many terms of the sum matter */
    Step *swept;
    vec *odds, *cumulative; /* by divided name, with a minus; and P(loss <= k) from law.low on */
} Division;

static void finish_division(Division *d)
{
    free(d->swept);
    free_vecs(d->odds);
}

static int start_division(const Work *w, Division *d)
{
    *d = (Division){0};
    isize j = 0, n = w->n_steps + CHAINS;
    while (j < w->n_steps && w->steps[j].kind == STEP_REST)
        j++;
    d->n_groups = j;
    while (j < w->n_steps && w->steps[j].kind == STEP_NAME)
        j++;
    /* The commonest size comes first, and `plan` has left a margin for it if it is batched. */
    if (j < w->n_steps || j == d->n_groups || !w->steps[d->n_groups].batched)
        return 0;
    d->swept = malloc((size_t)n * (sizeof(Step) + sizeof(isize) + sizeof(int)));
    d->odds = new_vecs(n + w->law.cap);
    if (!d->swept || !d->odds) {
        finish_division(d);
        return -1;
    }
    d->terms = (isize *)(d->swept + n), d->rows = (int *)(d->terms + n);
    d->cumulative = d->odds + n;
    d->size = w->steps[d->n_groups].shift.whole;
    return 0;
}

static void sort_names(const Work *w, Division *d, vec negligible)
{
    d->n_divided = d->n_swept = 0;
    for (const Step *step = w->steps + d->n_groups; step < w->steps + w->n_steps; step++) {
        vec p = p_of(w, step->row), q = q_of(w, step->row);
        if (step->shift.whole == d->size && step->shift.part == 0 && !any_less(q, p))
            d->odds[d->n_divided] = -p / q, d->rows[d->n_divided++] = step->row;
        else
            d->swept[d->n_swept++] = *step;
    }
    isize n = d->n_divided;
    for (isize i = n; i % CHAINS; i++)
        d->odds[i] = d->odds[n - 1], d->rows[i] = d->rows[n - 1];
    double digits = -log(MAX(-lane_max(-negligible), 1e-17));
    for (isize i = 0; i < n; i += CHAINS) {
        vec most = splat(1e-9);
        for (int b = 0; b < CHAINS; b++)
            most = vmax(most, vabs(d->odds[i + b]));
        d->terms[i / CHAINS] = 1 + (isize)lane_max(digits / vmax(-vlog(most), splat(1e-6)));
    }
}

/* Finds the law, and keeps it on `tape` before each name that is to be swept back. */
static void record_for_division(Work *w, Division *d, vec *tape, vec negligible)
{
    Band law = w->law;
    law.at[0] = splat(1);
    sort_names(w, d, negligible);
    isize i = 0;
    for (; i + BATCH <= d->n_divided; i += BATCH) {
        add_rows(w, &law, d->size, d->rows + i);
        trim(&law, negligible);
    }
    for (; i < d->n_divided; i++)
        add_name(&law, (Shift){d->size, 0}, p_of(w, d->rows[i]), q_of(w, d->rows[i]));
    d->low = law.low;
    isize reach = law.high;
    for (Step *step = d->swept; step < d->swept + d->n_swept; step++) {
        step->reach = reach, step->stride = law.stride;
        reach = MIN(reach + step->shift.whole + 1, law.cap);
        tape = keep_law(step, &law, tape);
        add_name(&law, step->shift, p_of(w, step->row), q_of(w, step->row));
        trim(&law, negligible);
    }
    vec sum = splat(0);
    for (isize k = law.low; k < law.cap; k++)
        d->cumulative[k] = sum += law.at[k];
    w->law = law;
}

/* Writes the G of a strike, up to the last that is not 0. Returns how many there are. */
static isize put_spreads(const Division *d, isize low, double strike, vec *spreads)
{
    const vec *cumulative = d->cumulative;
    isize top = (isize)ceil(strike) - 1, m = 0;
    double part = strike - (double)top;
    for (; top >= low; top -= d->size) {
        vec sum = part * cumulative[top];
        for (isize k = top - 1, end = MAX(top - d->size + 1, low); k >= end; k--)
            sum += cumulative[k];
        if (top - d->size >= low)
            sum += (1 - part) * cumulative[top - d->size];
        spreads[m++] = sum;
    }
    return m;
}

/* As `sweep_back`. Returns 0, and writes nothing, if the put and all its jumps are 0. */
static int divide_out(Work *w, const Division *d, double strike, vec *room, isize width, vec *out)
{
    isize cap = (isize)ceil(strike);
    vec *spreads = room, *value = room + width, rest = splat(1), put = splat(0);
    isize n_terms = is_empty(&w->law) ? 0 : put_spreads(d, w->law.low, strike, spreads);
    double wiped = 0; /* the payoff if all names default */
    for (isize j = 0; j < d->n_groups; j++) {
        Shift all = w->steps[j].shift;
        double short_of = (double)all.whole - strike;
        wiped = (1 - all.part) * MIN(short_of, 0) + all.part * MIN(short_of + 1, 0);
        rest *= q_of(w, w->steps[j].row);
    }
    if (!n_terms && wiped == 0)
        return 0;
    for (isize m = n_terms - 1; m >= 0; m--)
        put += spreads[m];
    out[0] = wiped - rest * (put + wiped);
    for (isize j = 0; j < d->n_groups; j++)
        out[1 + w->steps[j].row] = rest * (put + wiped);

    for (isize i = 0; i < d->n_divided; i += CHAINS) {
        vec sums[CHAINS] = {0};
        for (isize m = MIN(n_terms, d->terms[i / CHAINS]) - 1; m >= 0; m--)
            for (int b = 0; b < CHAINS; b++)
                sums[b] = spreads[m] + d->odds[i + b] * sums[b];
        for (int b = 0; b < CHAINS; b++)
            out[1 + d->rows[i + b]] = rest * sums[b];
    }
    for (isize k = d->low; d->n_swept && k <= cap + w->margin; k++)
        value[k] = rest * MIN((double)k - strike, 0);
    for (isize j = d->n_swept - 1; j >= 0; j--) {
        const Step *step = &d->swept[j];
        vec p = p_of(w, step->row), q = q_of(w, step->row);
        out[1 + step->row] = q * back_over_step(value, d->low, cap, step, p);
    }
    return 1;
}

#endif
