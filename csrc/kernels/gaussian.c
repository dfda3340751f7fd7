#include "gaussian.h"

#include "band.h"
#include "vmath.h"

typedef struct {
    Shift shift;
    int batched;         /* whether it starts BATCH names of one size */
    isize reach, stride; /* before the name, the law lies on multiples of stride up to reach */
    Band law;            /* the law before the name, packed, for the backward sweep */
} Name;

typedef struct {
    const Copula *copula;
    Name *names;
    double *left; /* (n_nodes): the weight of each node and all later ones */
    isize margin;
    Band law;
    vec *barriers, *p, *q, *density; /* by name */
    vec *totals, *spare, *memory;
} Work;

/* Adds one node to the totals, and returns whether any later node can still matter. */
typedef int (*AddNode)(Work *w, double weight, double left, double strike);

static void plan(Work *w, isize cap)
{
    const Copula *c = w->copula;
    isize reach = 0, stride = 0, run = 0;
    for (isize i = 0; i < c->n_names; i++) {
        Shift shift = as_shift(c->sizes[i], cap);
        w->names[i] = (Name){.shift = shift, .reach = reach, .stride = stride};
        reach = MIN(reach + shift.whole + (shift.part > 0), cap - 1);
        stride = common_stride(stride, shift);
        w->margin = MAX(w->margin, shift.whole + 1);
        if (shift.part > 0 || shift.whole > BATCH_SIZE)
            run = 0;
        else
            run = run && w->names[i - 1].shift.whole == shift.whole ? run + 1 : 1;
        if (run == BATCH) {
            w->names[i + 1 - BATCH].batched = 1, run = 0;
            w->margin = MAX(w->margin, BATCH * shift.whole);
        }
    }
    double left = 0;
    for (isize node = c->n_nodes - 1; node >= 0; node--)
        w->left[node] = left += c->weights[node];
}

static void add_nodes(Work *w, isize first, double strike, AddNode add)
{
    const Copula *c = w->copula;
    double quiet = lane_max(load_some(c->quiet + first, c->n_dates - first)), weight = 0;
    for (isize i = 0; i < c->n_names; i++)
        w->barriers[i] = load_some(c->barriers + i * c->n_dates + first, c->n_dates - first);
    for (isize node = 0; node < c->n_nodes; node++) {
        weight += c->weights[node];
        if (node + 1 < c->n_nodes && c->shifts[node + 1] > quiet)
            continue;
        vec shift = splat(c->shifts[node]);
        for (isize i = 0; i < c->n_names; i++)
            w->density[i] = normal_tails(w->barriers[i] - shift, &w->p[i], &w->q[i]);
        clear(&w->law);
        w->law.high = w->law.stride = 0;
        w->law.at[0] = splat(1);
        /* The law below the cap only shrinks from node to node, so the first empty one is the
         * last. That needs tails to be judged by all the weight left, not by the node's own. */
        if (!add(w, weight, weight - c->weights[node] + w->left[node], strike))
            return;
        weight = 0;
    }
}

static int integrate(const Copula *c, isize cap, double strike, AddNode add, isize n_totals,
                     isize n_spare, double *out)
{
    isize n = c->n_names;
    Work w = {.copula = c, .margin = 1};
    w.names = malloc((size_t)n * sizeof(Name));
    w.left = malloc((size_t)c->n_nodes * sizeof(double));
    if (w.names && w.left) {
        plan(&w, cap);
        w.memory = new_vecs(2 * w.margin + cap + 4 * n + n_totals + n_spare);
    }
    int failed = !w.memory;
    if (!failed) {
        clear_vecs(w.memory, w.margin + cap);
        w.law = (Band){w.memory + w.margin, 0, -1, 0, cap};
        w.barriers = w.law.at + cap, w.p = w.barriers + n, w.q = w.p + n, w.density = w.q + n;
        w.totals = w.density + n, w.spare = w.totals + n_totals;
        unsigned mode = flush_denormals();
        for (isize first = 0; first < c->n_dates; first += LANES) {
            clear_vecs(w.totals, n_totals);
            add_nodes(&w, first, strike, add);
            for (isize row = 0; row < n_totals; row++)
                store_some(out + row * c->n_dates + first, c->n_dates - first, w.totals[row]);
        }
        restore_denormals(mode);
    }
    free(w.names);
    free(w.left);
    free_vecs(w.memory);
    return -failed;
}

static int add_law(Work *w, double weight, double left, double strike)
{
    (void)strike;
    Band law = w->law;
    vec negligible = splat(w->copula->negligible / left);
    for (isize i = 0; i < w->copula->n_names && !is_empty(&law); i++) {
        const Name *name = &w->names[i];
        if (name->batched) {
            add_batch(&law, name->shift.whole, w->p + i, w->q + i);
            i += BATCH - 1;
        } else {
            add_name(&law, name->shift, w->p[i], w->q[i]);
        }
        trim(&law, negligible);
    }
    add_shifted(w->totals, &law, (Shift){0, 0}, splat(weight));
    w->law = law;
    return !is_empty(&law);
}

int KERNEL(gaussian_law)(const Copula *copula, isize cap, double *law)
{
    return integrate(copula, cap, 0, add_law, cap, 0, law);
}

/* The spare room holds the values, cap + margin + 1 of them, and then the tape. */
static int add_sweep(Work *w, double weight, double left, double strike)
{
    Band law = w->law;
    isize n = w->copula->n_names, width = law.cap + w->margin + 1;
    vec negligible = splat(w->copula->negligible / left), *value = w->spare, *tape = value + width;
    for (isize i = 0; i < n; i++) {
        Name *name = &w->names[i];
        name->law = law, name->law.at = tape;
        for (isize k = law.low, stride = step_of(&law); k <= law.high; k += stride)
            *tape++ = law.at[k];
        add_name(&law, name->shift, w->p[i], w->q[i]);
        trim(&law, negligible);
    }
    for (isize k = 0; k < width; k++)
        value[k] = splat(weight * MIN((double)k - strike, 0));
    for (isize i = n - 1; i >= 0; i--) {
        const Name *at = &w->names[i];
        Shift whole = {at->shift.whole, 0};
        vec slope = at->shift.part == 0
                        ? back_over_name(value, at->reach, &at->law, at->stride, whole, w->p[i])
                        : back_over_name(value, at->reach, &at->law, at->stride, at->shift, w->p[i]);
        w->totals[1 + i] += w->q[i] * slope;
        w->totals[1 + n + i] += w->density[i] * slope;
    }
    w->totals[0] += value[0];
    w->law = law;
    return !is_empty(&law);
}

int KERNEL(gaussian_sweep)(const Copula *copula, double strike, double *out)
{
    isize cap = MAX((isize)ceil(strike), 1), n = copula->n_names;
    return integrate(copula, cap, strike, add_sweep, 1 + 2 * n, (n + 1) * cap + 1, out);
}
