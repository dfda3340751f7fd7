/* CDS legs under piecewise-constant hazards, in closed form. Names lie across the vector lanes. */
#ifndef PYCMC_CDS_H
#define PYCMC_CDS_H

#include "dispatch.h"

/* A stretch of a contract on which the hazard and the interest rate are constant. */
typedef struct {
    double width;    /* years */
    double piece;    /* which piece of the hazard curve holds here; never decreases */
    double discount; /* discount factor at the start */
    double rate;     /* interest rate */
    double accrued;  /* premium owed on a default at the start, per unit of spread */
    double accruing; /* its growth per year */
    double coupon;   /* discounted premium paid on survival to the end, per unit of spread */
} Segment;

enum { FITTED, NEEDS_NEGATIVE_HAZARD, OUT_OF_REACH };

/* legs (2, n): protection per unit lost, and annuity. slopes (2, n, n_pieces), zero on entry,
 * gets their derivatives in the hazards unless it is NULL. */
DECLARE_KERNEL(void, cds_legs,
               (const Segment *segments, ptrdiff_t n_segments, const double *hazards, ptrdiff_t n,
                ptrdiff_t n_pieces, double *legs, double *slopes));
#define cds_legs(...) PICK(cds_legs)(__VA_ARGS__)

/* Contract k has segments[offsets[k]] to segments[offsets[k + 1]], and sets hazards[:, k] so that
 * loss * protection = spread * annuity + upfront. All matrices are (n, n_pieces). */
DECLARE_KERNEL(void, cds_bootstrap,
               (const Segment *segments, const ptrdiff_t *offsets, const double *losses,
                const double *spreads, const double *upfronts, ptrdiff_t n, ptrdiff_t n_pieces,
                double *hazards, double *status));
#define cds_bootstrap(...) PICK(cds_bootstrap)(__VA_ARGS__)

#endif
