/* Steps of a forward surface and of its defaults, under which discounted bonds are martingales.
 *
 * A cell is a forward rate times its period's length. Column 0 is risk-free and the others are
 * spreads. A noise adds s * Z to the cells, and with S the sum of s up to a maturity, adds
 * log E exp(-S Z) to their sum, which leaves the bond's mean as it was. */
#include "dispatch.h"

#define BLOCK 8 /* paths side by side: arrays are (blocks, columns, periods, BLOCK) */

enum { GAUSSIAN, INVERSE_GAUSSIAN, POISSON, COIN, CONTAGION };
enum { NO_DEFAULTS, ORDERED, UNORDERED };
enum { NEGATIVE = 1, UNSORTED = 2, INVALID_JUMPS = 4, NEGATIVE_SPREAD = 8 };

typedef struct {
    int law, on_spreads, proportional;
    int bounded;             /* cut each move to what keeps its cell from going negative */
    int repeats;             /* draws in each step */
    const double *parameter; /* (steps): the variance, mean or chance of Z */
    const double *loadings;  /* (steps, stride) */
    ptrdiff_t stride;
    const double *scales;    /* (columns) */
    const double *sizes;     /* s itself, in place of loadings and scales, or NULL */
} Noise;

typedef struct {
    ptrdiff_t n_blocks, n_columns, n_periods;
    int defaults, with_drift;
    const double *times, *ids; /* a column's id picks its random numbers */
    double *cells;
    double *default_times;     /* (blocks, columns, BLOCK), infinite while alive */
    unsigned char *faults;     /* (blocks, BLOCK), or NULL for no checks */
} Surfaces;

/* Returns -1 if memory ran out. */
DECLARE_KERNEL(int, advance_surfaces,
               (const Surfaces *surfaces, const Noise *noises, int n_noises, ptrdiff_t from,
                ptrdiff_t to, const Stream *stream));
