#include "products.h"

#include "simd.h"

#define TILE_ROWS (LANES == 8 ? 4 : 2) /* so that a tile of the product stays in registers */
#define TILE_COLUMNS 4
#define LARGEST_RATE 1e100

/* A tile of c = a b + the sum over j of terms[j] * (the j-th matrix from `powers`). */
INLINE void multiply_tile(isize d, int rows, int columns, const vec *a, const vec *b,
                          const double *terms, isize n_terms, const vec *powers, vec *c)
{
    vec sum[TILE_ROWS][TILE_COLUMNS];
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            sum[i][j] = a[i * d] * b[j];
    for (isize k = 1; k < d; k++)
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < columns; j++)
                sum[i][j] += a[i * d + k] * b[k * d + j];
    for (isize t = 0; t < n_terms; t++, powers += d * d)
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < columns; j++)
                sum[i][j] += terms[t] * powers[i * d + j];
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            c[i * d + j] = sum[i][j];
}

INLINE void multiply_rows(isize d, int rows, const vec *a, const vec *b, const double *terms,
                          isize n_terms, const vec *powers, vec *c)
{
    isize j = 0;
    for (; j + TILE_COLUMNS <= d; j += TILE_COLUMNS)
        multiply_tile(d, rows, TILE_COLUMNS, a, b + j, terms, n_terms, powers + j, c + j);
    if (d - j == 3)
        multiply_tile(d, rows, 3, a, b + j, terms, n_terms, powers + j, c + j);
    else if (d - j == 2)
        multiply_tile(d, rows, 2, a, b + j, terms, n_terms, powers + j, c + j);
    else if (d - j == 1)
        multiply_tile(d, rows, 1, a, b + j, terms, n_terms, powers + j, c + j);
}

INLINE void multiply_sized(isize d, const vec *a, const vec *b, const double *terms, isize n_terms,
                           const vec *powers, vec *c)
{
    isize i = 0;
    for (; i + TILE_ROWS <= d; i += TILE_ROWS)
        multiply_rows(d, TILE_ROWS, a + i * d, b, terms, n_terms, powers + i * d, c + i * d);
    for (; i < d; i++)
        multiply_rows(d, 1, a + i * d, b, terms, n_terms, powers + i * d, c + i * d);
}

/* A constant d lets the compiler unroll the tiles for the commonest sizes. */
static void multiply_add(isize d, const vec *a, const vec *b, const double *terms, isize n_terms,
                         const vec *powers, vec *c)
{
    if (d == 2)
        multiply_sized(2, a, b, terms, n_terms, powers, c);
    else if (d == 3)
        multiply_sized(3, a, b, terms, n_terms, powers, c);
    else if (d == 4)
        multiply_sized(4, a, b, terms, n_terms, powers, c);
    else if (d == 8)
        multiply_sized(8, a, b, terms, n_terms, powers, c);
    else
        multiply_sized(d, a, b, terms, n_terms, powers, c);
}

INLINE void multiply(isize d, const vec *a, const vec *b, vec *c)
{
    multiply_add(d, a, b, NULL, 0, a, c);
}

INLINE void swap(vec **a, vec **b)
{
    vec *kept = *a;
    *a = *b, *b = kept;
}

static void normalise_rows(isize d, vec *p)
{
    for (isize i = 0; i < d; i++, p += d) {
        vec sum = p[0];
        for (isize j = 1; j < d; j++)
            sum += p[j];
        vec inverse = 1 / sum;
        for (isize j = 0; j < d; j++) /* sum * inverse can fall just short of 1 */
            p[j] = choose(less(p[j], sum), p[j] * inverse, splat(1));
    }
}

static void load_generator(const Generators *q, isize first, isize step, vec *a)
{
    isize size = q->d * q->d, left = q->n - first;
    if (!q->weights) {
        isize apart = q->n_steps * size;
        const double *from = q->matrices + first * apart + step * size;
        for (isize e = 0; e < size; e++)
            a[e] = left >= LANES ? gather(from + e, apart, LANES) : gather(from + e, apart, left);
        return;
    }
    clear_vecs(a, size);
    for (isize term = 0; term < q->n_terms; term++) {
        vec weight = load_some(q->weights + (step * q->n_terms + term) * q->n + first, left);
        for (isize e = 0; e < size; e++)
            a[e] += weight * q->matrices[term * size + e];
    }
}

/* Puts each row's exit rate on the diagonal, and gives the largest. Returns whether the matrices
 * were generators. */
static int read_exit_rates(isize d, vec *a, double slack, vec *largest)
{
    vec lowest = splat(0), fine = splat(1);
    *largest = splat(0);
    for (isize i = 0; i < d; i++, a += d) {
        vec diagonal = a[i], exit = a[i] = splat(0);
        for (isize j = 0; j < d; j++)
            exit += a[j], lowest = vmin(lowest, a[j]);
        bits balanced = less(vabs(exit + diagonal), slack * exit + 1e-300); /* false for NaN */
        fine = choose(balanced & less(exit, splat(LARGEST_RATE)), fine, splat(0));
        a[i] = exit, *largest = vmax(*largest, exit);
    }
    return !any_less(lowest, splat(0)) && !any_less(fine, splat(1));
}

/* The series of exp(a) by Paterson and Stockmeyer: Horner's rule in the highest stored power.
 * With p = n_powers, exp(a) = sum over blocks b of (a^p)^b (sum over j < p of a^j / (b p + j)!).
 * Degree p * n_blocks then takes p + n_blocks - 2 products. powers[j] is a^(j + 1), (d, d). */
static void sum_series(isize d, vec *powers, int n_powers, int n_blocks, const double *terms,
                       vec **sum, vec **spare)
{
    isize size = d * d;
    for (int p = 1; p < n_powers; p++)
        multiply(d, powers + (p - 1) * size, powers, powers + p * size);
    terms += (n_blocks - 1) * n_powers;
    for (isize e = 0; e < size; e++) {
        vec entry = terms[1] * powers[e];
        for (int p = 1; p < n_powers; p++)
            entry += terms[p + 1] * powers[p * size + e];
        (*sum)[e] = entry;
    }
    for (int block = n_blocks - 1;; block--) {
        for (isize i = 0; i < d; i++)
            (*sum)[i * d + i] += terms[0];
        if (block == 0)
            return;
        terms -= n_powers;
        multiply_add(d, powers + (n_powers - 1) * size, *sum, terms + 1, n_powers - 1, powers, *spare);
        swap(sum, spare);
    }
}

int KERNEL(multiply_out)(const Generators *q, const isize *index, const double *widths,
                         const isize *marks, isize n_marks, const Plan *plans, isize n_plans,
                         double slack, double *out)
{
    isize d = q->d, size = d * d;
    vec *powers = new_vecs((MOST_POWERS + 3) * size), largest;
    if (!powers)
        return -1;
    vec *factor = powers + MOST_POWERS * size, *product = factor + size, *spare = product + size;
    double terms[MOST_POWERS * MOST_POWERS + 1] = {1}; /* 1 / k! */
    for (int k = 1; k <= MOST_POWERS * MOST_POWERS; k++)
        terms[k] = terms[k - 1] / k;
    unsigned mode = flush_denormals();
    int invalid = 0;

    for (isize first = 0; first < q->n && !invalid; first += LANES) {
        clear_vecs(product, size);
        for (isize i = 0; i < d; i++)
            product[i * d + i] = splat(1);
        for (isize f = 0, m = 0; m < n_marks; m++) {
            for (; f < marks[m]; f++) {
                load_generator(q, first, index[f], powers);
                if ((invalid |= !read_exit_rates(d, powers, slack, &largest)))
                    break;
                /* The lanes share one plan: the cheapest that covers the fastest of them. */
                double reach = lane_max(largest) * widths[f];
                const Plan *plan = plans;
                while (plan < plans + n_plans - 1 && reach > plan->reach)
                    plan++;
                int squarings = (int)plan->squarings;
                for (; reach > plan->reach; reach /= 2)
                    squarings++;
                double scale = squarings ? ldexp(widths[f], -squarings) : widths[f];
                /* powers[0] = (Q + largest I) h / 2^squarings, which has no negative entry. */
                for (isize i = 0; i < d; i++)
                    powers[i * d + i] = largest - powers[i * d + i];
                for (isize e = 0; e < size; e++)
                    powers[e] *= scale;
                sum_series(d, powers, (int)plan->powers, (int)plan->blocks, terms, &factor, &spare);
                for (int s = 0; s < squarings; s++) {
                    multiply(d, factor, factor, spare);
                    swap(&factor, &spare);
                    normalise_rows(d, factor);
                }
                /* A factor's rows all have the same sum, at most exp(4). */
                multiply(d, product, factor, spare);
                swap(&product, &spare);
                if (f % 16 == 15)
                    normalise_rows(d, product);
            }
            normalise_rows(d, product);
            for (isize e = 0; e < size; e++)
                scatter(out + (first * n_marks + m) * size + e, n_marks * size, q->n - first,
                        product[e]);
        }
    }
    restore_denormals(mode);
    free_vecs(powers);
    return invalid;
}
