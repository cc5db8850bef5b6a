# Part of cross_nested.pyx: from the likelihood down the network to its derivatives.

cdef void find_utility_slopes(const Plan *p, Work *w) noexcept nogil:
    """The alternatives' derivatives, less the chosen one's where all have the parameter.

    That changes no result, but saves the digits that a variable's level would cost.
    """
    cdef vec[ROW] level
    cdef const int64_t *common
    cdef vec *rows
    cdef int64_t j, t, v
    clear(w.value_slopes, p.support.start[p.alternatives])
    for j in range(p.alternatives):
        rows = w.value_slopes + p.support.start[j] * ROW
        for t in range(p.term_columns.start[j], p.term_columns.start[j + 1]):
            if p.term_row[t] >= 0:
                add_row(rows + p.term_row[t] * ROW, 1.0, column(w, p.term_columns.items[t]))
        add_formula_slopes(p.formulas, &w.formulas, j, p.formula_places, rows)
    for t in range(p.common_count):
        common = p.common_rows + t * p.alternatives
        clear(level, 1)
        for j in range(p.alternatives):
            rows = w.value_slopes + common[j] * ROW
            for v in range(ROW):
                level[v] = v_select(v_equal(w.target[v], splat(j)), rows[v], level[v])
        for j in range(p.alternatives):
            add_row(w.value_slopes + common[j] * ROW, -1.0, level)


cdef inline void find_link_adjoint(const Work *w, int64_t nest, int64_t link, vec *chosen,
                                   vec *adjoint) noexcept nogil:
    """How much of the choice passes through a link, and the derivative by its value."""
    cdef double inverse = 1 / w.dissimilarities[nest]
    cdef const vec *exposure = w.exposure + nest * ROW
    cdef int64_t v
    for v in range(ROW):
        chosen[v] = exposure[v] * w.posterior[link * ROW + v]
        adjoint[v] = inverse * chosen[v] + w.share[link * ROW + v] * (
            w.adjoint[nest * ROW + v] - inverse * exposure[v])


cdef void descend(const Plan *p, Work *w, const vec *weight) noexcept nogil:
    """Find each node's exposure, and the derivative of the likelihood by its value."""
    cdef vec[ROW] chosen, adjoint
    cdef int64_t n, link
    clear(w.exposure, p.nodes)
    clear(w.adjoint, p.nodes)
    memcpy(w.exposure + (p.nodes - 1) * ROW, weight, ROW * sizeof(vec))
    for n in range(p.nodes - p.alternatives - 1, -1, -1):
        for link in range(p.link_start[n], p.link_start[n + 1]):
            find_link_adjoint(w, p.bottom_up[n], link, chosen, adjoint)
            add_row(w.exposure + p.member[link] * ROW, 1.0, chosen)
            add_row(w.adjoint + p.member[link] * ROW, 1.0, adjoint)


cdef inline int64_t allocation_slot(const Plan *p, int64_t link, int64_t i) noexcept nogil:
    return p.link_support.items[p.link_support.start[link] + p.allocation_rows.items[i]]


cdef void add_scores(const Plan *p, Work *w) noexcept nogil:
    cdef vec[ROW] chosen, adjoint
    cdef int64_t j, n, i, link, slot
    for j in range(p.alternatives):
        for i in range(p.support.start[j], p.support.start[j + 1]):
            add_product(w.scores + p.support.items[i] * ROW, 1.0, w.adjoint + j * ROW,
                        w.value_slopes + i * ROW)
    for n in range(p.nodes - p.alternatives):
        slot = p.own_slot[p.bottom_up[n]]
        for link in range(p.link_start[n], p.link_start[n + 1]):
            find_link_adjoint(w, p.bottom_up[n], link, chosen, adjoint)
            if slot >= 0:
                add_product(w.scores + slot * ROW, -1.0, adjoint, w.log_share + link * ROW)
            for i in range(p.allocation_rows.start[link], p.allocation_rows.start[link + 1]):
                add_row(w.scores + allocation_slot(p, link, i) * ROW, w.allocation_slopes[i],
                        adjoint)


cdef inline void add_to_link(const Plan *p, Work *w, int64_t link, double factor,
                             const vec *by_node) noexcept nogil:
    """Add the member's own rows of `by_node` to the link's slopes."""
    cdef const vec *rows = by_node + p.support.start[p.member[link]] * ROW
    cdef const int64_t *places = p.from_member.items + p.from_member.start[link]
    cdef int64_t i
    for i in range(length(p.from_member, link)):
        add_row(w.link_slopes + places[i] * ROW, factor, rows + i * ROW)


cdef inline void add_to_nest(const Plan *p, Work *w, int64_t link, double factor, const vec *weight,
                             vec *rows) noexcept nogil:
    """Add the link's weighted slopes to rows over its nest's support."""
    cdef const int64_t *places = p.in_nest + p.link_support.start[link]
    cdef int64_t i
    for i in range(length(p.link_support, link)):
        add_product(rows + places[i] * ROW, factor, weight, w.link_slopes + i * ROW)


cdef inline void add_square(Work *w, Lists supports, int64_t n, double factor, const vec *weight,
                            const vec *rows) noexcept nogil:
    cdef vec[ROW] scaled
    cdef int64_t v
    for v in range(ROW):
        scaled[v] = factor * weight[v]
    add_outer(w.hessian, scaled, rows, supports.items + supports.start[n], length(supports, n))


cdef void find_link_slopes(const Plan *p, Work *w, int64_t link, const vec *adjoint) noexcept nogil:
    """Find g, and add the second derivatives of the log allocation to the Hessian."""
    cdef int64_t i, k, first = p.allocation_rows.start[link]
    cdef const double *slopes = w.allocation_slopes
    clear(w.link_slopes, length(p.link_support, link))
    add_to_link(p, w, link, 1.0, w.value_slopes)
    if p.parent_row[link] >= 0:
        add_row(w.link_slopes + p.parent_row[link] * ROW, -1.0, w.log_share + link * ROW)
    for i in range(first, p.allocation_rows.start[link + 1]):
        add_row(w.link_slopes + p.allocation_rows.items[i] * ROW, slopes[i], w.ones)
        for k in range(first, i + 1):
            add_pair(w.hessian, allocation_slot(p, link, i), allocation_slot(p, link, k),
                     (-0.5 if k == i else -1.0) * slopes[i] * slopes[k]
                     * row_product(adjoint, w.ones))


cdef void add_link(const Plan *p, Work *w, int64_t nest, int64_t link) noexcept nogil:
    """Add a link's squares to the Hessian, and its slopes to the nest's three means."""
    cdef int64_t first = p.support.start[nest] * ROW
    cdef double theta = w.dissimilarities[nest]
    cdef vec[ROW] chosen, adjoint
    find_link_adjoint(w, nest, link, chosen, adjoint)
    find_link_slopes(p, w, link, adjoint)
    add_to_nest(p, w, link, 1.0, w.share + link * ROW, w.value_slopes + first)
    if p.own_slot[nest] >= 0:
        add_to_nest(p, w, link, 1.0, chosen, w.chosen_slopes)
    if p.member[link] < p.alternatives:  # its reach is constant, so the two squares are one
        add_square(w, p.link_support, link, 1 / theta, adjoint, w.link_slopes)
    else:
        add_row(adjoint, -1 / theta, chosen)
        add_square(w, p.link_support, link, 1 / theta, adjoint, w.link_slopes)
        add_to_link(p, w, link, theta, w.reach_slopes)
        add_square(w, p.link_support, link, 1 / (theta * theta), chosen, w.link_slopes)
    add_to_nest(p, w, link, 1 / theta, w.posterior + link * ROW, w.reach_slopes + first)


cdef void add_nest(const Plan *p, Work *w, int64_t n) noexcept nogil:
    """Find the slopes of a nest's value and reach, and add its part of the Hessian."""
    cdef int64_t nest = p.bottom_up[n], first = p.support.start[nest], link, i
    cdef int64_t count = length(p.support, nest)
    cdef double inverse = 1 / w.dissimilarities[nest]
    cdef vec *by_value = w.value_slopes + first * ROW
    cdef vec *by_reach = w.reach_slopes + first * ROW
    cdef const vec *exposure = w.exposure + nest * ROW
    cdef vec[ROW] pull
    clear(by_value, count)
    clear(by_reach, count)
    clear(w.chosen_slopes, count)
    for link in range(p.link_start[n], p.link_start[n + 1]):
        add_link(p, w, nest, link)
    memcpy(pull, w.adjoint + nest * ROW, ROW * sizeof(vec))
    add_row(pull, -inverse, exposure)
    add_square(w, p.support, nest, -inverse, pull, by_value)
    add_square(w, p.support, nest, -1.0, exposure, by_reach)
    for i in range(count):
        add_row(by_reach + i * ROW, -inverse, by_value + i * ROW)
        if p.own_slot[nest] >= 0:
            add_pair(w.hessian, p.own_slot[nest], p.support.items[first + i], inverse * inverse * (
                row_product(exposure, by_value + i * ROW)
                - row_product(w.chosen_slopes + i * ROW, w.ones)))


cdef void add_hessian(const Plan *p, Work *w) noexcept nogil:
    cdef int64_t j, n, i, v, root = p.nodes - 1
    cdef const vec *slopes
    for j in range(p.alternatives):
        add_formula_curvature(p.formulas, &w.formulas, j, w.adjoint + j * ROW, w.hessian)
    for n in range(p.nodes - p.alternatives):
        add_nest(p, w, n)
    for i in range(p.support.start[root], p.support.start[root + 1]):
        slopes = w.value_slopes + i * ROW
        for v in range(ROW):
            w.magnitude[p.support.items[i]] += w.exposure[root * ROW + v] * slopes[v] * slopes[v]
