#include "paths.h"

#include "philox.h"

static int grow(Records *r)
{
    if (r->size >= r->limit)
        return 1;
    r->capacity = MIN(2 * r->capacity + 4096, r->limit);
    double *times = realloc(r->times, (size_t)r->capacity * sizeof(double));
    if (times)
        r->times = times;
    int32_t *states = realloc(r->states, (size_t)r->capacity * sizeof(int32_t));
    if (states)
        r->states = states;
    return times && states ? 0 : -1;
}

INLINE double rate(const Generators *q, isize path, isize step, isize from, isize to)
{
    isize size = q->d * q->d, entry = from * q->d + to;
    if (!q->weights)
        return q->matrices[(path * q->n_steps + step) * size + entry];
    double sum = 0;
    for (isize term = 0; term < q->n_terms; term++)
        sum += q->weights[(step * q->n_terms + term) * q->n + path] * q->matrices[term * size + entry];
    return sum;
}

/* The first state whose running total passes the share u of the whole. */
INLINE int32_t pick(const double *totals, isize d, double u)
{
    double target = u * totals[d - 1];
    isize j = 0, state = 0;
    for (; j + LANES <= d; j += LANES)
        state += LANES - count_less(splat(target), load(totals + j));
    for (; j < d; j++)
        state += totals[j] <= target;
    return (int32_t)MIN(state, d - 1);
}

/* A stay in state i from t ends at the T where the integral of -q_ii from t to T reaches a unit
 * exponential. That is exact for rates that are constant on steps, and rejects no draw.
 *
 * Spends the exponential `budget` from time *t on. Returns the step in which it runs out, with *t
 * the time at which it does, or n_steps. */
INLINE isize hold(const Generators *q, const double *edges, const double *exits, isize path,
                  isize state, isize step, double budget, double *t)
{
    for (;;) {
        double exit = -rate(q, path, step, state, state), room = exit * (edges[step + 1] - *t);
        if (budget < room) {
            *t = MIN(*t + budget / exit, edges[step + 1]);
            return step;
        }
        budget -= room;
        if (++step == q->n_steps)
            return step;
        if (exits) { /* skip whole steps by bisection */
            const double *total = exits + state * (q->n_steps + 1);
            double target = total[step] + budget;
            if (target >= total[q->n_steps])
                return q->n_steps;
            isize from = step;
            for (isize width = q->n_steps - step, half; width > 1; width -= half) {
                half = width / 2;
                step += total[step + half] <= target ? half : 0;
            }
            if (step > from)
                budget = target - total[step];
        }
        *t = edges[step];
    }
}

INLINE void accumulate(const double *chances, isize d, double *totals)
{
    for (isize j = 0; j < d; j++)
        totals[j] = (j ? totals[j - 1] : 0) + chances[j];
}

INLINE int record(Records *r, double t, int32_t state)
{
    int failed = r->size < r->capacity ? 0 : grow(r);
    if (!failed)
        r->times[r->size] = t, r->states[r->size++] = state;
    return failed;
}

INLINE int simulate(const Generators *q, const double *edges, const double *exits,
                    const double *initial, isize n_laws, isize n_paths, isize copies,
                    const Events *events, const Stream *stream, Records *records)
{
    isize d = q->d;
    /* Each state's running totals of rates are kept for as long as its generator holds. */
    double *table = malloc((size_t)(d * (d + 3)) * sizeof(double)), u;
    if (!table)
        return -1;
    double *first_totals = table + d * d, *move_totals = first_totals + d;
    double *holds_for = move_totals + d;
    for (isize j = 0; j < d; j++)
        holds_for[j] = -1;
    Supply supply;
    open_supply(&supply, stream);
    int failed = 0;
    for (isize p = 0; p < n_paths && !failed; p++) {
        isize scenario = copies == 1 ? p : p / copies, row = q->n > 1 ? scenario : 0, step = 0;
        int64_t event = events ? events->offsets[scenario] : 0;
        int64_t last_event = events ? events->offsets[scenario + 1] : 0;
        if (scenario < n_laws)
            accumulate(initial + scenario * d, d, first_totals);
        double t = edges[0], budget = next_draw(&supply, &u);
        int32_t state = pick(first_totals, d, u);
        for (failed = record(records, t, state); !failed;) {
            isize jump_step = hold(q, edges, exits, row, state, step, budget, &t);
            double *totals = table + state * d;
            if (event < last_event && (jump_step == q->n_steps || events->times[event] < t)) {
                /* A shock comes first. The rest of the budget can be dropped and a new one
                 * drawn, since the exponential law has no memory. */
                for (t = events->times[event]; step < q->n_steps - 1 && edges[step + 1] < t;)
                    step++;
                accumulate(events->moves + (event++ * d + state) * d, d, totals = move_totals);
            } else if ((step = jump_step) == q->n_steps) {
                break;
            } else if (holds_for[state] != (double)(row * q->n_steps + step)) {
                /* The jump goes to j with chance q_ij / -q_ii. */
                holds_for[state] = (double)(row * q->n_steps + step);
                for (isize j = 0; j < d; j++)
                    totals[j] = j == state ? 0 : rate(q, row, step, state, j);
                accumulate(totals, d, totals);
            }
            budget = next_draw(&supply, &u);
            int32_t next = pick(totals, d, u);
            if (next != state)
                failed = record(records, t, state = next);
        }
        records->ends[p] = records->size;
    }
    free(table);
    return failed;
}

int KERNEL(simulate_paths)(const Generators *q, const double *edges, const double *exits,
                           const double *initial, isize n_laws, isize n_paths, isize copies,
                           const Events *events, const Stream *stream, Records *records)
{
    if (q->n > 1 || q->n_steps > 1 || q->weights || events)
        return simulate(q, edges, exits, initial, n_laws, n_paths, copies, events, stream, records);
    /* One constant generator: these constants let the compiler drop the steps and the shocks. */
    const Generators one = {.n = 1, .n_steps = 1, .d = q->d, .matrices = q->matrices};
    return simulate(&one, edges, NULL, initial, n_laws, n_paths, copies, NULL, stream, records);
}
