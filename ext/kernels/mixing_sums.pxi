# Part of mixing.pyx: from a unit's draws to its likelihood and derivatives.

cdef double HEADROOM = 50  # in logs: a likelihood may pass the unit's reference by this much


cdef void add_scores(const Job *j, Work *w, const vec *weight) noexcept nogil:
    cdef Derivatives by = w.by_parameter
    cdef vec[DEPTH] weighted
    cdef int64_t k, s, v
    for k in range(by.size - (j.columns - j.sloped)):
        add_tile_product(w.scores + k, weight, by.gradient + k * DEPTH)
    k = -1
    clear_tile(weighted)
    for s in range(j.spreads):
        if j.spread_row[s] != k:
            k = j.spread_row[s]
            for v in range(DEPTH):
                weighted[v] = weight[v] * by.gradient[k * DEPTH + v]
        add_tile_product(w.scores + by.size + s, weighted, w.draws + j.spread_draw[s] * DEPTH)


cdef void empty_stretch(const Job *j, Work *w) noexcept nogil:
    if w.stretch.filled:
        add_group_products(w.moments, j.height, j.groups, j.product_start, j.product_pair,
                           &w.stretch)
    w.stretch.filled = 0


cdef void add_moments(const Job *j, Work *w, const vec *weight) noexcept nogil:
    """Add the second derivatives of each draw's likelihood over itself, times pairs of draws."""
    cdef Derivatives by = w.by_parameter
    cdef vec[DEPTH] factor
    cdef const vec *element = by.curvature
    cdef vec *row = w.stretch.derivatives + w.stretch.filled
    cdef int64_t pair, a, b, v, length = w.stretch.length
    for b in range(by.size):
        for v in range(DEPTH):
            factor[v] = by.gradient[b * DEPTH + v]
        for a in range(b, by.size):
            for v in range(DEPTH):
                row[v] = element[v] + by.gradient[a * DEPTH + v] * factor[v]
            element, row = element + DEPTH, row + length
    row = w.stretch.pairs + w.stretch.filled
    for pair in range(j.pairs):
        a, b = j.pair_draws[2 * pair], j.pair_draws[2 * pair + 1]
        for v in range(DEPTH):
            factor[v] = weight[v] if a < 0 else weight[v] * w.draws[a * DEPTH + v]
        for v in range(DEPTH):
            row[pair * length + v] = factor[v] if b < 0 else factor[v] * w.draws[b * DEPTH + v]
    w.stretch.filled += DEPTH
    if w.stretch.filled == length:
        empty_stretch(j, w)


cdef void add_posterior(const Job *j, Work *w, const vec *weight) noexcept nogil:
    cdef vec[DEPTH] weighted
    cdef int64_t k, v
    for k in range(j.random):
        for v in range(DEPTH):
            weighted[v] = weight[v] * w.tastes[k * DEPTH + v]
            w.posterior[2 * k] += weighted[v]
        add_tile_product(w.posterior + 2 * k + 1, weighted, w.tastes + k * DEPTH)


cdef void add_row_slopes(const Job *j, Work *w, int64_t rows, const vec *weight) noexcept nogil:
    """Add the adjoints; in a unit of one observation perhaps also times each coefficient."""
    cdef vec[DEPTH] weighted
    cdef int64_t row, k, v
    for k in range(j.slope_width):
        for v in range(DEPTH):
            weighted[v] = weight[v] * w.coefficients[(k - 1) * DEPTH + v] if k else weight[v]
        for row in range(rows):
            add_tile_product(w.slopes + row * j.slope_width + k, weighted, w.adjoint + row * DEPTH)


cdef void write_means(double *out, const vec *sums, int64_t count, double total) noexcept nogil:
    cdef int64_t i
    cdef double inverse = 1 / total
    for i in range(count):
        out[i] = v_sum(sums[i]) * inverse


cdef void add_fixed_scores(const Job *j, Work *w, int64_t first_row, int64_t rows) noexcept nogil:
    """For the columns that are not `sloped`, from the unit's sums of the adjoints."""
    cdef vec *scores = w.scores + j.mapped - j.drawn
    cdef const double *x = j.design + first_row * j.columns
    cdef int64_t row, column
    for row in range(rows):
        for column in range(j.sloped, j.columns):
            scores[column] += x[row * j.columns + column] * w.slopes[row * j.slope_width]


cdef void integrate_unit(const Job *j, Work *w, int64_t unit) noexcept nogil:
    cdef int64_t start = j.unit_start[unit], stop = j.unit_start[unit + 1]
    cdef int64_t first_row = j.row_start[start], rows = j.row_start[stop] - first_row
    cdef int64_t slopes = rows * j.slope_width, row_moments = (stop - start) * j.row_moment_count
    cdef int64_t sums = w.slopes - w.total + slopes + row_moments, draw = 0, i, v
    cdef const double *draws = j.draws + j.draw_set[unit] * j.dimensions * j.padded
    cdef double top = -INFINITY, largest, factor, total
    cdef vec[DEPTH] weight
    w.row_moments = w.slopes + slopes
    memset(w.total, 0, sums * sizeof(vec))
    while draw < j.count:
        draw_tastes(j, w, draws + draw)
        memset(w.loglik, 0, (w.total - w.loglik) * sizeof(vec))
        if j.has_mapping:
            add_mapped_observations(j, w, unit, draw)
        else:
            add_observations(j, w, unit, start, stop, draw)

        for v in range(DEPTH):
            w.loglik[v] += (<const vec *> (j.log_weights + draw))[v]
        largest = largest_in_tile(w.loglik)
        if largest > top + HEADROOM:
            empty_stretch(j, w)
            factor, top = exp(top - largest), largest
            for i in range(sums if draw else 0):
                w.total[i] *= factor
        for v in range(DEPTH):
            weight[v] = v_share_exp(w.loglik[v] - top)
            w.total[0] += weight[v]
        if j.scores != NULL:
            take_to_logarithms(j, w)
            add_scores(j, w, weight)
        if j.moments != NULL:
            add_moments(j, w, weight)
        if j.row_moments != NULL:
            add_row_moments(j, w, unit, weight)
        if j.posterior != NULL:
            add_posterior(j, w, weight)
        add_row_slopes(j, w, rows, weight)
        draw += DEPTH * WIDTH

    empty_stretch(j, w)
    total = v_sum(w.total[0])
    j.logliks[unit] = top + log(total)
    if j.scores != NULL:
        add_fixed_scores(j, w, first_row, rows if j.sloped < j.columns else 0)
        write_means(j.scores + unit * j.entries, w.scores, j.entries, total)
    if j.posterior != NULL:
        write_means(j.posterior + unit * 2 * j.random, w.posterior, 2 * j.random, total)
    if j.slopes != NULL:
        write_means(j.slopes + first_row * j.slope_width, w.slopes, slopes, total)
    if j.row_moments != NULL:
        write_means(j.row_moments + start * j.row_moment_count, w.row_moments, row_moments, total)
    factor = j.weights[unit] / total
    for i in range(w.posterior - w.moments):
        w.all_moments[i] += factor * w.moments[i]
