# Part of nested.pyx: from the likelihood down the tree to its derivatives.

cdef inline void visit(const Plan *p, Work *w, int64_t node, int64_t member) noexcept nogil:
    """Set `share` and `member_adjoint`, the likelihood's derivative by the member's value."""
    cdef int64_t v, nest = (node - p.alternatives) * ROW
    cdef double inverse_scale = w.inverse_scales[node - p.alternatives]
    cdef const vec *chosen = chosen_of(w, member)
    cdef const vec *odds = w.odds + member * ROW
    cdef const vec *inverse_total = w.inverse_total + nest
    cdef const vec *by_inclusive = w.by_inclusive + nest
    cdef vec *shares = w.share
    cdef vec *adjoint = w.member_adjoint
    cdef vec share
    for v in range(ROW):
        share = odds[v] * inverse_total[v]
        shares[v], adjoint[v] = share, inverse_scale * chosen[v] + by_inclusive[v] * share


cdef void descend(const Plan *p, Work *w) noexcept nogil:
    """Find the derivative of the likelihood by each nest's value."""
    cdef int64_t n, i, v, node, nest, member
    cdef double inverse_scale, multiplier
    memset(w.adjoint + (p.nests - 1) * ROW, 0, ROW * sizeof(vec))
    for n in range(p.nests - 1, -1, -1):
        node = p.bottom_up[n]
        nest = (node - p.alternatives) * ROW
        inverse_scale, multiplier = 1.0 / scale_of(p, w, node), multiplier_of(p, w, node)
        w.inverse_scales[node - p.alternatives] = inverse_scale
        for v in range(ROW):
            w.by_inclusive[nest + v] = (
                multiplier * w.adjoint[nest + v] - inverse_scale * w.exposure[nest + v])
            w.curvature[nest + v] = inverse_scale * w.by_inclusive[nest + v]
        for i in range(p.member_start[node], p.member_start[node + 1]):
            member = p.members[i]
            if member >= p.alternatives:
                visit(p, w, node, member)
                memcpy(w.adjoint + (member - p.alternatives) * ROW, w.member_adjoint,
                       ROW * sizeof(vec))


cdef inline void add_slope(Work *w, vec *scores, int64_t slot, double factor, const vec *a,
                           const vec *b) noexcept nogil:
    """Add factor * a * b to each observation's score or, without `scores`, to the gradient."""
    if slot < 0:
        return
    if scores == NULL:
        w.gradient[slot] += factor * row_product(a, b)
    else:
        add_product(scores + slot * ROW, factor, a, b)


cdef inline void add_own_gradient(const Plan *p, Work *w, int64_t node, vec *scores) noexcept nogil:
    """Of the member that is being visited: through its utility, size and dissimilarity."""
    cdef int64_t t, v, slot, size, nest = (node - p.alternatives) * ROW
    cdef double scale
    cdef const vec *adjoint = w.member_adjoint
    for t in range(p.term_start[node], p.term_start[node + 1]):
        add_slope(w, scores, p.slot[p.term_parameter[t]], 1.0, adjoint, column(w, p.term_column[t]))
    add_formula_gradient(p.formulas, &w.formulas, node, adjoint, w.gradient, scores)

    size = p.size_index[node]
    if size >= 0 and w.is_common[size]:
        add_slope(w, scores, p.slot[p.multiplier], w.common_log_size[size], adjoint, w.ones)
        for t in range(p.size_start[node + 1] - p.size_start[node]):
            add_slope(w, scores, p.slot[p.size_parameter[p.size_start[node] + t]],
                      w.values[p.multiplier] * common_parts(p, w, node)[t], adjoint, w.ones)
    elif size >= 0:
        size *= ROW
        add_slope(w, scores, p.slot[p.multiplier], 1.0, adjoint, w.log_size + size)
        for v in range(ROW):
            w.lane_weight[v] = adjoint[v] * w.inverse_size[size + v]
        for t in range(p.size_start[node], p.size_start[node + 1]):
            add_slope(w, scores, p.slot[p.size_parameter[t]],
                      w.values[p.multiplier] * w.exp_values[p.size_parameter[t]],
                      w.lane_weight, column(w, p.size_column[t]))

    slot = p.slot[p.dissimilarity[node]]
    if slot >= 0 and p.scaled:
        scale = scale_of(p, w, node)
        add_slope(w, scores, slot, scale, w.curvature + nest, w.entropy + nest)
        add_slope(w, scores, slot, -1.0 / scale, w.nest_loglik + nest, w.ones)
    elif slot >= 0:
        add_slope(w, scores, slot, 1.0, adjoint, w.inclusive + nest)


cdef void add_gradient(const Plan *p, Work *w, int64_t node, vec *scores) noexcept nogil:
    """Of all below a nest, in the order of `nest_slopes`, so that both give the same bits."""
    cdef int64_t i, member
    for i in range(p.member_start[node], p.member_start[node + 1]):
        member = p.members[i]
        if member >= p.alternatives:
            add_gradient(p, w, member, scores)
        visit(p, w, node, member)
        add_own_gradient(p, w, member, scores)


cdef void find_scores(const Plan *p, Work *w, vec *scores) noexcept nogil:
    memset(scores, 0, p.free * ROW * sizeof(vec))
    add_gradient(p, w, p.nodes - 1, scores)


cdef void add_score_products(const Plan *p, Work *w) noexcept nogil:
    """The BHHH matrix. The scores carry the weight, which must count only once."""
    cdef int64_t v
    find_scores(p, w, w.scores)
    for v in range(ROW):
        w.lane_weight[v] = v_select(v_positive(w.weight[v]), splat(1) / w.weight[v], splat(0))
    if p.wide.count:
        add_wide_scores(p, w, w.lane_weight)
    else:
        add_outer_prefetching(w.outer, w.lane_weight, w.scores, p.identity, p.free, &w.upcoming)


cdef void add_gradient_and_hessian(const Plan *p, Work *w) noexcept nogil:
    cdef int64_t i, v
    find_shifts(p, w)
    nest_slopes(p, w, p.nodes - 1, w.stack)
    for i in range(p.support_start[p.nodes] - p.support_start[p.nodes - 1]):
        for v in range(ROW):
            w.lane_weight[v] = w.weight[v] * w.stack[i * ROW + v]
        w.magnitude[p.support[p.support_start[p.nodes - 1] + i]] += row_product(
            w.lane_weight, w.stack + i * ROW)


cdef void find_shifts(const Plan *p, Work *w) noexcept nogil:
    """Minus the chosen alternative's value of each variable that every alternative has.

    The Hessian does not change when that is subtracted, but it no longer loses digits to a
    variable's level, and a variable without variation gives exactly zero.
    """
    cdef int64_t node, t, v, slot
    cdef const vec *x
    cdef vec *shift
    if p.shifts == 0:
        return
    memset(w.shifts, 0, p.shifts * ROW * sizeof(vec))
    for node in range(p.alternatives):
        if not w.is_chosen[node]:
            continue
        for v in range(ROW):
            w.lane_weight[v] = v_select(v_equal(w.choice[v], splat(node)), splat(1), splat(0))
        for t in range(p.term_start[node], p.term_start[node + 1]):
            slot = p.slot[p.term_parameter[t]]
            if slot >= 0 and p.shift[slot] >= 0:
                x = column(w, p.term_column[t])
                shift = w.shifts + p.shift[slot] * ROW
                add_product(shift, -1.0, w.lane_weight, x)


cdef inline void add_cross(Work *w, int64_t slot, double factor, const vec *weight, const vec *rows,
                           const int64_t *slots, int64_t count) noexcept nogil:
    """hessian += factor * weight * (e_slot rows' + rows e_slot')"""
    cdef int64_t i
    cdef vec[ROW] held
    for i in range(ROW):
        held[i] = factor * weight[i]
    for i in range(count):
        add_pair(w.hessian, slot, slots[i], row_product(held, rows + i * ROW))


cdef void leaf_slopes(const Plan *p, Work *w, int64_t node, vec *rows) noexcept nogil:
    """Fill `rows` with the derivatives of an alternative's value by its support."""
    cdef int64_t i, v, shift, first = p.support_start[node]
    cdef int64_t t = p.term_start[node], last = p.term_start[node + 1]
    cdef vec[ROW] total
    for i in range(p.support_start[node + 1] - first):
        shift = p.shift[p.support[first + i]]
        for v in range(ROW):
            total[v] = splat(0)
        if shift >= 0:
            add_row(total, 1.0, w.shifts + shift * ROW)
        while t < last and p.term_row[t] <= i:
            if p.term_row[t] == i:
                add_row(total, 1.0, column(w, p.term_column[t]))
            t += 1
        for v in range(ROW):
            rows[i * ROW + v] = total[v]
    add_formula_slopes(p.formulas, &w.formulas, node, p.formula_places, rows)
    add_formula_curvature(p.formulas, &w.formulas, node, w.member_adjoint, w.hessian)
    if p.size_index[node] >= 0:
        add_size_slopes(p, w, node, w.member_adjoint, rows)


cdef void add_utility_slopes(const Plan *p, Work *w, int64_t node, vec *rows) noexcept nogil:
    cdef int64_t t
    for t in range(p.term_start[node], p.term_start[node + 1]):
        if p.term_row[t] >= 0:
            add_row(rows + p.term_row[t] * ROW, 1.0, column(w, p.term_column[t]))
    if p.size_index[node] >= 0:
        add_size_slopes(p, w, node, w.adjoint + (node - p.alternatives) * ROW, rows)


cdef inline void add_common_size_slopes(const Plan *p, Work *w, int64_t node, vec adjoint,
                                        vec *rows) noexcept nogil:
    """As `add_size_slopes`, where the size is the same in all lanes. `adjoint` is added up."""
    cdef int64_t t, u, slot, other, first = p.size_start[node]
    cdef double multiplier = w.values[p.multiplier]
    cdef const double *parts = common_parts(p, w, node)
    if p.multiplier_row[node] >= 0:
        add_row(rows + p.multiplier_row[node] * ROW, w.common_log_size[p.size_index[node]], w.ones)
    for t in range(p.size_start[node + 1] - first):
        slot = p.slot[p.size_parameter[first + t]]
        if slot < 0:
            continue
        add_row(rows + p.size_row[first + t] * ROW, multiplier * parts[t], w.ones)
        add_pair(w.hessian, slot, slot, 0.5 * multiplier * parts[t] * (1 - parts[t]) * adjoint)
        if p.multiplier_row[node] >= 0:
            add_pair(w.hessian, slot, p.slot[p.multiplier], parts[t] * adjoint)
        for u in range(t):
            other = p.slot[p.size_parameter[first + u]]
            if other >= 0:
                add_pair(w.hessian, slot, other, -multiplier * parts[t] * parts[u] * adjoint)


cdef void add_size_slopes(const Plan *p, Work *w, int64_t node, const vec *adjoint,
                          vec *rows) noexcept nogil:
    """A size function's first derivatives, and its own second ones."""
    cdef int64_t t, u, v, slot, other, size = p.size_index[node] * ROW
    cdef double multiplier = w.values[p.multiplier], factor
    cdef const vec *x
    cdef vec[ROW] part, pull
    cdef vec total
    if w.is_common[p.size_index[node]]:
        add_common_size_slopes(p, w, node, row_product(adjoint, w.ones), rows)
        return
    if p.multiplier_row[node] >= 0:
        add_row(rows + p.multiplier_row[node] * ROW, 1.0, w.log_size + size)
    for t in range(p.size_start[node], p.size_start[node + 1]):
        slot = p.slot[p.size_parameter[t]]
        if slot < 0:
            continue
        x = column(w, p.size_column[t])
        total = splat(0)
        for v in range(ROW):
            part[v] = w.exp_values[p.size_parameter[t]] * x[v] * w.inverse_size[size + v]
            pull[v] = adjoint[v] * part[v]
            total += pull[v]
            pull[v] *= w.inverse_size[size + v]
        add_row(rows + p.size_row[t] * ROW, multiplier, part)
        add_pair(w.hessian, slot, slot, 0.5 * multiplier * total)
        if p.multiplier_row[node] >= 0:
            add_pair(w.hessian, slot, p.slot[p.multiplier], total)
        for u in range(p.size_start[node], t + 1):
            other = p.slot[p.size_parameter[u]]
            if other >= 0:
                factor = multiplier * w.exp_values[p.size_parameter[u]] * (0.5 if u == t else 1.0)
                add_pair(w.hessian, slot, other,
                         -factor * row_product(pull, column(w, p.size_column[u])))


cdef inline bint passes_on(const Plan *p, int64_t node) noexcept nogil:
    """Whether a nest's derivatives are just the mean of its members', as they are in HLOGIT.

    Then its own outer product and the one in its parent are the same, and are made only once.
    """
    return (p.scaled and p.alternatives <= node < p.nodes - 1 and p.size_index[node] < 0
            and p.term_start[node] == p.term_start[node + 1])


cdef void add_member(const Plan *p, Work *w, int64_t node, int64_t member, vec *rows,
                     vec *below) noexcept nogil:
    """With a member's derivatives in `below`: add their square to the Hessian, and to `rows`."""
    cdef int64_t first = p.support_start[member], size = p.support_start[member + 1] - first
    cdef int64_t i, v, own = p.slot[p.dissimilarity[node]], nest = (node - p.alternatives) * ROW
    cdef double scale = scale_of(p, w, node)
    cdef const vec *share = w.share
    cdef const vec *chosen = chosen_of(w, member)
    cdef const vec *inner = w.curvature + (member - p.alternatives) * ROW
    cdef bint merged = passes_on(p, member)
    cdef vec[ROW] held, log_share  # in registers
    if p.parent_row[member] >= 0:
        for v in range(ROW):
            log_share[v] = w.log_odds[member * ROW + v] - w.log_total[nest + v]
        add_row(below + p.parent_row[member] * ROW, -1.0, log_share)
        for v in range(ROW):
            w.lane_weight[v] = chosen[v] * (-1.0 / (scale * scale))
        if merged:  # the member's own product must not have the row that was just added
            add_product(w.lane_weight, -1.0, inner, log_share)
            for v in range(ROW):
                add_pair(w.hessian, own, own, -0.5 * inner[v] * log_share[v] * log_share[v])
        add_cross(w, own, 1.0, w.lane_weight, below, p.support + first, size)
    for v in range(ROW):
        w.lane_weight[v] = w.curvature[nest + v] * share[v]
    if merged:
        add_row(w.lane_weight, -1.0, inner)
    if p.wide.only_own[member] >= 0:
        memcpy(w.wide.diagonal + p.wide.only_own[member] * ROW, w.lane_weight, ROW * sizeof(vec))
    else:
        add_outer_prefetching(w.hessian, w.lane_weight, below, p.support + first, size, &w.upcoming)
    for v in range(ROW):
        held[v] = share[v]
    for i in range(size):
        add_product(rows + p.support_in_parent[first + i] * ROW, 1.0, held, below + i * ROW)


cdef void nest_slopes(const Plan *p, Work *w, int64_t node, vec *rows) noexcept nogil:
    """Fill `rows` with the derivatives of a nest's value, and add its part of the Hessian.

    That part is the variance of its members' derivatives under their shares, times kappa, plus
    the terms that cross with its dissimilarity. The gradient is added on the way, while each
    member's data is in the cache.
    """
    cdef const int64_t *slots = p.support + p.support_start[node]
    cdef int64_t count = p.support_start[node + 1] - p.support_start[node]
    cdef int64_t nest = (node - p.alternatives) * ROW
    cdef int64_t own = p.slot[p.dissimilarity[node]]
    cdef double scale = scale_of(p, w, node), multiplier = multiplier_of(p, w, node)
    cdef vec *below = rows + count * ROW
    cdef int64_t m, member, i, v

    memset(rows, 0, count * ROW * sizeof(vec))
    for m in range(p.member_start[node], p.member_start[node + 1]):
        member = p.members[m]
        if member >= p.alternatives:
            nest_slopes(p, w, member, below)
        visit(p, w, node, member)
        add_own_gradient(p, w, member, NULL)
        if member < p.alternatives:
            leaf_slopes(p, w, member, below)
        add_member(p, w, node, member, rows, below)

    if not passes_on(p, node):
        for v in range(ROW):
            w.lane_weight[v] = -w.curvature[nest + v]
        if node == p.nodes - 1 and p.wide.count:
            add_wide_root(p, w, w.lane_weight, rows)
        else:
            add_outer_prefetching(w.hessian, w.lane_weight, rows, slots, count, &w.upcoming)
    if not p.scaled:
        if own >= 0:
            add_cross(w, own, 1.0, w.adjoint + nest, rows, slots, count)
        for i in range(count * ROW):
            rows[i] *= multiplier
        if own >= 0:
            add_row(rows + p.own_row[node] * ROW, 1.0, w.inclusive + nest)
    elif own >= 0:
        add_cross(w, own, 1.0 / (scale * scale), w.exposure + nest, rows, slots, count)
    add_utility_slopes(p, w, node, rows)
