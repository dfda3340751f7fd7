#include "yor.h"

#include "vmath.h"

#define TURN 6.283185307179586
#define DEPTH 42 /* the fall in the exponent at which the path ends */

/* z = x - i y, with cosh z and sinh z. */
typedef struct {
    vec x, y, cosh_re, cosh_im, sinh_re, sinh_im;
} Point;

INLINE Point at(vec x, vec y)
{
    vec rise = vexp(x), fall = 1 / rise, sine, cosine;
    vec cosh_x = 0.5 * (rise + fall), sinh_x = 0.5 * (rise - fall);
    sin_cos_turns(y * (1 / TURN), &sine, &cosine);
    return (Point){x, y, cosh_x * cosine, -sinh_x * sine, sinh_x * cosine, -cosh_x * sine};
}

/* The real part of h, less rho, which it approaches for large rho. */
INLINE vec height(Point p, vec rho) { return 0.5 * (p.x * p.x - p.y * p.y) - rho * (p.cosh_re + 1); }

INLINE vec size(vec re, vec im) { return vsqrt(re * re + im * im) + 1e-100; }

/* The saddle solves z = rho sinh z: on the real axis for rho < 1, else on the imaginary one. */
static Point saddle(vec rho)
{
    bits real = less(rho, splat(1));
    vec low = splat(0), width = choose(real, 4 - 2 * vlog(rho), splat(TURN / 2)), zero = low;
    for (int halving = 0; halving < 32; halving++) {
        width *= 0.5;
        vec middle = low + width;
        Point p = at(choose(real, middle, zero), choose(real, zero, middle));
        vec gap = choose(real, rho * p.sinh_re - middle, middle + rho * p.sinh_im);
        low = choose(less(gap, zero), middle, low);
    }
    return at(choose(real, low, zero), choose(real, zero, low));
}

static vec descend(vec rho, vec t, const double *rule, isize n_nodes)
{
    Point p = saddle(rho);
    vec top = height(p, rho), total = splat(0), inverse = 1 / t;
    for (int leg = 0; leg < 200 && any_less((height(p, rho) - top) * inverse, splat(DEPTH)); leg++) {
        /* A straight leg, so short that each derivative of h moves the exponent by a few units. */
        vec slope_re = p.x - rho * p.sinh_re, slope_im = -p.y - rho * p.sinh_im;
        vec slope = size(slope_re, slope_im), bend = size(1 - rho * p.cosh_re, rho * p.cosh_im);
        vec length = vmin(6 * t / slope, vsqrt(3 * t / bend));
        vec third = 3 * t / (rho * size(p.sinh_re, p.sinh_im));
        length = vmin(length, vexp(vlog(vmin(third, splat(1))) * (1 / 3.)));
        length = vmin(length, vsqrt(vsqrt(6 * t / (rho * size(p.cosh_re, p.cosh_im)))));
        length = choose(less((height(p, rho) - top) * inverse, splat(DEPTH)), length, splat(0));
        /* The first leg leaves at 45 degrees, which suits every kind of saddle. */
        vec dx = 0.5 * length, dy = dx;
        if (leg)
            dx = length * slope_re / slope, dy = length * slope_im / slope;
        for (isize k = 0; k < n_nodes; k++) {
            Point q = at(p.x + rule[k] * dx, p.y + rule[k] * dy);
            vec sine, cosine, modulus = rule[n_nodes + k] * vexp((top - height(q, rho)) * inverse);
            sin_cos_turns((q.x * q.y + rho * q.cosh_im) * inverse * (1 / TURN), &sine, &cosine);
            vec re = q.sinh_re * dx + q.sinh_im * dy, im = q.sinh_im * dx - q.sinh_re * dy;
            total -= modulus * (cosine * im + sine * re);
        }
        p = at(p.x + dx, p.y + dy);
    }
    return vlog(vmax(total, splat(1e-300))) - top * inverse;
}

void KERNEL(log_theta)(const double *r, const double *t, isize n, const double *rule, isize n_nodes,
                       double *out)
{
    unsigned mode = flush_denormals();
    for (isize i = 0; i < n; i += LANES) {
        vec time = load_some(t + i, n - i);
        store_some(out + i, n - i, descend(load_some(r + i, n - i) * time, time, rule, n_nodes));
    }
    restore_denormals(mode);
}
