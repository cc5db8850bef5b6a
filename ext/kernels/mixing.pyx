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
    WIDTH, address, aligned, carve, splat, triangle, unfold, v_equal, v_exp, v_less, v_log, v_max,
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
    int64_t units, columns, random, spreads, entries, count, padded, slope_width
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
    const int64_t *entry_column
    const int64_t *entry_draw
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


cdef struct Work:
    # Tiles
    vec *coefficients
    vec *index
    vec *adjoint
    vec *diagonal
    vec *first          # scratch, as are the next two
    vec *second
    vec *third
    vec *factors        # by entry: the derivative of its column's coefficient
    vec *loglik         # from here to the unit's sums, all is cleared for each tile of draws
    vec *gradient
    vec *curvature      # the lower triangle, column by column
    # The unit's sums over draws, a vector each, relative to its largest likelihood so far
    vec *total
    vec *scores
    vec *moments
    vec *posterior
    vec *slopes
    # The sum over units
    vec *all_moments


cdef int64_t lay_out(const Job *j, Work *w, vec *base) noexcept nogil:
    """Divide the workspace, and return its size in vectors."""
    cdef int64_t used = 0, slab = SLAB, longest = 0, n
    cdef int64_t pairs = triangle(j.entries) if j.moments != NULL else 0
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
    w.factors = carve(base, &used, j.entries * DEPTH)
    w.loglik = carve(base, &used, DEPTH)
    w.gradient = carve(base, &used, j.columns * DEPTH)
    w.curvature = carve(base, &used, triangle(j.columns) * DEPTH if pairs else 0)
    w.total = carve(base, &used, 1)
    w.scores = carve(base, &used, j.entries)
    w.moments = carve(base, &used, pairs)
    w.posterior = carve(base, &used, 2 * j.random)
    w.slopes = carve(base, &used, longest * j.slope_width)
    w.all_moments = carve(base, &used, pairs)
    return used


cdef inline double largest_in_tile(const vec *x) noexcept nogil:
    return v_largest(v_max(v_max(x[0], x[1]), v_max(x[2], x[3])))


include "mixing_links.pxi"
include "mixing_sums.pxi"


cdef void describe_links(Job *j, tree, errors) except *:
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


def integrate(int link, rows, base, units, mixing, tree, errors, results):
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
    j.entry_column = <int64_t *> address(mixing.entry_column)
    j.entry_draw = <int64_t *> address(mixing.entry_draw)
    describe_links(&j, tree, errors)
    j.logliks = <double *> address(results.logliks)
    j.scores = <double *> address(results.scores)
    j.moments = <double *> address(results.moments)
    j.posterior = <double *> address(results.posterior)
    j.slopes = <double *> address(results.slopes)
    j.slope_width = 0 if results.slopes is None else results.slopes.shape[1]

    space = bytearray(lay_out(&j, &w, NULL) * sizeof(vec) + 64)
    lay_out(&j, &w, aligned(space))
    with nogil:
        for unit in range(j.units):
            if j.weights[unit] > 0:
                integrate_unit(&j, &w, unit)
        if j.moments != NULL:
            unfold(w.all_moments, j.entries, j.moments)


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


def ordered_terms(bint normal, limits, terms):
    """The ordered link without draws, so that lanes run across observations.

    `limits` is (2, observations), in whole tiles: upper and lower. `terms` gets five rows: the log
    probability, then the probability's first and its second derivatives over itself.
    """
    cdef const vec *given = <vec *> address(limits)
    cdef vec *out = <vec *> address(terms)
    cdef int64_t vectors = limits.shape[1] // WIDTH, tile, row, v
    cdef vec[2 * DEPTH] index
    cdef vec[5 * DEPTH] found
    cdef Work w
    w.loglik = found
    with nogil:
        for tile in range(vectors // DEPTH):
            for v in range(DEPTH):
                index[v] = given[tile * DEPTH + v]
                index[DEPTH + v] = given[vectors + tile * DEPTH + v]
                found[v] = splat(0)
            ordered(normal, 2, index, &w, &found[DEPTH], &found[3 * DEPTH])
            for row in range(5):
                memcpy(out + row * vectors + tile * DEPTH, &found[row * DEPTH], DEPTH * sizeof(vec))
