/* Passes that take the particles a tile at a time, so that each is fetched once for all of them. */
#ifndef PYCMC_TILES_H
#define PYCMC_TILES_H

#include "simd.h"

#define TILE 512 /* particles whose arrays fit the first cache */

/* Positions that are read before any is written to. Where a processor may not guess that a load and
 * an earlier store differ, as on many virtual machines, each would otherwise wait for the last. */
#define BATCH 8

/* A tile is a page long, and the processor does not look ahead across pages by itself. The address
 * may lie past the array's end, since it is only a hint. */
INLINE void fetch_next_tile(const void *at)
{
#ifdef __GNUC__
    __builtin_prefetch((const void *)((uintptr_t)at + TILE * sizeof(double)), 0, 2);
#else
    (void)at;
#endif
}

#endif
