# Part of mixing.pyx: from a unit's draws to its likelihood and derivatives.

cdef inline const vec *draws_of(const Job *j, const double *draws, int64_t entry) noexcept nogil:
    return <const vec *> (draws + j.entry_draw[entry] * j.padded)


cdef void draw_coefficients(const Job *j, Work *w, const double *draws) noexcept nogil:
    cdef int64_t k, s, v
    cdef const vec *z
    for k in range(j.random):
        for v in range(DEPTH):
            w.coefficients[k * DEPTH + v] = splat(j.means[k])
    for s in range(j.spreads):
        k, z = j.entry_column[j.columns + s], draws_of(j, draws, j.columns + s)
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
    """X' B X, where B, the Hessian by an observation's indices, is a diagonal ± adjoint adjoint'.

    The gradient falls out on the way.
    """
    cdef const double *x = j.design + starts[0] * j.columns
    cdef const vec *diagonal = adjoint if j.link == LOGIT else w.diagonal
    cdef vec *product = w.first
    cdef vec[DEPTH] mean, gradient
    cdef int64_t column, n, row, v, first, last, columns = j.columns
    cdef bint is_logit = j.link == LOGIT
    cdef double value
    for column in range(columns):
        for v in range(DEPTH):
            gradient[v] = w.gradient[column * DEPTH + v]
        for n in range(count):
            first, last = starts[n] - starts[0], starts[n + 1] - starts[0]
            for v in range(DEPTH):
                mean[v] = splat(0)
            for row in range(first, last):
                value = x[row * columns + column]
                for v in range(DEPTH):
                    mean[v] += value * adjoint[row * DEPTH + v]
            for v in range(DEPTH):
                gradient[v] += mean[v]
            for row in range(first, last):
                value = x[row * columns + column]
                if is_logit:
                    for v in range(DEPTH):
                        product[row * DEPTH + v] = adjoint[row * DEPTH + v] * (value + mean[v])
                else:
                    for v in range(DEPTH):
                        product[row * DEPTH + v] = (
                            value * diagonal[row * DEPTH + v] - mean[v] * adjoint[row * DEPTH + v])
        for v in range(DEPTH):
            w.gradient[column * DEPTH + v] = gradient[v]
        add_slopes(w.curvature + (column_start(j, column) + column) * DEPTH, columns - column,
                   x + column, columns, product, starts[count] - starts[0])


cdef void add_slab(const Job *j, Work *w, int64_t first, int64_t count, int64_t draw,
                   vec *adjoint) noexcept nogil:
    """Add some observations to the tile's log likelihood and to its derivatives."""
    cdef const int64_t *starts = j.row_start + first
    cdef const double *x = j.design + starts[0] * j.columns
    cdef int64_t n, at, size, rows = starts[count] - starts[0]
    multiply_tiles(w.index, rows, j.base + starts[0], x, j.columns, 1, w.coefficients, j.random)
    if j.link == LOGIT:
        logit(starts, count, w, adjoint)
    for n in range(0 if j.link == LOGIT else count):
        at, size = (starts[n] - starts[0]) * DEPTH, starts[n + 1] - starts[n]
        if j.link == NESTED:
            nested(j, j.states + starts[n], w.index + at, w, adjoint + at)
        elif j.link == TREE_SHARES:
            tree_shares(j, j.states + starts[n], w.index + at, w, adjoint + at)
        elif j.link == PROBIT:
            probit(j, first + n, draw, size, w.index + at, w, adjoint + at)
        else:
            ordered(j.link == ORDERED_PROBIT, size, w.index + at, w, adjoint + at, w.diagonal + at)
    if j.moments != NULL:
        add_curvature(j, w, starts, count, adjoint)
    elif j.scores != NULL:
        add_slopes(w.gradient, j.columns, x, j.columns, adjoint, rows)


cdef inline bint is_lognormal(const Job *j, int64_t column) noexcept nogil:
    return column < j.random and j.signs[column] != 0


cdef void add_scores(const Job *j, Work *w, const double *draws, const vec *weight) noexcept nogil:
    cdef vec[DEPTH] weighted
    cdef vec *factor
    cdef int64_t entry, column, v
    for entry in range(j.entries):
        column, factor = j.entry_column[entry], w.factors + entry * DEPTH
        for v in range(DEPTH):
            factor[v] = splat(1) if entry < j.columns else draws_of(j, draws, entry)[v]
            if is_lognormal(j, column):
                factor[v] *= w.coefficients[column * DEPTH + v]
            weighted[v] = weight[v] * factor[v]
        w.scores[entry] += tile_product(weighted, w.gradient + column * DEPTH)


cdef void add_moments(const Job *j, Work *w, const double *draws, const vec *weight) noexcept nogil:
    """The second derivatives of each draw's likelihood, over that likelihood."""
    cdef vec[DEPTH] weighted, pair
    cdef vec *inner = w.curvature
    cdef vec *moment = w.moments
    cdef int64_t entry, other, a, b, v
    for b in range(j.columns):
        for a in range(b, j.columns):
            for v in range(DEPTH):
                inner[v] += w.gradient[a * DEPTH + v] * w.gradient[b * DEPTH + v]
            inner += DEPTH
    for entry in range(j.entries):
        a = j.entry_column[entry]
        for v in range(DEPTH):
            weighted[v] = weight[v] * w.factors[entry * DEPTH + v]
        for other in range(entry + 1):
            b = j.entry_column[other]
            inner = w.curvature + (column_start(j, min(a, b)) + max(a, b)) * DEPTH
            for v in range(DEPTH):
                pair[v] = inner[v] * w.factors[other * DEPTH + v]
            if a == b and is_lognormal(j, a):
                for v in range(DEPTH):
                    pair[v] += w.gradient[a * DEPTH + v] * (
                        splat(1) if other < j.columns else draws_of(j, draws, other)[v])
            moment[other] += tile_product(weighted, pair)
        moment += entry + 1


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
    for i in range(count):
        out[i] = v_sum(sums[i]) / total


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
            while last < stop and j.row_start[last + 1] - j.row_start[first] <= SLAB:
                last += 1
            kept = j.row_start[first] - first_row if j.slopes != NULL else 0
            add_slab(j, w, first, last - first, draw, w.adjoint + kept * DEPTH)
            first = last

        for v in range(DEPTH):
            w.loglik[v] += (<const vec *> (j.log_weights + draw))[v]
        largest = largest_in_tile(w.loglik)
        if largest > top and draw:
            factor = exp(top - largest)
            for i in range(sums):
                w.total[i] *= factor
        top = max(top, largest)
        for v in range(DEPTH):
            weight[v] = v_exp(w.loglik[v] - top)
            w.total[0] += weight[v]
        if j.scores != NULL:
            add_scores(j, w, draws, weight)
        if j.moments != NULL:
            add_moments(j, w, draws, weight)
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
    factor = j.weights[unit] / total
    for i in range(w.posterior - w.moments):
        w.all_moments[i] += factor * w.moments[i]
