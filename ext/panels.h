/* Products of many block rows with many others, added over the lanes into a plain matrix.
 *
 * outer.h keeps a vector for each element, which is best while that matrix stays in the cache.
 * Here the right-hand rows are turned into panels, in which vectors run across rows, so that a tile
 * of sums stays in registers for a whole block.
 */
#ifndef HLOGIT_PANELS_H
#define HLOGIT_PANELS_H

#include "lanes.h"

#define BAND (WIDTH == 8 ? 8 : 4) /* left-hand rows in a tile */
#define PANEL_VECTORS 3
#define PANEL (PANEL_VECTORS * WIDTH) /* right-hand rows in a tile */

INLINE int64_t whole(int64_t count, int64_t step) { return (count + step - 1) / step * step; }

/* Make `row` number `place` of the right-hand rows. */
INLINE void put_in_panel(vec *panels, int64_t place, const vec *row) {
    double *target = (double *)panels + place / PANEL * PANEL * LANES + place % PANEL;
    for (int lane = 0; lane < LANES; lane++) target[lane * PANEL] = ((const double *)row)[lane];
}

INLINE void add_panel_tile(vec *__restrict matrix, int64_t stride, const double *left,
                           const vec *panel) {
    vec sums[BAND][PANEL_VECTORS];
    for (int i = 0; i < BAND; i++)
        for (int j = 0; j < PANEL_VECTORS; j++) sums[i][j] = splat(0);
    for (int lane = 0; lane < LANES; lane++)
        for (int i = 0; i < BAND; i++) {
            vec a = splat(left[i * LANES + lane]);
            for (int j = 0; j < PANEL_VECTORS; j++) sums[i][j] += a * panel[lane * PANEL_VECTORS + j];
        }
    for (int i = 0; i < BAND; i++)
        for (int j = 0; j < PANEL_VECTORS; j++) matrix[i * stride + j] += sums[i][j];
}

INLINE int is_level(const double *rows, int64_t count) {
    for (int64_t i = 0; i < count * LANES; i++)
        if (rows[i] != rows[i - i % LANES]) return 0;
    return 1;
}

/* Where each left-hand row is the same in all lanes, as at equal shares, add over the lanes first. */
INLINE void add_level_products(vec *matrix, int64_t stride, const double *left, int64_t height,
                               const vec *panel) {
    for (int j = 0; j < PANEL_VECTORS; j++) {
        vec sum = splat(0);
        for (int lane = 0; lane < LANES; lane++) sum += panel[lane * PANEL_VECTORS + j];
        for (int64_t i = 0; i < height; i++) matrix[i * stride + j] += splat(left[i * LANES]) * sum;
    }
}

/* matrix[i, j] += left[i] . right[j], at least wherever j <= i + reach.
 *
 * The left-hand rows are filled up to whole bands, and the others and the matrix to whole panels.
 */
static inline void add_products(vec *matrix, const vec *left, int64_t height, const vec *panels,
                                int64_t width, int64_t reach) {
    int64_t stride = whole(width, PANEL) / WIDTH;
    if (is_level((const double *)left, height)) {
        for (int64_t j = 0; j < width; j += PANEL)
            add_level_products(matrix + j / WIDTH, stride, (const double *)left, height,
                               panels + j * ROW);
        return;
    }
    for (int64_t j = 0; j < width; j += PANEL)
        for (int64_t i = 0; i < height; i += BAND)
            if (j < i + BAND + reach)
                add_panel_tile(matrix + i * stride + j / WIDTH, stride,
                               (const double *)(left + i * ROW), panels + j * ROW);
}

#endif
