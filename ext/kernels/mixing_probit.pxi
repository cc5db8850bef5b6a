# Part of mixing.pyx: the simulator of Geweke, Hajivassiliou and Keane, for a tile of draws.
# Each rival has a group of rows: the chosen alternative's lead over it, then its row of the
# Cholesky factor L of the leads' errors. docs/probit.md has the notation.

cdef double FAR_TAIL = -30  # a draw truncated beyond this lies at its limit


cdef inline int64_t lead_row(int64_t rival) noexcept nogil:
    return triangle(rival) + rival


cdef inline int64_t rivals_in(int64_t rows) noexcept nogil:
    cdef int64_t rivals = 0
    while lead_row(rivals) < rows:
        rivals += 1
    return rivals


cdef void ghk(int64_t rivals, const vec *index, const vec *uniforms, int64_t stride, Path *p,
              vec *loglik, vec *adjoint) noexcept nogil:
    """Add the log of one path's probability to `loglik`, and leave the path in `p`."""
    cdef const vec *factor
    cdef vec *by_factor
    cdef vec[DEPTH] probability, product
    cdef vec bound, drawn, slope
    cdef vmask far
    cdef int64_t i, k, v, at
    for v in range(DEPTH):
        product[v] = splat(1)
    # Short loops over the tile let the processor overlap its vectors' long chains of operations.
    for i in range(rivals):
        at, factor = i * DEPTH, index + (lead_row(i) + 1) * DEPTH
        slope = splat(1 / (<const double *> (factor + at))[0])  # L is the same in all draws
        for v in range(DEPTH):
            bound = factor[v - DEPTH]
            for k in range(i):
                bound -= factor[k * DEPTH + v] * p.draw[k * DEPTH + v]
            p.inverse[at + v] = slope
            p.limit[at + v] = bound * slope
            p.by_draw[at + v] = splat(0)
        for v in range(DEPTH):
            product[v] *= v_scaled_normal(
                p.limit[at + v], &loglik[v], &probability[v], &p.hazard[at + v])
        if i + 1 == rivals:
            clear_tile(p.draw + at)
            clear_tile(p.draw_slope + at)
            break
        for v in range(DEPTH):
            far = v_less(p.limit[at + v], splat(FAR_TAIL))
            probability[v] = v_select(far, splat(0.5), uniforms[i * stride + v] * probability[v])
        normal_quantiles(probability, DEPTH)
        for v in range(DEPTH):
            bound, drawn = p.limit[at + v], probability[v]
            far = v_less(bound, splat(FAR_TAIL))
            slope = uniforms[i * stride + v] * v_exp(0.5 * (drawn - bound) * (drawn + bound))
            p.draw[at + v] = v_select(far, bound, drawn)
            p.draw_slope[at + v] = v_select(far, splat(1), slope)
    for v in range(DEPTH):
        loglik[v] += v_log(product[v])
    for i in range(rivals - 1, -1, -1):
        at, factor = i * DEPTH, index + (lead_row(i) + 1) * DEPTH
        by_factor = adjoint + (lead_row(i) + 1) * DEPTH
        for v in range(DEPTH):
            slope = p.hazard[at + v] + p.by_draw[at + v] * p.draw_slope[at + v]
            slope *= p.inverse[at + v]
            by_factor[v - DEPTH] = slope
            by_factor[at + v] = -slope * p.limit[at + v]
            for k in range(i):
                by_factor[k * DEPTH + v] = -slope * p.draw[k * DEPTH + v]
                p.by_draw[k * DEPTH + v] -= slope * factor[k * DEPTH + v]


cdef void follow_leads(int64_t rivals, const vec *index, const vec *adjoint, Path *p,
                       const vec *weight) noexcept nogil:
    """Fill in how each limit follows each lead, and from that the moments by the leads."""
    cdef vec[DEPTH] total, bend
    cdef const vec *factor
    cdef int64_t i, k, m, v, at
    for i in range(rivals):
        at, factor = i * DEPTH, index + (lead_row(i) + 1) * DEPTH
        for m in range(i):
            clear_tile(total)
            for k in range(m, i):
                for v in range(DEPTH):
                    total[v] -= (factor[k * DEPTH + v] * p.draw_slope[k * DEPTH + v]
                                 * p.follows[(triangle(k) + m) * DEPTH + v])
            for v in range(DEPTH):
                p.follows[(triangle(i) + m) * DEPTH + v] = total[v] * p.inverse[at + v]
        for v in range(DEPTH):
            p.follows[(triangle(i) + i) * DEPTH + v] = p.inverse[at + v]
            total[v] = weight[v] * adjoint[lead_row(i) * DEPTH + v]
            bend[v] = weight[v] * (
                p.by_draw[at + v] * p.draw_slope[at + v]
                * (p.draw[at + v] * p.draw_slope[at + v] - p.limit[at + v])
                - p.hazard[at + v] * (p.limit[at + v] + p.hazard[at + v]))
        for m in range(i + 1):
            for v in range(DEPTH):
                p.by_leads[(triangle(i) + m) * DEPTH + v] = (
                    total[v] * adjoint[lead_row(m) * DEPTH + v])
        for k in range(i + 1):
            for v in range(DEPTH):
                total[v] = bend[v] * p.follows[(triangle(i) + k) * DEPTH + v]
            for m in range(k + 1):
                for v in range(DEPTH):
                    p.by_leads[(triangle(k) + m) * DEPTH + v] += (
                        total[v] * p.follows[(triangle(i) + m) * DEPTH + v])


cdef inline void add_moment(vec *out, int64_t place, bint summed, const vec *a,
                            const vec *b) noexcept nogil:
    cdef int64_t v
    if summed:
        add_tile_product(out + place, a, b)
    else:
        for v in range(DEPTH):
            out[place * DEPTH + v] += a[v] * b[v]


cdef inline void add_path_moments(int64_t rivals, const vec *index, const vec *adjoint, Path *p,
                                  const vec *weight, bint with_factor, bint summed,
                                  vec *out) noexcept nogil:
    """Add weight times the second derivatives of the path's probability, over that probability.

    `out` is a lower triangle by the rows, or without the factor by the leads alone. It holds a
    vector for each element if `summed`, and otherwise a tile. An element of L acts as its row's
    lead does, times minus what it multiplies; that product adds a term of its own.
    """
    cdef vec[DEPTH] left, own
    cdef int64_t i, k, m, v, row, other, line
    follow_leads(rivals, index, adjoint, p, weight)
    if not with_factor:
        for v in range(DEPTH):
            own[v] = splat(1)
        for row in range(triangle(rivals)):
            add_moment(out, row, summed, p.by_leads + row * DEPTH, own)
        return
    for i in range(rivals):
        row = lead_row(i) * DEPTH
        for v in range(DEPTH):
            p.multiples[row + v] = splat(1)
            for k in range(i):
                p.multiples[row + (k + 1) * DEPTH + v] = -p.draw[k * DEPTH + v]
            p.multiples[row + (i + 1) * DEPTH + v] = -p.limit[i * DEPTH + v]
    for i in range(rivals):
        for k in range(-1, i + 1):  # the lead, then the row of L
            row = lead_row(i) + 1 + k
            line = triangle(row)
            for v in range(DEPTH):
                own[v] = -weight[v] * adjoint[lead_row(i) * DEPTH + v]
                if 0 <= k < i:
                    own[v] *= p.draw_slope[k * DEPTH + v]
            for m in range(i + 1):
                for v in range(DEPTH):
                    left[v] = p.by_leads[(triangle(i) + m) * DEPTH + v]
                    left[v] *= p.multiples[row * DEPTH + v]
                if m <= k:
                    for v in range(DEPTH):
                        left[v] += own[v] * p.follows[(triangle(k) + m) * DEPTH + v]
                for other in range(lead_row(m), min(lead_row(m + 1), row + 1)):
                    add_moment(out, line + other, summed, left, p.multiples + other * DEPTH)
        for v in range(DEPTH):  # on the diagonal, that term and its mirror image meet
            left[v] = own[v] * p.inverse[i * DEPTH + v]
        add_moment(out, line + row, summed, left, p.multiples + row * DEPTH)


cdef void ghk_over_nodes(const Job *j, int64_t rivals, const vec *index, Work *w,
                         vec *adjoint) noexcept nogil:
    """Quadrature within each draw of the coefficients."""
    cdef vec[2 * DEPTH] uniforms
    cdef vec[DEPTH] top, total, loglik, old, new
    cdef int64_t node, i, v, rows = lead_row(rivals)
    cdef int64_t moments = triangle(rows) if j.moments != NULL else 0
    memset(adjoint, 0, rows * DEPTH * sizeof(vec))
    for v in range(DEPTH):
        top[v] = splat(-INFINITY)
        total[v] = splat(0)
    for node in range(j.nodes):
        for v in range(DEPTH):
            loglik[v] = splat(j.node_log_weights[node])
            for i in range(j.node_dimensions):
                uniforms[i * DEPTH + v] = splat(j.node_points[i * j.nodes + node])
        ghk(rivals, index, uniforms, DEPTH, &w.path, loglik, w.scratch)
        for v in range(DEPTH):
            old[v] = v_exp(v_min(top[v] - loglik[v], splat(0)))
            top[v] = v_max(top[v], loglik[v])
            new[v] = v_exp(loglik[v] - top[v])
            total[v] = total[v] * old[v] + new[v]
            for i in range(rows):
                adjoint[i * DEPTH + v] = (
                    adjoint[i * DEPTH + v] * old[v] + w.scratch[i * DEPTH + v] * new[v])
            for i in range(moments):
                w.path.moments[i * DEPTH + v] *= old[v]
        if moments:
            add_path_moments(rivals, index, w.scratch, &w.path, new, True, False, w.path.moments)
    for v in range(DEPTH):
        w.loglik[v] += top[v] + v_log(total[v])
        total[v] = splat(1) / total[v]
        for i in range(rows):
            adjoint[i * DEPTH + v] *= total[v]
        for i in range(moments):
            w.path.moments[i * DEPTH + v] *= total[v]


cdef void probit(const Job *j, int64_t observation, int64_t draw, int64_t rows, Work *w,
                 vec *adjoint) noexcept nogil:
    """The link, for a slab of one observation."""
    cdef int64_t v, rivals = rivals_in(rows)
    cdef vec[DEPTH] ones
    if j.moments != NULL:
        memset(w.path.moments, 0, triangle(rows) * DEPTH * sizeof(vec))
    if j.nodes:
        ghk_over_nodes(j, rivals, w.index, w, adjoint)
        return
    ghk(rivals, w.index, <const vec *> (j.uniforms + observation * j.uniform_stride + draw),
        j.padded // WIDTH, &w.path, w.loglik, adjoint)
    if j.moments != NULL:
        for v in range(DEPTH):
            ones[v] = splat(1)
        add_path_moments(rivals, w.index, adjoint, &w.path, ones, True, False, w.path.moments)


cdef inline void probit_bend(const double *x, int64_t columns, int64_t rows, const vec *moments,
                             const vec *adjoint, const vec *mean, vec *product) noexcept nogil:
    """The Hessian by the rows, times a column `x` whose product with the adjoints is `mean`."""
    cdef int64_t row, other, v, at
    for row in range(rows):
        for v in range(DEPTH):
            product[row * DEPTH + v] = -mean[v] * adjoint[row * DEPTH + v]
    for other in range(rows):
        if x[other * columns] == 0:  # a parameter moves either the leads or L
            continue
        for row in range(rows):
            at = (triangle(max(row, other)) + min(row, other)) * DEPTH
            for v in range(DEPTH):
                product[row * DEPTH + v] += x[other * columns] * moments[at + v]
