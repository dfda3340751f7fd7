/* A law on the lattice 0..cap-1, held where it matters: at low, low + stride, ... high.
 * All other entries are zero, and so is a margin below the first. */
#ifndef PYCMC_BAND_H
#define PYCMC_BAND_H

#include "simd.h"

#define BATCH 4        /* names of one size that share a pass over the band */
#define BATCH_SIZE 64  /* the largest size that is batched, which bounds the margin */

typedef struct {
    vec *at;
    isize low, high, stride, cap;
} Band;

/* A loss off the lattice moves by `whole` points, and by one more with probability `part`. */
typedef struct {
    isize whole;
    double part;
} Shift;

INLINE Shift as_shift(double size, isize cap)
{
    if (size >= (double)cap)
        return (Shift){cap, 0};
    isize whole = (isize)MAX(size, 0);
    return (Shift){whole, MAX(size, 0) - (double)whole};
}

INLINE int is_empty(const Band *b) { return b->low > b->high; }

/* The stride that holds every point reached from multiples of `stride` by `shift`.
 * A stride of 0 stands for the single point 0. */
INLINE isize common_stride(isize stride, Shift shift)
{
    if (shift.part > 0)
        return 1;
    for (isize other = shift.whole, rest; other != stride && other; stride = other, other = rest)
        rest = stride % other;
    return stride;
}

INLINE isize step_of(const Band *b) { return MAX(b->stride, 1); }

/* Moves the top up by `reach`, as far as the cap allows. */
INLINE void widen(Band *b, isize reach)
{
    b->high += reach;
    if (b->high >= b->cap)
        b->high = b->stride == 1 ? b->cap - 1 : (b->cap - 1) / step_of(b) * step_of(b);
}

/* By size, since a model that is continued past its constraints has negative entries. */
INLINE void trim(Band *b, vec negligible)
{
    isize step = step_of(b);
    for (; b->low <= b->high && !any_less(negligible, vabs(b->at[b->high])); b->high -= step)
        b->at[b->high] = splat(0);
    for (; b->low <= b->high && !any_less(negligible, vabs(b->at[b->low])); b->low += step)
        b->at[b->low] = splat(0);
}

INLINE void clear(Band *b)
{
    for (isize k = b->low, step = step_of(b); k <= b->high; k += step)
        b->at[k] = splat(0);
    b->low = 0, b->high = -1;
}

/* Adds a name that defaults with probability p, and survives with q. */
INLINE void add_name(Band *b, Shift shift, vec p, vec q)
{
    b->stride = common_stride(b->stride, shift);
    if (is_empty(b))
        return;
    widen(b, shift.whole + (shift.part > 0));
    vec *a = b->at;
    isize u = shift.whole;
    if (shift.part > 0) {
        vec upper = p * shift.part, lower = p - upper;
        for (isize k = b->high; k >= b->low; k--)
            a[k] = q * a[k] + lower * a[k - u] + upper * a[k - u - 1];
    } else {
        for (isize k = b->high, step = b->stride; k >= b->low; k -= step)
            a[k] = q * a[k] + p * a[k - u];
    }
}

/* c[k] is the chance of k defaults among BATCH names. */
INLINE void batch_law(const vec *p, const vec *q, vec *c)
{
    vec l0 = q[0] * q[1], l1 = q[0] * p[1] + p[0] * q[1], l2 = p[0] * p[1];
    vec r0 = q[2] * q[3], r1 = q[2] * p[3] + p[2] * q[3], r2 = p[2] * p[3];
    c[0] = l0 * r0, c[1] = l0 * r1 + l1 * r0, c[2] = l0 * r2 + l1 * r1 + l2 * r0;
    c[3] = l1 * r2 + l2 * r1, c[4] = l2 * r2;
}

/* Adds BATCH names of the whole size u in one pass. */
INLINE void add_batch(Band *b, isize u, const vec *p, const vec *q)
{
    b->stride = common_stride(b->stride, (Shift){u, 0});
    if (is_empty(b))
        return;
    widen(b, BATCH * u);
    vec c[BATCH + 1], *a = b->at;
    batch_law(p, q, c);
    isize k = b->high;
    if (u == b->stride && k - 3 * u >= b->low) {
        /* Four points a turn, so that each is loaded once and not five times. */
        vec x0 = a[k], x1 = a[k - u], x2 = a[k - 2 * u], x3 = a[k - 3 * u];
        for (; k - 3 * u >= b->low; k -= 4 * u) {
            vec *at = a + k - 4 * u, x4 = at[0], x5 = at[-u], x6 = at[-2 * u], x7 = at[-3 * u];
            at[4 * u] = c[4] * x4 + c[3] * x3 + c[2] * x2 + c[1] * x1 + c[0] * x0;
            at[3 * u] = c[4] * x5 + c[3] * x4 + c[2] * x3 + c[1] * x2 + c[0] * x1;
            at[2 * u] = c[4] * x6 + c[3] * x5 + c[2] * x4 + c[1] * x3 + c[0] * x2;
            at[u] = c[4] * x7 + c[3] * x6 + c[2] * x5 + c[1] * x4 + c[0] * x3;
            x0 = x4, x1 = x5, x2 = x6, x3 = x7;
        }
    }
    for (isize step = b->stride; k >= b->low; k -= step)
        a[k] = c[4] * a[k - 4 * u] + c[3] * a[k - 3 * u] + c[2] * a[k - 2 * u] + c[1] * a[k - u] +
               c[0] * a[k];
}

/* to[k + shift] += weight * from[k], below the cap. */
INLINE void add_shifted(vec *to, const Band *from, Shift shift, vec weight)
{
    vec upper = weight * shift.part, lower = weight - upper;
    isize last = MIN(from->high, from->cap - 1 - shift.whole), step = step_of(from);
    for (isize k = from->low; k <= last; k += step)
        to[k + shift.whole] += lower * from->at[k];
    if (shift.part > 0)
        for (isize k = from->low; k <= MIN(last, from->cap - 2 - shift.whole); k += step)
            to[k + shift.whole + 1] += upper * from->at[k];
}

/* Copies the band into `room`, which need not be zero elsewhere. */
INLINE Band saved(const Band *b, vec *room)
{
    for (isize k = b->low, step = step_of(b); k <= b->high; k += step)
        room[k] = b->at[k];
    return (Band){room, b->low, b->high, b->stride, b->cap};
}

/* Ends a group: spared with probability q, the law stands; struck, it is `before`, shifted. */
INLINE void close_group(Band *b, const Band *before, Shift shift, vec p, vec q)
{
    for (isize k = b->low, step = step_of(b); k <= b->high; k += step)
        b->at[k] *= q;
    b->stride = common_stride(b->stride, shift);
    if (is_empty(before) || before->low + shift.whole >= b->cap)
        return;
    add_shifted(b->at, before, shift, p);
    isize low = before->low + shift.whole, high = before->high + shift.whole + (shift.part > 0);
    if (is_empty(b))
        b->low = b->high = low;
    b->low = MIN(b->low, low);
    widen(b, MAX(high - b->high, 0));
}

INLINE vec shifted(const vec *value, isize k, Shift shift)
{
    vec lower = value[k + shift.whole];
    if (shift.part > 0)
        lower += shift.part * (value[k + shift.whole + 1] - lower);
    return lower;
}

/* Steps `value` back over a name from point k to `last`, and returns its derivative in the name's
 * default probability. `before` is the law before the name, packed without its stride. */
INLINE vec back_over_name(vec *value, isize k, isize last, const Band *before, isize stride,
                          Shift shift, vec p)
{
    const vec *law = before->at;
    stride = MAX(stride, 1);
    vec slope = splat(0);
    if (!is_empty(before)) {
        for (; k < before->low && k <= last; k += stride)
            value[k] += p * (shifted(value, k, shift) - value[k]);
        for (isize end = MIN(before->high, last); k <= end; k += stride) {
            vec change = shifted(value, k, shift) - value[k];
            slope += *law++ * change;
            value[k] += p * change;
        }
    }
    for (; k <= last; k += stride)
        value[k] += p * (shifted(value, k, shift) - value[k]);
    return slope;
}

#endif
