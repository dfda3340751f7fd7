#include "cds.h"

#include "vmath.h"

#define MAX_HAZARD 1e4
#define MAX_NEWTON_STEPS 100

typedef struct {
    vec survival, protection, annuity;
} Legs;

/* m[j] = integral over [0, 1] of u^j exp(-x u) du. Near zero the upward recurrence cancels, so a
 * series gives m[2] and the recurrence runs down. */
INLINE void moments(vec x, vec decay, vec m[3])
{
    vec s = 1 + x * (1 / 12.) * (1 + x * (1 / 13.));
    s = 1 + x * (1 / 10.) * (1 + x * (1 / 11.) * s);
    s = 1 + x * (1 / 8.) * (1 + x * (1 / 9.) * s);
    s = 1 + x * (1 / 6.) * (1 + x * (1 / 7.) * s);
    s = 1 + x * (1 / 4.) * (1 + x * (1 / 5.) * s);
    m[2] = decay * s * (1 / 3.);
    m[1] = (x * m[2] + decay) * 0.5;
    m[0] = x * m[1] + decay;
    if (any_less(splat(0.25), vabs(x))) {
        bits large = less(splat(0.25), vabs(x));
        vec inverse = 1 / choose(large, x, splat(1));
        m[0] = choose(large, (1 - decay) * inverse, m[0]);
        m[1] = choose(large, (m[0] - decay) * inverse, m[1]);
        m[2] = choose(large, (2 * m[1] - decay) * inverse, m[2]);
    }
}

/* Carries `legs` over the segments of one piece, and gives their derivative in its hazard.
 * Returns the first segment of the next piece. */
INLINE const Segment *cross_piece(const Segment *s, const Segment *end, vec hazard, Legs *legs,
                                  Legs *slope)
{
    Legs sum = *legs, change = {splat(0), splat(0), splat(0)};
    vec spared = splat(1), m[3] = {spared, spared, spared};
    double elapsed = 0, width = -1, rate = 0;
    for (double piece = s->piece; s < end && s->piece == piece; s++) {
        if (s->width != width || s->rate != rate) { /* most quarters repeat the one before */
            width = s->width, rate = s->rate;
            spared = vexp(-hazard * width);
            moments((hazard + rate) * width, spared * exp(-rate * width), m);
        }
        vec weight = sum.survival * (s->discount * width);
        vec growth = 1 - hazard * elapsed, fade = hazard * width;
        vec owed = s->accrued * m[0] + s->accruing * width * m[1];
        vec owed_later = s->accrued * m[1] + s->accruing * width * m[2];
        sum.survival *= spared, elapsed += width;
        sum.protection += weight * hazard * m[0];
        sum.annuity += weight * hazard * owed + s->coupon * sum.survival;
        change.protection += weight * (growth * m[0] - fade * m[1]);
        change.annuity += weight * (growth * owed - fade * owed_later);
        change.annuity -= s->coupon * elapsed * sum.survival;
    }
    change.survival = -elapsed * sum.survival;
    *legs = sum, *slope = change;
    return s;
}

void KERNEL(cds_legs)(const Segment *segments, isize n_segments, const double *hazards, isize n,
                      isize n_pieces, double *out, double *slopes)
{
    const Segment *end = segments + n_segments;
    for (isize i = 0; i < n; i += LANES) {
        Legs legs = {splat(1), splat(0), splat(0)}, slope;
        /* A piece's hazard also lowers all that follows it, by its width times what follows. The
         * first pass finds the totals, and the second, if wanted, the slopes. */
        Legs total = legs;
        for (int pass = 0; pass < (slopes ? 2 : 1); pass++) {
            total = legs, legs = (Legs){splat(1), splat(0), splat(0)};
            for (const Segment *s = segments, *next; s < end; s = next) {
                isize at = i * n_pieces + (isize)s->piece;
                next = cross_piece(s, end, gather(hazards + at, n_pieces, n - i), &legs, &slope);
                if (pass == 0)
                    continue;
                double width = 0;
                for (; s < next; s++)
                    width += s->width;
                slope.protection -= width * (total.protection - legs.protection);
                slope.annuity -= width * (total.annuity - legs.annuity);
                scatter(slopes + at, n_pieces, n - i, slope.protection);
                scatter(slopes + n * n_pieces + at, n_pieces, n - i, slope.annuity);
            }
        }
        store_some(out + i, n - i, legs.protection);
        store_some(out + n + i, n - i, legs.annuity);
    }
}

/* Newton's method on the last piece. The value rises with the hazard and is concave, so a step
 * from above lands below the root, and steps from below rise to it. */
static vec solve_piece(const Segment *s, const Segment *end, Legs before, vec loss, vec spread,
                       vec upfront, vec hazard, vec *status)
{
    vec value = splat(0), scale = splat(0);
    for (int step = 0; step < MAX_NEWTON_STEPS; step++) {
        Legs legs = before, slope;
        cross_piece(s, end, hazard, &legs, &slope);
        value = loss * legs.protection - spread * legs.annuity - upfront;
        scale = loss * legs.protection + vabs(spread * legs.annuity) + vabs(upfront);
        vec rise = vmax(loss * slope.protection - spread * slope.annuity, splat(1e-300));
        vec next = vmin(vmax(hazard - value / rise, splat(0)), splat(MAX_HAZARD));
        next = choose(less(4e-15 * scale, vabs(value)), next, hazard);
        if (!any_less(splat(0), vabs(next - hazard)))
            break;
        hazard = next;
    }
    vec fault = choose(less(value, splat(0)), splat(OUT_OF_REACH), splat(NEEDS_NEGATIVE_HAZARD));
    *status = choose(less(1e-12 * scale, vabs(value)), fault, splat(FITTED));
    return hazard;
}

void KERNEL(cds_bootstrap)(const Segment *segments, const isize *offsets, const double *losses,
                           const double *spreads, const double *upfronts, isize n, isize n_pieces,
                           double *hazards, double *status)
{
    for (isize i = 0; i < n; i += LANES) {
        vec loss = load_some(losses + i, n - i), hazard = splat(0), outcome;
        for (isize k = 0; k < n_pieces; k++) {
            const Segment *s = segments + offsets[k], *end = segments + offsets[k + 1];
            Legs legs = {splat(1), splat(0), splat(0)}, slope;
            while (s->piece < end[-1].piece) {
                hazard = gather(hazards + i * n_pieces + (isize)s->piece, n_pieces, n - i);
                s = cross_piece(s, end, hazard, &legs, &slope);
            }
            isize at = i * n_pieces + k;
            vec spread = gather(spreads + at, n_pieces, n - i);
            vec guess = k ? hazard : vmin(spread / loss, splat(MAX_HAZARD));
            hazard = solve_piece(s, end, legs, loss, spread, gather(upfronts + at, n_pieces, n - i),
                                 guess, &outcome);
            scatter(hazards + at, n_pieces, n - i, hazard);
            scatter(status + at, n_pieces, n - i, outcome);
        }
    }
}
