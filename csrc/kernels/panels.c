/* Uniformisation, with a run in each lane: for m at least the largest exit rate times t,
 *     a exp(Q t) = sum over k of Poisson(k; m) a B^k,  B = I + Q t / m.
 * No term is negative, so small probabilities keep their relative accuracy. The gradient is the
 * same sum run backwards, and costs about twice the value however many rates there are. */
#include "panels.h"

#include "simd.h"

typedef struct {
    vec *rate, *flow, *slope;          /* (moves): Q, B, and the derivative by B */
    vec *stay, *by_stay, *moved, *end; /* (d): B's diagonal, its derivative, a exp(Q t), and J */
    vec *beta, *u, *next;              /* (d): adjoints */
    vec *alpha, *powers;               /* (steps + 1, d) and (terms + 1, d) */
    double *weights;
    isize terms;
    vec unit, jump; /* t / m, and 1 where the step ends in a jump */
} Work;

static isize most_terms(double m, isize d) { return (isize)(m + 10 * sqrt(m)) + d + 30; }

static isize poisson_weights(double m, isize d, double *weights)
{
    isize k = 0, last = most_terms(m, d);
    double log_weight = -m;
    weights[0] = exp(-m);
    /* A state may be d - 1 moves away, so that its series only starts there. */
    while (m > 0 && k < last && (k < m || k < d + 3 || weights[k] > 1e-15)) {
        k++;
        weights[k] = m < 600 ? weights[k - 1] * (m / k) : exp(log_weight += log(m / k));
    }
    return k;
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
    w->terms = poisson_weights(m, d, w->weights);
    w->unit = years * (m > 1e-300 ? 1 / m : 0);
    for (isize r = 0; r < moves; r++)
        w->flow[r] = w->rate[r] * w->unit * p->unseen[r];
    for (isize j = 0; j < d; j++) {
        w->stay[j] = 1 - w->stay[j] * w->unit;
        w->powers[j] = w->alpha[l * d + j];
        w->moved[j] = w->powers[j] * w->weights[0];
    }
    for (isize k = 1; k <= w->terms; k++) {
        vec *now = w->powers + k * d, *before = now - d;
        for (isize j = 0; j < d; j++)
            now[j] = before[j] * w->stay[j];
        for (isize r = 0; r < moves; r++)
            now[p->target[r]] += before[p->source[r]] * w->flow[r];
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
    vec shrink = inverse(load_some(p->scales + l * n + i, left)), *u = w->u, *next = w->next;
    for (isize j = 0; j < d; j++) {
        isize place = ((l + 1) * d + j) * n + i;
        if (p->by_seen)
            store_some(p->by_seen + place, left, w->beta[j] * shrink * w->end[j]);
        w->end[j] = w->beta[j] * shrink * load_some(p->seen + place, left);
        w->beta[j] = w->end[j] * (1 - w->jump);
    }
    for (isize r = 0; r < moves; r++)
        w->beta[p->source[r]] += w->end[p->target[r]] * w->rate[r] * w->jump;
    clear_vecs(w->slope, moves);
    clear_vecs(w->by_stay, d);
    for (isize j = 0; j < d; j++)
        u[j] = w->beta[j] * w->weights[w->terms];
    for (isize k = w->terms; k-- > 0;) {
        vec *power = w->powers + k * d, *spare = u;
        for (isize j = 0; j < d; j++) {
            next[j] = w->beta[j] * w->weights[k] + w->stay[j] * u[j];
            w->by_stay[j] += power[j] * u[j];
        }
        for (isize r = 0; r < moves; r++) {
            isize from = p->source[r];
            vec target = u[p->target[r]];
            w->slope[r] += power[from] * target;
            next[from] += w->flow[r] * target;
        }
        u = next, next = spare;
    }
    for (isize r = 0; r < moves; r++) {
        isize from = p->source[r];
        vec between = (w->slope[r] * p->unseen[r] - w->by_stay[from]) * w->unit;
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
    vec *room = new_vecs(3 * p->moves + (8 + p->steps + terms) * d + terms), *at = room;
    if (!room)
        return -1;
    Work w;
    vec **by_move[] = {&w.rate, &w.flow, &w.slope};
    vec **by_state[] = {&w.stay, &w.by_stay, &w.moved, &w.end, &w.beta, &w.u, &w.next};
    for (int k = 0; k < 3; k++, at += p->moves)
        *by_move[k] = at;
    for (int k = 0; k < 7; k++, at += d)
        *by_state[k] = at;
    w.alpha = at;
    w.powers = w.alpha + (p->steps + 1) * d;
    w.weights = (double *)(w.powers + terms * d);
    unsigned mode = flush_denormals();
    int status = 0;
    for (isize i = 0; i < p->n && !status; i += LANES)
        status = score_lanes(p, &w, i, most);
    restore_denormals(mode);
    free_vecs(room);
    return status;
}
