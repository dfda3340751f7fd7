#include "particles.h"

#include "tiles.h"
#include "vmath.h"

INLINE vec safe_log(vec x)
{
    return choose(less(x, splat(1e-307)), splat(-INFINITY), vlog(vmax(x, splat(1e-307))));
}

#define WAYS (LANES > 1 ? MOST_WAYS : 1) /* vectors that go through each stage together */
#define EACH for (int c = 0; c < ways; c++)

/* One node's share of log Z, (22) of Banos et al., for `ways` vectors of `left` <= LANES particles.
 * The exponential's logarithm is taken by hand: its value may underflow. */
INLINE void add_some(int kind, Link link, double log_scale, const double *x, int ways, isize left,
                     double count, double weight, double *out, vec *least)
{
    vec at[WAYS], sum[WAYS], value[WAYS];
    EACH fetch_next_tile(out + c * LANES);
    EACH at[c] = load_some(x + c * LANES, left), sum[c] = load_some(out + c * LANES, left);
    if (kind == LINK_EXPONENTIAL) {
        EACH value[c] = vmin(link.b * at[c], splat(600));
        vexp_each(value, ways);
        EACH value[c] *= link.a;
    } else if (kind == LINK_LINEAR) {
        EACH value[c] = vmax(link.a + link.b * at[c], splat(link.c));
    } else {
        EACH value[c] = link.a / (1 + vexp(link.b * (link.c - at[c])));
    }
    if (count != 0 && kind == LINK_EXPONENTIAL) {
        EACH sum[c] += count * (log_scale + link.b * at[c]);
    } else if (count != 0) {
        EACH sum[c] += count * safe_log(value[c]);
    }
    EACH store_some(out + c * LANES, left, sum[c] + weight * value[c]);
    EACH *least = vmin(*least, value[c]);
}

/* `kind` is a constant at each call, so each link gets a loop of its own. */
INLINE double add_of_kind(int kind, Link link, const double *x, isize n, double count, double weight,
                          double *out)
{
    vec least = splat(INFINITY);
    double log_scale = kind == LINK_EXPONENTIAL ? log(link.a) : 0;
    isize i = 0;
    for (; i + WAYS * LANES <= n; i += WAYS * LANES)
        add_some(kind, link, log_scale, x + i, WAYS, LANES, count, weight, out + i, &least);
    for (; i < n; i += LANES)
        add_some(kind, link, log_scale, x + i, 1, n - i, count, weight, out + i, &least);
    return -lane_max(-least);
}

double KERNEL(add_link)(Link link, const double *x, isize n, double count, double weight, double *out)
{
    if (link.kind == LINK_EXPONENTIAL)
        return add_of_kind(LINK_EXPONENTIAL, link, x, n, count, weight, out);
    if (link.kind == LINK_LINEAR)
        return add_of_kind(LINK_LINEAR, link, x, n, count, weight, out);
    return add_of_kind(LINK_LOGISTIC, link, x, n, count, weight, out);
}

void KERNEL(add_polynomial)(const double *coefficients, isize n_terms, const double *x, isize n,
                            double *out)
{
    for (isize i = 0; i < n; i += LANES) {
        vec at = load_some(x + i, n - i), sum = splat(0);
        for (isize k = n_terms - 1; k >= 0; k--)
            sum = sum * at + coefficients[k];
        store_some(out + i, n - i, load_some(out + i, n - i) + sum);
    }
}

double KERNEL(largest)(const double *values, isize n)
{
    vec most = splat(-INFINITY);
    for (isize i = 0; i < n; i += LANES)
        most = vmax(most, load_some(values + i, n - i));
    return lane_max(most);
}

typedef struct {
    vec total, squares, first, second, most;
} Moments;

/* Takes in `ways` vectors of `left` <= LANES particles, from i on. */
INLINE void take_in(Moments *m, const double *logs, double *w, const double *x, isize i, int ways,
                    isize left, double top, double origin)
{
    vec weight[WAYS];
    EACH weight[c] = load_some((logs ? logs : w) + i + c * LANES, left);
    if (logs) {
        EACH fetch_next_tile(w + i + c * LANES);
        EACH m->most = vmax(m->most, weight[c]), weight[c] -= top;
        vexp_each(weight, ways);
        EACH store_some(w + i + c * LANES, left, weight[c]);
    }
    if (left < LANES) {
        vec lane = splat(0);
        for (int l = 0; l < LANES; l++)
            LANE(lane, l) = l;
        weight[0] = choose(less(lane, splat((double)left)), weight[0], splat(0));
    }
    EACH {
        vec y = load_some(x + i + c * LANES, left) - origin;
        m->total += weight[c], m->squares += weight[c] * weight[c];
        m->first += weight[c] * y, m->second += weight[c] * y * y;
    }
}

double KERNEL(add_moments)(const double *logs, double *w, const double *x, isize n, double top,
                           double origin, double *sums)
{
    Moments m = {.most = splat(-INFINITY)};
    unsigned mode = flush_denormals();
    isize i = 0;
    for (; i + WAYS * LANES <= n; i += WAYS * LANES)
        take_in(&m, logs, w, x, i, WAYS, LANES, top, origin);
    for (; i < n; i += LANES)
        take_in(&m, logs, w, x, i, 1, n - i, top, origin);
    sums[0] += lane_sum(m.total), sums[1] += lane_sum(m.squares);
    sums[2] += lane_sum(m.first), sums[3] += lane_sum(m.second);
    restore_denormals(mode);
    return lane_max(m.most);
}

/* Taking off the largest logarithm keeps the weights from all underflowing, and taking off x[0]
 * keeps the variance from cancelling. */
double KERNEL(weigh)(const double *logs, double *w, const double *x, isize n, isize n_blocks,
                     double *sums)
{
    double top = KERNEL(largest)(logs, logs ? n : 0);
    memset(sums, 0, (size_t)n_blocks * 4 * sizeof *sums);
    for (isize block = 0; block < n_blocks; block++) {
        isize i = n * block / n_blocks, end = n * (block + 1) / n_blocks;
        KERNEL(add_moments)(logs ? logs + i : NULL, w + i, x + i, end - i, top, x[0], sums + 4 * block);
    }
    return top;
}

/* The sums up to each lane, and a vector moved up by one lane with 0 in the first. */
#if LANES == 8
#define MOVED_UP(v, by) _mm512_alignr_epi64((__m512i)(v), _mm512_setzero_si512(), 8 - (by))

INLINE vec running_sum(vec v)
{
    v += (vec)MOVED_UP(v, 1);
    v += (vec)MOVED_UP(v, 2);
    return v + (vec)MOVED_UP(v, 4);
}

INLINE vec one_lane_on(vec v) { return (vec)MOVED_UP(v, 1); }
#else
INLINE vec running_sum(vec v)
{
    for (int l = 1; l < LANES; l++)
        LANE(v, l) += LANE(v, l - 1);
    return v;
}

INLINE vec one_lane_on(vec v)
{
    vec moved = splat(0);
    for (int l = 1; l < LANES; l++)
        LANE(moved, l) = LANE(v, l - 1);
    return moved;
}
#endif

/* Replaces each of the marks from i up to `end` by the largest so far, and returns the last. */
INLINE isize carry_forward(isize *marks, isize i, isize end, isize carried)
{
#if LANES == 8
    __m512i most = _mm512_set1_epi64(carried);
    for (; i + 8 <= end; i += 8) {
        __m512i v = _mm512_loadu_si512(marks + i);
        v = _mm512_max_epi64(v, MOVED_UP(v, 1));
        v = _mm512_max_epi64(v, MOVED_UP(v, 2));
        v = _mm512_max_epi64(_mm512_max_epi64(v, MOVED_UP(v, 4)), most);
        _mm512_storeu_si512(marks + i, v);
        most = _mm512_permutexvar_epi64(_mm512_set1_epi64(7), v);
    }
    carried = most[0];
#endif
    for (; i < end; i++)
        marks[i] = carried = MAX(carried, marks[i]);
    return carried;
}

/* Each particle marks the first slot that is its own. One with no slot is overwritten by the next,
 * and the marks are then carried forward. No loop has a branch to mispredict. */
void KERNEL(resample)(const double *w, double total, double u, isize n, isize *ancestors)
{
    const double scale = (double)n / total;
    const vec spare = splat((double)n);
    double reached = u, slots[TILE];
    isize cleared = 0, done = 0, carried = 0;
    for (isize first = 0; first < n; first += TILE, w += TILE) {
        const isize count = MIN(n - first, TILE);
        for (isize i = 0; i < count; i += LANES) {
            fetch_next_tile(w + i);
            /* Lanes past the end come last, so they change no slot that is read. */
            vec shares = load_some(w + i, count - i) * scale, within = running_sum(shares);
            /* Rounding must neither reopen a slot that is done, nor give one to a weight of 0. */
            vec slot = vmax(vmin(reached + one_lane_on(within), spare), splat((double)done));
            store(slots + i, choose(less(splat(0), shares), slot, spare));
            reached += LANE(within, LANES - 1);
        }
        const isize end = first + count < n && reached < (double)n ? (isize)reached : n;
        memset(ancestors + cleared, 0, (size_t)(MIN(end + 2, n) - cleared) * sizeof *ancestors);
        cleared = MIN(end + 2, n);
        isize i = 0, at[BATCH];
        for (; i + BATCH <= count; i += BATCH) {
            for (int j = 0; j < BATCH; j++)
                at[j] = (isize)slots[i + j];
            fetch_next_tile(ancestors + at[0]);
            for (int j = 0; j < BATCH; j++)
                ancestors[at[j]] = first + i + j;
        }
        for (; i < count; i++)
            ancestors[(isize)slots[i]] = first + i;
        carried = carry_forward(ancestors, done, end, carried), done = end;
    }
}
