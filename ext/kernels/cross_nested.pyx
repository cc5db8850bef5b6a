"""The cross-nested logit: likelihood, derivatives and predictions.

docs/cross-nested.md has the formulae, and hlogit/likelihood/cross_nested_plan.py builds and
explains the index arrays. Lanes run across observations. Nothing is checked here.
"""
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from lanes cimport (
    LANES, ROW, add_outer, add_pair, add_product, add_row, address, aligned, carve, row_product,
    splat, triangle, unfold, v_equal, v_exp, v_log, v_max, v_positive, v_select, v_sum, vec,
)

cdef double NEVER = -1e200  # the logarithm of zero, which unlike infinity can be subtracted
cdef double LEAST_LOG_SHARE = -1e100

include "formulas.pxi"


cdef struct Lists:  # list n is items[start[n]] to items[start[n + 1] - 1]
    const int64_t *start
    const int64_t *items


cdef struct Plan:
    int64_t alternatives, nodes, links, free, node_rows, widest, common_count
    const int64_t *bottom_up
    const int64_t *link_start
    const int64_t *member
    const int64_t *own_slot
    const int64_t *parent_row
    const int64_t *term_row
    const int64_t *formula_places
    const int64_t *common_rows
    const int64_t *identity
    const int64_t *in_nest
    Lists term_columns, support, link_support, from_member, allocation_rows
    const Formulas *formulas


cdef struct Fields:  # byte offsets within a block; -1 where absent
    int64_t block, weight, choice, available, shares


cdef struct Work:
    const char *block
    FormulaWork formulas
    const double *coefficients       # by term
    const double *dissimilarities    # by node
    const double *log_allocations    # by link
    const double *allocation_slopes  # beside `allocation_rows`
    vec *ones
    vec *target      # the alternative whose probability is wanted
    # A row for each node
    vec *value       # W
    vec *reach       # A: the log probability of the target, from here
    vec *exposure    # e: how much of the choice passes through here, times the weight
    vec *adjoint     # lambda
    # A row for each link
    vec *log_share
    vec *share
    vec *posterior   # r: the share among the ways to the target
    # A row for each parameter in a support
    vec *value_slopes
    vec *reach_slopes
    vec *link_slopes
    vec *chosen_slopes
    vec *scores      # and then the log likelihoods
    # Sums
    vec *loglik
    vec *gradient
    vec *magnitude
    vec *hessian
    vec *outer


cdef int64_t lay_out(const Plan *p, Work *w, vec *base, int stage, bint outer) noexcept nogil:
    """Divide the workspace, sums last, and return its size in vectors."""
    cdef int64_t used = 0
    w.ones = carve(base, &used, ROW)
    w.target = carve(base, &used, ROW)
    w.value = carve(base, &used, p.nodes * ROW)
    w.reach = carve(base, &used, p.nodes * ROW)
    w.exposure = carve(base, &used, p.nodes * ROW)
    w.adjoint = carve(base, &used, p.nodes * ROW)
    w.log_share = carve(base, &used, p.links * ROW)
    w.share = carve(base, &used, p.links * ROW)
    w.posterior = carve(base, &used, p.links * ROW)
    w.value_slopes = carve(base, &used, p.node_rows * ROW if stage >= SLOPES else 0)
    w.reach_slopes = carve(base, &used, p.node_rows * ROW if stage == CURVATURE else 0)
    w.link_slopes = carve(base, &used, p.widest * ROW)
    w.chosen_slopes = carve(base, &used, p.widest * ROW)
    w.scores = carve(base, &used, (p.free + 1) * ROW)
    carve_formulas(p.formulas, &w.formulas, base, &used)
    w.loglik = carve(base, &used, 1)
    w.gradient = carve(base, &used, p.free)
    w.magnitude = carve(base, &used, p.free)
    w.hessian = carve(base, &used, triangle(p.free) if stage == CURVATURE else 0)
    w.outer = carve(base, &used, triangle(p.free) if outer else 0)
    return used


cdef inline void clear(vec *rows, int64_t count) noexcept nogil:
    memset(rows, 0, count * ROW * sizeof(vec))


cdef inline void fill(vec *row, double x) noexcept nogil:
    cdef int64_t v
    for v in range(ROW):
        row[v] = splat(x)


cdef inline int64_t length(Lists lists, int64_t n) noexcept nogil:
    return lists.start[n + 1] - lists.start[n]


include "cross_nested_probabilities.pxi"
include "cross_nested_derivatives.pxi"


cdef void add_choice(const Plan *p, Work *w, int stage, const vec *weight) noexcept nogil:
    """Add the choice of the target to the block's scores, and to the Hessian."""
    trace(p, w)
    add_product(w.scores + p.free * ROW, 1.0, weight, w.reach + (p.nodes - 1) * ROW)
    if stage >= SLOPES:
        descend(p, w, weight)
        add_scores(p, w)
    if stage == CURVATURE:
        add_hessian(p, w)


cdef void score_block(const Plan *p, Work *w, const Fields *f, int stage,
                      const vec *weight) noexcept nogil:
    cdef vec[ROW] counted
    cdef int64_t j, v
    for j in range(LANES):
        (<double *> w.target)[j] = (<const int32_t *> (w.block + f.choice))[j]
    find_utilities(p, w, f, stage, weight)
    climb(p, w)
    clear(w.scores, p.free + 1)
    if stage >= SLOPES:
        find_utility_slopes(p, w)
    if f.shares < 0:
        for v in range(ROW):
            counted[v] = v_select(v_positive(w.target[v] + 1), weight[v], splat(0))
        add_choice(p, w, stage, counted)
        return
    for j in range(p.alternatives):
        fill(w.target, j)
        for v in range(ROW):
            counted[v] = weight[v] * (<const vec *> (w.block + f.shares))[j * ROW + v]
        add_choice(p, w, stage, counted)


cdef void add_score_products(const Plan *p, Work *w, const vec *weight) noexcept nogil:
    """The BHHH matrix. The scores carry the weight, which must count only once."""
    cdef vec[ROW] inverse
    cdef int64_t v
    for v in range(ROW):
        inverse[v] = v_select(v_positive(weight[v]), splat(1) / weight[v], splat(0))
    add_outer(w.outer, inverse, w.scores, p.identity, p.free)


cdef Lists lists(given) except *:
    return Lists(<int64_t *> address(given.start), <int64_t *> address(given.items))


cdef Fields fields(offsets) except *:
    cdef Fields f
    f.block, f.weight, f.choice, f.available, f.shares = offsets
    return f


cdef class Walk:
    """Runs a plan over blocks. Threads may share one."""

    cdef Plan plan
    cdef object arrays
    cdef CompiledFormulas formulas

    def __init__(self, plan):
        cdef Plan *p = &self.plan
        self.arrays, self.formulas = plan, CompiledFormulas(plan.formulas)
        p.formulas = &self.formulas.formulas
        p.alternatives, p.nodes, p.links = plan.alternatives, len(plan.own_slot), len(plan.member)
        p.free, p.node_rows, p.widest = len(plan.identity), len(plan.support.items), plan.widest
        p.common_count = len(plan.common_rows)
        p.bottom_up = <int64_t *> address(plan.bottom_up)
        p.link_start = <int64_t *> address(plan.link_start)
        p.member = <int64_t *> address(plan.member)
        p.own_slot = <int64_t *> address(plan.own_slot)
        p.parent_row = <int64_t *> address(plan.parent_row)
        p.term_row = <int64_t *> address(plan.term_row)
        p.formula_places = <int64_t *> address(plan.formula_places)
        p.common_rows = <int64_t *> address(plan.common_rows)
        p.identity = <int64_t *> address(plan.identity)
        p.in_nest = <int64_t *> address(plan.in_nest)
        p.term_columns, p.support = lists(plan.term_columns), lists(plan.support)
        p.link_support, p.from_member = lists(plan.link_support), lists(plan.from_member)
        p.allocation_rows = lists(plan.allocation_rows)

    cdef object begin(self, Work *w, point, int stage, bint outer):
        """Set up a workspace with zeroed sums, and return the object that owns it."""
        space = bytearray(lay_out(&self.plan, w, NULL, stage, outer) * sizeof(vec) + 64)
        lay_out(&self.plan, w, aligned(space), stage, outer)
        w.coefficients = <double *> address(point.coefficients)
        w.dissimilarities = <double *> address(point.dissimilarities)
        w.log_allocations = <double *> address(point.log_allocations)
        w.allocation_slopes = <double *> address(point.allocation_slopes)
        fill(w.ones, 1)
        w.formulas.ones = w.ones
        begin_formulas(self.plan.formulas, &w.formulas, <double *> address(point.values))
        return space

    def sums(self, blocks, int64_t count, offsets, point, weights, gradient, hessian, magnitude,
             outer, scores):
        """Return the log likelihood, and fill the outputs that are not None, as in nested.pyx."""
        cdef const Plan *p = &self.plan
        cdef Fields f = fields(offsets)
        cdef const char *first = <char *> address(blocks)
        cdef double *gradient_out = <double *> address(gradient)
        cdef double *hessian_out = <double *> address(hessian)
        cdef double *magnitude_out = <double *> address(magnitude)
        cdef double *outer_out = <double *> address(outer)
        cdef vec *scores_out = <vec *> address(scores)
        cdef const vec *other_weights = <vec *> address(weights)
        cdef const vec *weight
        cdef int stage = CURVATURE if hessian_out else SLOPES if gradient_out else VALUE
        cdef int64_t b, i, size = (p.free + 1) * ROW
        cdef Work w
        space = self.begin(&w, point, stage, outer_out != NULL)
        with nogil:
            for b in range(count):
                w.block = first + b * f.block
                weight = other_weights + b * ROW if other_weights else <vec *> (w.block + f.weight)
                score_block(p, &w, &f, stage, weight)
                w.loglik[0] += row_product(w.scores + p.free * ROW, w.ones)
                for i in range(p.free if gradient_out else 0):
                    w.gradient[i] += row_product(w.scores + i * ROW, w.ones)
                if scores_out != NULL:
                    memcpy(scores_out + b * size, w.scores, size * sizeof(vec))
                if outer_out != NULL:
                    add_score_products(p, &w, weight)
            for i in range(p.free if gradient_out else 0):
                gradient_out[i] = v_sum(w.gradient[i])
            if hessian_out != NULL:
                unfold(w.hessian, p.free, hessian_out)
                for i in range(p.free):
                    magnitude_out[i] = v_sum(w.magnitude[i])
            if outer_out != NULL:
                unfold(w.outer, p.free, outer_out)
        loglik = v_sum(w.loglik[0])
        del space
        return loglik

    def predict(self, blocks, int64_t count, offsets, point, values, probabilities, slopes):
        """Fill `values` and `probabilities`, which are (count, nodes, LANES).

        `slopes`, unless it is None, gets d log P_i / d V_j as (count, i, j, LANES).
        """
        cdef const Plan *p = &self.plan
        cdef Fields f = fields(offsets)
        cdef const char *first = <char *> address(blocks)
        cdef vec *values_out = <vec *> address(values)
        cdef vec *probabilities_out = <vec *> address(probabilities)
        cdef vec *slopes_out = <vec *> address(slopes)
        cdef int64_t b, i, size = p.nodes * ROW, line = p.alternatives * ROW
        cdef Work w
        space = self.begin(&w, point, VALUE, False)
        with nogil:
            for b in range(count):
                w.block = first + b * f.block
                find_utilities(p, &w, &f, VALUE, w.ones)
                climb(p, &w)
                memcpy(values_out + b * size, w.value, size * sizeof(vec))
                multiply_shares(p, &w, probabilities_out + b * size)
                for i in range(p.alternatives if slopes_out else 0):
                    fill(w.target, i)
                    trace(p, &w)
                    descend(p, &w, w.ones)
                    memcpy(slopes_out + (b * p.alternatives + i) * line, w.adjoint,
                           line * sizeof(vec))
        del space
