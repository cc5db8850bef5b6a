# Part of mixing.pyx: the multinomial logit's link, for a tile of draws.

cdef double SAFE_EXPONENT = 600  # leaves room for a factor of 2 for each row of a slab


cdef void logit(const int64_t *starts, int64_t count, vec *index, vec *loglik,
                vec *adjoint) noexcept nogil:
    """Indices are the rivals' utilities less the chosen one's. One logarithm serves the slab."""
    cdef vec[DEPTH] product, total, best
    cdef int64_t n, row, v, first, last
    for v in range(DEPTH):
        best[v] = splat(0)
        product[v] = splat(1)
    for row in range(starts[count] - starts[0]):
        for v in range(DEPTH):
            best[v] = v_max(best[v], index[row * DEPTH + v])
    cdef bint shifted = count * largest_in_tile(best) > SAFE_EXPONENT

    for n in range(count):
        first, last = starts[n] - starts[0], starts[n + 1] - starts[0]
        for v in range(DEPTH):
            total[v] = splat(1)
        if shifted:
            for v in range(DEPTH):
                best[v] = splat(0)
                for row in range(first, last):
                    best[v] = v_max(best[v], index[row * DEPTH + v])
                for row in range(first, last):
                    index[row * DEPTH + v] -= best[v]
                total[v] = v_share_exp(-best[v])
                loglik[v] -= best[v]
        for row in range(first, last):
            for v in range(DEPTH):
                adjoint[row * DEPTH + v] = v_share_exp(index[row * DEPTH + v])
                total[v] += adjoint[row * DEPTH + v]
        for v in range(DEPTH):
            product[v] *= total[v]
            total[v] = splat(-1) / total[v]
        for row in range(first, last):
            for v in range(DEPTH):
                adjoint[row * DEPTH + v] *= total[v]
    for v in range(DEPTH):
        loglik[v] -= v_log(product[v])


cdef inline void logit_bend(const double *x, int64_t columns, int64_t rows, const vec *adjoint,
                            const vec *mean, vec *product) noexcept nogil:
    """The Hessian by the indices, times a column `x` whose product with the adjoints is `mean`."""
    cdef int64_t row, v
    for row in range(rows):
        for v in range(DEPTH):
            product[row * DEPTH + v] = adjoint[row * DEPTH + v] * (x[row * columns] + mean[v])
