#include "processes.h"

#include "philox.h"
#include "tiles.h"

void KERNEL(fill_random)(const Stream *stream, int normal, isize n_rows, isize n, double *out)
{
    for (isize row = 0; row < n_rows; row += 2)
        for (isize i = 0; i < n; i += LANES) {
            vec a, b;
            if (normal)
                normal_pair(stream, i, (uint32_t)(row / 2), &a, &b);
            else
                uniform_pair(stream, i, (uint32_t)(row / 2), &a, &b);
            store_some(out + row * n + i, n - i, a);
            if (row + 1 < n_rows)
                store_some(out + (row + 1) * n + i, n - i, b);
        }
}

/* Over a step, the mean is keep * x + pull. The noise's scale is `spread`. */
typedef struct {
    vec keep, pull, spread;
} Step;

/* With k = exp(-speed h): keep = k and pull = level (1 - k). The spread is
 *   sigma sqrt((1 - k^2) / (2 speed))   for Ornstein-Uhlenbeck,
 *   sigma^2 (1 - k) / (4 speed)         for the square root.
 * mean_decay(x) = (1 - exp(-x)) / x keeps both right at a speed of 0. */
INLINE Step step_of(int kind, const double *parameters, isize n_sets, isize i, double h)
{
    vec speed = load_some(parameters + i, n_sets - i);
    vec level = load_some(parameters + n_sets + i, n_sets - i);
    vec sigma = load_some(parameters + 2 * n_sets + i, n_sets - i), moved, keep;
    if (kind == GEOMETRIC)
        return (Step){splat(1), (level - 0.5 * sigma * sigma) * h, sigma * sqrt(h)};
    chances(speed * h, &moved, &keep);
    if (kind == SQUARE_ROOT) /* the next value is spread times a noncentral chi-square */
        return (Step){keep, level * moved, 0.25 * sigma * sigma * h * mean_decay(speed * h)};
    return (Step){keep, level * moved, sigma * vsqrt(h * mean_decay(2 * speed * h))};
}

/* Poisson variates. A gamma variate jumps over most of a large mean at once, eight
 * standard deviations short of it; the rest is by inversion. */
static vec poisson_variate(const Stream *s, isize offset, vec mean)
{
    vec count = splat(0), u, unused;
    for (uint32_t draw = 1000; any_less(splat(100), mean); draw += 1000) {
        bits large = less(splat(100), mean);
        vec skip = (vmax(mean - 8 * vsqrt(mean), splat(1)) + ROUNDER) - ROUNDER;
        count += choose(large, skip, splat(0));
        mean -= choose(large, gamma_variate(s, offset, draw, skip), splat(0));
        mean = vmax(mean, splat(0));
    }
    uniform_pair(s, offset, 999, &u, &unused);
    vec term = vexp(-mean);
    for (int k = 1; k < 300 && any_less(term, u); k++) {
        bits more = less(term, u);
        count += choose(more, splat(1), splat(0));
        u = choose(more, u - term, splat(0));
        term *= mean * (1. / k);
    }
    return count;
}

/* spread times a chi-square with pull / spread degrees of freedom and noncentrality
 * keep x / spread. Up to one degree it is a central one with 2 N more, for N Poisson with half the
 * noncentrality as its mean. An Euler step would go negative where Feller's condition fails. */
static vec exact_square_root(Step step, vec x, const Stream *s, isize offset)
{
    vec mean = step.keep * x + step.pull;
    bits noisy = less(1e-24 * mean + 1e-290, step.spread);
    vec spread = choose(noisy, step.spread, mean + 1e-290), z, unused;
    vec freedom = step.pull / spread, centre = step.keep * x / spread;
    /* Above one degree of freedom, one of them can carry all the noncentrality. */
    bits plain = less(splat(1), freedom);
    normal_pair(s, offset, 0, &z, &unused);
    z += vsqrt(centre);
    vec shape = 0.5 * (freedom - 1);
    if (any_less(freedom, splat(1 + 1e-15))) {
        vec arrivals = poisson_variate(s, offset, choose(plain, splat(0), 0.5 * centre));
        shape = choose(plain, shape, 0.5 * freedom + arrivals);
    }
    vec square = choose(plain, z * z, splat(0)) + 2 * gamma_variate(s, offset, 1, shape);
    return choose(noisy, spread * square, mean);
}

/* Andersen (2008): matches the step's mean and variance, and never goes below zero. */
static vec quadratic_exponential(Step step, vec x, vec z)
{
    vec mean = step.keep * x + step.pull, safe = vmax(mean, splat(1e-100));
    vec ratio = step.spread * (4 * step.keep * x + 2 * step.pull) / (safe * safe);
    vec inverse = 2 / vmin(vmax(ratio, splat(1e-100)), splat(1.5));
    vec b2 = inverse - 1 + vsqrt(inverse * (inverse - 1)), root = vsqrt(b2) + z;
    vec next = mean / (1 + b2) * root * root;
    for (int l = 0; l < LANES && any_less(splat(1.5), ratio); l++)
        if (LANE(ratio, l) > 1.5) {
            double alive = 2 / (LANE(ratio, l) + 1), tail = 0.5 * erfc(LANE(z, l) / sqrt(2));
            LANE(next, l) = tail >= alive ? 0 : LANE(mean, l) / alive * log(alive / tail);
        }
    return next;
}

void KERNEL(diffuse)(int kind, const double *parameters, isize n_sets, double h,
                     const Stream *stream, const double *normals, const double *x, isize n,
                     double *out)
{
    Step step = step_of(kind, parameters, n_sets, 0, h);
    vec room[NORMALS_ROOM / LANES];
    const double *drawn = NULL;
    for (isize i = 0; i < n; i += LANES) {
        if (!normals && kind != SQUARE_ROOT && i % NORMALS == 0)
            drawn = single_normals(stream, i, MIN(n - i, NORMALS), 0, (double *)room);
        /* The filter's usual case, up to the last vector of these normals. */
        if (drawn && i % NORMALS == 0 && n_sets == 1 && kind == ORNSTEIN_UHLENBECK)
            for (isize first = i, last = MIN(n, i + NORMALS) - LANES; i < last; i += LANES) {
                fetch_next_tile(x + i), fetch_next_tile(out + i);
                store(out + i, step.keep * load(x + i) + step.pull +
                                   step.spread * load(drawn + (i - first)));
            }
        if (n_sets > 1)
            step = step_of(kind, parameters, n_sets, i, h);
        vec now = load_some(x + i, n - i), z = splat(0), next;
        if (normals)
            z = load_some(normals + i, n - i);
        else if (drawn)
            z = load_some(drawn + i % NORMALS, n - i);
        if (kind == ORNSTEIN_UHLENBECK)
            next = step.keep * now + step.pull + step.spread * z;
        else if (kind == GEOMETRIC)
            next = now * vexp(step.pull + step.spread * z);
        else if (normals)
            next = quadratic_exponential(step, now, z);
        else
            next = exact_square_root(step, now, stream, i);
        store_some(out + i, n - i, next);
    }
}

/* x <- keep[k] x + pull[k] + spread[k] z, the Ornstein-Uhlenbeck step of regime k. Lanes may be in
 * different regimes, so every regime's step is worked out and one is chosen. */
void KERNEL(switch_regimes)(const Regimes *r, double h, isize n_steps, const Stream *stream,
                            const double *x, isize n, double *out)
{
    isize m = r->n_regimes, d = r->d;
    vec edge[MOST_REGIMES], keep[MOST_REGIMES], spread[MOST_REGIMES];
    vec pull[MOST_REGIMES][MOST_REGIMES], now[MOST_REGIMES], spare = splat(0);
    for (isize i = 0; i < n; i += LANES) {
        if (i == 0 || r->n_sets > 1) {
            const double *p = r->parameters + i;
            isize row = r->n_sets, left = r->n_sets - i;
            vec sigma = load_some(p + (m * (d + 2) - 1) * row, left);
            for (isize k = 0; k < m; k++) {
                vec speed = load_some(p + k * row, left);
                keep[k] = vexp(-speed * h);
                spread[k] = sigma * vsqrt(h * mean_decay(2 * speed * h));
                for (isize c = 0; c < d; c++)
                    pull[k][c] = load_some(p + (m + k * d + c) * row, left) * h * mean_decay(speed * h);
                if (k)
                    edge[k] = load_some(p + (m * (d + 1) + k - 1) * row, left);
            }
        }
        for (isize c = 0; c < d; c++)
            now[c] = load_some(x + c * n + i, n - i);
        for (isize step = 0, draw = 0; step < n_steps; step++) {
            vec place = now[0];
            if (r->by_norm) {
                place = splat(0);
                for (isize c = 0; c < d; c++)
                    place += now[c] * now[c];
                place = vsqrt(place);
            }
            for (isize c = 0; c < d; c++, draw++) {
                vec z = spare;
                if (stream && draw % 2 == 0)
                    normal_pair(stream, i, (uint32_t)(draw / 2), &z, &spare);
                vec next = keep[0] * now[c] + pull[0][c] + spread[0] * z;
                for (isize k = 1; k < m; k++)
                    next = choose(less(place, edge[k]), next,
                                  keep[k] * now[c] + pull[k][c] + spread[k] * z);
                now[c] = next;
            }
        }
        for (isize c = 0; c < d; c++)
            store_some(out + c * n + i, n - i, now[c]);
    }
}
