#include "particles.h"

#include "vmath.h"

INLINE vec safe_log(vec x)
{
    return choose(less(x, splat(1e-307)), splat(-INFINITY), vlog(vmax(x, splat(1e-307))));
}

/* One node's share of log Z, (22) of Banos et al. `kind` is a constant at each call, so each link
 * gets a loop of its own. The exponential's logarithm is taken by hand: its value may underflow. */
INLINE double add_of_kind(int kind, Link link, const double *x, isize n, double count, double weight,
                          double *out)
{
    vec least = splat(INFINITY);
    double log_scale = log(link.a);
    for (isize i = 0; i < n; i += LANES) {
        vec at = load_some(x + i, n - i), sum = load_some(out + i, n - i), value;
        if (kind == LINK_EXPONENTIAL)
            value = link.a * vexp(vmin(link.b * at, splat(600)));
        else if (kind == LINK_LINEAR)
            value = vmax(link.a + link.b * at, splat(link.c));
        else
            value = link.a / (1 + vexp(link.b * (link.c - at)));
        if (count != 0 && kind == LINK_EXPONENTIAL)
            sum += count * (log_scale + link.b * at);
        else if (count != 0)
            sum += count * safe_log(value);
        least = vmin(least, value);
        store_some(out + i, n - i, sum + weight * value);
    }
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

/* Taking off the largest logarithm keeps the weights from all underflowing, and taking off x[0]
 * keeps the variance from cancelling. */
double KERNEL(weigh)(const double *logs, double *w, const double *x, isize n, isize n_blocks,
                     double *sums)
{
    vec most = splat(-INFINITY), lane = splat(0);
    for (isize i = 0; logs && i < n; i += LANES)
        most = vmax(most, load_some(logs + i, n - i));
    for (int l = 0; l < LANES; l++)
        LANE(lane, l) = l;
    double top = lane_max(most);
    unsigned mode = flush_denormals();
    for (isize block = 0; block < n_blocks; block++, sums += 4) {
        vec total = splat(0), squares = total, first = total, second = total;
        for (isize i = n * block / n_blocks, end = n * (block + 1) / n_blocks; i < end; i += LANES) {
            vec weight, y = load_some(x + i, end - i) - x[0];
            if (logs)
                store_some(w + i, end - i, weight = vexp(load_some(logs + i, end - i) - top));
            else
                weight = load_some(w + i, end - i);
            if (end - i < LANES)
                weight = choose(less(lane, splat((double)(end - i))), weight, splat(0));
            total += weight, squares += weight * weight;
            first += weight * y, second += weight * y * y;
        }
        sums[0] = lane_sum(total), sums[1] = lane_sum(squares);
        sums[2] = lane_sum(first), sums[3] = lane_sum(second);
    }
    restore_denormals(mode);
    return top;
}

void KERNEL(resample)(const double *w, double total, double u, isize n, isize *ancestors)
{
    /* Each particle marks the first slot that is its own. One with no slot is overwritten by the
     * next, and the marks are then carried forward. Neither loop has a branch to mispredict. */
    memset(ancestors, 0, (size_t)(n + 1) * sizeof *ancestors);
    double reached = u, scale = (double)n / total;
    isize last = n - 1;
    while (last > 0 && w[last] == 0)
        last--;
    isize i = 0;
    for (; i + 4 <= last; i += 4) { /* sums within a group do not wait for `reached` */
        double within = 0, start = reached;
        for (isize j = i; j < i + 4; j++) {
            within += w[j] * scale, reached = start + within;
            ancestors[MIN((isize)reached, n)] = j + 1;
        }
    }
    for (; i < last; i++) {
        reached += w[i] * scale;
        ancestors[MIN((isize)reached, n)] = i + 1;
    }
    for (isize j = 0, carried = 0; j < n; j++)
        ancestors[j] = carried = MAX(carried, ancestors[j]);
}
