"""Likelihoods that are means over draws: mixed logit, probit and ordered models.

An observation is a few *rows*, each an index that is linear in the coefficients, and a *link* that
turns them into a probability. A *unit* is the observations that share their draws. Vector lanes run
across draws. hlogit/likelihood/integral.py explains the arrays, and docs/draws.md has the formulae.
Nothing is checked here.
"""
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from lanes cimport (
    WIDTH, address, aligned, carve, splat, triangle, v_equal, v_exp, v_less, v_log, v_max,
    v_min, v_positive, v_select, v_sum, vec, vmask,
)


cdef extern from "draw_tiles.h" nogil:
    enum:
        DEPTH
    vec v_abs(vec x)
    double v_largest(vec x)
    vec v_scaled_normal(vec x, vec *exponent, vec *probability, vec *slope)
    void normal_quantiles(vec *points, int count)
    vec tile_product(const vec *a, const vec *b)
    void add_tile_product(vec *total, const vec *a, const vec *b)
    void multiply_tiles(vec *out, int64_t count, const double *start, const double *x,
                        int64_t across, int64_t along, const vec *given, int64_t terms)


cdef enum:  # as Link in integral.py
    LOGIT, NESTED, TREE_SHARES, PROBIT, ORDERED_PROBIT, ORDERED_LOGIT

cdef enum:  # a node's state in an observation
    CLOSED, OPEN, CHOSEN

cdef enum:
    SLAB = 48  # rows worked on at a time, so that their tiles stay in the first cache


cdef struct Job:
    int link
    int64_t units, columns, random, spreads, entries, count, padded, slope_width, slab
    const int64_t *unit_start
    const int64_t *row_start
    const int64_t *draw_set
    const double *weights
    const double *design
    const double *base
    # The coefficients
    const double *draws
    const double *log_weights
    const double *means
    const double *signs
    const double *spread_values
    const int64_t *spread_row
    const int64_t *spread_draw
    # The moments, as MomentPlan in moments.py
    int64_t pairs, products
    const int64_t *pair_draws
    const int64_t *product_start
    const int64_t *product_pair
    # A tree
    int64_t alternatives, nests
    const int64_t *bottom_up
    const int64_t *member_start
    const int64_t *members
    const uint8_t *states
    # A probit
    int64_t uniform_stride, nodes, dimensions
    const double *uniforms
    const double *node_points
    const double *node_log_weights
    # Results
    double *logliks
    double *scores
    double *moments
    double *slopes
    double *posterior
    double *row_moments
    int64_t row_moment_count  # for each unit
    bint with_factor


cdef struct Path:  # of the probit's simulator, in tiles; the first six by rival
    vec *inverse      # of the diagonal of L
    vec *limit
    vec *hazard       # the slope of the log of the limit's probability
    vec *draw
    vec *draw_slope   # by the limit
    vec *by_draw      # the adjoint
    vec *follows      # a lower triangle: the derivative of each limit by each lead
    vec *by_leads     # a lower triangle: the moments by the leads
    vec *multiples    # by row: how much it moves its rival's lead
    vec *moments      # a lower triangle by the rows


cdef struct Work:
    # Tiles
    vec *coefficients
    vec *index
    vec *adjoint
    vec *diagonal
    vec *first          # scratch, as are the next two
    vec *second
    vec *third
    vec *pairs          # products of two draws
    Path path
    vec *loglik         # from here to the unit's sums, all is cleared for each tile of draws
    vec *gradient
    vec *curvature      # the lower triangle, column by column
    # The unit's sums over draws, a vector each, relative to one of its largest likelihoods
    vec *total
    vec *scores
    vec *moments
    vec *posterior
    vec *row_moments
    vec *slopes
    # The sum over units
    vec *all_moments


cdef int64_t lay_out(const Job *j, Work *w, vec *base) noexcept nogil:
    """Divide the workspace, and return its size in vectors."""
    cdef int64_t used = 0, slab = j.slab, longest = 0, rivals = 0, n
    cdef int64_t products = j.products if j.moments != NULL else 0
    for n in range(j.unit_start[j.units]):
        slab = max(slab, j.row_start[n + 1] - j.row_start[n])
    for n in range(j.units if j.slopes != NULL else 0):
        longest = max(longest, j.row_start[j.unit_start[n + 1]] - j.row_start[j.unit_start[n]])
    w.coefficients = carve(base, &used, j.random * DEPTH)
    w.index = carve(base, &used, slab * DEPTH)
    w.adjoint = carve(base, &used, max(slab, longest) * DEPTH)
    w.diagonal = carve(base, &used, slab * DEPTH)
    w.first = carve(base, &used, slab * DEPTH)
    w.second = carve(base, &used, slab * DEPTH)
    w.third = carve(base, &used, slab * DEPTH)
    w.pairs = carve(base, &used, j.pairs * DEPTH if products else 0)
    if j.link == PROBIT:
        rivals = rivals_in(slab)
    w.path.inverse = carve(base, &used, rivals * DEPTH)
    w.path.limit = carve(base, &used, rivals * DEPTH)
    w.path.hazard = carve(base, &used, rivals * DEPTH)
    w.path.draw = carve(base, &used, rivals * DEPTH)
    w.path.draw_slope = carve(base, &used, rivals * DEPTH)
    w.path.by_draw = carve(base, &used, rivals * DEPTH)
    w.path.follows = carve(base, &used, triangle(rivals) * DEPTH)
    w.path.by_leads = carve(base, &used, triangle(rivals) * DEPTH)
    w.path.multiples = carve(base, &used, lead_row(rivals) * DEPTH)
    w.path.moments = carve(base, &used, triangle(lead_row(rivals)) * DEPTH if products else 0)
    w.loglik = carve(base, &used, DEPTH)
    w.gradient = carve(base, &used, j.columns * DEPTH)
    w.curvature = carve(base, &used, triangle(j.columns) * DEPTH if products else 0)
    w.total = carve(base, &used, 1)
    w.scores = carve(base, &used, j.entries)
    w.moments = carve(base, &used, products)
    w.posterior = carve(base, &used, 2 * j.random)
    w.row_moments = carve(base, &used, j.row_moment_count)
    w.slopes = carve(base, &used, longest * j.slope_width)
    w.all_moments = carve(base, &used, products)
    return used


cdef inline double largest_in_tile(const vec *x) noexcept nogil:
    return v_largest(v_max(v_max(x[0], x[1]), v_max(x[2], x[3])))


cdef inline void clear_tile(vec *tile) noexcept nogil:
    cdef int64_t v
    for v in range(DEPTH):
        tile[v] = splat(0)


include "mixing_logit.pxi"
include "mixing_tree.pxi"
include "mixing_probit.pxi"
include "ordered_link.pxi"
include "mixing_sums.pxi"


cdef void describe_links(Job *j, tree, errors) except *:
    j.slab = 0 if j.link == PROBIT else SLAB // 2 if j.link == NESTED else SLAB
    if tree is not None:
        j.alternatives, j.nests = tree.alternatives, len(tree.bottom_up)
        j.bottom_up = <int64_t *> address(tree.bottom_up)
        j.member_start = <int64_t *> address(tree.member_start)
        j.members = <int64_t *> address(tree.members)
    if errors is not None and errors.node_log_weights is not None:
        j.dimensions, j.nodes = errors.uniforms.shape
        j.node_points = <double *> address(errors.uniforms)
        j.node_log_weights = <double *> address(errors.node_log_weights)
    elif errors is not None:
        j.uniforms = <double *> address(errors.uniforms)
        j.uniform_stride = errors.uniforms[0].size if len(errors.uniforms) > 1 else 0


def integrate(int link, rows, base, units, mixing, plan, tree, errors, results):
    """Fill those `results` that are not None. `moments` needs `scores`."""
    cdef Job j
    cdef Work w
    cdef int64_t unit
    memset(&j, 0, sizeof(Job))
    j.link, j.units, j.columns = link, len(units.weights), rows.design.shape[1]
    j.random, j.spreads = len(mixing.means), len(mixing.spread_values)
    j.entries, j.count, j.padded = j.columns + j.spreads, units.count, len(units.log_weights)
    j.unit_start = <int64_t *> address(units.start)
    j.draw_set = <int64_t *> address(units.draw_set)
    j.weights = <double *> address(units.weights)
    j.draws = <double *> address(units.draws)
    j.log_weights = <double *> address(units.log_weights)
    j.row_start = <int64_t *> address(rows.start)
    j.design = <double *> address(rows.design)
    j.states = <uint8_t *> address(rows.states)
    j.base = <double *> address(base)
    j.means = <double *> address(mixing.means)
    j.signs = <double *> address(mixing.signs)
    j.spread_values = <double *> address(mixing.spread_values)
    j.spread_row = <int64_t *> address(mixing.spread_row)
    j.spread_draw = <int64_t *> address(mixing.spread_draw)
    if plan is not None:
        j.pairs, j.products = len(plan.pair_draws), len(plan.product_pair)
        j.pair_draws = <int64_t *> address(plan.pair_draws)
        j.product_start = <int64_t *> address(plan.product_start)
        j.product_pair = <int64_t *> address(plan.product_pair)
    describe_links(&j, tree, errors)
    j.logliks = <double *> address(results.logliks)
    j.scores = <double *> address(results.scores)
    j.moments = <double *> address(results.moments)
    j.posterior = <double *> address(results.posterior)
    j.slopes = <double *> address(results.slopes)
    j.slope_width = 0 if results.slopes is None else results.slopes.shape[1]
    j.row_moments = <double *> address(results.row_moments)
    if results.row_moments is not None:
        j.row_moment_count, j.with_factor = results.row_moments.shape[1], errors.with_factor

    space = bytearray(lay_out(&j, &w, NULL) * sizeof(vec) + 64)
    lay_out(&j, &w, aligned(space))
    with nogil:
        for unit in range(j.units):
            if j.weights[unit] > 0:
                integrate_unit(&j, &w, unit)
        if j.moments != NULL:
            write_means(j.moments, w.all_moments, j.products, 1)


cdef inline double radical_inverse(int64_t number, int64_t prime) noexcept nogil:
    cdef double digits = 0, power = 1
    while number:
        digits = digits * prime + number % prime
        power *= prime
        number //= prime
    return digits / power


def halton(out, int64_t dimension, int64_t prime, int64_t first, int64_t count):
    """Fill out[:, dimension, :count] with the sequence from index `first` on.

    A table of the lowest digits' values leaves one addition for each point.
    """
    cdef double[1024] table
    cdef double *row = <double *> address(out)
    cdef int64_t sets = out.shape[0], padded = out.shape[2], stride = out.shape[1] * padded
    cdef int64_t size = 1, filled, high, low, done, run, i, _set
    cdef double offset
    with nogil:
        table[0] = 0
        while size * prime <= 1024:
            filled, size = size, size * prime
            for i in range(filled, size):
                table[i] = table[i - filled] + 1.0 / size
        high, low = first // size, first % size
        offset = radical_inverse(high, prime) / size
        row += dimension * padded
        for _set in range(sets):
            done = 0
            while done < count:
                run = min(count - done, size - low)
                for i in range(run):
                    row[done + i] = table[low + i] + offset
                done, low = done + run, low + run
                if low == size:
                    high, low = high + 1, 0
                    offset = radical_inverse(high, prime) / size
            row += stride


def to_normal(points, int64_t dimension):
    """Replace the uniform points[:, dimension, :] by their normal quantiles."""
    cdef vec *row = <vec *> address(points)
    cdef int64_t sets = points.shape[0], vectors = points.shape[2] // WIDTH
    cdef int64_t stride = points.shape[1] * vectors, n, v
    with nogil:
        row += dimension * vectors
        for n in range(sets):
            for v in range(vectors // DEPTH):
                normal_quantiles(row + n * stride + v * DEPTH, DEPTH)
