# Part of mixing.pyx: what it is given, and the space that it works in.

cdef enum:  # as Link in integral.py
    LOGIT, NESTED, TREE_SHARES, PROBIT, ORDERED_PROBIT, ORDERED_LOGIT

cdef enum:  # a node's state in an observation
    CLOSED, OPEN, CHOSEN

cdef enum:
    SLAB = 48  # rows worked on at a time, so that their tiles stay in the first cache
    FEW_PRODUCTS = 400  # moments that fit in there too
    STRETCH = 4  # tiles that are added to more moments at a time


cdef struct Mapping:  # as MapArrays in coefficient_map.py
    int64_t step_count, output_count, bend_count, width
    int64_t scratch, shared, kept  # registers
    const Step *steps
    const int64_t *outputs
    const double *situations
    const int64_t *slope_start
    const int64_t *slope_column
    const int64_t *bends


cdef struct Job:
    int link
    int64_t units, columns, count, padded, dimensions
    int64_t slab  # the most rows in one; 0 for a single observation
    const int64_t *unit_start
    const int64_t *row_start
    const int64_t *draw_set
    const double *weights
    const double *design
    const double *base
    const double *draws
    const double *log_weights
    # The coefficients: the first `drawn` columns depend on `mapped` parameters, `random` of them
    int64_t drawn, mapped, random, spreads
    const double *means
    const double *signs
    const double *spread_values
    const int64_t *spread_row
    const int64_t *spread_draw
    bint has_mapping
    Mapping mapping
    # A tree
    int64_t alternatives, nests
    const int64_t *bottom_up
    const int64_t *member_start
    const int64_t *members
    const int64_t *places
    const int64_t *first_places
    const uint8_t *states
    # A probit
    int64_t uniform_stride, nodes, node_dimensions
    bint with_factor
    const double *uniforms
    const double *node_points
    const double *node_log_weights
    # The moments, as MomentPlan in moments.py
    int64_t bent  # the columns whose curvature is computed for each draw
    int64_t pairs, products, groups, height
    const int64_t *pair_draws
    const int64_t *product_start
    const int64_t *product_pair
    # Results
    int64_t entries, slope_width, row_moment_count
    int64_t sloped  # the columns whose gradient is computed for each draw
    bint keeps_adjoints, keeps_states  # of a whole unit, until its draws' weights are known
    double *logliks
    double *scores
    double *moments
    double *slopes
    double *posterior
    double *row_moments


cdef struct Derivatives:  # of a unit's log likelihood, in tiles
    int64_t size
    vec *gradient
    vec *curvature  # the lower triangle, column by column


cdef struct Slab:  # a tile for each row
    vec *index
    vec *adjoint
    vec *diagonal
    vec *shares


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
    vec *draws          # copied, as their rows are often a multiple of the cache's period apart
    vec *tastes         # with a mapping, these are its first registers
    vec *coefficients   # without one, these are the tastes
    Registers registers
    vec *chained        # by column: the second derivative by it and one of the mapping's parameters
    vec *index
    vec *adjoint
    vec *diagonal
    vec *shares
    vec *product        # by row: the Hessian by the rows, times a column
    vec *scratch
    Stretch stretch     # what is yet to be added to the moments; its pairs carry the weights
    Path path
    Derivatives by_column     # without a mapping, these are the same as those by parameter
    vec *loglik               # from here to the unit's sums, all is cleared for each tile of draws
    Derivatives by_parameter
    # The unit's sums over draws, a vector each, relative to one of its largest likelihoods
    vec *total
    vec *scores
    vec *moments
    vec *posterior
    vec *slopes
    vec *row_moments    # just after the unit's own slopes
    # The sum over units
    vec *all_moments


cdef void lay_out_path(const Job *j, Path *p, int64_t rivals, vec *base,
                       int64_t *used) noexcept nogil:
    p.inverse = carve(base, used, rivals * DEPTH)
    p.limit = carve(base, used, rivals * DEPTH)
    p.hazard = carve(base, used, rivals * DEPTH)
    p.draw = carve(base, used, rivals * DEPTH)
    p.draw_slope = carve(base, used, rivals * DEPTH)
    p.by_draw = carve(base, used, rivals * DEPTH)
    p.follows = carve(base, used, triangle(rivals) * DEPTH)
    p.by_leads = carve(base, used, triangle(rivals) * DEPTH)
    p.multiples = carve(base, used, lead_row(rivals) * DEPTH)
    p.moments = carve(base, used, triangle(lead_row(rivals)) * DEPTH if j.moments != NULL else 0)


cdef Derivatives carve_derivatives(const Job *j, int64_t size, vec *base,
                                   int64_t *used) noexcept nogil:
    cdef vec *gradient = carve(base, used, size * DEPTH)
    cdef int64_t second = triangle(size) + GROUP if j.moments != NULL else 0
    return Derivatives(size, gradient, carve(base, used, second * DEPTH))


cdef void lay_out_stretch(const Job *j, Work *w, vec *base, int64_t *used) noexcept nogil:
    """A long one pays only where each derivative goes into several of many moments."""
    cdef int64_t derivatives = j.groups * j.height
    if j.products > max(<int64_t> FEW_PRODUCTS, 4 * derivatives):
        w.stretch.length = STRETCH * DEPTH
        w.stretch.derivatives = carve(base, used, derivatives * w.stretch.length)
    else:
        w.stretch.length, w.stretch.derivatives = DEPTH, w.by_parameter.curvature
    w.stretch.pairs = carve(base, used, j.pairs * w.stretch.length)


cdef int64_t lay_out(const Job *j, Work *w, vec *base) noexcept nogil:
    """Divide the workspace, and return its size in vectors."""
    cdef int64_t used = 0, slab = j.slab, longest = 0, unit_sums = 0, n, rows, observations
    for n in range(j.unit_start[j.units]):
        slab = max(slab, j.row_start[n + 1] - j.row_start[n])
    for n in range(j.units):
        rows = j.row_start[j.unit_start[n + 1]] - j.row_start[j.unit_start[n]]
        observations = j.unit_start[n + 1] - j.unit_start[n]
        longest = max(longest, rows)
        unit_sums = max(unit_sums, rows * j.slope_width + observations * j.row_moment_count)
    rows = longest if j.keeps_states else slab
    w.tastes = w.coefficients = carve(base, &used, max(j.random, j.mapping.scratch) * DEPTH)
    if j.has_mapping:
        w.registers.scratch = w.tastes
        w.registers.shared = carve(base, &used, j.mapping.shared)
        w.registers.kept = carve(base, &used, j.mapping.kept * DEPTH)
        w.coefficients = carve(base, &used, j.mapping.output_count * DEPTH)
        w.chained = carve(base, &used, j.columns * DEPTH)
        w.by_column = carve_derivatives(j, j.columns, base, &used)
    w.index = carve(base, &used, rows * DEPTH)
    w.adjoint = carve(base, &used, (longest if j.keeps_adjoints else slab) * DEPTH)
    w.diagonal = carve(base, &used, rows * DEPTH)
    w.shares = carve(base, &used, rows * DEPTH)
    w.product = carve(base, &used, slab * DEPTH)
    w.scratch = carve(base, &used, slab * DEPTH)
    w.draws = carve(base, &used, j.dimensions * DEPTH)
    lay_out_path(j, &w.path, rivals_in(slab) if j.link == PROBIT else 0, base, &used)
    w.loglik = carve(base, &used, DEPTH)
    w.by_parameter = carve_derivatives(j, j.entries - j.spreads, base, &used)
    if not j.has_mapping:
        w.by_column = w.by_parameter
    w.total = carve(base, &used, 1)
    w.scores = carve(base, &used, j.entries)
    w.moments = carve(base, &used, j.products)
    w.posterior = carve(base, &used, 2 * j.random)
    w.slopes = carve(base, &used, unit_sums)
    w.all_moments = carve(base, &used, j.products)
    lay_out_stretch(j, w, base, &used)
    return used


cdef inline double largest_in_tile(const vec *x) noexcept nogil:
    return v_largest(v_max(v_max(x[0], x[1]), v_max(x[2], x[3])))


cdef inline void clear_tile(vec *tile) noexcept nogil:
    cdef int64_t v
    for v in range(DEPTH):
        tile[v] = splat(0)


cdef inline vec *second_by(Derivatives by, int64_t a, int64_t b) noexcept nogil:
    return by.curvature + (min(a, b) * by.size - triangle(min(a, b)) + max(a, b)) * DEPTH
