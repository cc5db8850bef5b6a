"""The multinomial logit on rows of shared tables. Vector lanes run across a case's alternatives.

Those are worked through once, in tiles of 64. Everything is taken relative to the chosen one, so
that no sum has to wait for a maximum or a mean. hlogit/likelihood/linked_plan.py explains the
terms, and linked_logit.py checks the arguments.
"""
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from lanes cimport (
    LANES, ROW, WIDTH, add_outer, address, aligned, carve, prefetch, splat, triangle, v_equal,
    v_exp, v_less, v_positive, v_select, v_sum, vec,
)
from program cimport Operand, Registers, Step, fill_shared, find_operand, run_program

import numpy as np

cdef enum:
    VALUE = 0
    SLOPES = 1
    CURVATURES = 2

cdef double LARGE_TOTAL = 1e100  # past it, products with the data might overflow


cdef struct Plan:
    int64_t inputs  # the program's parameters, which each case has
    int64_t vectors  # its first columns, which all cases share
    int64_t tables  # its other columns
    int64_t free, shared, scratch, kept
    int64_t parameter_count, number_count, setup_count
    int64_t stops[3]
    int64_t bases[3]  # how many each stage needs
    const int64_t *outputs  # the utility, the availability, and the bases
    const int64_t *base_of  # by free parameter
    const int64_t *parameters
    const int64_t *identity
    const double *numbers
    const Step *setup
    const Step *steps


cdef struct Table:
    const char *start
    const char *row  # of the present case
    const char *upcoming  # the next case's, which is fetched from memory meanwhile
    int64_t size  # of its numbers, in bytes


cdef struct Work:
    int64_t stage, tiles, bases
    int64_t width  # the alternatives of a case, or of its sample
    const int32_t *sample
    Table *tables
    int64_t *columns
    Registers registers  # its data are one tile of each table, then all tiles of each vector
    vec *offsets  # minus infinity past the last alternative
    vec *shares  # of one tile, unscaled
    vec *differences  # of one tile, by base
    vec *chosen  # by base
    vec *sums  # by base
    vec *squares


cdef int64_t lay_out(const Plan *p, Work *w, vec *base) noexcept nogil:
    cdef int64_t used = 0
    w.registers.data = carve(base, &used, ROW * (p.tables + w.tiles * p.vectors))
    w.registers.kept = carve(base, &used, ROW * p.kept)
    w.registers.shared = carve(base, &used, p.shared)
    w.registers.scratch = carve(base, &used, ROW * p.scratch)
    w.offsets = carve(base, &used, ROW * w.tiles)
    w.shares = carve(base, &used, ROW)
    w.differences = carve(base, &used, ROW * w.bases)
    w.chosen = carve(base, &used, w.bases)
    w.sums = carve(base, &used, w.bases)
    w.squares = carve(base, &used, triangle(p.bases[SLOPES]))
    w.tables = <Table *> carve(base, &used, p.tables * sizeof(Table) // sizeof(vec) + 1)
    w.columns = <int64_t *> carve(base, &used, (p.vectors + p.tables) // WIDTH + 1)
    w.registers.columns = w.columns
    return used


cdef inline void copy_row(const Work *w, double *out, const char *row, int64_t size, int64_t first,
                          int64_t count) noexcept nogil:
    """So many of the alternatives or of the sample, from a row of floats or doubles."""
    cdef const double *doubles = <const double *> row
    cdef const float *singles = <const float *> row
    cdef int64_t place
    if w.sample != NULL:
        for place in range(count):
            out[place] = (
                singles[w.sample[first + place]] if size == 4 else doubles[w.sample[first + place]])
    elif size == 4:
        for place in range(count):
            out[place] = singles[first + place]
    elif count == LANES:
        for place in range(ROW):
            (<vec *> out)[place] = (<const vec *> (doubles + first))[place]
    else:
        memcpy(out, doubles + first, 8 * count)


cdef void run_tile(const Plan *p, Work *w, int64_t tile) noexcept nogil:
    cdef int64_t k, line, first = tile * LANES
    cdef const Table *table
    for k in range(p.vectors):
        w.columns[k] = p.tables + k * w.tiles + tile
    for k in range(p.tables):
        table = w.tables + k
        for line in range(0 if w.sample else table.size):
            prefetch(table.upcoming + first * table.size + 64 * line)
        copy_row(w, <double *> (w.registers.data + k * ROW), table.row, table.size, first,
                 min(w.width - first, <int64_t> LANES))
    run_program(p.steps, p.stops[w.stage], &w.registers, ROW)


cdef inline double output_at(const Plan *p, const Work *w, int64_t output,
                             int64_t place) noexcept nogil:
    """In the tile that was run last."""
    cdef Operand found = find_operand(&w.registers, p.outputs[output], ROW)
    return (<double *> found.first)[(place % LANES) & found.mask]


cdef inline void fill_utilities(const Plan *p, Work *w, int64_t tile, double shift) noexcept nogil:
    """Less `shift`, and minus infinity for what is not available."""
    cdef Operand utility = find_operand(&w.registers, p.outputs[0], ROW)
    cdef Operand available = find_operand(&w.registers, p.outputs[1], ROW)
    cdef const vec *offsets = w.offsets + tile * ROW
    cdef vec *shares = w.shares
    cdef vec closed = splat(-INFINITY), own
    cdef int64_t v
    if utility.mask and not available.mask and (<double *> available.first)[0] == 1:
        for v in range(ROW):
            shares[v] = v_select(
                v_less(closed, offsets[v]), (utility.first[v] + offsets[v]) - shift, closed)
        return
    for v in range(ROW):
        own = (utility.first[v & utility.mask] + offsets[v]) - shift
        own = v_select(v_less(closed, offsets[v]), own, closed)
        shares[v] = v_select(v_equal(available.first[v & available.mask], splat(1)), own, closed)


cdef inline void add_bases(const Plan *p, Work *w) noexcept nogil:
    """Of one tile. Where a share is zero, a base may be undefined."""
    cdef const vec *shares = w.shares
    cdef const vec *base
    cdef vec *differences
    cdef vec even, odd, chosen, zero = splat(0)
    cdef int64_t k, v
    for k in range(w.bases):
        base = find_operand(&w.registers, p.outputs[2 + k], ROW).first
        differences, chosen, even, odd = w.differences + k * ROW, w.chosen[k], w.sums[k], zero
        for v in range(0, ROW, 2):
            differences[v] = v_select(v_positive(shares[v]), base[v] - chosen, zero)
            even = even + shares[v] * differences[v]
            differences[v + 1] = v_select(v_positive(shares[v + 1]), base[v + 1] - chosen, zero)
            odd = odd + shares[v + 1] * differences[v + 1]
        w.sums[k] = even + odd
    if w.stage == CURVATURES:
        add_outer(w.squares, shares, w.differences, p.identity, p.bases[SLOPES])


cdef double sweep(const Plan *p, Work *w, double shift) noexcept nogil:
    """Return the sum of exp(utility - shift), and leave the sums that those weigh."""
    cdef vec *shares = w.shares
    cdef vec total = splat(0)
    cdef int64_t tile, v
    memset(w.sums, 0, w.bases * sizeof(vec))
    if w.stage == CURVATURES:
        memset(w.squares, 0, triangle(p.bases[SLOPES]) * sizeof(vec))
    for tile in range(w.tiles):
        if w.tiles > 1:  # a single one has been run for its chosen alternative
            run_tile(p, w, tile)
        fill_utilities(p, w, tile, shift)
        for v in range(ROW):
            shares[v] = v_exp(shares[v])
            total = total + shares[v]
        add_bases(p, w)
    return v_sum(total)


cdef double largest_utility(const Plan *p, Work *w) noexcept nogil:
    cdef double largest = -INFINITY
    cdef int64_t tile, lane
    for tile in range(w.tiles):
        run_tile(p, w, tile)
        fill_utilities(p, w, tile, 0)
        for lane in range(LANES):
            largest = max(largest, (<double *> w.shares)[lane])
    return largest


cdef double one_case(const Plan *p, Work *w, const double *inputs, int64_t place,
                     double *total) noexcept nogil:
    """The log probability of the alternative at this place."""
    cdef double chosen, shift
    cdef int64_t k
    fill_shared(&w.registers, inputs, p.parameters, p.parameter_count, p.numbers, p.number_count,
                p.setup, p.setup_count)
    run_tile(p, w, place // LANES)
    shift = chosen = output_at(p, w, 0, place) + (<double *> w.offsets)[place]
    for k in range(w.bases):
        w.chosen[k] = splat(output_at(p, w, 2 + k, place))
    total[0] = sweep(p, w, shift)
    if total[0] > LARGE_TOTAL:
        shift = largest_utility(p, w)
        total[0] = sweep(p, w, shift)
    return (chosen - shift) - log(total[0])


cdef void add_information(const Plan *p, Work *w, double weight, double total, const double *leads,
                          const double *factors, double *information,
                          double *magnitude) noexcept nogil:
    """The covariance of the slopes, in the lower triangle."""
    cdef double *covariance = <double *> w.squares  # each element is read before it is replaced
    cdef double chosen, square, factor
    cdef int64_t i, j, a, b
    for a in range(p.bases[SLOPES]):
        for b in range(a + 1):
            square = v_sum(w.squares[triangle(a) + b]) / total
            covariance[triangle(a) + b] = square - leads[a] * leads[b]
    for i in range(p.free):
        a, factor = p.base_of[i], weight * factors[i]
        for j in range(i + 1):
            b = p.base_of[j]
            information[i * p.free + j] += (
                factor * factors[j] * covariance[triangle(max(a, b)) + min(a, b)])
        chosen = (<double *> (w.chosen + a))[0]
        magnitude[i] += factor * factors[i] * (
            covariance[triangle(a) + a] + leads[a] * leads[a] + chosen * chosen)


cdef class Sweep:
    """Holds a plan. It keeps no state between calls, so threads may share it."""

    cdef Plan plan
    cdef object arrays

    def __init__(self, plan):
        cdef Plan *p = &self.plan
        program, outputs = plan.program, np.concatenate(plan.program.outputs)
        p.inputs, p.vectors = len(plan.by_case), len(plan.by_alternative)
        p.tables = len(plan.tables)
        p.free, p.base_of = len(plan.slopes.bases), <int64_t *> address(plan.slopes.bases)
        p.shared, p.scratch, p.kept = program.shared, program.scratch, program.kept[CURVATURES]
        identity = np.arange(len(outputs), dtype=np.int64)
        self.arrays = plan, outputs, identity
        p.outputs, p.identity = <int64_t *> address(outputs), <int64_t *> address(identity)
        p.parameters = <int64_t *> address(program.parameters)
        p.parameter_count = len(program.parameters)
        p.numbers, p.number_count = <double *> address(program.numbers), len(program.numbers)
        p.setup, p.setup_count = <Step *> address(program.setup), len(program.setup)
        p.steps = <Step *> address(program.steps)
        for stage in range(3):
            p.stops[stage], p.bases[stage] = program.stops[stage], plan.bases(stage)

    def run(self, int64_t stage, int64_t alternatives, weights, choices, inputs, vectors, tables,
            rows, samples, corrections, factors, logliks, leads, information, magnitude):
        """Fill the last four, as far as the stage goes. Only the last two are weighted.

        `leads` is (cases, bases): the chosen alternative's value of each, less its mean.
        """
        cdef const Plan *p = &self.plan
        cdef Work w
        cdef Table *table
        cdef int64_t cases = len(weights), case, following, place, k
        w.stage, w.width = stage, alternatives if samples is None else samples.shape[1]
        w.tiles, w.bases, w.sample = (w.width + LANES - 1) // LANES, p.bases[stage], NULL
        space = np.zeros(lay_out(p, &w, NULL) * WIDTH + 8)
        lay_out(p, &w, aligned(space))
        for k in range(p.tables):
            w.tables[k].start, w.tables[k].size = <char *> address(tables[k]), tables[k].itemsize
            w.columns[p.vectors + k] = k
        cdef const double *weight = <double *> address(weights)
        cdef const int64_t *choice = <int64_t *> address(choices)
        cdef const double *input_rows = <double *> address(inputs)
        cdef const char *vector_rows = <char *> address(vectors)
        cdef const int64_t *row = <int64_t *> address(rows)
        cdef const int32_t *sample_rows = <int32_t *> address(samples)
        cdef const double *correction_rows = <double *> address(corrections)
        cdef const double *factor_rows = <double *> address(factors)
        cdef double *loglik = <double *> address(logliks)
        cdef double *lead_rows = <double *> address(leads)
        cdef double *information_out = <double *> address(information)
        cdef double *magnitude_out = <double *> address(magnitude)
        cdef double total = 1
        cdef bint has_vectors = False
        with nogil:
            for place in range(w.width, w.tiles * LANES):
                (<double *> w.offsets)[place] = -INFINITY
            for case in range(cases):
                place = choice[case]
                if weight[case] == 0 or place < 0:
                    continue
                if sample_rows != NULL:
                    w.sample, place, has_vectors = sample_rows + case * w.width, 0, False
                    memcpy(w.offsets, correction_rows + case * w.width, 8 * w.width)
                for k in range(0 if has_vectors else p.vectors):
                    copy_row(&w, <double *> (w.registers.data + ROW * (p.tables + k * w.tiles)),
                             vector_rows + 8 * k * alternatives, 8, 0, w.width)
                has_vectors = True
                for k in range(p.tables):
                    table, following = w.tables + k, min(case + 1, cases - 1)
                    table.row = table.start + row[case * p.tables + k] * alternatives * table.size
                    table.upcoming = table.start + (
                        row[following * p.tables + k] * alternatives * table.size)

                loglik[case] = one_case(p, &w, input_rows + case * p.inputs, place, &total)
                for k in range(w.bases):
                    lead_rows[case * w.bases + k] = -v_sum(w.sums[k]) / total
                if stage == CURVATURES:
                    add_information(p, &w, weight[case], total, lead_rows + case * w.bases,
                                    factor_rows + case * p.free, information_out, magnitude_out)
