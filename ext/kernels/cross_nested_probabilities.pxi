# Part of cross_nested.pyx: from a block of data up the network to the probabilities.

cdef inline const vec *column(const Work *w, int64_t index) noexcept nogil:
    return <const vec *> w.block + index * ROW if index >= 0 else <const vec *> w.ones


cdef void find_utilities(const Plan *p, Work *w, const Fields *f, int stage,
                         const vec *counted) noexcept nogil:
    """Formulas are run up to `stage`, for the observations in which `counted` is above zero."""
    cdef vec *available = w.exposure  # until `descend` needs the room
    cdef const uint8_t *flags = <const uint8_t *> (w.block + f.available)
    cdef vec *value
    cdef int64_t j, t, v
    for j in range(p.alternatives * LANES):
        (<double *> available)[j] = flags[j] if f.available >= 0 else 1
    w.formulas.data = <const vec *> w.block
    run_formulas(p.formulas, &w.formulas, stage, available, counted)
    for j in range(p.alternatives):
        value = w.value + j * ROW
        clear(value, 1)
        for t in range(p.term_columns.start[j], p.term_columns.start[j + 1]):
            add_row(value, w.coefficients[t], column(w, p.term_columns.items[t]))
        add_formula_values(p.formulas, &w.formulas, j, value)
        for v in range(ROW):
            value[v] = v_select(v_positive(available[j * ROW + v]), value[v], splat(NEVER))


cdef void normalise(vec *logs, vec *shares, int64_t count, double scale, vec *out) noexcept nogil:
    """Turn rows of x into the logit's shares of x / scale, and their logs. `out` is the logsum."""
    cdef vec[ROW] best, total, log_total
    cdef double inverse = 1 / scale
    cdef int64_t i, v
    for v in range(ROW):
        best[v] = logs[v]
        total[v] = splat(0)
    for i in range(1, count):
        for v in range(ROW):
            best[v] = v_max(logs[i * ROW + v], best[v])
    for i in range(count):
        for v in range(ROW):
            logs[i * ROW + v] = v_max(
                (logs[i * ROW + v] - best[v]) * inverse, splat(LEAST_LOG_SHARE))
            shares[i * ROW + v] = v_exp(logs[i * ROW + v])
            total[v] += shares[i * ROW + v]
    for v in range(ROW):
        log_total[v] = v_log(total[v])
        total[v] = splat(1) / total[v]
        out[v] = best[v] + scale * log_total[v]
    for i in range(count):
        for v in range(ROW):
            logs[i * ROW + v] -= log_total[v]
            shares[i * ROW + v] *= total[v]


cdef void climb(const Plan *p, Work *w) noexcept nogil:
    """Give each nest its value, and each link its share."""
    cdef int64_t n, link, v, nest, first
    for n in range(p.nodes - p.alternatives):
        nest, first = p.bottom_up[n], p.link_start[n]
        for link in range(first, p.link_start[n + 1]):
            for v in range(ROW):
                w.log_share[link * ROW + v] = (
                    w.value[p.member[link] * ROW + v] + w.log_allocations[link])
        normalise(w.log_share + first * ROW, w.share + first * ROW, p.link_start[n + 1] - first,
                  w.dissimilarities[nest], w.value + nest * ROW)


cdef void trace(const Plan *p, Work *w) noexcept nogil:
    """Find the log probability of getting from each node to the target, and each link's part."""
    cdef vec[ROW] best, total
    cdef vec *ways
    cdef int64_t j, n, link, v, first, last
    for j in range(p.alternatives):
        for v in range(ROW):
            w.reach[j * ROW + v] = v_select(v_equal(w.target[v], splat(j)), splat(0), splat(NEVER))
    for n in range(p.nodes - p.alternatives):
        first, last = p.link_start[n], p.link_start[n + 1]
        fill(best, NEVER)
        fill(total, 0)
        for link in range(first, last):
            ways = w.posterior + link * ROW
            for v in range(ROW):
                ways[v] = w.log_share[link * ROW + v] + w.reach[p.member[link] * ROW + v]
                best[v] = v_max(ways[v], best[v])
        for link in range(first, last):
            ways = w.posterior + link * ROW
            for v in range(ROW):
                ways[v] = v_exp(ways[v] - best[v])
                total[v] += ways[v]
        for v in range(ROW):
            w.reach[p.bottom_up[n] * ROW + v] = best[v] + v_log(total[v])
            total[v] = splat(1) / total[v]
        for link in range(first, last):
            for v in range(ROW):
                w.posterior[link * ROW + v] *= total[v]


cdef void multiply_shares(const Plan *p, const Work *w, vec *probabilities) noexcept nogil:
    cdef int64_t n, link
    clear(probabilities, p.nodes)
    fill(probabilities + (p.nodes - 1) * ROW, 1)
    for n in range(p.nodes - p.alternatives - 1, -1, -1):
        for link in range(p.link_start[n], p.link_start[n + 1]):
            add_product(probabilities + p.member[link] * ROW, 1.0,
                        probabilities + p.bottom_up[n] * ROW, w.share + link * ROW)
