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

void KERNEL(along_axis)(const double *x, const double *m, isize outer, isize d, isize inner, int add,
                        double *out)
{
    unsigned mode = flush_denormals();
    if (d == 2)
        along_sized(x, m, outer, 2, inner, add, out);
    else if (d == 4)
        along_sized(x, m, outer, 4, inner, add, out);
    else
        along_sized(x, m, outer, d, inner, add, out);
    restore_denormals(mode);
}
