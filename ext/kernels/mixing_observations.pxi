# Part of mixing.pyx: from a tile of coefficients to the log likelihood of some observations, and
# its derivatives by the columns.

cdef inline Slab slab_at(const Job *j, Work *w, int64_t row) noexcept nogil:
    """Where to work on a slab that begins at this row of its unit."""
    cdef int64_t kept = row * DEPTH if j.keeps_states else 0
    return Slab(w.index + kept, w.adjoint + (row * DEPTH if j.keeps_adjoints else 0),
                w.diagonal + kept, w.shares + kept)


cdef inline Slab further(Slab s, int64_t rows) noexcept nogil:
    cdef int64_t at = rows * DEPTH
    return Slab(s.index + at, s.adjoint + at, s.diagonal + at, s.shares + at)


cdef void add_slopes(vec *out, int64_t count, const double *x, int64_t columns, const vec *tiles,
                     int64_t rows) noexcept nogil:
    multiply_tiles(out, count, NULL, x, 1, columns, tiles, rows)


cdef void add_curvature(const Job *j, Work *w, const int64_t *starts, int64_t count,
                        Slab slab) noexcept nogil:
    """Add the first `j.bent` columns of X' B X and of the gradient.

    B is the Hessian by an observation's rows.
    """
    cdef const double *x
    cdef vec *product
    cdef Slab s
    cdef vec[DEPTH] mean, gradient
    cdef int64_t column, n, row, v, rows, columns = j.columns
    cdef int link = j.link
    for column in range(j.bent):
        for v in range(DEPTH):
            gradient[v] = w.by_column.gradient[column * DEPTH + v]
        for n in range(count):
            s, rows = further(slab, starts[n] - starts[0]), starts[n + 1] - starts[n]
            x = j.design + starts[n] * columns + column
            product = w.product + (starts[n] - starts[0]) * DEPTH
            clear_tile(mean)
            for row in range(rows):
                for v in range(DEPTH):
                    mean[v] += x[row * columns] * s.adjoint[row * DEPTH + v]
            for v in range(DEPTH):
                gradient[v] += mean[v]
            if link == LOGIT:
                logit_bend(x, columns, rows, s.adjoint, mean, product)
            elif link == NESTED:
                nested_bend(j, tree_at(j, s, starts[n]), x, w.scratch, product)
            elif link == PROBIT:
                probit_bend(x, columns, rows, w.path.moments, s.adjoint, mean, product)
            else:
                for row in range(rows):
                    for v in range(DEPTH):
                        product[row * DEPTH + v] = (x[row * columns] * s.diagonal[row * DEPTH + v]
                                                    - mean[v] * s.adjoint[row * DEPTH + v])
        for v in range(DEPTH):
            w.by_column.gradient[column * DEPTH + v] = gradient[v]
        add_slopes(second_by(w.by_column, column, column), columns - column,
                   j.design + starts[0] * columns + column, columns, w.product,
                   starts[count] - starts[0])


cdef void add_slab(const Job *j, Work *w, int64_t first, int64_t count, int64_t draw,
                   Slab slab) noexcept nogil:
    """Add some observations to the tile's log likelihood and to its derivatives."""
    cdef const int64_t *starts = j.row_start + first
    cdef const double *x = j.design + starts[0] * j.columns
    cdef int64_t n, size, rows = starts[count] - starts[0]
    cdef Slab s
    multiply_tiles(slab.index, rows, j.base + starts[0], x, j.columns, 1, w.coefficients, j.drawn)
    if j.link == LOGIT:
        logit(starts, count, slab.index, w.loglik, slab.adjoint)
    for n in range(0 if j.link == LOGIT else count):
        s, size = further(slab, starts[n] - starts[0]), starts[n + 1] - starts[n]
        if j.link == NESTED:
            nested(j, tree_at(j, s, starts[n]), w.loglik, s.adjoint)
        elif j.link == TREE_SHARES:
            tree_shares(j, tree_at(j, s, starts[n]), s.adjoint)
        elif j.link == PROBIT:
            probit(j, first, draw, size, w, s.adjoint)
        else:
            ordered(j.link == ORDERED_PROBIT, size, s.index, w.loglik, s.adjoint, s.diagonal)
    if j.bent:
        add_curvature(j, w, starts, count, slab)
    if j.sloped > j.bent:
        add_slopes(w.by_column.gradient + j.bent * DEPTH, j.sloped - j.bent, x + j.bent, j.columns,
                   slab.adjoint, rows)


cdef void add_observations(const Job *j, Work *w, int64_t unit, int64_t first, int64_t stop,
                           int64_t draw) noexcept nogil:
    """Add observations of a unit that have the same coefficients."""
    cdef int64_t last, first_row = j.row_start[j.unit_start[unit]]
    while first < stop:
        last = first + 1
        while last < stop and j.slab and j.row_start[last + 1] - j.row_start[first] <= j.slab:
            last += 1
        add_slab(j, w, first, last - first, draw, slab_at(j, w, j.row_start[first] - first_row))
        first = last


cdef void add_row_moments(const Job *j, Work *w, int64_t unit, const vec *weight) noexcept nogil:
    """Add the weighted Hessian by its rows for each observation of a unit.

    Columns whose coefficients are the same in all draws get their curvature from the mean of
    that, once for all draws.
    """
    cdef vec[DEPTH] signed_weight
    cdef const vec *diagonal
    cdef vec *out = w.row_moments
    cdef int64_t n, row, v, rows, start = j.unit_start[unit]
    cdef Slab s
    for v in range(DEPTH):
        signed_weight[v] = weight[v] if j.link == LOGIT else -weight[v]
    for n in range(start, j.unit_start[unit + 1]):
        s = slab_at(j, w, j.row_start[n] - j.row_start[start])
        rows = j.row_start[n + 1] - j.row_start[n]
        if j.link == PROBIT:
            add_path_moments(rivals_in(rows), s.index, s.adjoint, &w.path, weight, j.with_factor,
                             True, out)
        elif j.link == NESTED:
            add_tree_moments(j, tree_at(j, s, j.row_start[n]), weight, w.scratch, out)
        else:
            add_square(out, signed_weight, s.adjoint, 0, rows - 1)
            diagonal = s.adjoint if j.link == LOGIT else s.diagonal
            for row in range(rows):
                add_tile_product(out + triangle(row) + row, weight, diagonal + row * DEPTH)
        out += j.row_moment_count
