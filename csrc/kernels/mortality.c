#include "mortality.h"

#include "vmath.h"

#define CHAINS 4 /* sums in flight, to hide the latency of an addition */

void KERNEL(death_rates)(const RateFactors *factors, double *out)
{
    const RateFactors f = *factors;
    isize alone = 0; /* single ages before the first group, which line up with their columns */
    while (alone < f.n_single && f.column[alone] == alone)
        alone++;
    double logs[MOST_AGES] = {0}, rates[MOST_AGES];
    for (isize p = 0; p < f.n_paths; p++)
        for (isize t = 0; t < f.n_years; t++, out += f.n_ages) {
            const double *start = f.start + p * f.n_ages, *weights = f.weights + t * f.n_paths + p;
            const double *seen = f.cohorts + p * (f.n_years + f.n_single - 1) + f.n_years - 1 - t;
            for (isize a = 0; a < alone; a++)
                logs[a] = start[a] + f.reach[a] * seen[a];
            for (isize a = alone; a < f.n_ages; a++)
                logs[a] = start[a];
            for (isize j = alone; j < f.n_single; j++)
                logs[f.column[j]] += f.reach[j] * seen[j];
            for (isize a = 0; a < f.n_ages; a += CHAINS * LANES) {
                vec sums[CHAINS];
                for (int c = 0; c < CHAINS; c++)
                    sums[c] = load(logs + a + c * LANES);
                for (isize k = 0; k < f.n_shapes; k++) {
                    double weight = weights[k * f.n_years * f.n_paths];
                    for (int c = 0; c < CHAINS; c++)
                        sums[c] += weight * load(f.shapes + k * f.n_padded + a + c * LANES);
                }
                for (int c = 0; c < CHAINS; c++)
                    store(rates + a + c * LANES, vexp(vmin(vmax(sums[c], splat(-200)), splat(30))));
            }
            memcpy(out, rates, f.n_ages * sizeof *out);
        }
}
