/* Uniformisation, with a run in each lane: for m at least the largest exit rate times t,
 *     a exp(Q t) = sum over k of Poisson(k; m) a B^k,  B = I + Q t / m.
 * No term is negative, so small probabilities keep their relative accuracy. The gradient is the
 * same sum run backwards, and costs about twice the value however many rates there are. */
#include "panels.h"

#include "simd.h"

typedef struct {
    vec *rate;                      /* (moves) */
    vec *full, *slope;              /* (d, d): B, and the derivative by it */
    vec *stay, *moved, *end, *beta; /* (d): B's diagonal, a exp(Q t), that times J, the adjoint */
    vec *alpha;                     /* (steps + 1, d) */
    vec *powers, *adjoints;         /* (terms + 1, d) */
    double *weights;
    isize terms;
    vec unit, jump; /* t / m, and 1 where the step ends in a jump */
} Work;

static isize most_terms(double m, isize d) { return (isize)(m + 10 * sqrt(m)) + d + 30; }

static isize poisson_weights(double m, isize d, double tail, double *weights)
{
    isize k = 0, last = most_terms(m, d);
    double log_weight = -m;
    weights[0] = exp(-m);
    /* A state may be d - 1 moves away, so that its series only starts there. */
    while (m > 0 && k < last && (k < m || k < d + 3 || weights[k] > tail)) {
        k++;
        weights[k] = m < 600 ? weights[k - 1] * (m / k) : exp(log_weight += log(m / k));
    }
    return k;
}

/* out[j] = sum over i < n of a[i * step] * b[i * down + j * across], for j < d. Sums are kept in
 * registers, a block at a time, which beats skipping the moves that are not allowed. */
#define BLOCK(width)                                                                               \
    for (; j + width <= d; j += width) {                                                           \
        vec sums[width];                                                                           \
        for (int c = 0; c < width; c++)                                                            \
            sums[c] = splat(0);                                                                    \
        for (isize i = 0; i < n; i++)                                                              \
            for (int c = 0; c < width; c++)                                                        \
                sums[c] += a[i * step] * b[i * down + (j + c) * across];                           \
        for (int c = 0; c < width; c++)                                                            \
            out[j + c] = sums[c];                                                                  \
    }

INLINE void product(const vec *a, isize step, const vec *b, isize n, isize down, isize across,
                    isize d, vec *out)
{
    isize j = 0;
    BLOCK(8) BLOCK(4) BLOCK(2) BLOCK(1)
}

/* Fill w->moved and w->end from alpha[l]. Returns 1 if the rates are too fast. */
INLINE int advance(const Runs *p, Work *w, isize l, isize i, double most)
{
    const isize d = p->d, n = p->n, left = n - i, moves = p->moves;
    vec years = load_some(p->years + l * n + i, left), top = splat(0);
    w->jump = load_some(p->jumps + l * n + i, left);
    clear_vecs(w->stay, d);
    for (isize r = 0; r < moves; r++) {
        w->rate[r] = load_some(p->rates + (l * moves + r) * n + i, left);
        w->stay[p->source[r]] += w->rate[r];
    }
    for (isize j = 0; j < d; j++)
        top = vmax(top, w->stay[j] * years);
    double m = lane_max(top) * (1 + 1e-12);
    if (!(m <= most))
        return 1;
    w->terms = poisson_weights(m, d, p->tail, w->weights);
    w->unit = years * (m > 1e-300 ? 1 / m : 0);
    for (isize j = 0; j < d; j++) {
        w->stay[j] = 1 - w->stay[j] * w->unit;
        w->powers[j] = w->alpha[l * d + j];
        w->moved[j] = w->powers[j] * w->weights[0];
    }
    for (isize j = 0; j < d; j++)
        w->full[j * d + j] = w->stay[j];
    for (isize r = 0; r < moves; r++)
        w->full[p->source[r] * d + p->target[r]] = w->rate[r] * w->unit * p->unseen[r];
    for (isize k = 1; k <= w->terms; k++) {
        vec *now = w->powers + k * d;
        product(now - d, 1, w->full, d, d, 1, d, now);
        for (isize j = 0; j < d; j++)
            w->moved[j] += now[j] * w->weights[k];
    }
    for (isize j = 0; j < d; j++)
        w->end[j] = w->moved[j] * (1 - w->jump);
    for (isize r = 0; r < moves; r++)
        w->end[p->target[r]] += w->moved[p->source[r]] * w->rate[r] * w->jump;
    return 0;
}

INLINE vec inverse(vec x) { return choose(less(splat(1e-300), x), 1 / x, splat(0)); }

/* Take w->beta, the derivative by alpha[l + 1], back through the step that `advance` last took. */
INLINE void retreat(const Runs *p, Work *w, isize l, isize i)
{
    const isize d = p->d, n = p->n, left = n - i, moves = p->moves;
    vec shrink = inverse(load_some(p->scales + l * n + i, left));
    for (isize j = 0; j < d; j++) {
        isize place = ((l + 1) * d + j) * n + i;
        if (p->by_seen)
            store_some(p->by_seen + place, left, w->beta[j] * shrink * w->end[j]);
        w->end[j] = w->beta[j] * shrink * load_some(p->seen + place, left);
        w->beta[j] = w->end[j] * (1 - w->jump);
    }
    for (isize r = 0; r < moves; r++)
        w->beta[p->source[r]] += w->end[p->target[r]] * w->rate[r] * w->jump;
    vec *u = w->adjoints + w->terms * d; /* row k is the derivative by a B^k */
    for (isize j = 0; j < d; j++)
        u[j] = w->beta[j] * w->weights[w->terms];
    for (isize k = w->terms; k-- > 0;) {
        u -= d;
        product(u + d, 1, w->full, d, 1, d, d, u);
        for (isize j = 0; j < d; j++)
            u[j] += w->beta[j] * w->weights[k];
    }
    for (isize j = 0; j < d; j++)
        product(w->powers + j, d, u + d, w->terms, d, 1, d, w->slope + j * d);
    for (isize r = 0; r < moves; r++) {
        isize from = p->source[r];
        const vec *row = w->slope + from * d;
        vec between = (row[p->target[r]] * p->unseen[r] - row[from]) * w->unit;
        vec at_end = w->moved[from] * w->end[p->target[r]] * w->jump;
        store_some(p->by_rate + (l * moves + r) * n + i, left, w->rate[r] * (between + at_end));
    }
    memcpy(w->beta, u, (size_t)d * sizeof(vec));
}

INLINE int score_lanes(const Runs *p, Work *w, isize i, double most)
{
    const isize d = p->d, n = p->n, left = n - i;
    for (isize j = 0; j < d; j++) {
        w->alpha[j] = load_some(p->seen + j * n + i, left);
        w->beta[j] = splat(1);
    }
    for (isize l = 0; l < p->steps; l++) {
        if (advance(p, w, l, i, most))
            return 1;
        vec sum = splat(0), *alpha = w->alpha + (l + 1) * d;
        for (isize j = 0; j < d; j++) {
            alpha[j] = w->end[j] * load_some(p->seen + ((l + 1) * d + j) * n + i, left);
            sum += alpha[j];
        }
        store_some(p->scales + l * n + i, left, sum);
        for (isize j = 0; j < d; j++)
            alpha[j] *= inverse(sum);
    }
    for (isize l = p->steps; l-- > 0;) {
        if (l < p->steps - 1) /* only the last step's powers are still at hand */
            advance(p, w, l, i, INFINITY);
        retreat(p, w, l, i);
    }
    for (isize j = 0; p->by_seen && j < d; j++)
        store_some(p->by_seen + j * n + i, left, w->beta[j]);
    return 0;
}

int KERNEL(panel_scores)(const Runs *p, double most)
{
    const isize d = p->d, terms = most_terms(most, d) + 1;
    vec *room = new_vecs(p->moves + (5 + 2 * d + p->steps + 2 * terms) * d + terms);
    if (!room)
        return -1;
    Work w = {.rate = room, .full = room + p->moves};
    w.slope = w.full + d * d, w.stay = w.slope + d * d;
    w.moved = w.stay + d, w.end = w.moved + d, w.beta = w.end + d, w.alpha = w.beta + d;
    w.powers = w.alpha + (p->steps + 1) * d, w.adjoints = w.powers + terms * d;
    w.weights = (double *)(w.adjoints + terms * d);
    clear_vecs(w.full, d * d);
    unsigned mode = flush_denormals();
    int status = 0;
    for (isize i = 0; i < p->n && !status; i += LANES)
        status = score_lanes(p, &w, i, most);
    restore_denormals(mode);
    free_vecs(room);
    return status;
}
