#include "loss_chain.h"

#include <math.h>

/* The number of factors, n, is a constant in each inlined copy, so these loops become vectors. */
#define EACH(j) for (int j = 0; j < n; j++)
#ifdef __GNUC__
#define SPECIALISED static inline __attribute__((always_inline))
#else
#define SPECIALISED static inline
#endif

/* row = row @ matrix */
SPECIALISED void mix(const int n, const double *restrict matrix, double *restrict row)
{
    double sum[N_FACTORS];
    EACH(j) sum[j] = 0;
    EACH(i) if (row[i] != 0) EACH(j) sum[j] += row[i] * matrix[i * n + j];
    EACH(j) row[j] = sum[j];
}

SPECIALISED double total(const int n, const double *x)
{
    double sum = 0;
    EACH(j) sum += x[j];
    return sum;
}

/* The rate at which `target` stays. What stays is convex and falling in it, so Newton's steps
 * rise to the root from the second on. */
SPECIALISED double solve(const int n, const double *began, const double *landed,
                         const double *scale, double target, double rate)
{
    for (int round = 0; round < 200; round++) {
        double stays[N_FACTORS], slopes[N_FACTORS];
        EACH(j) {
            double a = 1 / (1 + rate * scale[j]);
            stays[j] = (began[j] * a + landed[j]) * a;
            slopes[j] = (2 * began[j] * a + landed[j]) * a * a * scale[j];
        }
        double excess = total(n, stays) - target;
        if (fabs(excess) <= 1e-14 * target)
            break;
        rate = fmax(rate + excess / total(n, slopes), 0);
    }
    return rate;
}

SPECIALISED void forward(const int n, const Chain *c, ptrdiff_t step, const double *target,
                         double *restrict law, double *restrict aimed)
{
    const ptrdiff_t bins = c->n_bins, row = step * c->n_levels;
    const double *scale = c->scales + step * n, *shares = c->shares + row;
    const double *jumps = c->jumps + c->pieces[step] * bins * bins;
    double *rates = c->rates + row, *stops = c->stops + row;
    /* In flight: aimed at this bin, aimed past it, and what has left its levels. */
    double here[N_FACTORS], past[N_FACTORS], left[N_FACTORS], landed[N_FACTORS], air[N_FACTORS];
    for (ptrdiff_t i = 0; i < bins * n; i++)
        aimed[i] = 0;
    EACH(j) past[j] = 0;
    for (ptrdiff_t b = 0; b < bins; b++) {
        double through = 1;
        EACH(j) here[j] = aimed[b * n + j], left[j] = 0;
        for (ptrdiff_t l = c->starts[b]; l < c->starts[b + 1]; l++) {
            double *began = law + l * n;
            if (n > 1)
                mix(n, c->moves + step * n * n, began);
            EACH(j) {
                landed[j] = shares[l] * here[j];
                here[j] -= landed[j];
                air[j] = here[j] + past[j] + left[j];
            }
            if (target && b < bins - 1) {
                double mass = total(n, began) + total(n, landed), flying = total(n, air);
                if (mass < target[l] && flying > 0)
                    stops[l] = fmin((target[l] - mass) / flying, 1);
                else if (mass > target[l] && mass > 1e-30)
                    rates[l] = solve(n, began, landed, scale, fmax(target[l], 1e-13 * mass),
                                     step ? fmin(rates[l - c->n_levels], 1) : 0);
            }
            const double stop = stops[l], rate = rates[l];
            through *= 1 - stop;
            EACH(j) {
                double x = rate * scale[j], a = 1 / (1 + x), came = landed[j] + stop * air[j];
                double halfway = began[j] * a + came;
                here[j] *= 1 - stop;
                past[j] *= 1 - stop;
                left[j] = left[j] * (1 - stop) + x * a * (began[j] + halfway);
                began[j] = halfway * a;
            }
        }
        EACH(j) past[j] = 0;
        for (ptrdiff_t d = bins - 1; d > b; d--) {
            EACH(j) aimed[d * n + j] = through * aimed[d * n + j] + jumps[b * bins + d] * left[j];
            if (d > b + 1)
                EACH(j) past[j] += aimed[d * n + j];
        }
    }
}

/* The transpose of `forward`: each array holds the value of a unit of the mass of that name. */
SPECIALISED void back(const int n, const Chain *c, ptrdiff_t step, ptrdiff_t top,
                      double *restrict values, double *restrict aimed)
{
    const ptrdiff_t bins = c->n_bins, row = step * c->n_levels;
    const double *scale = c->scales + step * n, *jumps = c->jumps + c->pieces[step] * bins * bins;
    double here[N_FACTORS], past[N_FACTORS], left[N_FACTORS], moves[N_FACTORS * N_FACTORS];
    EACH(i) EACH(j) moves[j * n + i] = c->moves[(step * n + i) * n + j];
    /* All that aims at `top` or past it has one value, which it owes to the stops on its way. */
    EACH(j) aimed[top * n + j] = 0;
    for (ptrdiff_t b = top - 1; b >= 0; b--) {
        const double *chances = jumps + b * bins, *beyond = aimed + top * n;
        double through = 1;
        ptrdiff_t d = b + 1;
        EACH(j) here[j] = past[j] = 0, left[j] = beyond[j];
        if (n == 1) { /* with no factors to fill a vector, the bins do */
            double sums[8] = {0};
            for (; d + 8 <= top; d += 8)
                for (int i = 0; i < 8; i++)
                    sums[i] += chances[d + i] * (aimed[d + i] - beyond[0]);
            left[0] += total(8, sums);
        }
        for (; d < top; d++)
            EACH(j) left[j] += chances[d] * (aimed[d * n + j] - beyond[j]);
        for (ptrdiff_t l = c->starts[b + 1] - 1; l >= c->starts[b]; l--) {
            const double rate = c->rates[row + l], stop = c->stops[row + l];
            const double lands = stop + (1 - stop) * c->shares[row + l];
            double *value = values + l * n;
            through *= 1 - stop;
            EACH(j) {
                double a = 1 / (1 + rate * scale[j]), came = left[j] + a * (value[j] - left[j]);
                value[j] = left[j] + a * (came - left[j]);
                left[j] += stop * (came - left[j]);
                past[j] += stop * (came - past[j]);
                here[j] += lands * (came - here[j]);
            }
            if (n > 1)
                mix(n, moves, value);
        }
        if (through < 1)
            for (d = b + 1; d <= top; d++)
                EACH(j) aimed[d * n + j] = through * aimed[d * n + j] + past[j];
        EACH(j) aimed[b * n + j] = here[j];
    }
}

void KERNEL(step_forward)(const Chain *chain, ptrdiff_t step, const double *target, double *law,
                          double *work)
{
    if (chain->n_factors == 1)
        forward(1, chain, step, target, law, work);
    else
        forward(N_FACTORS, chain, step, target, law, work);
}

void KERNEL(step_back)(const Chain *chain, ptrdiff_t step, ptrdiff_t top, double *values,
                       double *work)
{
    if (chain->n_factors == 1)
        back(1, chain, step, top, values, work);
    else
        back(N_FACTORS, chain, step, top, values, work);
}
