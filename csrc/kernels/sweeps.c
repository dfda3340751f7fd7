#include "sweeps.h"

#include "philox.h"
#include "tiles.h"

static const Link identity = {LINK_LINEAR, 0, 1, -INFINITY};

#define HEADROOM 20. /* by which a log-weight may pass the `top` that was taken off it */

/* out = values[at], for positions that are in order. */
INLINE void take(const double *values, const isize *at, isize n, double *out)
{
    isize i = 0;
    for (; i + 8 <= n; i += 8) {
        fetch_next_tile(at + i), fetch_next_tile(values + at[i]);
        for (isize j = i; j < i + 8; j++)
            out[j] = values[at[j]];
    }
    for (; i < n; i++)
        out[i] = values[at[i]];
}

/* The n particles from i on. The kernel for regimes takes no stride, so it needs them all. */
static void cross_tile(const Program *p, isize k, Stream stream, const Swarm *s, isize i, isize n)
{
    const isize d = p->regimes.d;
    const size_t bytes = (size_t)n * sizeof(double);
    const double *close = p->closes + 2 * k;
    double *x = s->x + i, *logs = s->logs + i, *sums = s->sums + i;
    for (isize row = 0; row < d * s->n; row += s->n)
        if (s->ancestors)
            take(s->before + row, s->ancestors + i, n, x + row);
        else if (s->before != s->x)
            memcpy(x + row, s->before + row + i, bytes);
    if (s->ancestors)
        memset(logs, 0, bytes);
    if (close[1] != 0)
        memset(sums, 0, bytes);
    stream.first += (uint32_t)i;
    for (isize j = p->edges[k], moved = 0; j < p->edges[k + 1]; j++, stream.step++) {
        const double *node = p->nodes + j * NODE_SIZE;
        if (node[GAP] > 0 && p->kind == SWITCHING)
            KERNEL(switch_regimes)(&p->regimes, node[GAP] / node[STEPS], (isize)node[STEPS], &stream,
                                   x, n, x);
        else if (node[GAP] > 0)
            KERNEL(diffuse)(p->kind, p->regimes.parameters, 1, node[GAP], &stream, NULL, x, n, x);
        if (node[GAP] > 0 && !moved++ && s->first)
            memcpy(s->first + i, x, (size_t)d * bytes);
        if (node[COUNT] != 0 || node[WEIGHT] != 0)
            KERNEL(add_link)(p->link, x + p->factor * n, n, node[COUNT], node[WEIGHT],
                             node[TO_SUM] != 0 ? sums : logs);
    }
    if (close[1] != 0)
        KERNEL(add_link)(identity, sums, n, close[0], close[1], logs);
}

/* The largest log-weight is not known until the last tile, so the first tile's stands in for it. If
 * that proves too low, the particles are weighed again. */
double KERNEL(cross_interval)(const Program *p, isize k, const Stream *moves, const Swarm *s)
{
    const isize n = s->n, tile = p->kind == SWITCHING ? n : TILE;
    double top = 0, most = -INFINITY;
    memset(s->moments, 0, (size_t)s->n_blocks * 4 * sizeof(double));
    for (isize i = 0, block = 0, edge = n / s->n_blocks; i < n;) {
        const isize end = MIN(i + tile, n);
        cross_tile(p, k, *moves, s, i, end - i);
        if (!i)
            top = KERNEL(largest)(s->logs, end);
        for (; i < end; i = MIN(edge, end)) {
            while (edge <= i)
                edge = n * (++block + 1) / s->n_blocks;
            double found = KERNEL(add_moments)(s->logs + i, s->weights + i, s->x + i, MIN(edge, end) - i,
                                               top, s->x[0], s->moments + 4 * block);
            most = MAX(most, found);
        }
    }
    if (most - top <= HEADROOM)
        return top;
    return KERNEL(weigh)(s->logs, s->weights, s->x, n, s->n_blocks, s->moments);
}

/* Says where the particles of interval k come from, and returns log(mean Z) so far less what the
 * log-weights still hold. */
static double inherit(const History *h, isize d, Stream resampling, isize k, Swarm *swarm)
{
    isize n = h->n, *ancestors = h->ancestors + k * (n + 1);
    const double *summary = h->summary + 3 * MAX(k - 1, 0);
    swarm->before = k ? swarm->x - d * n : h->start;
    if (k && summary[1] < 0.5 * (double)n) {
        double u;
        resampling.step = (uint32_t)k;
        KERNEL(fill_random)(&resampling, 0, 1, 1, &u);
        KERNEL(resample)(h->weights + (k - 1) * h->weights_stride, summary[0], u, n, ancestors);
        swarm->ancestors = ancestors;
        return summary[2];
    }
    for (isize i = 0; i < n; i++)
        ancestors[i] = i;
    if (!k) {
        memset(h->logs, 0, (size_t)n * sizeof(double));
        return 0;
    }
    /* The last weights were exp(logs - top), with the top in logs[n]. */
    return summary[2] - log(summary[0] / (double)n) - h->logs[n];
}

isize KERNEL(sweep)(const Program *p, const History *h, const Stream *moves,
                    const Stream *resampling, isize from, isize to)
{
    isize n = h->n, d = p->regimes.d;
    Stream stream = *moves;
    for (isize k = from; k < to; k++) {
        double totals[4];
        Swarm swarm = {.n = n, .n_blocks = 1, .x = h->x + k * d * n, .logs = h->logs,
                       .weights = h->weights + k * h->weights_stride,
                       .sums = h->sums + k * h->sums_stride, .moments = totals,
                       .first = h->first_stride ? h->first + k * h->first_stride : NULL};
        double offset = inherit(h, d, *resampling, k, &swarm);
        stream.step = (uint32_t)p->edges[k] + 1;
        double top = KERNEL(cross_interval)(p, k, &stream, &swarm);
        if (!isfinite(top) || !isfinite(totals[0]) || !isfinite(totals[2]))
            return k;
        double *summary = h->summary + 3 * k;
        summary[0] = totals[0], summary[1] = totals[0] * totals[0] / totals[1];
        summary[2] = offset + top + log(totals[0] / (double)n);
        h->logs[n] = top;
    }
    return to;
}

void KERNEL(propose)(const Stream *stream, const isize *pool, const isize *held, const isize *later,
                     const double *centre, const double *target, isize d, isize n, isize *proposed,
                     double *margin)
{
    /* One random turn of the pool gives each path a uniform choice from it, and reads it in order. */
    vec u, v;
    uniform_pair(stream, 0, 1, &u, &v);
    isize turn = MIN((isize)(LANE(u, 0) * (double)n), n - 1), half = (n + 1) / 2;
    memcpy(proposed, pool + turn, (size_t)(n - turn) * sizeof(isize));
    memcpy(proposed + n - turn, pool, (size_t)turn * sizeof(isize));
    for (isize i = 0; i < half; i += PAIRS * LANES) {
        isize at[PAIRS];
        vec first[PAIRS], second[PAIRS];
        for (int w = 0; w < PAIRS; w++)
            at[w] = i + w * LANES;
        uniform_pairs(stream, at, PAIRS, 0, first, second);
        for (int w = 0; w < PAIRS && at[w] < half; w++) {
            store_some(margin + at[w], half - at[w], first[w]);
            if (half + at[w] < n)
                store_some(margin + half + at[w], n - half - at[w], second[w]);
        }
    }
    for (isize i = 0; i < n; i += LANES)
        store_some(margin + i, n - i, 0.5 * squared_radius(load_some(margin + i, n - i)));
    for (isize c = 0; c < d; c++, centre += n, target += n)
        for (isize i = 0; i < n; i++) {
            double y = target[later[i]], old = y - centre[held[i]], new = y - centre[proposed[i]];
            margin[i] += 0.5 * (old - new) * (old + new);
        }
}

/* log Z of an interval, as far as it depends on the particles `at` from which the paths start.
 * `heads` is each particle's term at the first node, and `rest` each path's sum of the others. */
static void log_z(const double *close, const double *heads, const double *rest, const isize *at,
                  isize n, double *sums, double *out)
{
    for (isize i = 0; i < n; i++)
        out[i] = heads[at[i]];
    if (close[1] == 0)
        return;
    for (isize i = 0; i < n; i++)
        sums[i] = rest[i] + out[i], out[i] = 0;
    KERNEL(add_link)(identity, sums, n, close[0], close[1], out);
}

/* Moves the paths from their particles at time k to those at time k - 1. */
static void step_back(const Program *p, const History *h, const Paths *b, Stream moves,
                      Stream resampling, isize k)
{
    isize n = h->n, *later = b->at, *pool = b->positions, *held = pool + n + 1, *proposed = held + n + 1;
    double *centre = b->values, *target = centre + n, *margin = target + n, *heads = margin + n;
    double *rest = heads + n, *sums = rest + n, *logs = sums + n, u;
    const double *head = p->nodes + p->edges[k] * NODE_SIZE, *close = p->closes + 2 * k;
    const double *x = h->x + (k - 1) * n, *y = h->first_stride ? h->first + k * n : x + n;
    double speed = p->regimes.parameters[0], level = p->regimes.parameters[1];
    double gap = head[NODE_SIZE + GAP], decay = MAX(2 * speed * gap, 1e-300), keep = exp(-speed * gap);
    double scale = 1 / (p->regimes.parameters[2] * sqrt(-expm1(-decay) / decay * gap));
    for (isize i = 0; i < n; i++)
        centre[i] = (x[i] - level) * keep * scale, target[i] = (y[i] - level) * scale;
    /* The history has left the cache, and a copy in order fetches it faster than reads at random. */
    memcpy(pool, h->ancestors + k * (n + 1), (size_t)n * sizeof(isize));
    for (isize i = 0; i < n; i++)
        held[i] = pool[later[i]];
    int weighs = head[COUNT] != 0 || head[WEIGHT] != 0;
    if (weighs) {
        memset(heads, 0, (size_t)n * sizeof(double));
        KERNEL(add_link)(p->link, x, n, head[COUNT], head[WEIGHT], heads);
        for (isize i = 0; close[1] != 0 && i < n; i++)
            rest[i] = h->sums[k * h->sums_stride + later[i]] - heads[held[i]];
    }
    resampling.step = (uint32_t)k - 1, moves.step = (uint32_t)k;
    KERNEL(fill_random)(&resampling, 0, 1, 1, &u);
    KERNEL(resample)(h->weights + (k - 1) * n, h->summary[3 * (k - 1)], u, n, pool);
    for (isize attempt = 0; attempt < b->tries[k]; attempt++, moves.first += (uint32_t)n) {
        KERNEL(propose)(&moves, pool, held, later, centre, target, 1, n, proposed, margin);
        for (int sign = -1; weighs && sign < 2; sign += 2) {
            log_z(close, heads, rest, sign < 0 ? held : proposed, n, sums, logs);
            for (isize i = 0; i < n; i++)
                margin[i] += sign * logs[i];
        }
        for (isize i = 0; i < n; i++) /* a branch would be mispredicted half the time */
            held[i] += (margin[i] > 0) * (proposed[i] - held[i]);
    }
    memcpy(later, held, (size_t)n * sizeof(isize));
}

/* How often each of n particles is among the n positions `at`. */
static void count_uses(const isize *at, isize n, double *uses)
{
    memset(uses, 0, (size_t)n * sizeof(double));
    isize i = 0, batch[BATCH];
    for (; i + BATCH <= n; i += BATCH) {
        memcpy(batch, at + i, sizeof batch);
        for (int j = 0; j < BATCH; j++)
            uses[batch[j]] += 1;
    }
    for (; i < n; i++)
        uses[at[i]] += 1;
}

void KERNEL(sample_backwards)(const Program *p, const History *h, const Paths *b,
                              const Stream *moves, const Stream *resampling, isize from, isize to)
{
    for (isize k = from, n = h->n; k >= to; k--) {
        const double *x = h->x + k * n;
        double *uses = b->values;
        for (isize i = 0; i < n; i++)
            b->paths[k * n + i] = x[b->at[i]];
        count_uses(b->at, n, uses);
        KERNEL(weigh)(NULL, uses, x, n, b->n_blocks, b->sums + k * b->n_blocks * 4);
        if (k)
            step_back(p, h, b, *moves, *resampling, k);
    }
}
