# Nonlinear utilities on a block of observations, for any kernel whose lanes run across those.
# hlogit/likelihood/formula_plan.py builds and explains the arrays.
from cpython.mem cimport PyMem_Free, PyMem_Malloc

from program cimport Registers, Step, fill_shared, run_program

cdef enum:
    VALUE, SLOPES, CURVATURE


cdef struct Program:
    const int64_t *parameters
    const double *numbers
    const Step *setup
    const Step *steps
    int64_t parameter_count, number_count, setup_count, first_shared
    int64_t[3] stops
    int64_t[3] kept


cdef struct Run:
    int64_t program, node, first_column, first_kept


cdef struct Products:
    const int64_t *start
    const int64_t *factor
    const int64_t *left
    const int64_t *right
    const int64_t *slot
    const int64_t *other_slot


cdef struct Formulas:
    int64_t program_count, run_count, shared, scratch, kept
    Program *programs
    const Run *runs
    const int64_t *columns
    Products[3] products


cdef struct FormulaWork:
    const vec *data  # the block
    const vec *ones
    vec *shared
    vec *scratch
    vec *kept


cdef class CompiledFormulas:
    """Owns what a `Formulas` points to."""

    cdef Formulas formulas
    cdef object arrays

    def __init__(self, plan):
        cdef Formulas *f = &self.formulas
        cdef Program *own
        cdef Products *products
        self.arrays = plan
        f.program_count, f.run_count = len(plan.programs), len(plan.runs)
        f.shared, f.scratch, f.kept = plan.shared, plan.scratch, plan.kept
        f.runs, f.columns = <Run *> address(plan.runs), <int64_t *> address(plan.columns)
        f.programs = <Program *> PyMem_Malloc((f.program_count + 1) * sizeof(Program))
        if f.programs == NULL:
            raise MemoryError
        for i, program in enumerate(plan.programs):
            own = f.programs + <int64_t> i
            own.parameters = <int64_t *> address(program.parameters)
            own.numbers = <double *> address(program.numbers)
            own.setup, own.steps = <Step *> address(program.setup), <Step *> address(program.steps)
            own.parameter_count, own.number_count = len(program.parameters), len(program.numbers)
            own.setup_count, own.first_shared = len(program.setup), plan.first_shared[i]
            own.stops, own.kept = program.stops, program.kept
        for i, given in enumerate(plan.products):
            products = &f.products[i]
            products.start = <int64_t *> address(given.start)
            products.factor = <int64_t *> address(given.factor)
            products.left = <int64_t *> address(given.left)
            products.right = <int64_t *> address(given.right)
            products.slot = <int64_t *> address(given.slot)
            products.other_slot = <int64_t *> address(given.other_slot)

    def __dealloc__(self):
        PyMem_Free(self.formulas.programs)


cdef void carve_formulas(const Formulas *f, FormulaWork *w, vec *base,
                         int64_t *used) noexcept nogil:
    w.shared = carve(base, used, f.shared)
    w.scratch = carve(base, used, f.scratch * ROW)
    w.kept = carve(base, used, f.kept * ROW)


cdef void begin_formulas(const Formulas *f, FormulaWork *w, const double *values) noexcept nogil:
    """Compute what depends on the parameters alone."""
    cdef Registers registers
    cdef const Program *own
    cdef int64_t i
    memset(&registers, 0, sizeof(Registers))
    for i in range(f.program_count):
        own = f.programs + i
        registers.shared = w.shared + own.first_shared
        fill_shared(&registers, values, own.parameters, own.parameter_count, own.numbers,
                    own.number_count, own.setup, own.setup_count)


cdef void run_formulas(const Formulas *f, FormulaWork *w, int stage, const vec *available,
                       const vec *counted) noexcept nogil:
    """Run the programs up to a stage. `available` has a row for each node, and `counted` is one.

    Where either is zero the results become zero, for there a formula may be undefined.
    """
    cdef Registers registers
    cdef const Program *own
    cdef const Run *run
    cdef vec[ROW] wanted
    cdef vec *result
    cdef int64_t r, i, v
    registers.scratch, registers.data = w.scratch, w.data
    for r in range(f.run_count):
        run = f.runs + r
        own = f.programs + run.program
        registers.shared = w.shared + own.first_shared
        registers.kept = w.kept + run.first_kept * ROW
        registers.columns = f.columns + run.first_column
        run_program(own.steps, own.stops[stage], &registers, ROW)
        for v in range(ROW):
            wanted[v] = available[run.node * ROW + v] * counted[v]
        for i in range(own.kept[stage]):
            result = registers.kept + i * ROW
            for v in range(ROW):
                result[v] = v_select(v_positive(wanted[v]), result[v], splat(0))


cdef inline const vec *formula_row(const FormulaWork *w, int64_t row) noexcept nogil:
    if row >= 0:
        return w.data + row * ROW
    return w.ones if row == -1 else <const vec *> w.kept + (-2 - row) * ROW


cdef inline double factor_of(const FormulaWork *w, const Products *p, int64_t t) noexcept nogil:
    return (<const double *> (w.shared + p.factor[t]))[0]


cdef inline void add_formula_product(const FormulaWork *w, const Products *p, int64_t t,
                                     vec *target) noexcept nogil:
    add_product(target, factor_of(w, p, t), formula_row(w, p.left[t]), formula_row(w, p.right[t]))


cdef inline vec weighted_product(const FormulaWork *w, const Products *p, int64_t t,
                                 const vec *weights) noexcept nogil:
    """The product times the weights, added up but for the lanes."""
    cdef const vec *left = formula_row(w, p.left[t])
    cdef const vec *right = formula_row(w, p.right[t])
    cdef vec even = splat(0), odd = splat(0)
    cdef int64_t v
    for v in range(0, ROW, 2):
        even += weights[v] * left[v] * right[v]
        odd += weights[v + 1] * left[v + 1] * right[v + 1]
    return factor_of(w, p, t) * (even + odd)


cdef inline void add_formula_values(const Formulas *f, const FormulaWork *w, int64_t node,
                                    vec *utility) noexcept nogil:
    cdef const Products *p = &f.products[VALUE]
    cdef int64_t t
    for t in range(p.start[node], p.start[node + 1]):
        add_formula_product(w, p, t, utility)


cdef inline void add_formula_gradient(const Formulas *f, const FormulaWork *w, int64_t node,
                                      const vec *adjoint, vec *gradient,
                                      vec *scores) noexcept nogil:
    """Add the node's part to each observation's score or, without `scores`, to the gradient."""
    cdef const Products *p = &f.products[SLOPES]
    cdef const vec *left
    cdef vec[ROW] weighted
    cdef int64_t t, v
    for t in range(p.start[node], p.start[node + 1]):
        if scores == NULL:
            gradient[p.slot[t]] += weighted_product(w, p, t, adjoint)
            continue
        left = formula_row(w, p.left[t])
        for v in range(ROW):
            weighted[v] = adjoint[v] * left[v]
        add_product(scores + p.slot[t] * ROW, factor_of(w, p, t), weighted,
                    formula_row(w, p.right[t]))


cdef inline void add_formula_slopes(const Formulas *f, const FormulaWork *w, int64_t node,
                                    const int64_t *places, vec *rows) noexcept nogil:
    """Add the node's derivatives to `rows`; `places` has the row for each product."""
    cdef const Products *p = &f.products[SLOPES]
    cdef int64_t t
    for t in range(p.start[node], p.start[node + 1]):
        add_formula_product(w, p, t, rows + places[t] * ROW)


cdef inline void add_formula_curvature(const Formulas *f, const FormulaWork *w, int64_t node,
                                       const vec *adjoint, vec *hessian) noexcept nogil:
    cdef const Products *p = &f.products[CURVATURE]
    cdef int64_t t
    for t in range(p.start[node], p.start[node + 1]):
        add_pair(hessian, p.slot[t], p.other_slot[t], weighted_product(w, p, t, adjoint))
