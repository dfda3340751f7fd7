#include "states.h"

#include "philox.h"

#define TILE 8 /* vectors of a row that are summed in registers at once */

/* The law of the first `n` names, by doubling. */
static void product_law(const double *p, const double *q, int n, double *law)
{
    law[0] = 1;
    for (isize i = 0, size = 1; i < n; i++, size *= 2)
        for (isize s = 0; s < size; s++)
            law[size + s] = law[s] * p[i], law[s] *= q[i];
}

INLINE void mix_row(const double *const *tables, const double *weights, isize n_parts, isize width,
                    int add, double *row)
{
    isize s = 0;
    for (; s + TILE * LANES <= width; s += TILE * LANES) {
        vec sum[TILE];
        for (int t = 0; t < TILE; t++)
            sum[t] = add ? load(row + s + t * LANES) : splat(0);
        for (isize k = 0; k < n_parts; k++)
            for (int t = 0; t < TILE; t++)
                sum[t] += weights[k] * load(tables[k] + s + t * LANES);
        for (int t = 0; t < TILE; t++)
            store(row + s + t * LANES, sum[t]);
    }
    for (; s < width; s++) {
        double sum = add ? row[s] : 0;
        for (isize k = 0; k < n_parts; k++)
            sum += weights[k] * tables[k][s];
        row[s] = sum;
    }
}

int KERNEL(mix_products)(const double *weights, const double *defaults, const double *survives,
                         isize n_parts, int n, isize first_row, isize stop_row, int add, double *law)
{
    int low = MIN(n, LOW_BITS), high = n - low;
    isize width = (isize)1 << low;
    vec *memory = new_vecs(n_parts * (width + high + 2) / LANES + 1);
    const double **active = malloc((size_t)n_parts * sizeof *active);
    if (memory && active) {
        /* partial[b] is each part's weight times its chance of the row's bits from b up. */
        double *tables = (double *)memory, *partial = tables + n_parts * width;
        double *active_weights = partial + (high + 1) * n_parts;
        unsigned mode = flush_denormals();
        for (isize k = 0; k < n_parts; k++) {
            product_law(defaults + k * n, survives + k * n, low, tables + k * width);
            partial[high * n_parts + k] = weights[k];
        }
        for (isize row = first_row; row < stop_row; row++) {
            isize changed = row == first_row ? -1 : row ^ (row - 1), n_active = 0;
            for (int b = high - 1; b >= 0; b--)
                for (isize k = 0; k < n_parts && (changed & (isize)1 << b); k++)
                    partial[b * n_parts + k] = partial[(b + 1) * n_parts + k] *
                                               (row >> b & 1 ? defaults : survives)[k * n + low + b];
            for (isize k = 0; k < n_parts; k++)
                if (partial[k] > 0)
                    active[n_active] = tables + k * width, active_weights[n_active++] = partial[k];
            mix_row(active, active_weights, n_active, width, add, law + row * width);
        }
        restore_denormals(mode);
    }
    int failed = memory && active ? 0 : -1;
    free_vecs(memory);
    free((void *)active);
    return failed;
}

void KERNEL(strike_group)(double *law, int n, uint64_t mask, double p, double q)
{
    uint64_t size = (uint64_t)1 << n, lanes = MIN(size, LANES);
    uint64_t inside = mask & ~(lanes - 1), outside = (size - 1) & ~mask & ~(lanes - 1), rest = 0;
    do { /* over the subsets of `outside`, and for each over those of `inside` */
        vec moved = splat(0);
        uint64_t part = 0;
        do {
            vec x = load_some(law + (rest | part), (isize)lanes);
            moved += x;
            store_some(law + (rest | part), (isize)lanes, q * x);
        } while ((part = (part - inside) & inside));
        for (uint64_t l = 0; l < lanes; l++)
            law[rest | mask | l] += p * LANE(moved, l);
    } while ((rest = (rest - outside) & outside));
}

/* When the integral reaches `level`, which is below its last value. */
static double time_of(const Clocks *c, const double *integral, double level)
{
    isize k = 0;
    for (isize width = c->n_edges - 1, half; width > 1; width -= half) {
        half = width / 2;
        k += integral[k + half] <= level ? half : 0;
    }
    double share = (level - integral[k]) / (integral[k + 1] - integral[k]);
    return MIN(c->edges[k] + share * (c->edges[k + 1] - c->edges[k]), c->edges[k + 1]);
}

void KERNEL(default_times)(const Clocks *c, const Stream *stream, isize n_paths, double *out)
{
    isize n = c->n_names, last = c->n_edges - 1;
    Supply supply;
    double unused;
    open_supply(&supply, stream);
    for (isize path = 0; path < n_paths; path++, out += n) {
        const double *own = c->own + (c->n_scenarios > 1 ? path : 0) * n * c->n_edges;
        for (isize i = 0; i < n; i++, own += c->n_edges) {
            double level = next_draw(&supply, &unused);
            out[i] = level < own[last] ? time_of(c, own, level) : INFINITY;
        }
        for (isize j = 0; j < c->n_shocks; j++) {
            const double *integral = c->shocks + j * c->n_edges, *hazards = c->hazards + j * n;
            double level = 0;
            for (int spared = 1; spared && (level += next_draw(&supply, &unused)) < integral[last];) {
                double t = time_of(c, integral, level);
                spared = 0;
                for (isize i = 0; i < n; i++) {
                    if (hazards[i] == 0 || out[i] <= t)
                        continue;
                    if (hazards[i] == INFINITY || next_draw(&supply, &unused) < hazards[i])
                        out[i] = t;
                    else
                        spared = 1;
                }
            }
        }
    }
}
