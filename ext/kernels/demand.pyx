"""The derivatives of a nested logit's total demand and logsums by its parameters.

A node's value is W = U + theta * I, with I = log(sum(exp(b * W))) over its members. Each node's
probability times the slopes of its W is carried up the tree, and each nest adds to the alternatives
below it one term that is the same for all of them. So nothing has the size of alternatives squared.

hlogit/likelihood/nested_slopes.py builds and explains the index arrays. Nothing is checked here.
"""
from numpy import empty

from libc.stdint cimport int64_t
from libc.string cimport memset

from lanes cimport (
    LANES, ROW, address, aligned, row_product, splat, v_log, v_positive, v_select, v_sum, vec,
)

cdef enum:
    ONE = -1


cdef struct Walk:
    bint scaled
    int64_t alternatives, parameters, groups, group_stride
    const int64_t *nest_node
    const int64_t *theta_slot
    const int64_t *member_start
    const int64_t *members
    const int64_t *leaf_start
    const int64_t *leaves
    const int64_t *leaf_member
    const int64_t *term_start
    const int64_t *term_node
    const int64_t *term_column
    const int64_t *term_slot
    const int64_t *slot_start
    const int64_t *slot_parameter
    const int64_t *slot_above
    const double *theta
    const double *outer  # by nest, the b of the nest above it
    # Of the block at hand.
    const vec *data
    const vec *formula_slopes
    const vec *weights
    const vec *shares
    const vec *probabilities
    vec *values
    vec *sums  # by slot
    vec *logs  # by node, of its share
    double *demand  # (groups, alternatives, parameters)


cdef inline vec positive(vec x) noexcept nogil:
    """0 for the NaN of a lane that has nothing to choose."""
    return v_select(v_positive(x), x, splat(0))


cdef inline vec or_one(vec x) noexcept nogil:
    """1 for a probability that is too small to divide by, and counts for nothing."""
    return v_select(v_positive(x - splat(1e-290)), x, splat(1))


cdef inline void weighted_slope(const Walk *w, int64_t term, vec *out) noexcept nogil:
    """The term's data times its node's probability."""
    cdef const vec *chance = w.probabilities + w.term_node[term] * ROW
    cdef int64_t v, column = w.term_column[term]
    cdef const vec *data = w.data + column * ROW
    if column < ONE:
        data = w.formula_slopes + (ONE - 1 - column) * ROW
    for v in range(ROW):
        out[v] = positive(chance[v]) if column == ONE else positive(chance[v]) * data[v]


cdef inline void add_for_alternative(
    const Walk *w, int64_t alternative, int64_t slot, double factor, const vec *row
) noexcept nogil:
    cdef int64_t group, place = alternative * w.parameters + w.slot_parameter[slot]
    for group in range(w.groups):
        w.demand[group * w.alternatives * w.parameters + place] += factor * v_sum(
            row_product(w.weights + group * w.group_stride, row)
        )


cdef inline void add_below(
    const Walk *w, int64_t nest, int64_t slot, int64_t count, double factor, const vec *rows
) noexcept nogil:
    """For each alternative in the nest: its part of the nest times the rows of `count` slots."""
    cdef vec inverse[ROW]
    cdef vec part[ROW]
    cdef const vec *whole = w.probabilities + w.nest_node[nest] * ROW
    cdef const vec *own
    cdef double *target
    cdef int64_t v, group, leaf, s
    for v in range(ROW):
        inverse[v] = splat(factor) / or_one(whole[v])
    for group in range(w.groups):
        for leaf in range(w.leaf_start[nest], w.leaf_start[nest + 1]):
            own = w.probabilities + w.leaves[leaf] * ROW
            for v in range(ROW):
                part[v] = positive(own[v]) * inverse[v] * w.weights[group * w.group_stride + v]
            target = w.demand + (group * w.alternatives + w.leaves[leaf]) * w.parameters
            for s in range(count):
                target[w.slot_parameter[slot + s]] += v_sum(row_product(part, rows + s * ROW))


cdef inline void add_to_slot(const Walk *w, int64_t slot, const vec *row) noexcept nogil:
    cdef int64_t v
    for v in range(ROW):
        w.sums[slot * ROW + v] += row[v]


cdef inline void add_dissimilarity(const Walk *w, int64_t nest, double inner) noexcept nogil:
    """W's slope by theta is the entropy of the members' shares or, unscaled, I itself."""
    cdef vec slope[ROW]
    cdef vec row[ROW]
    cdef vec share
    cdef int64_t v, m, at, node = w.nest_node[nest], slot = w.theta_slot[nest]
    for v in range(ROW):
        slope[v] = splat(0)
        for m in range(w.member_start[nest], w.member_start[nest + 1]):
            at = w.members[m] * ROW + v
            share = positive(w.shares[at])
            w.logs[at] = v_log(or_one(share))
            slope[v] -= share * w.logs[at]
            if not w.scaled:
                slope[v] += share * v_select(v_positive(share), w.values[at], splat(0))
        w.values[node * ROW + v] += splat(w.theta[nest]) * slope[v]
        row[v] = positive(w.probabilities[node * ROW + v]) * slope[v]
    if slot < 0:
        return
    add_to_slot(w, slot, row)
    add_below(w, nest, slot, 1, w.outer[nest], row)
    for m in range(w.leaf_start[nest], w.leaf_start[nest + 1] if w.scaled else 0):
        for v in range(ROW):
            share = positive(w.probabilities[w.leaves[m] * ROW + v])
            row[v] = share * (w.logs[w.leaf_member[m] * ROW + v] + slope[v])
        add_for_alternative(w, w.leaves[m], slot, -inner, row)


cdef inline void climb(const Walk *w, int64_t nest) noexcept nogil:
    cdef vec row[ROW]
    cdef double inner = 1 / w.theta[nest] if w.scaled else 1.0
    cdef double factor = (w.outer[nest] * w.theta[nest] - 1) * inner
    cdef int64_t term, slot, v, first = w.slot_start[nest], last = w.slot_start[nest + 1]
    for term in range(w.term_start[2 * nest], w.term_start[2 * nest + 1]):
        weighted_slope(w, term, row)
        add_to_slot(w, w.term_slot[term], row)
        add_for_alternative(w, w.term_node[term], w.term_slot[term], inner, row)
    add_below(w, nest, first, last - first, factor, w.sums + first * ROW)
    for v in range(first * ROW, 0 if w.scaled else last * ROW):
        w.sums[v] *= splat(w.theta[nest])
    for term in range(w.term_start[2 * nest + 1], w.term_start[2 * nest + 2]):
        weighted_slope(w, term, row)
        add_to_slot(w, w.term_slot[term], row)
        add_below(w, nest, w.term_slot[term], 1, w.outer[nest], row)
    if w.theta_slot[nest] >= 0 or not w.scaled:
        add_dissimilarity(w, nest, inner)
    for slot in range(first, last):
        if w.slot_above[slot] >= 0:
            add_to_slot(w, w.slot_above[slot], w.sums + slot * ROW)


cdef const int64_t *indices(array) except? NULL:
    return <const int64_t *> address(array)


def add_slopes(plan, theta, outer, blocks, formula_slopes, by_node, weights, logsum_weights,
               demand, logsums):
    """Add to `demand`, (groups, alternatives, parameters), and `logsums`, (sums, parameters).

    `blocks` is (blocks, bytes). `formula_slopes` and each of `by_node` are (blocks, rows, LANES),
    and the weights (rows, blocks, LANES). The nests' utilities in `by_node` are overwritten.
    """
    cdef Walk w
    cdef int64_t b, slot, own, nest
    cdef int64_t count = len(blocks), block_bytes = blocks.shape[1], sum_count = len(logsums)
    cdef int64_t nests = len(theta), slots = len(plan.slot_parameter)
    cdef int64_t size = by_node[0].shape[1] * ROW, formula_size = formula_slopes.shape[1] * ROW
    cdef const char *data = <char *> address(blocks)
    cdef const vec *of_logsums = <vec *> address(logsum_weights)
    cdef double *by_logsum = <double *> address(logsums)
    space = empty((slots + by_node[0].shape[1] + 1) * LANES)
    w.scaled, w.group_stride = plan.scaled, count * ROW
    w.groups, w.alternatives, w.parameters = demand.shape
    w.nest_node, w.theta_slot = indices(plan.nest_node), indices(plan.theta_slot)
    w.member_start, w.members = indices(plan.member_start), indices(plan.members)
    w.leaf_start, w.leaves = indices(plan.leaf_start), indices(plan.leaves)
    w.leaf_member, w.term_start = indices(plan.leaf_member), indices(plan.term_start)
    w.term_node, w.term_column = indices(plan.term_node), indices(plan.term_column)
    w.term_slot, w.slot_start = indices(plan.term_slot), indices(plan.slot_start)
    w.slot_parameter, w.slot_above = indices(plan.slot_parameter), indices(plan.slot_above)
    w.theta, w.outer = <double *> address(theta), <double *> address(outer)
    w.formula_slopes, w.weights = <vec *> address(formula_slopes), <vec *> address(weights)
    w.values, w.shares = <vec *> address(by_node[0]), <vec *> address(by_node[1])
    w.probabilities, w.demand = <vec *> address(by_node[2]), <double *> address(demand)
    w.sums = aligned(space)
    w.logs = w.sums + slots * ROW
    with nogil:
        for b in range(count):
            w.data = <const vec *> (data + b * block_bytes)
            memset(w.sums, 0, slots * ROW * sizeof(vec))
            for nest in range(nests):
                climb(&w, nest)
            for own in range(sum_count):
                for slot in range(w.slot_start[nests - 1], slots):
                    by_logsum[own * w.parameters + w.slot_parameter[slot]] += v_sum(
                        row_product(of_logsums + (own * count + b) * ROW, w.sums + slot * ROW)
                    )
            w.formula_slopes += formula_size
            w.weights += ROW
            w.values += size
            w.shares += size
            w.probabilities += size
