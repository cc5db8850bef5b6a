"""The nested logit on a tree of any depth: likelihood, derivatives and predictions.

docs/notation.md derives the formulae, and hlogit/likelihood/nested_plan.py builds and explains
the index arrays. Nothing is checked here.

With thousands of alternatives a row for each does not fit into the cache. So what takes only a
multiplication or two, such as a member's share, is computed where it is used and never stored.
"""
from numpy import empty, uint8

from libc.math cimport exp, log
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from lanes cimport (
    LANES, ROW, WIDTH, Upcoming, add_outer_prefetching, add_pair, add_product, add_row, address,
    aligned, carve, row_product, splat, triangle, unfold, v_equal, v_exp, v_less, v_log, v_max,
    v_positive, v_select, v_sum, vec, vmask,
)


cdef extern from "panels.h" nogil:
    enum:
        BAND
        PANEL
    int64_t whole(int64_t count, int64_t step)
    void put_in_panel(vec *panels, int64_t place, const vec *row)
    void add_products(vec *matrix, const vec *left, int64_t height, const vec *panels,
                      int64_t width, int64_t reach)

cdef double LARGEST = 1.7976931348623157e308
cdef double LEAST_LOG_SHARE = -1e150  # its square is still finite

include "formulas.pxi"


cdef struct Wide:
    int64_t count, general, leaf_count, column_count
    bint whole_hessian
    const int64_t *slots
    const int64_t *leaves
    const int64_t *columns
    const int64_t *leaf
    const int64_t *column
    const int64_t *only_own


cdef struct WideSums:
    vec *general
    vec *own


cdef struct WideWork:
    vec *factors
    vec *diagonal  # the weight of the product of an alternative that has only own parameters
    vec *left
    vec *panels
    WideSums hessian, outer


cdef struct Plan:
    int64_t alternatives, nodes, nests, parameters, free, shifts, sized, stack, multiplier
    bint scaled
    const int64_t *bottom_up
    const int64_t *member_start
    const int64_t *members
    const int64_t *parents
    const int64_t *dissimilarity
    const int64_t *slot
    const int64_t *shift
    const int64_t *size_index
    const int64_t *size_owner
    const int64_t *identity
    const int64_t *term_start
    const int64_t *term_parameter
    const int64_t *term_column
    const int64_t *term_row
    const int64_t *size_start
    const int64_t *size_parameter
    const int64_t *size_column
    const int64_t *size_row
    const int64_t *support_start
    const int64_t *support
    const int64_t *support_in_parent
    const int64_t *own_row
    const int64_t *parent_row
    const int64_t *multiplier_row
    Wide wide
    const Formulas *formulas
    const int64_t *formula_places


cdef struct Fields:  # byte offsets within a block; -1 where absent
    int64_t block, weight, choice, available, shares, exposure


cdef struct Work:
    const char *block
    Upcoming upcoming
    FormulaWork formulas
    WideWork wide
    double *values      # the parameters, then a 1
    double *exp_values
    double *inverse_scales  # by nest
    vec *ones
    vec *zeros
    vec *weight
    vec *choice
    vec *lane_weight    # scratch
    vec *lane_loglik
    # Of the member that is being visited
    vec *share          # q
    vec *member_adjoint
    bint all_open       # every alternative is available, and `available` does not say so
    uint8_t *is_chosen  # by node: in any lane. If not, its row of `chosen` is not set
    # A row for each node
    vec *available      # 1 or 0
    vec *value          # W, until its parent is done
    vec *odds           # then, in the same place, q / inverse_total
    vec *log_odds       # set only if the node is chosen, or scaled by a free dissimilarity
    vec *chosen         # y, times the weight
    # A row for each nest
    vec *best           # the greatest value among its available members
    vec *adjoint        # lambda
    vec *inclusive      # G
    vec *log_total
    vec *inverse_total
    vec *entropy
    vec *nest_loglik    # of the choices among its members
    vec *exposure       # how much of the choice falls to its members
    vec *by_inclusive   # the likelihood's derivative by G
    vec *curvature      # kappa
    # A row for each distinct size function
    vec *log_size
    vec *inverse_size
    # In their place, where a size is the same in all lanes, as a zone's mostly is
    uint8_t *is_common
    double *common_log_size
    double *common_part  # by term of the function's owner: its part of the size
    vec *shifts
    vec *scores
    vec *stack
    # Sums
    vec *loglik
    vec *gradient
    vec *magnitude
    vec *hessian
    vec *outer


cdef int64_t lay_out(const Plan *p, Work *w, vec *base, bint hessian, bint outer) noexcept nogil:
    """Divide the workspace, sums last, and return its size in vectors."""
    cdef int64_t used = 0
    w.values = <double *> carve(base, &used, p.parameters // WIDTH + 1)
    w.exp_values = <double *> carve(base, &used, p.parameters // WIDTH + 1)
    w.inverse_scales = <double *> carve(base, &used, p.nests // WIDTH + 1)
    w.ones = carve(base, &used, ROW)
    w.zeros = carve(base, &used, ROW)
    w.weight = carve(base, &used, ROW)
    w.choice = carve(base, &used, ROW)
    w.lane_weight = carve(base, &used, ROW)
    w.lane_loglik = carve(base, &used, ROW)
    w.share = carve(base, &used, ROW)
    w.member_adjoint = carve(base, &used, ROW)
    w.is_chosen = <uint8_t *> carve(base, &used, p.nodes // sizeof(vec) + 1)
    w.available = carve(base, &used, p.nodes * ROW)
    w.value = w.odds = carve(base, &used, p.nodes * ROW)
    w.log_odds = carve(base, &used, p.nodes * ROW)
    w.chosen = carve(base, &used, p.nodes * ROW)
    w.best = carve(base, &used, p.nests * ROW)
    w.adjoint = carve(base, &used, p.nests * ROW)
    w.inclusive = carve(base, &used, p.nests * ROW)
    w.log_total = carve(base, &used, p.nests * ROW)
    w.inverse_total = carve(base, &used, p.nests * ROW)
    w.nest_loglik = carve(base, &used, p.nests * ROW)
    w.by_inclusive = carve(base, &used, p.nests * ROW)
    w.entropy = carve(base, &used, p.nests * ROW)
    w.exposure = carve(base, &used, p.nests * ROW)
    w.curvature = carve(base, &used, p.nests * ROW)
    w.log_size = carve(base, &used, p.sized * ROW)
    w.inverse_size = carve(base, &used, p.sized * ROW)
    w.is_common = <uint8_t *> carve(base, &used, p.sized // sizeof(vec) + 1)
    w.common_log_size = <double *> carve(base, &used, p.sized // WIDTH + 1)
    w.common_part = <double *> carve(base, &used, p.size_start[p.nodes] // WIDTH + 1)
    w.shifts = carve(base, &used, p.shifts * ROW)
    w.scores = carve(base, &used, p.free * ROW)
    w.stack = carve(base, &used, p.stack * ROW)
    carve_formulas(p.formulas, &w.formulas, base, &used)
    w.loglik = carve(base, &used, 1)
    carve_wide_rows(&p.wide, &w.wide, base, &used)  # among the sums, to have zeros to fill up with
    w.wide.hessian = carve_wide_sums(&p.wide, hessian, base, &used)
    w.wide.outer = carve_wide_sums(&p.wide, outer, base, &used)
    w.gradient = carve(base, &used, p.free)
    w.magnitude = carve(base, &used, p.free)
    w.hessian = carve(base, &used, triangle(p.free) * (hessian and not p.wide.whole_hessian))
    w.outer = carve(base, &used, triangle(p.free) * (outer and not p.wide.count))
    return used


cdef inline const vec *column(const Work *w, int64_t index) noexcept nogil:
    return <const vec *> w.block + index * ROW if index >= 0 else <const vec *> w.ones


cdef inline const vec *chosen_of(const Work *w, int64_t node) noexcept nogil:
    return w.chosen + node * ROW if w.is_chosen[node] else w.zeros


cdef inline const double *common_parts(const Plan *p, const Work *w, int64_t node) noexcept nogil:
    """Those of a node's size terms, from its first."""
    return w.common_part + p.size_start[p.size_owner[p.size_index[node]]]


cdef inline double scale_of(const Plan *p, const Work *w, int64_t node) noexcept nogil:
    return w.values[p.dissimilarity[node]] if p.scaled else 1.0


cdef inline double multiplier_of(const Plan *p, const Work *w, int64_t node) noexcept nogil:
    return 1.0 if p.scaled else w.values[p.dissimilarity[node]]


include "nested_probabilities.pxi"
include "nested_derivatives.pxi"
include "nested_wide.pxi"


cdef class Walk:
    """Runs a plan over blocks. Threads may share one."""

    cdef Plan plan
    cdef object arrays
    cdef CompiledFormulas formulas
    cdef list spare  # workspaces; new ones would cost page faults for every chunk

    def __init__(self, plan):
        cdef Plan *p = &self.plan
        self.arrays, self.spare = plan, []
        p.alternatives, p.nodes, p.scaled = plan.alternatives, plan.nodes, plan.scaled
        p.nests, p.parameters, p.free = plan.nodes - plan.alternatives, plan.parameters, plan.free
        p.shifts, p.sized, p.stack = plan.shifts, plan.sized, plan.stack
        p.multiplier = plan.multiplier
        p.bottom_up = <int64_t *> address(plan.bottom_up)
        p.member_start = <int64_t *> address(plan.member_start)
        p.members = <int64_t *> address(plan.members)
        p.parents = <int64_t *> address(plan.parents)
        p.dissimilarity = <int64_t *> address(plan.dissimilarity)
        p.slot = <int64_t *> address(plan.slot)
        p.shift = <int64_t *> address(plan.shift)
        p.size_index = <int64_t *> address(plan.size_index)
        p.size_owner = <int64_t *> address(plan.size_owner)
        p.identity = <int64_t *> address(plan.identity)
        p.term_start = <int64_t *> address(plan.terms.start)
        p.term_parameter = <int64_t *> address(plan.terms.parameter)
        p.term_column = <int64_t *> address(plan.terms.column)
        p.term_row = <int64_t *> address(plan.terms.row)
        p.size_start = <int64_t *> address(plan.sizes.start)
        p.size_parameter = <int64_t *> address(plan.sizes.parameter)
        p.size_column = <int64_t *> address(plan.sizes.column)
        p.size_row = <int64_t *> address(plan.sizes.row)
        p.support_start = <int64_t *> address(plan.support_start)
        p.support = <int64_t *> address(plan.support)
        p.support_in_parent = <int64_t *> address(plan.support_in_parent)
        p.own_row = <int64_t *> address(plan.own_row)
        p.parent_row = <int64_t *> address(plan.parent_row)
        p.multiplier_row = <int64_t *> address(plan.multiplier_row)
        wide = plan.wide
        p.wide.count, p.wide.general = len(wide.slots), len(wide.slots) - len(wide.leaf)
        p.wide.leaf_count, p.wide.column_count = len(wide.leaves), len(wide.columns)
        p.wide.whole_hessian = wide.whole_hessian
        p.wide.slots = <int64_t *> address(wide.slots)
        p.wide.leaves = <int64_t *> address(wide.leaves)
        p.wide.columns = <int64_t *> address(wide.columns)
        p.wide.leaf = <int64_t *> address(wide.leaf)
        p.wide.column = <int64_t *> address(wide.column)
        p.wide.only_own = <int64_t *> address(wide.only_own)
        self.formulas = CompiledFormulas(plan.formulas)
        p.formulas = &self.formulas.formulas
        p.formula_places = <int64_t *> address(plan.formula_places)

    cdef object begin(self, Work *w, values, bint hessian, bint outer):
        """Set up a workspace with zeroed sums, and return the object that owns it."""
        cdef const Plan *p = &self.plan
        cdef const double *given = <double *> address(values)
        cdef int64_t i, vectors = lay_out(p, w, NULL, hessian, outer)
        cdef int64_t size = vectors * sizeof(vec) + 64
        space = self.spare.pop() if self.spare else b""
        if len(space) < size:
            space = empty(size, uint8)  # what is never touched takes no memory
        cdef vec *base = aligned(space)
        lay_out(p, w, base, hessian, outer)
        memset(w.loglik, 0, (base + vectors - w.loglik) * sizeof(vec))
        for i in range(p.parameters):
            w.values[i] = given[i]
            w.exp_values[i] = exp(given[i]) if p.sized else 1.0
        w.values[p.parameters] = w.exp_values[p.parameters] = 1.0
        for i in range(ROW):
            w.ones[i], w.zeros[i] = splat(1), splat(0)
        w.formulas.ones = w.ones
        begin_formulas(p.formulas, &w.formulas, w.values)
        return space

    def sums(self, blocks, int64_t count, offsets, values, weights, gradient, hessian, magnitude,
             outer, scores):
        """Return the log likelihood of `count` blocks, and fill the outputs that are not None.

        `weights`, unless it is None, is (count, LANES) and stands for the stored ones.
        `scores` is (count, free + 1, LANES), with the log likelihoods last. Any output needs
        `gradient`, and `hessian` needs `magnitude`. The matrices must be zero.
        """
        cdef const Plan *p = &self.plan
        cdef Fields f = fields(offsets)
        cdef const char *first = <char *> address(blocks)
        cdef double *gradient_out = <double *> address(gradient)
        cdef double *hessian_out = <double *> address(hessian)
        cdef double *magnitude_out = <double *> address(magnitude)
        cdef double *outer_out = <double *> address(outer)
        cdef vec *scores_out = <vec *> address(scores)
        cdef const vec *other_weights = <vec *> address(weights)
        cdef int stage = CURVATURE if hessian_out else SLOPES if gradient_out else VALUE
        cdef int64_t b, i
        cdef Work w
        space = self.begin(&w, values, hessian_out != NULL, outer_out != NULL)
        with nogil:
            for b in range(count):
                w.block = first + b * f.block
                w.upcoming.next = w.block + f.block
                w.upcoming.end = first + min(b + 2, count) * f.block
                read_block(p, &w, &f, other_weights + b * ROW if other_weights else NULL)
                add_utilities(p, &w, stage, w.weight)
                climb(p, &w, &f)
                if gradient_out == NULL:
                    continue
                descend(p, &w)
                if hessian_out != NULL:
                    add_gradient_and_hessian(p, &w)
                else:
                    add_gradient(p, &w, p.nodes - 1, NULL)
                if scores_out != NULL:
                    find_scores(p, &w, scores_out)
                    memcpy(scores_out + p.free * ROW, w.lane_loglik, ROW * sizeof(vec))
                    scores_out += (p.free + 1) * ROW
                if outer_out != NULL:
                    add_score_products(p, &w)
            if gradient_out != NULL:
                for i in range(p.free):
                    gradient_out[i] = v_sum(w.gradient[i])
            if hessian_out != NULL:
                if not p.wide.whole_hessian:
                    unfold(w.hessian, p.free, hessian_out)
                add_wide_sums(&p.wide, &w.wide.hessian, hessian_out)
                for i in range(p.free):
                    magnitude_out[i] = v_sum(w.magnitude[i])
            if outer_out != NULL and p.wide.count:
                add_wide_sums(&p.wide, &w.wide.outer, outer_out)
            elif outer_out != NULL:
                unfold(w.outer, p.free, outer_out)
        loglik = v_sum(w.loglik[0])
        self.spare.append(space)
        return loglik

    def predict(self, blocks, int64_t count, offsets, values, utilities, shares, probabilities,
                logsums):
        """Fill three outputs of (count, nodes, LANES), and `logsums` of (count, LANES)."""
        cdef const Plan *p = &self.plan
        cdef Fields f = fields(offsets)
        cdef const char *first = <char *> address(blocks)
        cdef vec *utilities_out = <vec *> address(utilities)
        cdef vec *shares_out = <vec *> address(shares)
        cdef vec *probabilities_out = <vec *> address(probabilities)
        cdef vec *logsums_out = <vec *> address(logsums)
        cdef int64_t b, size = p.nodes * ROW
        cdef Work w
        space = self.begin(&w, values, False, False)
        with nogil:
            for b in range(count):
                w.block = first + b * f.block
                read_block(p, &w, &f, NULL)
                add_utilities(p, &w, VALUE, w.ones)
                memcpy(utilities_out + b * size, w.value, size * sizeof(vec))
                climb(p, &w, &f)
                memcpy(logsums_out + b * ROW, w.inclusive + (p.nests - 1) * ROW, ROW * sizeof(vec))
                multiply_shares(p, &w, shares_out + b * size, probabilities_out + b * size)
        self.spare.append(space)


cdef Fields fields(offsets):
    cdef Fields f
    f.block, f.weight, f.choice, f.available, f.shares, f.exposure = offsets
    return f


def exp_and_log(x, exps, logs):
    """The vector functions on whole blocks of numbers, so that tests can measure their error."""
    cdef const vec *given = <vec *> address(x)
    cdef vec *exp_out = <vec *> address(exps)
    cdef vec *log_out = <vec *> address(logs)
    cdef int64_t v
    for v in range(len(x) // LANES * ROW):
        exp_out[v] = v_exp(given[v])
        log_out[v] = v_log(given[v])
