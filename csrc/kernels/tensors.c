#include "tensors.h"

#include "simd.h"

INLINE void along_sized(const double *x, const double *m, isize outer, isize d, isize inner, int add,
                        double *out)
{
    for (isize o = 0; o < outer; o++, x += d * inner, out += d * inner) {
        isize i = 0;
        for (; i + LANES <= inner; i += LANES)
            for (isize j = 0; j < d; j++) {
                vec sum = add ? load(out + j * inner + i) : splat(0);
                for (isize k = 0; k < d; k++)
                    sum += load(x + k * inner + i) * m[k * d + j];
                store(out + j * inner + i, sum);
            }
        for (; i < inner; i++)
            for (isize j = 0; j < d; j++) {
                double sum = add ? out[j * inner + i] : 0;
                for (isize k = 0; k < d; k++)
                    sum += x[k * inner + i] * m[k * d + j];
                out[j * inner + i] = sum;
            }
    }
}

/* For the last components, whose states lie side by side in memory: spread m out to a matrix on
 * a block of whole vectors, and run along its rows. */
#define MOST_SPREAD 32

INLINE void along_block(const double *x, const double *m, isize n_blocks, isize size, isize d,
                        isize inner, int add, double *out)
{
    double wide[MOST_SPREAD * MOST_SPREAD];
    for (isize k = 0; k < size; k++)
        for (isize j = 0; j < size; j++) {
            int linked = k % inner == j % inner && k / (d * inner) == j / (d * inner);
            wide[k * size + j] = linked ? m[k / inner % d * d + j / inner % d] : 0;
        }
    for (isize b = 0; b < n_blocks; b++, x += size, out += size)
        for (isize j = 0; j < size; j += LANES) {
            vec sum = add ? load(out + j) : splat(0);
            for (isize k = 0; k < size; k++)
                sum += x[k] * load(wide + k * size + j);
            store(out + j, sum);
        }
}

void KERNEL(along_axis)(const double *x, const double *m, isize outer, isize d, isize inner, int add,
                        double *out)
{
    unsigned mode = flush_denormals();
    isize size = d * inner;
    while (size % LANES)
        size += d * inner;
    isize n_blocks = inner < LANES && size <= MOST_SPREAD ? outer * d * inner / size : 0;
    if (n_blocks > 64) {
        if (size == 8)
            along_block(x, m, n_blocks, 8, d, inner, add, out);
        else if (size == 16)
            along_block(x, m, n_blocks, 16, d, inner, add, out);
        else
            along_block(x, m, n_blocks, size, d, inner, add, out);
        x += n_blocks * size, out += n_blocks * size, outer -= n_blocks * size / (d * inner);
    }
    if (d == 2)
        along_sized(x, m, outer, 2, inner, add, out);
    else if (d == 4)
        along_sized(x, m, outer, 4, inner, add, out);
    else
        along_sized(x, m, outer, d, inner, add, out);
    restore_denormals(mode);
}
