#include "two_names.h"

#include "philox.h"

INLINE vec interest_to(const Dynamics *d, vec t)
{
    vec total = d->rates[0] * t;
    for (isize k = 1; k < d->n_pieces; k++)
        total += (d->rates[k] - d->rates[k - 1]) * vmax(t - d->starts[k], splat(0));
    return total;
}

/* Keeps the node with the probability that its `mass` is of all so far. */
INLINE void offer(vec *s, vec mass, vec u)
{
    s[MASS] += mass;
    bits keep = less(u * s[MASS], mass);
    s[CHOSEN_TIME] = choose(keep, s[TIME], s[CHOSEN_TIME]);
    s[CHOSEN_LOG] = choose(keep, s[LOG_FACTOR + 1], s[CHOSEN_LOG]);
}

/* log Y takes exact normal steps, and its integral the trapezoidal rule. No default is drawn for
 * the legs: with worth = exp(-hazard - interest), and both rates constant within a step,
 *   annuity += mean(worth) h,  protection += mean(worth) * the step's hazard,
 * which has far less variance than counting defaults. */
void KERNEL(run_paths)(const Dynamics *d, const double *until, isize n_steps, const Stream *stream,
                       isize n, double *state)
{
    unsigned mode = flush_denormals();
    for (isize i = 0; i < n; i += LANES) {
        vec s[N_ROWS], y[3], z[3] = {splat(0), splat(0), splat(0)}, spare = z[0], u, next_u = z[0];
        for (int row = 0; row < N_ROWS; row++)
            s[row] = load_some(state + row * n + i, n - i);
        for (int j = 0; j < 3; j++)
            y[j] = vexp(s[LOG_FACTOR + j]);
        vec h = (load_some(until + i, n - i) - s[TIME]) / (double)n_steps, root = vsqrt(vabs(h));
        vec hazard = d->common * s[INTEGRAL] + d->own * s[INTEGRAL + 1];
        vec exponent = hazard + interest_to(d, s[TIME]), worth = vexp(-exponent);
        for (uint32_t k = 0;; k++) {
            if (k % 2)
                u = next_u;
            else
                uniform_pair(stream, i, 3 * k, &u, &next_u);
            vec span = h * (k == 0 || k == n_steps ? 0.5 : 1); /* the trapezoid's weight */
            offer(s, span * worth * (d->common * y[0] + d->own * y[1]), u);
            if (k == n_steps)
                break;
            normal_pair(stream, i, 3 * k + 1, &z[0], &z[1]);
            if (k % 2)
                z[2] = spare;
            else if (d->n_factors == 3)
                normal_pair(stream, i, 3 * k + 2, &z[2], &spare);
            vec area[3] = {splat(0), splat(0), splat(0)};
            for (int j = 0; j < 3 && j < d->n_factors; j++) {
                double v = d->volatility[j];
                s[LOG_FACTOR + j] += (d->drift[j] - 0.5 * v * v) * h + v * root * z[j];
                vec after = vexp(vmin(s[LOG_FACTOR + j], splat(300)));
                s[INTEGRAL + j] += area[j] = 0.5 * h * (y[j] + after);
                y[j] = after;
            }
            vec step_hazard = d->common * area[0] + d->own * area[1];
            s[TIME] += h, hazard += step_hazard;
            vec next = hazard + interest_to(d, s[TIME]), mean = worth * mean_decay(next - exponent);
            s[ANNUITY] += mean * h, s[PROTECTION] += mean * step_hazard;
            exponent = next, worth = vexp(-exponent);
        }
        s[TIME] = load_some(until + i, n - i);
        for (int row = 0; row < N_ROWS; row++)
            store_some(state + row * n + i, n - i, s[row]);
    }
    restore_denormals(mode);
}
