#include "gaussian.h"

#include "band.h"
#include "vmath.h"

#define AFRESH 16 /* nodes between exact normal tails, which bounds the drift of the steps */
#define TERMS 6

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
    double series[TERMS];
    isize margin, longest; /* `longest` is the furthest that one name moves the loss */
    Band law;
    vec *barriers, *p, *q, *density, *growth; /* by name */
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
        w->longest = MAX(w->longest, shift.whole + (shift.part > 0));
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

/* From one node to the next, x rises by 2 a. With m halfway, and the Hermite polynomials He,
 *
 *     Phi(m + a) - Phi(m - a) = 2 phi(m) sum_k He_2k(m) a^(2k + 1) / (2k + 1)!
 *
 * which costs a quarter of a normal tail. `series` is that sum as a polynomial in m^2. For a up to
 * 1/3, the terms left out come to less than 1e-12. */
static void plan_series(double a, double *series)
{
    double leading = 2 * a;
    for (int j = 0; j < TERMS; j++) {
        double term = leading;
        series[j] = 0;
        for (int k = j; k < TERMS; k++) {
            series[j] += term;
            term *= -a * a * (2 * k + 1) / (2. * (k + 1 - j) * (2 * k + 3));
        }
        leading *= a * a / ((2 * j + 2) * (2 * j + 3));
    }
}

/* `growth` is phi(x + a) / phi(x). */
static void start_names(Work *w, double shift, double a)
{
    for (isize i = 0; i < w->copula->n_names; i++) {
        vec x = w->barriers[i] - shift;
        w->density[i] = normal_tails(x, &w->p[i], &w->q[i]);
        w->growth[i] = vexp(-a * (x + a / 2));
    }
}

static void step_names(Work *w, double shift, double a)
{
    vec series[TERMS], decay = splat(exp(-a * a));
    vec *barriers = w->barriers, *p = w->p, *q = w->q, *density = w->density, *growth = w->growth;
    for (int j = 0; j < TERMS; j++)
        series[j] = splat(w->series[j]);
    for (isize i = 0, n = w->copula->n_names; i < n; i++) {
        vec m = barriers[i] - (shift + a), sum = series[TERMS - 1];
        for (int j = TERMS - 2; j >= 0; j--)
            sum = series[j] + m * m * sum;
        vec halfway = density[i] * growth[i], onward = growth[i] * decay;
        vec below = p[i] + halfway * sum;
        p[i] = below, q[i] = 1 - below;
        density[i] = halfway * onward, growth[i] = onward * decay;
    }
}

static void add_nodes(Work *w, isize first, double strike, AddNode add)
{
    const Copula *c = w->copula;
    double quiet = lane_max(load_some(c->quiet + first, c->n_dates - first)), weight = 0;
    for (isize i = 0; i < c->n_names; i++)
        w->barriers[i] = load_some(c->barriers + i * c->n_dates + first, c->n_dates - first);
    for (isize node = 0, taken = 0; node < c->n_nodes; node++) {
        double shift = c->shift - (double)node * c->step;
        weight += c->weights[node];
        if (node + 1 < c->n_nodes && shift - c->step > quiet)
            continue;
        (taken++ % AFRESH ? step_names : start_names)(w, shift, c->step / 2);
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
        plan_series(c->step / 2, w.series);
        w.memory = new_vecs(2 * w.margin + cap + 5 * n + n_totals + n_spare);
    }
    int failed = !w.memory;
    if (!failed) {
        clear_vecs(w.memory, w.margin + cap);
        w.law = (Band){w.memory + w.margin, 0, -1, 0, cap};
        w.barriers = w.law.at + cap, w.p = w.barriers + n, w.q = w.p + n, w.density = w.q + n;
        w.growth = w.density + n, w.totals = w.growth + n, w.spare = w.totals + n_totals;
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

/* As add_batch for a size and a stride of 1, as in an index: each point is then read once. */
INLINE void add_equal_batch(Band *law, const vec *p, const vec *q)
{
    vec c[BATCH + 1], *at = law->at, a1 = splat(0), a2 = a1, a3 = a1, a4 = a1;
    batch_law(p, q, c);
    law->high = MIN(law->high + BATCH, law->cap - 1);
    for (isize k = law->low; k <= law->high; k++) {
        vec a0 = at[k];
        at[k] = c[4] * a4 + c[3] * a3 + c[2] * a2 + c[1] * a1 + c[0] * a0;
        a4 = a3, a3 = a2, a2 = a1, a1 = a0;
    }
}

static int add_law(Work *w, double weight, double left, double strike)
{
    (void)strike;
    Band law = w->law;
    vec negligible = splat(w->copula->negligible / left);
    for (isize i = 0; i < w->copula->n_names && !is_empty(&law); i++) {
        const Name *name = &w->names[i];
        if (name->batched && name->shift.whole == 1 && law.stride == 1) {
            add_equal_batch(&law, w->p + i, w->q + i);
            i += BATCH - 1;
        } else if (name->batched) {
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

/* As add_name, which also packs the law before the name on `tape`. Returns the tape's new end. */
INLINE vec *add_taped(Band *law, Name *name, vec p, vec q, vec *tape)
{
    name->law = *law, name->law.at = tape;
    if (law->stride != 1 || name->shift.whole != 1 || name->shift.part > 0 || is_empty(law)) {
        for (isize k = law->low, stride = step_of(law); k <= law->high; k += stride)
            *tape++ = law->at[k];
        add_name(law, name->shift, p, q);
        return tape;
    }
    vec *at = law->at, moved = splat(0); /* equal names, as in an index, need one pass */
    for (isize k = law->low; k <= law->high; k++) {
        vec before = *tape++ = at[k];
        at[k] = q * before + moved, moved = p * before;
    }
    if (law->high + 1 < law->cap)
        at[++law->high] = moved;
    return tape;
}

/* The spare room holds the values, cap + margin + 1 of them, and then the tape. */
static int add_sweep(Work *w, double weight, double left, double strike)
{
    Band law = w->law;
    Name *names = w->names;
    isize n = w->copula->n_names, width = law.cap + w->margin + 1, longest = w->longest;
    vec negligible = splat(w->copula->negligible / left), *value = w->spare, *tape = value + width;
    vec *p = w->p, *q = w->q, *density = w->density, *jumps = w->totals + 1, *slopes = jumps + n;
    for (isize i = 0; i < n; i++) {
        tape = add_taped(&law, &names[i], p[i], q[i], tape);
        if (i % BATCH == 0 || i == n - 1 || longest > 1)
            trim(&law, negligible);
    }
    for (isize k = 0; k < width; k++)
        value[k] = splat(weight * MIN((double)k - strike, 0));
    for (isize i = n - 1; i >= 0; i--) {
        const Name *at = &names[i];
        /* Values matter only where the law is, or would be after one more default. */
        isize last = MIN(at->reach, at->law.high + longest);
        vec slope;
        if (at->shift.part > 0)
            slope = back_over_name(value, 0, last, &at->law, at->stride, at->shift, p[i]);
        else if (at->shift.whole == 1 && at->stride == 1)
            slope = back_over_name(value, 0, last, &at->law, 1, (Shift){1, 0}, p[i]);
        else
            slope = back_over_name(value, 0, last, &at->law, at->stride, (Shift){at->shift.whole, 0},
                                   p[i]);
        jumps[i] += q[i] * slope, slopes[i] += density[i] * slope;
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
