/* Weighted outer products of block rows: the inner loop of every Hessian.
 *
 * A symmetric matrix is kept as its lower triangle, with a whole vector for each element, so that
 * lanes are added together only once for each chunk.
 */
#ifndef HLOGIT_OUTER_H
#define HLOGIT_OUTER_H

#include "lanes.h"

#if WIDTH == 8
#define TILE 4 /* 16 sums and their operands fit into 32 registers */
#else
#define TILE 3
#endif

INLINE int64_t triangle(int64_t row) { return row * (row + 1) >> 1; }

/* Memory that is needed next. Fetched a little with each tile, it arrives at no cost. */
typedef struct {
    const char *next, *end;
} Upcoming;

INLINE void fetch_some(Upcoming *upcoming) {
    if (upcoming->next >= upcoming->end) return;
    for (int line = 0; line < 4; line++) prefetch(upcoming->next + 64 * line);
    upcoming->next += 4 * 64;
}

/* Called with constant `height`, `width` and `diagonal`, so that the loops unroll. */
INLINE void add_tile(vec *__restrict matrix, const vec *left, const int64_t *left_slots, const int height,
                     const vec *right, const int64_t *right_slots, const int width,
                     const int diagonal) {
    vec sums[TILE][TILE];
    for (int i = 0; i < height; i++)
        for (int j = 0; j < (diagonal ? i + 1 : width); j++)
            sums[i][j] = matrix[triangle(left_slots[i]) + right_slots[j]];
    for (int v = 0; v < ROW; v++)
        for (int j = 0; j < width; j++) {
            vec b = right[j * ROW + v];
            for (int i = diagonal ? j : 0; i < height; i++) sums[i][j] += left[i * ROW + v] * b;
        }
    for (int i = 0; i < height; i++) {
        vec *line = matrix + triangle(left_slots[i]);
        for (int j = 0; j < (diagonal ? i + 1 : width); j++) line[right_slots[j]] = sums[i][j];
    }
}

INLINE void add_band(vec *matrix, const vec *weight, const vec *rows, const int64_t *slots,
                     int64_t first, const int height, Upcoming *upcoming) {
    ALIGNED vec weighted[TILE * ROW];
    for (int i = 0; i < height; i++)
        for (int v = 0; v < ROW; v++) weighted[i * ROW + v] = weight[v] * rows[(first + i) * ROW + v];
    for (int64_t j = 0; j < first; j += TILE) {
        fetch_some(upcoming);
        add_tile(matrix, weighted, slots + first, height, rows + j * ROW, slots + j, TILE, 0);
    }
    fetch_some(upcoming);
    add_tile(matrix, weighted, slots + first, height, rows + first * ROW, slots + first, height, 1);
}

/* matrix[slots[i], slots[j]] += weight * rows[i] * rows[j] for j <= i < count. Slots ascend. */
static inline void add_outer_prefetching(vec *matrix, const vec *weight, const vec *rows,
                                         const int64_t *slots, int64_t count, Upcoming *upcoming) {
    int64_t first = 0;
    for (; first + TILE <= count; first += TILE)
        add_band(matrix, weight, rows, slots, first, TILE, upcoming);
    if (count - first == 1) add_band(matrix, weight, rows, slots, first, 1, upcoming);
    if (count - first == 2) add_band(matrix, weight, rows, slots, first, 2, upcoming);
    if (count - first == 3) add_band(matrix, weight, rows, slots, first, 3, upcoming);
}

INLINE void add_outer(vec *matrix, const vec *weight, const vec *rows, const int64_t *slots,
                      int64_t count) {
    Upcoming nothing = {NULL, NULL};
    add_outer_prefetching(matrix, weight, rows, slots, count, &nothing);
}

INLINE void add_row(vec *__restrict target, double factor, const vec *a) {
    for (int v = 0; v < ROW; v++) target[v] += factor * a[v];
}

INLINE void add_product(vec *__restrict target, double factor, const vec *a, const vec *b) {
    for (int v = 0; v < ROW; v++) target[v] += factor * a[v] * b[v];
}

/* matrix += amount * (e_a e_b' + e_b e_a') */
INLINE void add_pair(vec *matrix, int64_t a, int64_t b, vec amount) {
    matrix[a < b ? triangle(b) + a : triangle(a) + b] += a == b ? amount + amount : amount;
}

INLINE vec row_product(const vec *a, const vec *b) {
    vec even = splat(0), odd = splat(0);
    for (int v = 0; v < ROW; v += 2) {
        even += a[v] * b[v];
        odd += a[v + 1] * b[v + 1];
    }
    return even + odd;
}

/* Add up the lanes of a triangle into a full square matrix. */
static inline void unfold(const vec *matrix, int64_t size, double *square) {
    for (int64_t i = 0; i < size; i++)
        for (int64_t j = 0; j <= i; j++)
            square[i * size + j] = square[j * size + i] = v_sum(matrix[triangle(i) + j]);
}

#endif
