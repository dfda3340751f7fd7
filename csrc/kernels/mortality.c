#include "mortality.h"

#include "vmath.h"

/* A tile of sums that fills the registers: each load of a shape serves all its paths. */
#define PATHS 4
#define CHAINS (LANES == 8 ? 4 : 2)

/* Next year's weights and rates lie too far apart for the processor to foresee. */
#ifdef __GNUC__
#define FETCH(at) __builtin_prefetch(at)
#else
#define FETCH(at) (void)(at)
#endif

/* The part of the log rates that is no weighted shape. The first `alone` single ages are those
 * before the first group, which line up with their columns. */
INLINE void start_and_cohorts(const RateFactors *f, isize alone, isize p, isize t,
                              double *restrict logs)
{
    const double *start = f->start + p * f->n_ages;
    const double *seen = f->cohorts + p * (f->n_years + f->n_single - 1) + f->n_years - 1 - t;
    for (isize a = 0; a < alone; a++)
        logs[a] = start[a] + f->reach[a] * seen[a];
    for (isize a = alone - 1, j = alone; a < f->n_ages; a++) { /* the last of them may open a group */
        double sum = a < alone ? logs[a] : start[a];
        for (; j < f->n_single && f->column[j] == a; j++)
            sum += f->reach[j] * seen[j];
        logs[a] = sum;
    }
}

/* Year t of the `n` <= PATHS paths from p on. */
INLINE void rates_of(const RateFactors *f, isize alone, isize p, int n, isize t,
                     vec logs[][MOST_AGES / LANES], double *out)
{
    const isize stride = f->n_years * f->n_paths, ahead = t + 1 < f->n_years;
    for (int i = 0; i < n; i++)
        start_and_cohorts(f, alone, p + i, t, (double *)logs[i]);
    for (isize a = 0; a < f->n_ages; a += CHAINS * LANES) {
        const double *weights = f->weights + t * f->n_paths + p, *shape = f->shapes + a;
        vec sums[PATHS][CHAINS];
        for (int i = 0; i < n; i++)
            for (int c = 0; c < CHAINS; c++)
                sums[i][c] = logs[i][a / LANES + c];
        for (isize k = f->n_shapes; k > 0; k--, weights += stride, shape += f->n_padded) {
            FETCH(weights + ahead * f->n_paths);
            for (int c = 0; c < CHAINS; c++)
                for (int i = 0; i < n; i++)
                    sums[i][c] += weights[i] * load(shape + c * LANES);
        }
        for (int i = 0; i < n; i++) {
            for (int c = 0; c < CHAINS; c++)
                sums[i][c] = vmin(vmax(sums[i][c], splat(-200)), splat(30));
            vexp_each(sums[i], CHAINS);
            double *row = out + ((p + i) * f->n_years + t) * f->n_ages;
            for (int c = 0; c < CHAINS; c++)
                if (a + c * LANES < f->n_ages) {
                    FETCH(row + ahead * f->n_ages + a + c * LANES);
                    store_some(row + a + c * LANES, f->n_ages - a - c * LANES, sums[i][c]);
                }
        }
    }
}

void KERNEL(death_rates)(const RateFactors *factors, double *out)
{
    const RateFactors f = *factors;
    isize alone = 0, p = 0;
    while (alone < f.n_single && f.column[alone] == alone)
        alone++;
    vec logs[PATHS][MOST_AGES / LANES] = {0};
    for (; p + PATHS <= f.n_paths; p += PATHS)
        for (isize t = 0; t < f.n_years; t++)
            rates_of(&f, alone, p, PATHS, t, logs, out);
    for (; p < f.n_paths; p++)
        for (isize t = 0; t < f.n_years; t++)
            rates_of(&f, alone, p, 1, t, logs, out);
}
