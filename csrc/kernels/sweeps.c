#include "sweeps.h"

#include "philox.h"

static const Link identity = {LINK_LINEAR, 0, 1, -INFINITY};

/* Sets the particles of interval k going from those before, and returns log(mean Z) so far less
 * what the log-weights still hold. */
static double inherit(const History *h, isize d, Stream resampling, isize k)
{
    isize n = h->n, *ancestors = h->ancestors + k * (n + 1);
    double *x = h->x + k * d * n;
    const double *before = k ? x - d * n : h->start, *summary = h->summary + 3 * MAX(k - 1, 0);
    if (k && summary[1] < 0.5 * (double)n) {
        double u;
        resampling.step = (uint32_t)k;
        KERNEL(fill_random)(&resampling, 0, 1, 1, &u);
        KERNEL(resample)(h->weights + (k - 1) * h->weights_stride, summary[0], u, n, ancestors);
        for (isize c = 0; c < d; c++)
            for (isize i = 0; i < n; i++)
                x[c * n + i] = before[c * n + ancestors[i]];
        memset(h->logs, 0, (size_t)n * sizeof(double));
        return summary[2];
    }
    memcpy(x, before, (size_t)(d * n) * sizeof(double));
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
        double offset = inherit(h, d, *resampling, k), totals[4];
        double *x = h->x + k * d * n, *sums = h->sums + k * h->sums_stride;
        const double *close = p->closes + 2 * k;
        int moved = 0;
        if (close[1] != 0)
            memset(sums, 0, (size_t)n * sizeof(double));
        for (isize j = p->edges[k]; j < p->edges[k + 1]; j++) {
            const double *node = p->nodes + j * NODE_SIZE;
            stream.step = (uint32_t)j + 1;
            if (node[GAP] > 0 && p->kind == SWITCHING)
                KERNEL(switch_regimes)(&p->regimes, node[GAP] / node[STEPS], (isize)node[STEPS],
                                       &stream, x, n, x);
            else if (node[GAP] > 0)
                KERNEL(diffuse)(p->kind, p->regimes.parameters, 1, node[GAP], &stream, NULL, x, n, x);
            if (node[GAP] > 0 && !moved++ && h->first_stride)
                memcpy(h->first + k * h->first_stride, x, (size_t)(d * n) * sizeof(double));
            if (node[COUNT] != 0 || node[WEIGHT] != 0)
                KERNEL(add_link)(p->link, x + p->factor * n, n, node[COUNT], node[WEIGHT],
                                 node[TO_SUM] != 0 ? sums : h->logs);
        }
        if (close[1] != 0)
            KERNEL(add_link)(identity, sums, n, close[0], close[1], h->logs);
        double top = KERNEL(weigh)(h->logs, h->weights + k * h->weights_stride, x, n, 1, totals);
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
    for (isize i = 0; i < half; i += LANES) {
        uniform_pair(stream, i, 0, &u, &v);
        store_some(margin + i, half - i, u);
        if (half + i < n)
            store_some(margin + half + i, n - half - i, v);
    }
    for (isize i = 0; i < n; i += LANES)
        store_some(margin + i, n - i, -vlog(load_some(margin + i, n - i)));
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

void KERNEL(sample_backwards)(const Program *p, const History *h, const Paths *b,
                              const Stream *moves, const Stream *resampling, isize from, isize to)
{
    for (isize k = from, n = h->n; k >= to; k--) {
        const double *x = h->x + k * n;
        double *uses = memset(b->values, 0, (size_t)n * sizeof(double));
        for (isize i = 0; i < n; i++)
            b->paths[k * n + i] = x[b->at[i]], uses[b->at[i]] += 1;
        KERNEL(weigh)(NULL, uses, x, n, b->n_blocks, b->sums + k * b->n_blocks * 4);
        if (k)
            step_back(p, h, b, *moves, *resampling, k);
    }
}
