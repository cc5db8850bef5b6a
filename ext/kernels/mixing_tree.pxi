# Part of mixing.pyx: the nested logit's link, for a tile of draws.
# An observation has a row for each node: an alternative's utility, or a nest's dissimilarity.

cdef struct Tree:
    const uint8_t *states
    const double *dissimilarities  # in the nests' rows; they are the same in all draws
    vec *logs    # of each open node's share of its nest; in the root's place, the logsum
    vec *shares
    vec *pulls   # by nest: the adjoint of its value, over its dissimilarity


cdef inline Tree tree_at(const Job *j, Slab s, int64_t row) noexcept nogil:
    """Of the observation that begins the slab, and at this row of the job."""
    return Tree(j.states + row, j.base + row, s.index, s.shares, s.diagonal)


cdef void climb_tree(const Job *j, Tree t) noexcept nogil:
    """Turn the utilities, which lie in `logs`, into the logs and the shares."""
    cdef vec *value = t.logs
    cdef vec[DEPTH] best, total, scale
    cdef int64_t n, m, v, node, at
    cdef double inverse
    for n in range(j.nests):
        node = j.bottom_up[n]
        if t.states[node] == CLOSED:
            continue
        inverse = 1 / t.dissimilarities[node]
        for v in range(DEPTH):
            best[v] = splat(-INFINITY)
            total[v] = splat(0)
        for m in range(j.member_start[node], j.member_start[node + 1]):
            if t.states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    best[v] = v_max(value[j.members[m] * DEPTH + v], best[v])
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if t.states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    value[at + v] = (value[at + v] - best[v]) * inverse
                    t.shares[at + v] = v_share_exp(value[at + v])
                    total[v] += t.shares[at + v]
        for v in range(DEPTH):
            scale[v] = splat(1) / total[v]
            total[v] = v_total_log(total[v])
            value[node * DEPTH + v] = best[v] + t.dissimilarities[node] * total[v]
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if t.states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    value[at + v] -= total[v]
                    t.shares[at + v] *= scale[v]


cdef void nested(const Job *j, Tree t, vec *loglik, vec *adjoint) noexcept nogil:
    """Going down, a nest's adjoint is first by its value, and then by its dissimilarity."""
    cdef vec[DEPTH] by_value, by_theta
    cdef vec slope
    cdef int64_t n, m, v, node, own, at
    cdef double inverse, direct
    cdef uint8_t state
    climb_tree(j, t)
    clear_tile(adjoint + j.bottom_up[j.nests - 1] * DEPTH)
    for n in range(j.nests - 1, -1, -1):
        node = j.bottom_up[n]
        own, inverse = node * DEPTH, 1 / t.dissimilarities[node]
        for v in range(DEPTH):
            by_value[v] = adjoint[own + v] - (inverse if t.states[node] == CHOSEN else 0.0)
            by_theta[v] = splat(0)
            t.pulls[own + v] = by_value[v] * inverse
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at, state = j.members[m] * DEPTH, t.states[j.members[m]]
            if state == CLOSED:
                clear_tile(adjoint + at)
                continue
            direct = inverse if state == CHOSEN else 0.0
            for v in range(DEPTH):
                slope = by_value[v] * t.shares[at + v] + direct
                by_theta[v] -= slope * t.logs[at + v]
                adjoint[at + v] = slope
            if state == CHOSEN:
                for v in range(DEPTH):
                    loglik[v] += t.logs[at + v]
        for v in range(DEPTH):
            adjoint[own + v] = by_theta[v]


cdef inline void nested_bend(const Job *j, Tree t, const double *x, vec *moved,
                             vec *product) noexcept nogil:
    """The Hessian by the rows, times a column `x`: the change in the adjoints along it.

    `moved` gets the change in each nest's value. A member's place in `product` holds at first the
    change in its own value, less its log share times the change in the dissimilarity.
    """
    cdef vec[DEPTH] mean, change, by_theta, pull
    cdef int64_t n, m, v, node, member, own, at, columns = j.columns
    cdef double step, inverse_square
    for n in range(j.nests):
        node = j.bottom_up[n]
        step = x[node * columns]
        clear_tile(mean)
        for m in range(j.member_start[node], j.member_start[node + 1]):
            member = j.members[m]
            if t.states[member] == CLOSED:
                continue
            at = member * DEPTH
            for v in range(DEPTH):
                change[v] = splat(x[member * columns]) if member < j.alternatives else moved[at + v]
            if step != 0:
                for v in range(DEPTH):
                    change[v] -= step * t.logs[at + v]
            for v in range(DEPTH):
                mean[v] += t.shares[at + v] * change[v]
                product[at + v] = change[v]
        for v in range(DEPTH):
            moved[node * DEPTH + v] = mean[v]

    clear_tile(product + j.bottom_up[j.nests - 1] * DEPTH)
    for n in range(j.nests - 1, -1, -1):
        node = j.bottom_up[n]
        own, inverse_square = node * DEPTH, 0
        if t.states[node] == CHOSEN:
            inverse_square = 1 / (t.dissimilarities[node] * t.dissimilarities[node])
        step = x[node * columns] * inverse_square
        for v in range(DEPTH):
            pull[v] = t.pulls[own + v]
            mean[v] = product[own + v] + step - pull[v] * moved[own + v]
            by_theta[v] = splat(0)
        for m in range(j.member_start[node], j.member_start[node + 1]):
            member = j.members[m]
            at = member * DEPTH
            if t.states[member] == CLOSED:
                clear_tile(product + at)
                continue
            for v in range(DEPTH):
                change[v] = t.shares[at + v] * (pull[v] * product[at + v] + mean[v])
            if t.states[member] == CHOSEN:
                for v in range(DEPTH):
                    by_theta[v] -= (product[at + v] - moved[own + v]) * inverse_square
                    change[v] -= step
            for v in range(DEPTH):
                by_theta[v] -= change[v] * t.logs[at + v]
                product[at + v] = change[v]
        for v in range(DEPTH):
            product[own + v] = by_theta[v]


cdef inline void add_square(vec *out, const vec *weight, const vec *slopes, int64_t first,
                            int64_t last) noexcept nogil:
    cdef vec[DEPTH] weighted
    cdef int64_t a, b, v
    for a in range(first, last + 1):
        for v in range(DEPTH):
            weighted[v] = weight[v] * slopes[a * DEPTH + v]
        for b in range(first, a + 1):
            add_tile_product(out + triangle(a) + b, weighted, slopes + b * DEPTH)


cdef void add_tree_moments(const Job *j, Tree t, const vec *weight, vec *slopes,
                           vec *out) noexcept nogil:
    """Add the weighted Hessian by the rows, which are put in the order of `j.places`.

    It is a square of the gradient of each node's value, and a row and a column for each
    dissimilarity. `slopes` holds those gradients, each over the places of the node's own subtree.
    """
    cdef vec[DEPTH] squared, crossed, mean_log, own
    cdef vec pulled, direct
    cdef int64_t n, m, v, node, member, at, first, last, place
    cdef double inverse_square, chosen
    cdef vec *line
    for n in range(j.nests):
        node = j.bottom_up[n]
        line, inverse_square = out + triangle(j.places[node]), 0
        if t.states[node] == CHOSEN:
            inverse_square = 1 / (t.dissimilarities[node] * t.dissimilarities[node])
        clear_tile(mean_log)
        clear_tile(own)
        for m in range(j.member_start[node], j.member_start[node + 1]):
            member = j.members[m]
            at, first, last = member * DEPTH, j.first_places[member], j.places[member]
            if t.states[member] == CLOSED:
                memset(slopes + first * DEPTH, 0, (last + 1 - first) * DEPTH * sizeof(vec))
                continue
            chosen = t.states[member] == CHOSEN
            for v in range(DEPTH):
                pulled = weight[v] * t.pulls[node * DEPTH + v] * t.shares[at + v]
                direct = weight[v] * inverse_square * (t.shares[at + v] - chosen)
                crossed[v] = direct - pulled * t.logs[at + v]
                own[v] -= (crossed[v] + direct) * t.logs[at + v]
                mean_log[v] -= t.shares[at + v] * t.logs[at + v]
                squared[v] = pulled
            if member < j.alternatives:
                for v in range(DEPTH):
                    out[triangle(last) + last] += squared[v]
                    line[last] += crossed[v]
                    slopes[last * DEPTH + v] = t.shares[at + v]
                continue
            for v in range(DEPTH):
                squared[v] -= weight[v] * t.pulls[at + v]
            add_square(out, squared, slopes, first, last)
            for place in range(first, last + 1):
                add_tile_product(line + place, crossed, slopes + place * DEPTH)
                for v in range(DEPTH):
                    slopes[place * DEPTH + v] *= t.shares[at + v]
        for v in range(DEPTH):
            slopes[j.places[node] * DEPTH + v] = mean_log[v]
            line[j.places[node]] += own[v]
    node = j.bottom_up[j.nests - 1]
    for v in range(DEPTH):
        squared[v] = -weight[v] * t.pulls[node * DEPTH + v]
    add_square(out, squared, slopes, 0, j.places[node] - 1)  # the root has no parameter


cdef void tree_shares(const Job *j, Tree t, vec *out) noexcept nogil:
    """Not a likelihood: `out` gets each node's probability, and in the root's place the logsum."""
    cdef int64_t n, m, v, node, at, root = (j.alternatives + j.nests - 1) * DEPTH
    climb_tree(j, t)
    memset(out, 0, root * sizeof(vec))
    for v in range(DEPTH):
        out[root + v] = splat(1)
    for n in range(j.nests - 1, -1, -1):
        node = j.bottom_up[n]
        for m in range(j.member_start[node], j.member_start[node + 1]):
            at = j.members[m] * DEPTH
            if t.states[j.members[m]] != CLOSED:
                for v in range(DEPTH):
                    out[at + v] = out[node * DEPTH + v] * t.shares[at + v]
    memcpy(out + root, t.logs + root, DEPTH * sizeof(vec))
