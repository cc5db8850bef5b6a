"""Ordered models without random coefficients. Vector lanes run across a block's observations.

Derivatives are by the free parameters of the index, and then by the thresholds.
hlogit/likelihood/closed_ordered.py explains the arguments. Nothing is checked here.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from lanes cimport (
    LANES, ROW, add_outer, add_pair, add_product, add_row, address, aligned, carve, row_product,
    splat, triangle, unfold, v_equal, v_exp, v_log, v_min, v_positive, v_select, v_sum, vec, vmask,
)


cdef extern from "draw_tiles.h" nogil:
    enum:
        DEPTH
    vec v_abs(vec x)
    vec v_scaled_normal(vec x, vec *exponent, vec *probability, vec *slope)


include "formulas.pxi"
include "ordered_link.pxi"

cdef double BEYOND = 1000  # this far out, both distributions are exactly 0 or 1

cdef enum:  # a block's rows of results, as in closed_ordered.py
    LOGLIK, UPPER, LOWER, UPPER_BEND, LOWER_BEND, INDEX, RESULTS


cdef struct Job:
    bint normal
    int stage
    int64_t terms, free, cuts
    const int64_t *columns
    const int64_t *places
    const int64_t *slots
    const double *coefficients
    const double *limits  # the thresholds, between minus and plus infinity
    const Formulas *formulas
    FormulaWork work
    # Rows of a block
    vec *ones
    vec *design  # the slopes of the index
    vec *category
    vec *weight
    vec *results
    vec *scratch


cdef void make_index(Job *j, const vec *values, const vec *counted) noexcept nogil:
    """Fill the block's index and, unless only its value is needed, its design."""
    cdef vec *index = j.results + INDEX * ROW
    cdef const vec *x
    cdef int64_t t
    memset(index, 0, ROW * sizeof(vec))
    memset(j.design, 0, j.free * ROW * sizeof(vec))
    for t in range(j.terms):
        x = <const vec *> j.ones if j.columns[t] < 0 else values + j.columns[t] * ROW
        add_row(index, j.coefficients[t], x)
        if j.stage != VALUE and j.places[t] >= 0:
            add_row(j.design + j.places[t] * ROW, 1, x)
    j.work.data = values
    run_formulas(j.formulas, &j.work, j.stage, j.ones, counted)
    add_formula_values(j.formulas, &j.work, 0, index)
    if j.stage != VALUE:
        add_formula_slopes(j.formulas, &j.work, 0, j.formulas.products[SLOPES].slot, j.design)


cdef void solve_block(const Job *j, const int32_t *choices) noexcept nogil:
    """Fill the block's categories and results, from its index."""
    cdef const vec *index = j.results + INDEX * ROW
    cdef vec *upper = j.scratch
    cdef vec *lower = j.scratch + ROW
    cdef vec[2 * DEPTH] limits
    cdef vec[INDEX * DEPTH] found
    cdef vec above, below
    cdef int64_t t, v, lane, tile, chosen
    for lane in range(LANES):
        chosen = min(max(choices[lane], 0), j.cuts)
        (<double *> j.category)[lane] = chosen
        (<double *> upper)[lane] = j.limits[chosen + 1]
        (<double *> lower)[lane] = j.limits[chosen]
    for tile in range(ROW // DEPTH):
        for v in range(DEPTH):
            t = tile * DEPTH + v
            above, below = upper[t] - index[t], lower[t] - index[t]
            limits[v] = v_select(
                v_equal(upper[t], splat(INFINITY)), 2.0 * v_abs(below) + BEYOND, above)
            limits[DEPTH + v] = v_select(
                v_equal(lower[t], splat(-INFINITY)), -2.0 * v_abs(above) - BEYOND, below)
            found[v] = splat(0)
        ordered(j.normal, 2, limits, found, &found[UPPER * DEPTH], &found[UPPER_BEND * DEPTH])
        for t in range(INDEX):
            memcpy(j.results + t * ROW + tile * DEPTH, &found[t * DEPTH], DEPTH * sizeof(vec))


cdef inline vec at_cut(const Job *j, int64_t cut, int64_t v, vec as_upper,
                       vec as_lower) noexcept nogil:
    """What a threshold gets from the observations below it, and from those above it."""
    return v_select(v_equal(j.category[v], splat(cut)), as_upper,
                    v_select(v_equal(j.category[v], splat(cut + 1)), as_lower, splat(0)))


cdef void add_gradient(const Job *j, vec *gradient) noexcept nogil:
    """Leaves the weighted slopes by the index in the first row of the scratch."""
    cdef vec upper, lower
    cdef int64_t t, v
    for v in range(ROW):
        upper = j.weight[v] * j.results[UPPER * ROW + v]
        lower = j.weight[v] * j.results[LOWER * ROW + v]
        j.scratch[v] = -(upper + lower)
        for t in range(j.cuts):
            gradient[j.free + t] += at_cut(j, t, v, upper, lower)
    for t in range(j.free):
        gradient[t] += row_product(j.scratch, j.design + t * ROW)


cdef void add_matrix(const Job *j, bint is_hessian, vec *matrix) noexcept nogil:
    """Add the block to the Hessian or to the outer product: a 2 by 2 matrix by its two limits."""
    cdef vec *upper = j.scratch
    cdef vec *lower = j.scratch + ROW
    cdef vec *both = j.scratch + 2 * ROW
    cdef vec *row = j.scratch + 3 * ROW
    cdef vec *line
    cdef vec by_upper, by_lower
    cdef int64_t cut, t, v
    for v in range(ROW):
        by_upper, by_lower = j.results[UPPER * ROW + v], j.results[LOWER * ROW + v]
        upper[v], lower[v], both[v] = by_upper * by_upper, by_lower * by_lower, by_upper * by_lower
        if is_hessian:
            upper[v] = j.results[UPPER_BEND * ROW + v] - upper[v]
            lower[v] = j.results[LOWER_BEND * ROW + v] - lower[v]
            both[v] = -both[v]
        upper[v], lower[v] = j.weight[v] * upper[v], j.weight[v] * lower[v]
        both[v] *= j.weight[v]
        row[v] = upper[v] + lower[v] + 2.0 * both[v]
    add_outer(matrix, row, j.design, j.slots, j.free)
    for cut in range(j.cuts):
        line = matrix + triangle(j.free + cut)
        for v in range(ROW):
            row[v] = at_cut(j, cut, v, upper[v] + both[v], lower[v] + both[v])
            line[j.free + cut] += at_cut(j, cut, v, upper[v], lower[v])
            if cut:
                line[j.free + cut - 1] += at_cut(j, cut, v, both[v], splat(0))
        for t in range(j.free):
            line[t] -= row_product(row, j.design + t * ROW)


cdef int64_t lay_out(Job *j, vec *base) noexcept nogil:
    """Divide the workspace, and return its size in vectors."""
    cdef int64_t used = 0
    carve_formulas(j.formulas, &j.work, base, &used)
    j.work.ones = j.ones = carve(base, &used, ROW)
    j.design = carve(base, &used, j.free * ROW)
    j.category = carve(base, &used, ROW)
    j.results = carve(base, &used, RESULTS * ROW)
    j.scratch = carve(base, &used, 4 * ROW)
    return used


def sums(plan, CompiledFormulas formulas, values, coefficients, limits, blocks, offsets, weights,
         outputs):
    """Return the blocks' log likelihood, and fill those `outputs` that are not None.

    `weights`, if given, take the place of those in the blocks. The matrices need the gradient.
    """
    cdef Job j
    cdef const char *block = <const char *> address(blocks)
    cdef vec *other_weights = <vec *> address(weights)
    cdef double *gradient = <double *> address(outputs.gradient)
    cdef double *hessian = <double *> address(outputs.hessian)
    cdef double *outer = <double *> address(outputs.outer)
    cdef vec *results = <vec *> address(outputs.results)
    cdef vec *design = <vec *> address(outputs.design)
    cdef vec loglik = splat(0)
    cdef vmask counts
    cdef int64_t stride, weight_at, choice_at, n, t, v
    stride, weight_at, choice_at = offsets
    j.normal, j.terms, j.free = plan.normal, len(coefficients), len(plan.slots)
    j.cuts = len(limits) - 2
    j.stage = CURVATURE if hessian else SLOPES if gradient or design else VALUE
    j.columns, j.places = <int64_t *> address(plan.columns), <int64_t *> address(plan.places)
    j.slots, j.formulas = <int64_t *> address(plan.slots), &formulas.formulas
    j.coefficients, j.limits = <double *> address(coefficients), <double *> address(limits)

    cdef int64_t count = len(blocks) // stride, size = j.free + j.cuts, rows = lay_out(&j, NULL)
    cdef int64_t pairs = triangle(size) if hessian or outer else 0
    space = bytearray((rows + size + 2 * pairs) * sizeof(vec) + 64)
    cdef vec *totals = aligned(space) + lay_out(&j, aligned(space))
    begin_formulas(j.formulas, &j.work, <double *> address(values))
    with nogil:
        for v in range(ROW):
            j.ones[v] = splat(1)
        for n in range(count):
            j.weight = other_weights + n * ROW if other_weights else <vec *> (block + weight_at)
            make_index(&j, <const vec *> block, j.ones if j.stage == VALUE else j.weight)
            solve_block(&j, <const int32_t *> (block + choice_at))
            if results:
                memcpy(results + n * RESULTS * ROW, j.results, RESULTS * ROW * sizeof(vec))
            if design:
                memcpy(design + n * j.free * ROW, j.design, j.free * ROW * sizeof(vec))
            for v in range(ROW):
                counts = v_positive(j.weight[v])
                for t in range(INDEX):  # what has no weight may have no likelihood either
                    j.results[t * ROW + v] = v_select(counts, j.results[t * ROW + v], splat(0))
            loglik += row_product(j.weight, j.results)
            if gradient:
                add_gradient(&j, totals)
            if hessian:
                add_formula_curvature(j.formulas, &j.work, 0, j.scratch, totals + size)
                add_matrix(&j, True, totals + size)
            if outer:
                add_matrix(&j, False, totals + size + pairs)
            block += stride
        for t in range(size if gradient else 0):
            gradient[t] = v_sum(totals[t])
        if hessian:
            unfold(totals + size, size, hessian)
        if outer:
            unfold(totals + size + pairs, size, outer)
    return v_sum(loglik)
