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
    memset(w.is_chosen, f.shares >= 0, p.alternatives)
    memset(w.is_chosen + p.alternatives, True, p.nests)
    for i in range(LANES):
        (<double *> w.choice)[i] = choice[i]
    for i in range(LANES):
        if 0 <= choice[i] < p.alternatives:
            w.is_chosen[choice[i]] = True

    w.all_open = f.available < 0 and p.formulas.run_count == 0
    if f.available >= 0:
        available = <const uint8_t *> (w.block + f.available)
        widen(available, <double *> w.available, p.alternatives * LANES)
    elif not w.all_open:
        for i in range(p.alternatives * ROW):
            w.available[i] = splat(1)

    for node in range(p.nodes):
        if f.shares >= 0 and node < p.alternatives:
            shares = <const vec *> (w.block + f.shares) + node * ROW
            for v in range(ROW):
                w.chosen[node * ROW + v] = w.weight[v] * shares[v]
        elif w.is_chosen[node]:
            for v in range(ROW):
                w.chosen[node * ROW + v] = v_select(
                    v_equal(w.choice[v], splat(node)), w.weight[v], splat(0))


cdef inline void widen(const uint8_t *flags, double *out, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        out[i] = flags[i]


cdef inline const vec *availability_of(const Plan *p, const Work *w, int64_t node) noexcept nogil:
    return w.ones if w.all_open and node < p.alternatives else w.available + node * ROW


cdef inline void offer_to_parent(const Plan *p, Work *w, int64_t node) noexcept nogil:
    """Let a node whose value is complete count towards its nest's best."""
    cdef const vec *available = availability_of(p, w, node)
    cdef const vec *value = w.value + node * ROW
    cdef vec *best = w.best + (p.parents[node] - p.alternatives) * ROW
    cdef int64_t v
    for v in range(ROW):
        best[v] = v_select(v_positive(available[v]), v_max(value[v], best[v]), best[v])


cdef void add_utilities(const Plan *p, Work *w, int stage, const vec *counted) noexcept nogil:
    """Formulas are run up to `stage`, for the observations in which `counted` is above zero."""
    cdef vec[ROW] total
    cdef const vec *x
    cdef int64_t node, size, t, v
    cdef double coefficient
    w.formulas.data = <const vec *> w.block
    run_formulas(p.formulas, &w.formulas, stage, w.available, counted)
    for v in range(p.nests * ROW):
        w.best[v] = splat(-LARGEST)
    for node in range(p.nodes):
        for v in range(ROW):
            total[v] = splat(0)
        for t in range(p.term_start[node], p.term_start[node + 1]):
            x = column(w, p.term_column[t])
            coefficient = w.values[p.term_parameter[t]]
            for v in range(ROW):
                total[v] += coefficient * x[v]
        size = p.size_index[node]
        if size >= 0:
            if p.size_owner[size] == node and not find_common_size(p, w, node):
                find_size(p, w, node)
            if w.is_common[size]:
                add_row(total, w.values[p.multiplier] * w.common_log_size[size], w.ones)
            else:
                add_row(total, w.values[p.multiplier], w.log_size + size * ROW)
        for v in range(ROW):
            w.value[node * ROW + v] = total[v]
        add_formula_values(p.formulas, &w.formulas, node, w.value + node * ROW)
        if node < p.alternatives:
            offer_to_parent(p, w, node)


cdef bint find_common_size(const Plan *p, Work *w, int64_t node) noexcept nogil:
    """Find a size if its data is the same in all lanes, and say whether it is."""
    cdef int64_t t, v, size = p.size_index[node]
    cdef const vec *x
    cdef vec differs
    cdef double first, total = 0
    w.is_common[size] = False
    for t in range(p.size_start[node], p.size_start[node + 1]):
        x, differs = column(w, p.size_column[t]), splat(0)
        first = (<const double *> x)[0]
        for v in range(ROW):
            differs = v_select(v_equal(x[v], splat(first)), differs, splat(1))
        if v_sum(differs) > 0:
            return False
        w.common_part[t] = w.exp_values[p.size_parameter[t]] * first
        total += w.common_part[t]
    total = 1.0 if total == 0 else total
    for t in range(p.size_start[node], p.size_start[node + 1]):
        w.common_part[t] /= total
    w.is_common[size], w.common_log_size[size] = True, log(total)
    return True


cdef void find_size(const Plan *p, Work *w, int64_t node) noexcept nogil:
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
    cdef int64_t i, v, member, own = node * ROW, nest = (node - p.alternatives) * ROW
    cdef double scale = scale_of(p, w, node), multiplier = multiplier_of(p, w, node)
    cdef double inverse_scale = 1.0 / scale
    cdef vec[ROW] best, total, log_total, odds_times_log, exposure, loglik
    cdef const vec *available
    cdef const vec *chosen
    cdef const vec *log_odds
    cdef vec *value
    cdef vec *kept
    cdef vec z, own_odds
    cdef vmask is_open, is_empty

    for v in range(ROW):
        best[v] = w.best[nest + v]
        total[v] = odds_times_log[v] = exposure[v] = loglik[v] = splat(0)
    for i in range(first, last):
        member = p.members[i]
        available, value = availability_of(p, w, member), w.value + member * ROW
        kept = w.lane_weight
        if w.is_chosen[member] or p.parent_row[member] >= 0:
            kept = w.log_odds + member * ROW
        for v in range(ROW):
            is_open = v_positive(available[v])
            z = v_max((value[v] - best[v]) * inverse_scale, splat(LEAST_LOG_SHARE))
            z = v_select(is_open, z, splat(0))
            own_odds = v_select(is_open, v_exp(z), splat(0))
            kept[v], value[v] = z, own_odds
            total[v] += own_odds
            odds_times_log[v] += own_odds * z

    for v in range(ROW):
        is_empty = v_less(total[v], splat(0.5))  # the best member alone would add 1
        w.available[own + v] = v_select(is_empty, splat(0), splat(1))
        total[v] = v_select(is_empty, splat(1), total[v])
        w.log_total[nest + v] = log_total[v] = v_log(total[v])
        w.inverse_total[nest + v] = total[v] = splat(1) / total[v]
        w.entropy[nest + v] = log_total[v] - odds_times_log[v] * total[v]
        w.inclusive[nest + v] = v_select(is_empty, splat(0), best[v] + scale * log_total[v])
        w.value[own + v] += multiplier * w.inclusive[nest + v]
    if node < p.nodes - 1:
        offer_to_parent(p, w, node)
    for i in range(first, last):
        if w.is_chosen[p.members[i]]:
            chosen, log_odds = w.chosen + p.members[i] * ROW, w.log_odds + p.members[i] * ROW
            for v in range(ROW):
                exposure[v] += chosen[v]
                loglik[v] += chosen[v] * (log_odds[v] - log_total[v])
    for v in range(ROW):
        w.exposure[nest + v] = exposure[v]
        w.nest_loglik[nest + v] = loglik[v]
        w.lane_loglik[v] += loglik[v]
        w.chosen[own + v] += exposure[v]


cdef void multiply_shares(const Plan *p, const Work *w, vec *shares,
                          vec *probabilities) noexcept nogil:
    cdef int64_t n, i, v, node, nest, at = (p.nodes - 1) * ROW
    memcpy(shares + at, w.available + at, ROW * sizeof(vec))
    memcpy(probabilities + at, w.ones, ROW * sizeof(vec))
    for n in range(p.nests - 1, -1, -1):
        node = p.bottom_up[n]
        nest = (node - p.alternatives) * ROW
        for i in range(p.member_start[node], p.member_start[node + 1]):
            at = p.members[i] * ROW
            for v in range(ROW):
                shares[at + v] = w.odds[at + v] * w.inverse_total[nest + v]
                probabilities[at + v] = probabilities[node * ROW + v] * shares[at + v]
