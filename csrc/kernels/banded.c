#include "banded.h"

#include "simd.h"

#define WIDTH (2 * HALF_BAND + 1)

typedef struct {
    vec re, im;
} Complex;

INLINE Complex times(Complex a, Complex b)
{
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* c - a b */
INLINE Complex less_product(Complex c, Complex a, Complex b)
{
    return (Complex){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

/* pole - step A = L U, row by row, with U's diagonal inverted. Its real part is definite, so it
 * needs no pivoting. `rows` has HALF_BAND rows of zeros before it. */
static void factorise(const double *band, isize n, double step, Complex pole, Complex *rows)
{
    for (isize i = 0; i < n; i++, band += WIDTH, rows += WIDTH) {
        Complex row[WIDTH];
        for (int k = 0; k < WIDTH; k++)
            row[k] = (Complex){splat(-step * band[k]), splat(0)};
        row[HALF_BAND] = (Complex){row[HALF_BAND].re + pole.re, pole.im};
        for (int k = 0; k < HALF_BAND; k++) {
            const Complex *pivot = rows + (k - HALF_BAND) * WIDTH + HALF_BAND;
            row[k] = times(row[k], pivot[0]);
            for (int j = 1; j <= HALF_BAND; j++)
                row[k + j] = less_product(row[k + j], row[k], pivot[j]);
        }
        Complex d = row[HALF_BAND];
        vec inverse = 1 / (d.re * d.re + d.im * d.im);
        row[HALF_BAND] = (Complex){d.re * inverse, -d.im * inverse};
        for (int k = 0; k < WIDTH; k++)
            rows[k] = row[k];
    }
}

/* Adds the fractions' share of the step to `out`. `x` has HALF_BAND zeros at both ends. */
static void solve(const Complex *rows, isize n, Complex residue, const double *v, Complex *x,
                  double *out)
{
    for (isize i = 0; i < n; i++) {
        Complex sum = {splat(v[i]), splat(0)};
        for (int k = 0; k < HALF_BAND; k++)
            sum = less_product(sum, rows[i * WIDTH + k], x[i + k - HALF_BAND]);
        x[i] = sum;
    }
    for (isize i = n - 1; i >= 0; i--) {
        const Complex *row = rows + i * WIDTH + HALF_BAND;
        Complex sum = x[i];
        for (int k = HALF_BAND; k > 0; k--)
            sum = less_product(sum, row[k], x[i + k]);
        x[i] = times(sum, row[0]);
        out[i] += lane_sum(residue.re * x[i].re - residue.im * x[i].im);
    }
}

int KERNEL(evolve)(const double *band, isize n, const Fraction *fractions, isize n_fractions,
                   const double *steps, isize n_steps, const double *v, isize n_columns, double *out)
{
    isize size = 2 * ((n + HALF_BAND) * WIDTH + n + 2 * HALF_BAND);
    vec *memory = new_vecs(size);
    if (!memory)
        return -1;
    clear_vecs(memory, size);
    Complex *rows = (Complex *)memory + HALF_BAND * WIDTH, *x = rows + n * WIDTH + HALF_BAND;
    unsigned mode = flush_denormals();
    for (isize s = 0; s < n_steps; s++, v = out, out += n_columns * n) {
        memset(out, 0, (size_t)(n_columns * n) * sizeof *out);
        for (isize first = 0; first < n_fractions; first += LANES) {
            Complex pole = {splat(1), splat(0)}, residue = {splat(0), splat(0)};
            for (int l = 0; l < LANES && first + l < n_fractions; l++) {
                const Fraction *f = &fractions[first + l];
                LANE(pole.re, l) = f->pole_re, LANE(pole.im, l) = f->pole_im;
                LANE(residue.re, l) = f->residue_re, LANE(residue.im, l) = f->residue_im;
            }
            factorise(band, n, steps[s], pole, rows);
            for (isize c = 0; c < n_columns; c++)
                solve(rows, n, residue, v + c * n, x, out + c * n);
        }
    }
    restore_denormals(mode);
    free_vecs(memory);
    return 0;
}
