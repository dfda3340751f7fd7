#include "losses.h"

#include "adjoint.h"
#include "division.h"

static void add_scenario_law(Work *w, vec weight, vec *total)
{
    Band law = w->law;
    vec rest = splat(1), negligible = splat(w->pool->negligible);
    law.at[0] = weight;
    for (isize j = 0, depth = 0; j < w->n_steps && (depth || !is_empty(&law)); j++) {
        const Step *step = &w->steps[j];
        if (step->kind == STEP_REST) {
            add_shifted(total, &law, step->shift, rest * p_of(w, step->row));
            rest *= q_of(w, step->row);
            continue;
        }
        if (step->batched) {
            add_rows(w, &law, step->shift.whole, step->rows);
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
    while (load_dates(&w)) {
        clear_vecs(w.spare, cap);
        for (isize s = 0; s < pool->n_scenarios; s++) {
            vec weight = weight_of(&w, 0, s);
            if (load_scenario(&w, s, weight))
                add_scenario_law(&w, weight, w.spare);
        }
        isize top = cap;
        while (top && !any_less(splat(0), vabs(w.spare[top - 1])))
            top--;
        memset(law + w.first * cap, 0, (size_t)(w.n_lanes * cap) * sizeof(double));
        for (isize k = 0; k < top; k++)
            scatter(law + w.first * cap + k, cap, w.n_lanes, w.spare[k]);
    }
    restore_denormals(mode);
    finish(&w);
    return 0;
}

/* Adds `one` scenario's results, times `sign`, to the totals under each weighting. */
INLINE void add_weighted(const Work *w, isize scenario, double sign, const vec *one, vec *total)
{
    isize rows = 1 + w->pool->n_rows;
    for (isize m = 0; m < w->pool->n_weightings; m++, total += rows) {
        vec weight = weight_of(w, m, scenario), factor = sign * weight;
        if (any_less(splat(w->pool->negligible), weight * w->below[scenario]))
            for (isize row = 0; row < rows; row++)
                total[row] += factor * one[row];
    }
}

static void add_scenario_sweep(Work *w, Division *division, isize scenario, const double *strikes,
                               isize n_strikes, double less, vec *totals)
{
    const Pool *pool = w->pool;
    isize rows = 1 + pool->n_rows, width = w->law.cap + w->margin + 1;
    vec *one = totals + n_strikes * pool->n_weightings * rows, *room = one + rows;
    vec *tape = room + (pool->depth + 2) * width, largest = splat(0);
    for (isize m = 0; m < pool->n_weightings; m++)
        largest = vmax(largest, weight_of(w, m, scenario));
    if (!load_scenario(w, scenario, largest))
        return;
    vec negligible = pool->negligible / vmax(largest, splat(pool->negligible)), rest = splat(1);
    if (division->size)
        record_for_division(w, division, tape, negligible);
    else
        rest = record(w, tape, negligible);
    for (isize c = 0; c < n_strikes; c++, totals += pool->n_weightings * rows) {
        if (!division->size) {
            sweep_back(w, strikes[c], less, rest, room, width, one);
            add_weighted(w, scenario, 1, one, totals);
            continue;
        }
        for (int side = 0; side < 2; side++) {
            double strike = side ? less : strikes[c];
            if (strike > 0 && divide_out(w, division, strike, room, width, one))
                add_weighted(w, scenario, 1 - 2 * side, one, totals);
        }
    }
}

int KERNEL(loss_sweep)(const Pool *pool, const double *strikes, isize n_strikes, double less,
                       double *out)
{
    isize cap = MAX(1, (isize)ceil(less)), rows = 1 + pool->n_rows;
    isize n_totals = n_strikes * pool->n_weightings * rows;
    for (isize c = 0; c < n_strikes; c++)
        cap = MAX(cap, (isize)ceil(strikes[c]));
    isize most_width = cap + MAX(cap + 1, BATCH * BATCH_SIZE) + 1;
    Work w;
    Division division;
    if (start(&w, pool, cap,
              n_totals + rows + (pool->depth + 2) * most_width + pool->n_steps * (cap + 1)))
        return -1;
    if (start_division(&w, &division)) {
        finish(&w);
        return -1;
    }
    unsigned mode = flush_denormals();
    while (load_dates(&w)) {
        clear_vecs(w.spare, n_totals + rows);
        for (isize s = 0; s < pool->n_scenarios; s++)
            add_scenario_sweep(&w, &division, s, strikes, n_strikes, less, w.spare);
        for (isize row = 0; row < n_totals; row++)
            store_some(out + row * pool->n_dates + w.first, w.n_lanes, w.spare[row]);
    }
    restore_denormals(mode);
    finish_division(&division);
    finish(&w);
    return 0;
}
