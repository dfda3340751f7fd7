#include "programmes.h"

#include "simd.h"

#define FEASIBLE 1e-10 /* how far a value may be outside its bounds */
#define LEVEL 1e-13    /* a reduced cost that counts as 0 */
#define PIVOT 1e-9     /* the least entry to divide by */
#define NOISE 1e-13    /* an entry that is 0 but for rounding; keeping it would fill the tableau */

INLINE double dot(const double *a, const double *b, isize n)
{
    vec sums = splat(0);
    isize j = 0;
    for (; j + LANES <= n; j += LANES)
        sums += load(a + j) * load(b + j);
    double sum = lane_sum(sums);
    for (; j < n; j++)
        sum += a[j] * b[j];
    return sum;
}

INLINE void add_multiple(double *restrict to, double factor, const double *restrict x, isize n)
{
    /* Stores that straddle two cache lines cost double, so the vectors start where `to` aligns. */
    isize head = MIN((isize)(-(uintptr_t)to % sizeof(vec) / sizeof *to), n), j = head;
    if (head)
        store_some(to, head, load_some(to, head) + factor * load_some(x, head));
    for (; j + LANES <= n; j += LANES)
        store(to + j, load(to + j) + factor * load(x + j));
    if (j < n)
        store_some(to + j, n - j, load_some(to + j, n - j) + factor * load_some(x + j, n - j));
}

/* 1 if the quantity held in column j is at its lower bound, and else -1. */
INLINE double way_in(const Vertex *v, isize j)
{
    return v->value[v->held[j]] == v->low[v->held[j]] ? 1 : -1;
}

static void move(const Vertex *v, isize j, double to)
{
    double step = to - v->value[v->held[j]];
    for (isize i = 0; i < v->m; i++)
        v->value[v->basic[i]] += step * v->tableau[i * v->n + j];
    v->value[v->held[j]] = to;
}

/* With all bounds finite, any basis is dual feasible once each held quantity is at its cheaper
 * bound. So there is no first phase, and a new cost can start from the last basis. */
static void start(const Vertex *v, double *lengths, isize *list)
{
    const double *cost = v->tableau + v->m * v->n;
    isize count = 0;
    for (isize j = 0; j < v->n; j++) {
        isize k = v->held[j];
        v->value[k] = cost[j] < 0 ? v->high[k] : v->low[k];
        if (v->value[k] != 0)
            list[count++] = j;
    }
    for (isize i = 0; i < v->m; i++) {
        const double *row = v->tableau + i * v->n;
        double sum = 0;
        for (isize c = 0; c < count; c++)
            sum += row[list[c]] * v->value[v->held[list[c]]];
        v->value[v->basic[i]] = sum;
        lengths[i] = -1;
    }
}

/* The row that is furthest outside its bounds for its length (steepest edge), or -1. A negative
 * length is one that has not been computed since the row changed. */
static isize leaving(const Vertex *v, double *lengths)
{
    isize found = -1;
    double best = 0;
    for (isize i = 0; i < v->m; i++) {
        isize k = v->basic[i];
        double gap = MAX(v->low[k] - v->value[k], v->value[k] - v->high[k]);
        if (!(gap > FEASIBLE && gap * gap > best))
            continue;
        if (lengths[i] < 0)
            lengths[i] = 1 + dot(v->tableau + i * v->n, v->tableau + i * v->n, v->n);
        if (gap * gap > best * lengths[i])
            best = gap * gap / lengths[i], found = i;
    }
    return found;
}

/* The column that moves `row` by `gap` at the least cost, or -1. Cheaper ones that cannot move it
 * all the way go to their other bound, and of near ties the largest entry is taken: the long-step
 * rule with Harris's ratio test. */
static isize entering(const Vertex *v, const double *row, double gap, isize *list)
{
    const double *cost = v->tableau + v->m * v->n;
    double sign = gap > 0 ? 1 : -1, left = fabs(gap);
    isize count = 0;
    for (isize j = 0; j < v->n; j++)
        if (fabs(row[j]) > PIVOT && sign * row[j] * way_in(v, j) > 0 &&
            v->low[v->held[j]] < v->high[v->held[j]])
            list[count++] = j;
    while (count) {
        double ratio = INFINITY, reach = 0;
        for (isize c = 0; c < count; c++) {
            isize j = list[c];
            ratio = MIN(ratio, (MAX(cost[j] * way_in(v, j), 0) + LEVEL) / fabs(row[j]));
        }
        isize best = -1, rest = count;
        for (isize c = count - 1; c >= 0; c--) {
            isize j = list[c];
            if (cost[j] * way_in(v, j) > ratio * fabs(row[j]))
                continue;
            reach += fabs(row[j]) * (v->high[v->held[j]] - v->low[v->held[j]]);
            if (best < 0 || fabs(row[j]) >= fabs(row[best]))
                best = j;
            list[c] = list[--rest], list[rest] = j;
        }
        if (best < 0 || reach >= left - FEASIBLE)
            return best;
        for (isize c = rest; c < count; c++)
            move(v, list[c], (way_in(v, list[c]) > 0 ? v->high : v->low)[v->held[list[c]]]);
        left -= reach, count = rest;
    }
    return -1;
}

/* Take the quantity of row r to the bound `to`, and exchange it with that of column q. */
static void pivot(const Vertex *v, isize r, isize q, double to, double *lengths, isize *list)
{
    isize n = v->n, in = v->held[q], out = v->basic[r], count = 0;
    double *row = v->tableau + r * n, inverse = 1 / row[q], step = (to - v->value[out]) * inverse;
    row[q] = -1;
    for (isize j = 0; j < n; j++) {
        row[j] = fabs(row[j]) < NOISE ? 0 : -inverse * row[j];
        list[count] = j, count += row[j] != 0;
    }
    for (isize i = 0; i <= v->m; i++) {
        double *other = v->tableau + i * n, factor = other[q];
        if (i == r || factor == 0)
            continue;
        other[q] = 0;
        if (i < v->m)
            v->value[v->basic[i]] += factor * step;
        if (i < v->m && fabs(factor) < NOISE)
            continue;
        lengths[i] = -1;
        if (count * 6 > n)
            add_multiple(other, factor, row, n);
        else
            for (isize c = 0; c < count; c++)
                other[list[c]] += factor * row[list[c]];
    }
    v->value[in] += step, v->value[out] = to;
    v->basic[r] = in, v->held[q] = out, lengths[r] = -1;
}

isize KERNEL(dual_simplex)(const Vertex *v, isize most, double *lengths, isize *list)
{
    double *cost = v->tableau + v->m * v->n;
    start(v, lengths, list);
    for (isize count = 0; count < most; count++) {
        isize r = leaving(v, lengths);
        if (r < 0)
            return count;
        isize k = v->basic[r];
        double to = v->value[k] < v->low[k] ? v->low[k] : v->high[k];
        isize q = entering(v, v->tableau + r * v->n, to - v->value[k], list);
        if (q < 0)
            break;
        if (cost[q] * way_in(v, q) < 0) /* the step in the duals must not go backwards */
            cost[q] = 0;
        pivot(v, r, q, to, lengths, list);
    }
    return -1;
}

/* Lawson and Hanson (1974, chapter 23). All columns and the target are turned together, so that
 * the `used` columns, in their `order`, are always upper triangular. */

/* Reflect rows `used` and on, so that column j is 0 below that row. */
static void reflect(double *columns, isize m, isize n, isize used, isize j, double *normal)
{
    double *own = columns + j * m + used, size = copysign(sqrt(dot(own, own, m - used)), own[0]);
    memcpy(normal, own, (size_t)(m - used) * sizeof *own);
    normal[0] += size;
    for (isize k = 0; k <= n; k++) {
        double *other = columns + k * m + used;
        add_multiple(other, -dot(normal, other, m - used) / (size * normal[0]), normal, m - used);
    }
    memset(own + 1, 0, (size_t)(m - used - 1) * sizeof *own);
}

/* Take the column at place `gone` out of the `used`, and rotate the later ones back into shape. */
static void drop(double *columns, isize m, isize n, isize used, isize gone, isize *order)
{
    for (isize p = gone; p < used - 1; p++) {
        isize j = order[p + 1];
        order[p + 1] = order[p], order[p] = j;
        double *own = columns + j * m + p, size = hypot(own[0], own[1]);
        double c = own[0] / size, s = own[1] / size;
        for (isize k = 0; k <= n; k++) {
            double *pair = columns + k * m + p, upper = pair[0];
            pair[0] = c * upper + s * pair[1], pair[1] = c * pair[1] - s * upper;
        }
        own[1] = 0;
    }
}

int KERNEL(nonnegative_fit)(double *columns, isize m, isize n, isize most, double *x,
                            double *scratch, isize *order)
{
    double *target = columns + n * m, *free = scratch + m;
    isize used = 0;
    for (isize j = 0; j < n; j++)
        x[j] = 0, order[j] = j;
    while (used < MIN(m, n)) {
        /* The residual is the target's rows from `used` on. Add the column most along it. */
        isize best = -1, rest = m - used;
        double slope = 1e-13 * sqrt(dot(target + used, target + used, rest)) + 1e-30;
        for (isize p = used; p < n; p++) {
            const double *own = columns + order[p] * m + used;
            double along = dot(own, target + used, rest);
            if (along > slope && dot(own, own, rest) > 1e-26)
                slope = along, best = p;
        }
        if (best < 0)
            break;
        isize j = order[best];
        order[best] = order[used], order[used] = j;
        reflect(columns, m, n, used++, j, scratch);
        for (;;) {
            if (most-- <= 0)
                return -1;
            memcpy(free, target, (size_t)used * sizeof *free);
            for (isize p = used - 1; p >= 0; p--) {
                free[p] /= columns[order[p] * m + p];
                add_multiple(free, -free[p], columns + order[p] * m, p);
            }
            /* Go towards that unconstrained fit until a weight reaches 0. */
            isize gone = -1;
            double share = 1;
            for (isize p = 0; p < used; p++)
                if (free[p] < 0 && x[order[p]] <= share * (x[order[p]] - free[p]))
                    share = x[order[p]] / (x[order[p]] - free[p]), gone = p;
            for (isize p = 0; p < used; p++)
                x[order[p]] = MAX(x[order[p]] + share * (free[p] - x[order[p]]), 0);
            if (gone < 0)
                break;
            x[order[gone]] = 0;
            drop(columns, m, n, used--, gone, order);
        }
    }
    return 0;
}
