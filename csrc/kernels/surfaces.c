#include "surfaces.h"

#include "philox.h"

/* LANES paths at one step. */
typedef struct {
    const Surfaces *all;
    Stream stream;
    isize offset, step;
    double *cells, *default_times;
    vec *chance; /* by column: of a default elsewhere in this step, if the column survives it */
    vec event;   /* 1 if there was a default in this step */
} Tile;

INLINE double *column(const Tile *tile, isize m)
{
    return tile->cells + m * tile->all->n_periods * BLOCK;
}

INLINE vec short_end(const Tile *tile, isize m) { return load(column(tile, m) + tile->step * BLOCK); }

INLINE bits alive(const Tile *tile, isize m)
{
    return less(splat(1e300), load(tile->default_times + m * BLOCK));
}

/* The first period that a noise moves. For names and cohorts that is the step's own, since a rate
 * that stood still through each step would have too little variance in its integral. */
INLINE isize first_moved(const Tile *tile, int law)
{
    return tile->step + (tile->all->defaults == ORDERED || law == CONTAGION);
}

/* Columns that go through each stage together, to hide the square root's latency. */
#define WAYS 4
#define EACH for (int c = 0; c < ways; c++)

/* In place, for a >= 1. */
INLINE void roots(vec *a, int ways)
{
#if LANES == 8 /* two of Newton's steps beat the divider */
    vec g[WAYS], h[WAYS], r[WAYS];
    EACH r[c] = _mm512_rsqrt14_pd(a[c]);
    EACH g[c] = a[c] * r[c], h[c] = 0.5 * r[c];
    EACH r[c] = 0.5 - g[c] * h[c];
    EACH g[c] += g[c] * r[c], h[c] += h[c] * r[c];
    EACH r[c] = a[c] - g[c] * g[c];
    EACH a[c] = g[c] + h[c] * r[c];
#else
    EACH a[c] = vsqrt(a[c]);
#endif
}

/* Each column survives the step with the chance exp(-short end). Levels share one draw. */
static void draw_defaults(Tile *tile, int contagious)
{
    const Surfaces *all = tile->all;
    const double start = all->times[tile->step], width = all->times[tile->step + 1] - start;
    vec any = splat(0), clock = splat(0), unused;
    tile->event = splat(0);
    for (isize m = 1; m < all->n_columns; m++) {
        if (m == 1 || all->defaults == UNORDERED) {
            uint32_t id = all->defaults == UNORDERED ? (uint32_t)all->ids[m] : 0;
            uniform_pair(&tile->stream, tile->offset, id, &clock, &unused);
            clock = -vlog(clock);
        }
        vec hazard = choose(alive(tile, m), vmax(short_end(tile, m), splat(0)), splat(0));
        if (all->defaults == ORDERED)
            any = vmax(any, hazard);
        else
            any += hazard;
        tile->chance[m] = hazard;
        if (any_less(clock, hazard)) {
            double *when = tile->default_times + m * BLOCK;
            bits dies = less(clock, hazard);
            store(when, choose(dies, start + width * clock / vmax(hazard, clock), load(when)));
            tile->event = choose(dies, splat(1), tile->event);
        }
    }
    for (isize m = 1; contagious && m < all->n_columns; m++)
        chances(any - tile->chance[m], &tile->chance[m], &unused);
}

static vec variate(const Tile *tile, int law, double parameter, uint32_t draw)
{
    vec z, u, unused;
    uniform_pair(&tile->stream, tile->offset, draw, &u, &unused);
    if (law == CONTAGION)
        return tile->event;
    if (law == COIN)
        return choose(less(u, splat(parameter)), splat(1), splat(0));
    if (law == POISSON) {
        vec count = splat(0);
        double mass = exp(-parameter), below = mass;
        for (int n = 1; n < 1000 && any_less(splat(below), u); below += mass *= parameter / n++)
            count += choose(less(splat(below), u), splat(1), splat(0));
        return count;
    }
    normal_pair(&tile->stream, tile->offset, draw + 1, &z, &unused);
    if (law == GAUSSIAN)
        return z;
    /* Of mean 1, less that mean (Michael, Schucany and Haas, 1976). */
    vec half = 0.5 * parameter * z * z, high = 1 + half + vsqrt(half * (half + 2));
    return choose(less(u * (1 + high), splat(1)), high, 1 / high) - 1;
}

/* log E exp(-S Z), where `p` is the law's parameter. */
INLINE vec cumulant(int law, vec S, vec p)
{
    if (law == GAUSSIAN)
        return 0.5 * S * S;
    vec change = p * (vexp(vmin(-S, splat(700))) - 1);
    return law == POISSON ? change : vlog(vmax(1 + change, splat(1e-300)));
}

/* The callers' constants select one tight loop each. `over` is 1 / p. */
INLINE void move_column(const Tile *tile, const Noise *noise, int law, isize m, vec z, vec p,
                        vec over)
{
    const isize n_periods = tile->all->n_periods;
    const double *loadings = noise->loadings + tile->step * noise->stride, scale = noise->scales[m];
    const double weight = tile->all->with_drift;
    const bits proportional = less(splat(0), splat(noise->proportional));
    const int bounded = noise->bounded;
    double *cells = column(tile, m);
    const double *sizes = noise->sizes ? noise->sizes + (cells - tile->all->cells) : NULL;
    vec sum = splat(0), before = splat(0);
    for (isize k = first_moved(tile, noise->law); k < n_periods; k++) {
        vec x = load(cells + k * BLOCK), room = vmax(x, splat(0)), s;
        if (sizes)
            s = load(sizes + k * BLOCK);
        else
            s = loadings[k] * scale * choose(proportional, room, splat(1));
        if (law >= POISSON && bounded)
            s = vmin(vmax(s, -room), room * over);
        /* With sum = S up to this maturity, the cell's drift is the rise in log E exp(-S Z). */
        vec total = cumulant(law, sum += s, p), drift = total - before;
        vec moved = x + s * z + weight * drift;
        if (law >= POISSON && bounded) /* against rounding */
            moved = vmax(moved, x - room);
        store(cells + k * BLOCK, moved);
        before = total;
    }
}

/* For the inverse Gaussian of variance v, the cumulant is (sqrt(1 + 2 v S) - 1)^2 / (2 v). */
INLINE void scale_columns(const Tile *tile, const Noise *noise, isize m, int ways, vec z, double v)
{
    const isize n_periods = tile->all->n_periods;
    const double *loadings = noise->loadings + tile->step * noise->stride;
    const double over = 0.5 / MAX(v, 1e-100), weight = tile->all->with_drift * over;
    double *cells = column(tile, m), scale[WAYS];
    vec sum[WAYS], before[WAYS], x[WAYS], s[WAYS];
    z *= over;
    EACH sum[c] = splat(1), before[c] = splat(0), scale[c] = 2 * v * noise->scales[m + c];
    for (isize k = first_moved(tile, noise->law); k < n_periods; k++) {
        EACH x[c] = load(cells + (c * n_periods + k) * BLOCK);
        EACH s[c] = loadings[k] * scale[c] * vmax(x[c], splat(0));
        EACH x[c] += s[c] * z, s[c] = sum[c] += s[c];
        roots(s, ways);
        EACH s[c] = (s[c] - 1) * (s[c] - 1);
        EACH store(cells + (c * n_periods + k) * BLOCK, x[c] + weight * vabs(s[c] - before[c]));
        EACH before[c] = s[c];
    }
}

static void move(const Tile *tile, const Noise *noise, uint32_t draw)
{
    const double parameter = noise->parameter[tile->step];
    const vec z = variate(tile, noise->law, parameter, draw), p = splat(parameter);
    const vec over = splat(1 / MAX(parameter, 1e-100));
    const isize end = noise->on_spreads ? tile->all->n_columns : 1;
    for (isize m = noise->on_spreads; m < end; m++)
        switch (noise->law) {
        case GAUSSIAN: move_column(tile, noise, GAUSSIAN, m, z, p, over); break;
        case INVERSE_GAUSSIAN:
            if (m + WAYS <= end)
                scale_columns(tile, noise, m, WAYS, z, parameter), m += WAYS - 1;
            else
                scale_columns(tile, noise, m, 1, z, parameter);
            break;
        case POISSON: move_column(tile, noise, POISSON, m, z, p, over); break;
        case COIN: move_column(tile, noise, COIN, m, z, p, over); break;
        default:
            move_column(tile, noise, COIN, m, z, tile->chance[m], 1 / (tile->chance[m] + 1e-100));
        }
}

/* The faults of `ways` columns from m on, each `compared` with the one below or not. Gaps under
 * 1e-12 are rounding. */
INLINE bits faults_of(const Tile *tile, isize m, int ways, int compared)
{
    const Surfaces *all = tile->all;
    const isize next = tile->step + 1, size = all->n_periods * BLOCK;
    const double *cells = column(tile, m);
    const vec slack = splat(-1e-12);
    vec least[WAYS], gap[WAYS], least_gap[WAYS], x[WAYS];
    int any_alive = 0;
    EACH any_alive |= any_less(splat(1e300), load(tile->default_times + (m + c) * BLOCK));
    EACH least[c] = all->defaults == ORDERED ? splat(0) : vmin(short_end(tile, m + c), splat(0));
    EACH gap[c] = least_gap[c] = splat(0);
    for (isize k = next; any_alive && k < all->n_periods; k++) {
        EACH x[c] = load(cells + c * size + k * BLOCK), least[c] = vmin(x[c], least[c]);
        if (compared) {
            EACH gap[c] += (c ? x[c - 1] : load(cells - size + k * BLOCK)) - x[c];
            EACH least_gap[c] = vmin(gap[c], least_gap[c]);
        }
    }
    bits found = {0};
    EACH {
        const bits lives = alive(tile, m + c), both = alive(tile, m + c - compared);
        found |= lives & less(least[c], slack) & (m + c ? NEGATIVE | NEGATIVE_SPREAD : NEGATIVE);
        found |= both & (less(least_gap[c], slack) | ~lives) & UNSORTED;
        if (m + c && next < all->n_periods) {
            const double *cell = cells + c * size + next * BLOCK;
            vec fall = load(cell - compared * size) - load(cell);
            found |= both & less(vmin(fall, load(cell)), slack) & INVALID_JUMPS;
        }
    }
    return found;
}

/* Looks at the living columns after a step. */
static void find_faults(const Tile *tile, unsigned char *faults)
{
    const isize n_columns = tile->all->n_columns;
    const isize unordered = tile->all->defaults == ORDERED ? MIN(2, n_columns) : n_columns;
    bits found = {0};
    isize m = 0;
    for (; m + WAYS <= unordered; m += WAYS)
        found |= faults_of(tile, m, WAYS, 0);
    for (; m < unordered; m++)
        found |= faults_of(tile, m, 1, 0);
    for (; m + WAYS <= n_columns; m += WAYS)
        found |= faults_of(tile, m, WAYS, 1);
    for (; m < n_columns; m++)
        found |= faults_of(tile, m, 1, 1);
    for (int l = 0; l < LANES; l++)
        faults[l] |= (unsigned char)LANE(found, l);
}

int KERNEL(advance_surfaces)(const Surfaces *all, const Noise *noises, int n_noises, isize from,
                             isize to, const Stream *stream)
{
    Tile tile = {.all = all, .stream = *stream, .chance = new_vecs(all->n_columns)};
    if (!tile.chance)
        return -1;
    int contagious = 0;
    for (int j = 0; j < n_noises; j++)
        contagious |= noises[j].law == CONTAGION;
    unsigned mode = flush_denormals();
    for (tile.offset = 0; tile.offset < all->n_blocks * BLOCK; tile.offset += LANES) {
        const isize first = tile.offset / BLOCK * all->n_columns * BLOCK, lane = tile.offset % BLOCK;
        tile.cells = all->cells + first * all->n_periods + lane;
        tile.default_times = all->default_times + first + lane;
        for (tile.step = from; tile.step < to; tile.step++) {
            tile.stream.step = (uint32_t)tile.step;
            /* Noises that move the step's own period come before its defaults. */
            for (int late = 0; late < 2; late++) {
                tile.stream.channel = stream->channel;
                if (late && all->defaults != NO_DEFAULTS)
                    draw_defaults(&tile, contagious);
                for (int j = 0; j < n_noises; j++) {
                    tile.stream.channel++;
                    if (first_moved(&tile, noises[j].law) == tile.step + late)
                        for (int again = 0; again < noises[j].repeats; again++)
                            move(&tile, noises + j, 2 * (uint32_t)again);
                }
            }
            if (all->faults)
                find_faults(&tile, all->faults + tile.offset);
        }
    }
    restore_denormals(mode);
    free_vecs(tile.chance);
    return 0;
}
