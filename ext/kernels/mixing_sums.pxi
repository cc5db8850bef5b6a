# Part of mixing.pyx: from a unit's draws to its likelihood and derivatives.

cdef double HEADROOM = 50  # in logs: a likelihood may pass the unit's reference by this much


cdef inline const vec *draws_of(const Job *j, const double *draws, int64_t which) noexcept nogil:
    return <const vec *> (draws + which * j.padded)


cdef void draw_coefficients(const Job *j, Work *w, const double *draws) noexcept nogil:
    cdef int64_t k, s, v
    cdef const vec *z
    for k in range(j.random):
        for v in range(DEPTH):
            w.coefficients[k * DEPTH + v] = splat(j.means[k])
    for s in range(j.spreads):
        k, z = j.spread_row[s], draws_of(j, draws, j.spread_draw[s])
        for v in range(DEPTH):
            w.coefficients[k * DEPTH + v] += j.spread_values[s] * z[v]
    for k in range(j.random):
        if j.signs[k] != 0:
            for v in range(DEPTH):
                w.coefficients[k * DEPTH + v] = j.signs[k] * v_exp(w.coefficients[k * DEPTH + v])


cdef inline int64_t column_start(const Job *j, int64_t column) noexcept nogil:
    """Where a column of the curvature would have its row 0."""
    return column * j.columns - triangle(column)


cdef void add_slopes(vec *out, int64_t count, const double *x, int64_t columns, const vec *tiles,
                     int64_t rows) noexcept nogil:
    multiply_tiles(out, count, NULL, x, 1, columns, tiles, rows)


cdef void add_curvature(const Job *j, Work *w, const int64_t *starts, int64_t count,
                        const vec *adjoint) noexcept nogil:
    """Add X' B X, where B is the Hessian by an observation's rows, and on the way the gradient."""
    cdef const double *x
    cdef const vec *slopes
    cdef vec *product
    cdef vec[DEPTH] mean, gradient
    cdef int64_t column, n, row, v, first, rows, columns = j.columns
    cdef int link = j.link
    for column in range(columns):
        for v in range(DEPTH):
            gradient[v] = w.gradient[column * DEPTH + v]
        for n in range(count):
            first, rows = starts[n] - starts[0], starts[n + 1] - starts[n]
            x = j.design + starts[n] * columns + column
            slopes, product = adjoint + first * DEPTH, w.first + first * DEPTH
            clear_tile(mean)
            for row in range(rows):
                for v in range(DEPTH):
                    mean[v] += x[row * columns] * slopes[row * DEPTH + v]
            for v in range(DEPTH):
                gradient[v] += mean[v]
            if link == LOGIT:
                logit_bend(x, columns, rows, slopes, mean, product)
            elif link == NESTED:
                nested_bend(j, tree_at(j, w, starts[n], first), x, w.third, product)
            elif link == PROBIT:
                probit_bend(x, columns, rows, w.path.moments, slopes, mean, product)
            else:
                for row in range(rows):
                    for v in range(DEPTH):
                        product[row * DEPTH + v] = (
                            x[row * columns] * w.diagonal[(first + row) * DEPTH + v]
                            - mean[v] * slopes[row * DEPTH + v])
        for v in range(DEPTH):
            w.gradient[column * DEPTH + v] = gradient[v]
        add_slopes(w.curvature + (column_start(j, column) + column) * DEPTH, columns - column,
                   j.design + starts[0] * columns + column, columns, w.first,
                   starts[count] - starts[0])


cdef void add_slab(const Job *j, Work *w, int64_t first, int64_t count, int64_t draw,
                   vec *adjoint) noexcept nogil:
    """Add some observations to the tile's log likelihood and to its derivatives."""
    cdef const int64_t *starts = j.row_start + first
    cdef const double *x = j.design + starts[0] * j.columns
    cdef int64_t n, place, at, size, rows = starts[count] - starts[0]
    multiply_tiles(w.index, rows, j.base + starts[0], x, j.columns, 1, w.coefficients, j.random)
    if j.link == LOGIT:
        logit(starts, count, w, adjoint)
    for n in range(0 if j.link == LOGIT else count):
        place, size = starts[n] - starts[0], starts[n + 1] - starts[n]
        at = place * DEPTH
        if j.link == NESTED:
            nested(j, tree_at(j, w, starts[n], place), w.loglik, adjoint + at)
        elif j.link == TREE_SHARES:
            tree_shares(j, tree_at(j, w, starts[n], place), adjoint + at)
        elif j.link == PROBIT:
            probit(j, first, draw, size, w, adjoint)
        else:
            ordered(j.link == ORDERED_PROBIT, size, w.index + at, w.loglik, adjoint + at,
                    w.diagonal + at)
    if j.moments != NULL:
        add_curvature(j, w, starts, count, adjoint)
    elif j.scores != NULL:
        add_slopes(w.gradient, j.columns, x, j.columns, adjoint, rows)


cdef void take_to_logarithms(const Job *j, Work *w) noexcept nogil:
    """Turn derivatives by each lognormal coefficient into those by its logarithm."""
    cdef const vec *value
    cdef vec *element
    cdef int64_t k, other, v
    for k in range(j.random):
        if j.signs[k] == 0:
            continue
        value = w.coefficients + k * DEPTH
        for v in range(DEPTH):
            w.gradient[k * DEPTH + v] *= value[v]
        for other in range(j.columns if j.moments != NULL else 0):
            element = w.curvature + (column_start(j, min(k, other)) + max(k, other)) * DEPTH
            for v in range(DEPTH):
                element[v] *= value[v]
                if other == k:
                    element[v] = element[v] * value[v] + w.gradient[k * DEPTH + v]


cdef void add_scores(const Job *j, Work *w, const double *draws, const vec *weight) noexcept nogil:
    cdef vec[DEPTH] weighted
    cdef int64_t column, s, v
    for column in range(j.columns):
        w.scores[column] += tile_product(weight, w.gradient + column * DEPTH)
    for s in range(j.spreads):
        for v in range(DEPTH):
            weighted[v] = weight[v] * draws_of(j, draws, j.spread_draw[s])[v]
        w.scores[j.columns + s] += tile_product(weighted, w.gradient + j.spread_row[s] * DEPTH)


cdef void add_moments(const Job *j, Work *w, const double *draws, const vec *weight) noexcept nogil:
    """The second derivatives of each draw's likelihood over that likelihood, times two draws."""
    cdef vec[DEPTH] weighted
    cdef const vec *pairs = w.pairs
    cdef const int64_t *product_pair = j.product_pair
    cdef vec *moments = w.moments
    cdef int64_t pair, a, b, v, product, element = 0
    for pair in range(j.pairs):
        a, b = j.pair_draws[2 * pair], j.pair_draws[2 * pair + 1]
        for v in range(DEPTH):
            weighted[v] = weight[v] if a < 0 else weight[v] * draws_of(j, draws, a)[v]
            if b >= 0:
                weighted[v] *= draws_of(j, draws, b)[v]
            w.pairs[pair * DEPTH + v] = weighted[v]
    for b in range(j.columns):
        for a in range(b, j.columns):
            for v in range(DEPTH):
                weighted[v] = (w.curvature[element * DEPTH + v]
                               + w.gradient[a * DEPTH + v] * w.gradient[b * DEPTH + v])
            for product in range(j.product_start[element], j.product_start[element + 1]):
                add_tile_product(moments + product, weighted, pairs + product_pair[product] * DEPTH)
            element += 1


cdef void add_means(const Job *j, Work *w, int64_t rows, const vec *weight) noexcept nogil:
    """Of the coefficients and their squares; and of the adjoints, also times each coefficient."""
    cdef vec[DEPTH] weighted
    cdef int64_t row, k, v
    for row in range(rows if j.slopes != NULL else 0):
        w.slopes[row * j.slope_width] += tile_product(weight, w.adjoint + row * DEPTH)
    for k in range(j.random):
        for v in range(DEPTH):
            weighted[v] = weight[v] * w.coefficients[k * DEPTH + v]
            w.posterior[2 * k] += weighted[v]
        w.posterior[2 * k + 1] += tile_product(weighted, w.coefficients + k * DEPTH)
        for row in range(rows if j.slope_width > 1 else 0):
            w.slopes[row * j.slope_width + 1 + k] += tile_product(weighted, w.adjoint + row * DEPTH)


cdef void write_means(double *out, const vec *sums, int64_t count, double total) noexcept nogil:
    cdef int64_t i
    cdef double inverse = 1 / total
    for i in range(count):
        out[i] = v_sum(sums[i]) * inverse


cdef void integrate_unit(const Job *j, Work *w, int64_t unit) noexcept nogil:
    cdef int64_t start = j.unit_start[unit], stop = j.unit_start[unit + 1]
    cdef int64_t first_row = j.row_start[start], rows = j.row_start[stop] - first_row
    cdef int64_t sums = w.slopes - w.total + rows * j.slope_width
    cdef int64_t draw = 0, first, last, kept, i, v
    cdef const double *draws
    cdef double top = -INFINITY, largest, factor, total
    cdef vec[DEPTH] weight
    memset(w.total, 0, sums * sizeof(vec))
    while draw < j.count:
        draws = j.draws + j.draw_set[unit] * j.random * j.padded + draw
        draw_coefficients(j, w, draws)
        memset(w.loglik, 0, (w.total - w.loglik) * sizeof(vec))
        first = start
        while first < stop:
            last = first + 1
            while last < stop and j.slab and j.row_start[last + 1] - j.row_start[first] <= j.slab:
                last += 1
            kept = j.row_start[first] - first_row if j.slopes != NULL else 0
            add_slab(j, w, first, last - first, draw, w.adjoint + kept * DEPTH)
            first = last

        for v in range(DEPTH):
            w.loglik[v] += (<const vec *> (j.log_weights + draw))[v]
        largest = largest_in_tile(w.loglik)
        if largest > top + HEADROOM:
            factor, top = exp(top - largest), largest
            for i in range(sums if draw else 0):
                w.total[i] *= factor
        for v in range(DEPTH):
            weight[v] = v_exp(w.loglik[v] - top)
            w.total[0] += weight[v]
        if j.scores != NULL:
            take_to_logarithms(j, w)
            add_scores(j, w, draws, weight)
        if j.moments != NULL:
            add_moments(j, w, draws, weight)
        if j.row_moments != NULL:
            add_path_moments(rivals_in(rows), w.index, w.adjoint, &w.path, weight, j.with_factor,
                             True, w.row_moments)
        if j.slopes != NULL or j.posterior != NULL:
            add_means(j, w, rows, weight)
        draw += DEPTH * WIDTH

    total = v_sum(w.total[0])
    j.logliks[unit] = top + log(total)
    if j.scores != NULL:
        write_means(j.scores + unit * j.entries, w.scores, j.entries, total)
    if j.posterior != NULL:
        write_means(j.posterior + unit * 2 * j.random, w.posterior, 2 * j.random, total)
    if j.slopes != NULL:
        write_means(j.slopes + first_row * j.slope_width, w.slopes, rows * j.slope_width, total)
    if j.row_moments != NULL:
        write_means(j.row_moments + unit * j.row_moment_count, w.row_moments, j.row_moment_count,
                    total)
    factor = j.weights[unit] / total
    for i in range(w.posterior - w.moments):
        w.all_moments[i] += factor * w.moments[i]
