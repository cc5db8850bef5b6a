/* A tile is a few vectors of draws. Its product with a matrix of data is the inner loop of every
 * simulated likelihood. */
#ifndef HLOGIT_DRAW_TILES_H
#define HLOGIT_DRAW_TILES_H

#include "normal.h"
#include "outer.h"

#define DEPTH 4 /* vectors in a tile; hlogit/likelihood/draws.py pads to the widest tile */
#if WIDTH == 8
#define HEIGHT 6 /* tiles of sums that fit into the registers */
#else
#define HEIGHT 3
#endif

/* Called with constant `height`, so that the loops unroll. */
INLINE void add_tiles(vec *out, const int height, const double *start, const double *x,
                      int64_t across, int64_t along, const vec *in, int64_t terms) {
    vec sums[HEIGHT][DEPTH];
    for (int i = 0; i < height; i++)
        for (int v = 0; v < DEPTH; v++) sums[i][v] = start ? splat(start[i]) : out[i * DEPTH + v];
    for (int64_t t = 0; t < terms; t++)
        for (int i = 0; i < height; i++) {
            vec factor = splat(x[i * across + t * along]);
            for (int v = 0; v < DEPTH; v++) sums[i][v] += factor * in[t * DEPTH + v];
        }
    for (int i = 0; i < height; i++)
        for (int v = 0; v < DEPTH; v++) out[i * DEPTH + v] = sums[i][v];
}

/* out[i] = start[i] + sum_t x[i * across + t * along] in[t]; without `start`, added to out[i]. */
INLINE void multiply_tiles(vec *out, int64_t count, const double *start, const double *x,
                           int64_t across, int64_t along, const vec *in, int64_t terms) {
    for (int64_t i = 0; i < count; i += HEIGHT) {
#define ADD_TILES(height)                                                                         \
    add_tiles(out + i * DEPTH, height, start ? start + i : NULL, x + i * across, across, along, in, \
              terms)
        switch (count - i) {
        case 1: ADD_TILES(1); break;
        case 2: ADD_TILES(2); break;
#if HEIGHT == 6
        case 3: ADD_TILES(3); break;
        case 4: ADD_TILES(4); break;
        case 5: ADD_TILES(5); break;
#endif
        default: ADD_TILES(HEIGHT);
        }
    }
}

INLINE void add_tile_product(vec *total, const vec *a, const vec *b) {
    *total = *total + a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
}

#define GROUP 4 /* second derivatives that share the loads of a pair of draws; as in moments.py */

/* Rows of second derivatives and rows of pairs of draws, of which `filled` vectors are in use. */
typedef struct {
    vec *derivatives, *pairs;
    int64_t length, filled;
} Stretch;

/* `height` derivatives times `width` pairs. Called with constants for both. */
INLINE void add_products(vec *__restrict moments, const int height, const int width,
                         const vec *derivatives, const int64_t *which, const Stretch *s) {
    vec sums[TILE][GROUP];
    const vec *pairs[TILE];
    for (int k = 0; k < width; k++) {
        pairs[k] = s->pairs + which[k] * s->length;
        for (int i = 0; i < height; i++) sums[k][i] = moments[k * height + i];
    }
    for (int64_t v = 0; v < s->filled; v++)
        for (int k = 0; k < width; k++)
            for (int i = 0; i < height; i++)
                sums[k][i] += derivatives[i * s->length + v] * pairs[k][v];
    for (int k = 0; k < width; k++)
        for (int i = 0; i < height; i++) moments[k * height + i] = sums[k][i];
}

INLINE void add_groups(vec *moments, const int height, int64_t groups, const int64_t *start,
                       const int64_t *which, const Stretch *s) {
    for (int64_t g = 0; g < groups; g++) {
        const vec *own = s->derivatives + g * height * s->length;
        int64_t p = start[g];
        for (; p + TILE <= start[g + 1]; p += TILE)
            add_products(moments + p * height, height, TILE, own, which + p, s);
        for (; p < start[g + 1]; p++)
            add_products(moments + p * height, height, 1, own, which + p, s);
    }
}

/* Group g of the derivatives, times the pairs which[start[g]] to which[start[g + 1] - 1]. */
static inline void add_group_products(vec *moments, int height, int64_t groups,
                                      const int64_t *start, const int64_t *which,
                                      const Stretch *given) {
    const Stretch s = *given;
    if (height == GROUP) add_groups(moments, GROUP, groups, start, which, &s);
    else add_groups(moments, 1, groups, start, which, &s);
}

#endif
