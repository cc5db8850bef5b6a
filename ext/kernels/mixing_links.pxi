# Part of mixing.pyx: from an observation's indices to its log probability, for a tile of draws.
# A link adds to w.loglik, and puts the derivatives by the indices into `adjoint`.

cdef double SAFE_EXPONENT = 600  # leaves room for a factor of 2 for each row of a slab
cdef double FAR_TAIL = -30  # a draw truncated beyond this lies at its limit


cdef void logit(const int64_t *starts, int64_t count, Work *w, vec *adjoint) noexcept nogil:
    """Indices are the rivals' utilities less the chosen one's. One logarithm serves the slab."""
    cdef vec[DEPTH] product, total, best
    cdef int64_t n, row, v, first, last
    for v in range(DEPTH):
        best[v] = splat(0)
        product[v] = splat(1)
    for row in range(starts[count] - starts[0]):
        for v in range(DEPTH):
            best[v] = v_max(best[v], w.index[row * DEPTH + v])
    cdef bint shifted = count * largest_in_tile(best) > SAFE_EXPONENT

    for n in range(count):
        first, last = starts[n] - starts[0], starts[n + 1] - starts[0]
        for v in range(DEPTH):
            total[v] = splat(1)
        if shifted:
            for v in range(DEPTH):
                best[v] = splat(0)
                for row in range(first, last):
                    best[v] = v_max(best[v], w.index[row * DEPTH + v])
                for row in range(first, last):
                    w.index[row * DEPTH + v] -= best[v]
                total[v] = v_exp(-best[v])
                w.loglik[v] -= best[v]
        for row in range(first, last):
            for v in range(DEPTH):
                adjoint[row * DEPTH + v] = v_exp(w.index[row * DEPTH + v])
                total[v] += adjoint[row * DEPTH + v]
        for v in range(DEPTH):
            product[v] *= total[v]
            total[v] = splat(-1) / total[v]
        for row in range(first, last):
            for v in range(DEPTH):
                adjoint[row * DEPTH + v] *= total[v]
    for v in range(DEPTH):
        w.loglik[v] -= v_log(product[v])


cdef inline vec log_distribution(bint normal, vec x, vec *slope, vec *bend) noexcept nogil:
    """log F, with f / F and f' / f."""
    cdef vec exponent = splat(0), unused, small, inverse
    if normal:
        bend[0] = -x
        small = v_scaled_normal(x, &exponent, &unused, slope)
        return exponent + v_log(small)
    small = v_exp(-v_abs(x))
    inverse = splat(1) / (1.0 + small)
    slope[0] = v_select(v_positive(x), small * inverse, inverse)
    bend[0] = 2.0 * slope[0] - 1.0
    return v_min(x, splat(0)) + v_log(inverse)


cdef void ordered(bint normal, int64_t rows, const vec *index, Work *w, vec *adjoint,
                  vec *diagonal) noexcept nogil:
    """F(u) for an end category, and F(u) - F(l) for any other."""
    cdef vec slope, bend, lower_slope, lower_bend, upper, ratio, rest, sign
    cdef vmask turned
    cdef int64_t v
    for v in range(DEPTH):
        if rows == 1:
            w.loglik[v] += log_distribution(normal, index[v], &slope, &bend)
            adjoint[v], diagonal[v] = slope, slope * bend
            continue
        # F(u) - F(l) = F(-l) - F(-u): take the side on which both are small.
        turned = v_positive(index[v] + index[DEPTH + v])
        upper = log_distribution(
            normal, v_select(turned, -index[DEPTH + v], index[v]), &slope, &bend)
        ratio = v_exp(log_distribution(
            normal, v_select(turned, -index[v], index[DEPTH + v]), &lower_slope, &lower_bend
        ) - upper)
        rest = 1.0 - ratio
        w.loglik[v] += upper + v_log(rest)
        rest = v_select(v_equal(rest, splat(0)), splat(0), splat(1) / rest)
        slope, lower_slope = slope * rest, -lower_slope * ratio * rest
        bend, lower_bend = slope * bend, lower_slope * lower_bend
        sign = v_select(turned, splat(-1), splat(1))
        adjoint[v] = sign * v_select(turned, lower_slope, slope)
        adjoint[DEPTH + v] = sign * v_select(turned, slope, lower_slope)
        diagonal[v] = v_select(turned, lower_bend, bend)
        diagonal[DEPTH + v] = v_select(turned, bend, lower_bend)


cdef void climb_tree(const Job *j, const uint8_t *states, const vec *index, Work *w) noexcept nogil:
    """Indices are the alternatives' utilities, then each nest's dissimilarity and the root's 1.

    Leaves the log of each open node's share of its nest in w.first, and the share in w.second.
    The root's place in w.first gets the logsum.
    """
    cdef vec *value = w.first
    cdef vec *share = w.second
    cdef vec[DEPTH] best, total, inverse
    cdef int64_t n, m, v, node, at
    memcpy(value, index, j.alternatives * DEPTH * sizeof(vec))
    for n in range(j.nests):
        node = j.bottom_up[n]
        if states[node] == CLOSED:
            continue
        for v in range(DEPTH):
            best[v] = splat(-INFINITY)
            total[v] = splat(0)
            inverse[v] = splat(1) / index[node * DEPTH + v]
        for m in range(j.member_start[node], j.member_start[node + 1]):
            if states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    best[v] = v_max(value[j.members[m] * DEPTH + v], best[v])
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    value[at + v] = (value[at + v] - best[v]) * inverse[v]
                    share[at + v] = v_exp(value[at + v])
                    total[v] += share[at + v]
        for v in range(DEPTH):
            inverse[v] = splat(1) / total[v]
            total[v] = v_log(total[v])
            value[node * DEPTH + v] = best[v] + index[node * DEPTH + v] * total[v]
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    value[at + v] -= total[v]
                    share[at + v] *= inverse[v]


cdef void nested(const Job *j, const uint8_t *states, const vec *index, Work *w,
                 vec *adjoint) noexcept nogil:
    """Going down, a nest's adjoint is first by its value, and then by its dissimilarity."""
    cdef vec[DEPTH] inverse, by_inclusive
    cdef int64_t n, m, v, node, own, at
    climb_tree(j, states, index, w)
    memset(adjoint, 0, (j.alternatives + j.nests) * DEPTH * sizeof(vec))
    for n in range(j.nests - 1, -1, -1):
        node = j.bottom_up[n]
        own = node * DEPTH
        for v in range(DEPTH):
            inverse[v] = splat(1) / index[own + v] if states[node] == CHOSEN else splat(0)
            by_inclusive[v] = adjoint[own + v] - inverse[v]
            adjoint[own + v] = splat(0)
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    adjoint[at + v] = by_inclusive[v] * w.second[at + v]
                    adjoint[own + v] -= adjoint[at + v] * w.first[at + v]
            if states[j.members[m]] == CHOSEN:
                for v in range(DEPTH):
                    w.loglik[v] += w.first[at + v]
                    adjoint[at + v] += inverse[v]
                    adjoint[own + v] -= inverse[v] * w.first[at + v]


cdef void tree_shares(const Job *j, const uint8_t *states, const vec *index, Work *w,
                      vec *out) noexcept nogil:
    """Not a likelihood: `out` gets each node's probability, and in the root's place the logsum."""
    cdef int64_t n, m, v, node, at, root = (j.alternatives + j.nests - 1) * DEPTH
    climb_tree(j, states, index, w)
    memset(out, 0, root * sizeof(vec))
    for v in range(DEPTH):
        out[root + v] = splat(1)
    for n in range(j.nests - 1, -1, -1):
        node = j.bottom_up[n]
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    out[at + v] = out[node * DEPTH + v] * w.second[at + v]
    memcpy(out + root, w.first + root, DEPTH * sizeof(vec))


cdef void ghk(int64_t size, const vec *index, const vec *uniforms, int64_t stride, Work *w,
              vec *loglik, vec *adjoint) noexcept nogil:
    """Indices are `size` upper limits, then their errors' Cholesky factor, row by row."""
    cdef const vec *factor = index + size * DEPTH
    cdef vec *by_factor = adjoint + size * DEPTH
    cdef vec *limit = w.first
    cdef vec *draw = w.first + size * DEPTH
    cdef vec *draw_slope = w.second
    cdef vec *by_draw = w.second + size * DEPTH
    cdef vec *inverse = w.diagonal
    cdef vec[DEPTH] probability, product
    cdef vec bound, drawn, slope
    cdef vmask far
    cdef int64_t i, k, v, row
    for v in range(DEPTH):
        product[v] = splat(1)
    # Short loops over the tile let the processor overlap its vectors' long chains of operations.
    for i in range(size):
        row = triangle(i) * DEPTH
        for v in range(DEPTH):
            inverse[i * DEPTH + v] = splat(1) / factor[row + i * DEPTH + v]
            bound = index[i * DEPTH + v]
            for k in range(i):
                bound -= factor[row + k * DEPTH + v] * draw[k * DEPTH + v]
            limit[i * DEPTH + v] = bound * inverse[i * DEPTH + v]
            by_draw[i * DEPTH + v] = splat(0)
            draw_slope[i * DEPTH + v] = splat(0)
        for v in range(DEPTH):
            product[v] *= v_scaled_normal(
                limit[i * DEPTH + v], &loglik[v], &probability[v], &adjoint[i * DEPTH + v])
        if i + 1 == size:
            break
        for v in range(DEPTH):
            far = v_less(limit[i * DEPTH + v], splat(FAR_TAIL))
            probability[v] = v_select(far, splat(0.5), uniforms[i * stride + v] * probability[v])
        normal_quantiles(probability, DEPTH)
        for v in range(DEPTH):
            bound, drawn = limit[i * DEPTH + v], probability[v]
            far = v_less(bound, splat(FAR_TAIL))
            slope = uniforms[i * stride + v] * v_exp(0.5 * (drawn - bound) * (drawn + bound))
            draw[i * DEPTH + v] = v_select(far, bound, drawn)
            draw_slope[i * DEPTH + v] = v_select(far, splat(1), slope)
    for v in range(DEPTH):
        loglik[v] += v_log(product[v])
    for i in range(size - 1, -1, -1):
        row = triangle(i) * DEPTH
        for v in range(DEPTH):
            slope = adjoint[i * DEPTH + v] + by_draw[i * DEPTH + v] * draw_slope[i * DEPTH + v]
            slope *= inverse[i * DEPTH + v]
            adjoint[i * DEPTH + v] = slope
            by_factor[row + i * DEPTH + v] = -slope * limit[i * DEPTH + v]
            for k in range(i):
                by_factor[row + k * DEPTH + v] = -slope * draw[k * DEPTH + v]
                by_draw[k * DEPTH + v] -= slope * factor[row + k * DEPTH + v]


cdef void ghk_over_nodes(const Job *j, int64_t size, const vec *index, Work *w,
                         vec *adjoint) noexcept nogil:
    """Quadrature within each draw of the coefficients."""
    cdef vec[2 * DEPTH] uniforms
    cdef vec[DEPTH] top, total, loglik, old, new
    cdef int64_t node, i, v, rows = size + triangle(size)
    memset(adjoint, 0, rows * DEPTH * sizeof(vec))
    for v in range(DEPTH):
        top[v] = splat(-INFINITY)
        total[v] = splat(0)
    for node in range(j.nodes):
        for v in range(DEPTH):
            loglik[v] = splat(j.node_log_weights[node])
            for i in range(j.dimensions):
                uniforms[i * DEPTH + v] = splat(j.node_points[i * j.nodes + node])
        ghk(size, index, uniforms, DEPTH, w, loglik, w.third)
        for v in range(DEPTH):
            old[v] = v_exp(v_min(top[v] - loglik[v], splat(0)))
            top[v] = v_max(top[v], loglik[v])
            new[v] = v_exp(loglik[v] - top[v])
            total[v] = total[v] * old[v] + new[v]
            for i in range(rows):
                adjoint[i * DEPTH + v] = (
                    adjoint[i * DEPTH + v] * old[v] + w.third[i * DEPTH + v] * new[v])
    for v in range(DEPTH):
        w.loglik[v] += top[v] + v_log(total[v])
        for i in range(rows):
            adjoint[i * DEPTH + v] = adjoint[i * DEPTH + v] / total[v]


cdef void probit(const Job *j, int64_t observation, int64_t draw, int64_t rows, const vec *index,
                 Work *w, vec *adjoint) noexcept nogil:
    cdef int64_t size = 0
    while size + triangle(size) < rows:
        size += 1
    if j.nodes:
        ghk_over_nodes(j, size, index, w, adjoint)
    else:
        ghk(size, index, <const vec *> (j.uniforms + observation * j.uniform_stride + draw),
            j.padded // WIDTH, w, w.loglik, adjoint)
