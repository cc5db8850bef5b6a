# Part of nested.pyx: from a block of data up the tree to the likelihood.

cdef void read_block(const Plan *p, Work *w, const Fields *f, const vec *weights) noexcept nogil:
    """Set each node's availability, and how much of the choice is that very node."""
    cdef const int32_t *choice = <const int32_t *> (w.block + f.choice)
    cdef const uint8_t *available
    cdef const vec *shares
    cdef int64_t node, i, v
    if weights == NULL:
        weights = <const vec *> (w.block + f.weight)
    memcpy(w.weight, weights, ROW * sizeof(vec))
    for i in range(LANES):
        (<double *> w.choice)[i] = choice[i]

    if f.available >= 0:
        available = <const uint8_t *> (w.block + f.available)
        widen(available, <double *> w.share, p.alternatives * LANES)
    else:
        for i in range(p.alternatives * ROW):
            w.share[i] = splat(1)

    for node in range(p.nodes):
        if f.shares >= 0 and node < p.alternatives:
            shares = <const vec *> (w.block + f.shares) + node * ROW
            for v in range(ROW):
                w.chosen[node * ROW + v] = w.weight[v] * shares[v]
        else:
            for v in range(ROW):
                w.chosen[node * ROW + v] = v_select(
                    v_equal(w.choice[v], splat(node)), w.weight[v], splat(0))


cdef inline void widen(const uint8_t *flags, double *out, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        out[i] = flags[i]


cdef void add_utilities(const Plan *p, Work *w, int stage, const vec *counted) noexcept nogil:
    """Formulas are run up to `stage`, for the observations in which `counted` is above zero."""
    cdef vec[ROW] total
    cdef const vec *x
    cdef int64_t node, t, v
    cdef double coefficient
    w.formulas.data = <const vec *> w.block
    run_formulas(p.formulas, &w.formulas, stage, w.share, counted)
    for node in range(p.nodes):
        for v in range(ROW):
            total[v] = splat(0)
        for t in range(p.term_start[node], p.term_start[node + 1]):
            x = column(w, p.term_column[t])
            coefficient = w.values[p.term_parameter[t]]
            for v in range(ROW):
                total[v] += coefficient * x[v]
        for v in range(ROW):
            w.value[node * ROW + v] = total[v]
        add_formula_values(p.formulas, &w.formulas, node, w.value + node * ROW)
        if p.size_index[node] >= 0:
            add_size(p, w, node)


cdef void add_size(const Plan *p, Work *w, int64_t node) noexcept nogil:
    cdef vec[ROW] total
    cdef vec size
    cdef const vec *x
    cdef int64_t t, v, row = p.size_index[node] * ROW
    for v in range(ROW):
        total[v] = splat(0)
    for t in range(p.size_start[node], p.size_start[node + 1]):
        x = column(w, p.size_column[t])
        for v in range(ROW):
            total[v] += w.exp_values[p.size_parameter[t]] * x[v]
    for v in range(ROW):
        size = v_select(v_equal(total[v], splat(0)), splat(1), total[v])
        w.inverse_size[row + v] = splat(1) / size
        w.log_size[row + v] = v_log(size)
        w.value[node * ROW + v] += w.values[p.multiplier] * w.log_size[row + v]


cdef void climb(const Plan *p, Work *w, const Fields *f) noexcept nogil:
    """Give each nest its value and its members their shares, and add up the likelihood."""
    cdef int64_t i, v
    cdef vec *exposure = w.exposure + (p.nests - 1) * ROW
    cdef vec *inclusive = w.inclusive + (p.nests - 1) * ROW
    cdef vec stated
    memset(w.lane_loglik, 0, ROW * sizeof(vec))
    for i in range(p.nests):
        close_nest(p, w, p.bottom_up[i])
    if f.exposure >= 0:
        for v in range(ROW):
            stated = w.weight[v] * (<const vec *> (w.block + f.exposure))[v]
            w.lane_loglik[v] += (exposure[v] - stated) * inclusive[v]
            exposure[v] = stated
    w.loglik[0] += row_product(w.lane_loglik, w.ones)


cdef void close_nest(const Plan *p, Work *w, int64_t node) noexcept nogil:
    cdef int64_t first = p.member_start[node], last = p.member_start[node + 1]
    cdef int64_t i, v, at, own = node * ROW, nest = (node - p.alternatives) * ROW
    cdef double scale = scale_of(p, w, node), multiplier = multiplier_of(p, w, node)
    cdef double inverse_scale = 1.0 / scale
    cdef vec[ROW] best, total, log_total, entropy, exposure
    cdef vec z, share
    cdef vmask is_open, is_empty

    for v in range(ROW):
        best[v] = splat(-LARGEST)
        total[v] = splat(0)
        entropy[v] = splat(0)
        exposure[v] = splat(0)
    for i in range(first, last):
        at = p.members[i] * ROW
        for v in range(ROW):
            best[v] = v_select(
                v_positive(w.share[at + v]), v_max(w.value[at + v], best[v]), best[v])
    for i in range(first, last):
        at = p.members[i] * ROW
        for v in range(ROW):
            is_open = v_positive(w.share[at + v])
            z = v_max((w.value[at + v] - best[v]) * inverse_scale, splat(LEAST_LOG_SHARE))
            z = v_select(is_open, z, splat(0))
            share = v_select(is_open, v_exp(z), splat(0))
            w.value[at + v] = z
            w.share[at + v] = share
            total[v] += share

    for v in range(ROW):
        is_empty = v_less(total[v], splat(0.5))  # the best member alone would add 1
        w.share[own + v] = v_select(is_empty, splat(0), splat(1))
        total[v] = v_select(is_empty, splat(1), total[v])
        log_total[v] = v_log(total[v])
        total[v] = splat(1) / total[v]
        w.inclusive[nest + v] = v_select(is_empty, splat(0), best[v] + scale * log_total[v])
        w.value[own + v] += multiplier * w.inclusive[nest + v]
    for i in range(first, last):
        at = p.members[i] * ROW
        for v in range(ROW):
            z = w.value[at + v] - log_total[v]
            share = w.share[at + v] * total[v]
            w.value[at + v] = z
            w.share[at + v] = share
            entropy[v] -= share * z
            exposure[v] += w.chosen[at + v]
            w.lane_loglik[v] += w.chosen[at + v] * z
    for v in range(ROW):
        w.entropy[nest + v] = entropy[v]
        w.exposure[nest + v] = exposure[v]
        w.chosen[own + v] += exposure[v]


cdef void multiply_shares(const Plan *p, const Work *w, vec *probabilities) noexcept nogil:
    cdef int64_t n, i, v, node, at
    memcpy(probabilities + (p.nodes - 1) * ROW, w.ones, ROW * sizeof(vec))
    for n in range(p.nests - 1, -1, -1):
        node = p.bottom_up[n]
        for i in range(p.member_start[node], p.member_start[node + 1]):
            at = p.members[i] * ROW
            for v in range(ROW):
                probabilities[at + v] = probabilities[node * ROW + v] * w.share[at + v]
