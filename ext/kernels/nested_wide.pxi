# Part of nested.pyx: the outer product of a row for every free parameter, where those are many.
# hlogit/likelihood/wide_plan.py builds and explains the arrays.

cdef void carve_wide_rows(const Wide *d, WideWork *w, vec *base, int64_t *used) noexcept nogil:
    w.factors = carve(base, used, d.leaf_count * ROW)
    w.diagonal = carve(base, used, d.leaf_count * ROW)
    w.left = carve(base, used, whole(max(d.general, triangle(d.leaf_count)), BAND) * ROW)
    w.panels = carve(base, used, whole(max(d.count, triangle(d.column_count)), PANEL) * ROW)


cdef WideSums carve_wide_sums(const Wide *d, bint wanted, vec *base, int64_t *used) noexcept nogil:
    cdef WideSums sums
    cdef int64_t general = whole(d.general, BAND) * whole(d.count, PANEL)
    cdef int64_t own = whole(triangle(d.leaf_count), BAND) * whole(triangle(d.column_count), PANEL)
    sums.general = carve(base, used, wanted * general // WIDTH)
    sums.own = carve(base, used, wanted * own // WIDTH)
    return sums


cdef void add_general_products(const Plan *p, Work *w, WideSums *sums, const vec *weight,
                               const vec *rows) noexcept nogil:
    """The general parameters' rows times all rows."""
    cdef const Wide *d = &p.wide
    cdef int64_t i, v, own = d.count - d.general
    if d.general == 0:
        return
    for i in range(d.count):
        put_in_panel(w.wide.panels, i, rows + d.slots[i] * ROW)
    for i in range(d.general):
        for v in range(ROW):
            w.wide.left[i * ROW + v] = weight[v] * rows[d.slots[own + i] * ROW + v]
    add_products(sums.general, w.wide.left, d.general, w.wide.panels, d.count, own)


cdef void add_own_products(const Plan *p, Work *w, WideSums *sums, const vec *weight,
                           bint with_diagonal) noexcept nogil:
    """Each pair of the alternatives' `factors` times each pair of columns."""
    cdef const Wide *d = &p.wide
    cdef vec[ROW] held
    cdef const vec *one
    cdef const vec *other
    cdef vec *left
    cdef int64_t i, j, v
    for i in range(d.column_count):
        for j in range(i + 1):
            one, other = column(w, d.columns[i]), column(w, d.columns[j])
            for v in range(ROW):
                held[v] = one[v] * other[v]
            put_in_panel(w.wide.panels, triangle(i) + j, held)
    for i in range(d.leaf_count):
        left = w.wide.left + triangle(i) * ROW
        for v in range(ROW):
            held[v] = weight[v] * w.wide.factors[i * ROW + v]
        for j in range(i + 1):
            other = w.wide.factors + j * ROW
            for v in range(ROW):
                left[j * ROW + v] = held[v] * other[v]
        if with_diagonal and d.only_own[d.leaves[i]] >= 0:
            add_row(left + i * ROW, 1.0, w.wide.diagonal + i * ROW)
    add_products(sums.own, w.wide.left, triangle(d.leaf_count), w.wide.panels,
                 triangle(d.column_count), triangle(d.column_count))


cdef void add_wide_root(const Plan *p, Work *w, const vec *weight, const vec *rows) noexcept nogil:
    """The root's product in the Hessian. A factor is the root's derivative by a utility."""
    cdef int64_t i, v, node, nest
    cdef double multiplier
    cdef vec *factor
    for i in range(p.wide.leaf_count):
        factor, node = w.wide.factors + i * ROW, p.wide.leaves[i]
        memcpy(factor, w.ones, ROW * sizeof(vec))
        while node != p.nodes - 1:
            nest = (p.parents[node] - p.alternatives) * ROW
            multiplier = multiplier_of(p, w, node)
            for v in range(ROW):
                factor[v] *= multiplier * w.odds[node * ROW + v] * w.inverse_total[nest + v]
            node = p.parents[node]
    add_own_products(p, w, &w.wide.hessian, weight, True)
    add_general_products(p, w, &w.wide.hessian, weight, rows)


cdef void add_wide_scores(const Plan *p, Work *w, const vec *weight) noexcept nogil:
    """The product of the scores. A factor is the likelihood's derivative by a utility."""
    cdef int64_t i
    for i in range(p.wide.leaf_count):
        visit(p, w, p.parents[p.wide.leaves[i]], p.wide.leaves[i])
        memcpy(w.wide.factors + i * ROW, w.member_adjoint, ROW * sizeof(vec))
    add_own_products(p, w, &w.wide.outer, weight, False)
    add_general_products(p, w, &w.wide.outer, weight, w.scores)


cdef inline int64_t pair(int64_t a, int64_t b) noexcept nogil:
    return triangle(max(a, b)) + min(a, b)


cdef void add_wide_sums(const Wide *d, const WideSums *sums, double *square) noexcept nogil:
    """Add them to the full matrix over the free parameters."""
    cdef int64_t i, j, at, own = d.count - d.general
    cdef int64_t own_stride = whole(triangle(d.column_count), PANEL), stride = whole(d.count, PANEL)
    cdef double amount
    for i in range(d.count):
        for j in range(i + 1):
            if i < own:
                at = pair(d.leaf[i], d.leaf[j]) * own_stride + pair(d.column[i], d.column[j])
                amount = (<const double *> sums.own)[at]
            else:
                amount = (<const double *> sums.general)[(i - own) * stride + j]
            square[d.slots[i] * d.count + d.slots[j]] += amount
            if j < i:
                square[d.slots[j] * d.count + d.slots[i]] += amount
