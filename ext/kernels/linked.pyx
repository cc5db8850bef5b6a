"""The multinomial logit on rows of shared tables. Vector lanes run across a case's alternatives.

Those are worked through in tiles of 64. hlogit/likelihood/linked_logit.py explains the arguments,
and checks them.
"""
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from lanes cimport (
    LANES, ROW, WIDTH, add_outer, address, aligned, carve, prefetch, splat, triangle,
    unfold, v_equal, v_exp, v_less, v_max, v_positive, v_select, v_sum, vec,
)
from program cimport Operand, Registers, Step, fill_shared, find_operand, run_program

import numpy as np

cdef enum:
    VALUE = 0
    SLOPES = 1
    CURVATURES = 2


cdef struct Plan:
    int64_t inputs  # the program's parameters, which each case has
    int64_t vectors  # its first columns, which all cases share
    int64_t tables  # its other columns
    int64_t free, pairs, shared, scratch
    int64_t parameter_count, number_count, setup_count
    int64_t stops[3]
    int64_t kept[3]
    const int64_t *outputs[3]
    const int64_t *parameters
    const int64_t *identity
    const double *numbers
    const Step *setup
    const Step *steps


cdef struct Work:
    int64_t stage, tiles
    int64_t width  # the alternatives of a case, or of its sample
    vec *data  # by tile, then by column
    vec *kept  # by tile, then by register
    vec *offsets  # minus infinity past the last alternative
    vec *shares  # the utilities, then their exponentials
    vec *residuals
    vec *shared
    vec *scratch
    vec *means
    vec *centred
    vec *weight
    vec *matrix
    vec *curvatures


cdef int64_t lay_out(const Plan *p, Work *w, vec *base) noexcept nogil:
    cdef int64_t used = 0, row = w.tiles * ROW
    w.data = carve(base, &used, row * (p.vectors + p.tables))
    w.kept = carve(base, &used, row * p.kept[w.stage])
    w.offsets = carve(base, &used, row)
    w.shares = carve(base, &used, row)
    w.residuals = carve(base, &used, row)
    w.shared = carve(base, &used, p.shared)
    w.scratch = carve(base, &used, ROW * p.scratch)
    w.means = carve(base, &used, p.free)
    w.centred = carve(base, &used, ROW * p.free)
    w.weight = carve(base, &used, ROW)
    w.matrix = carve(base, &used, triangle(p.free))
    w.curvatures = carve(base, &used, p.pairs)
    return used


cdef inline Registers registers(const Plan *p, const Work *w, int64_t tile) noexcept nogil:
    cdef Registers r
    r.scratch, r.shared, r.columns = w.scratch, w.shared, p.identity
    r.kept = w.kept + tile * ROW * p.kept[w.stage]
    r.data = w.data + tile * ROW * (p.vectors + p.tables)
    return r


cdef void load(const Plan *p, Work *w, int64_t column, const void *row, bint is_single,
               const int32_t *sample) noexcept nogil:
    """Fill a column from a table's row: with all of it, or with the places in `sample`."""
    cdef int64_t tile, lane, first, count
    cdef const double *doubles = <const double *> row
    cdef const float *singles = <const float *> row
    cdef double *out
    for tile in range(w.tiles):
        out = <double *> (w.data + (tile * (p.vectors + p.tables) + column) * ROW)
        first = tile * LANES
        count = min(w.width - first, <int64_t> LANES)
        if sample != NULL:
            for lane in range(first, first + count):
                out[lane - first] = singles[sample[lane]] if is_single else doubles[sample[lane]]
        elif is_single:
            for lane in range(count):
                out[lane] = singles[first + lane]
        elif count == LANES:
            memcpy(out, doubles + first, 8 * LANES)
        else:
            memcpy(out, doubles + first, 8 * count)


cdef double fill_utilities(const Plan *p, Work *w, const double *inputs) noexcept nogil:
    """Run the program on every tile, and return the largest utility."""
    cdef Registers r = registers(p, w, 0)
    cdef Operand utility, available
    cdef vec closed = splat(-INFINITY), most = closed, offset, own
    cdef int64_t tile, v
    cdef double largest = -INFINITY
    fill_shared(&r, inputs, p.parameters, p.parameter_count, p.numbers, p.number_count, p.setup,
                p.setup_count)
    for tile in range(w.tiles):
        r = registers(p, w, tile)
        run_program(p.steps, p.stops[w.stage], &r, ROW)
        utility = find_operand(&r, p.outputs[VALUE][0], ROW)
        available = find_operand(&r, p.outputs[VALUE][1], ROW)
        for v in range(ROW):
            offset = w.offsets[tile * ROW + v]
            own = v_select(v_less(closed, offset), utility.first[v & utility.mask] + offset, closed)
            own = v_select(v_equal(available.first[v & available.mask], splat(1)), own, closed)
            w.shares[tile * ROW + v] = own
            most = v_max(most, own)
    w.weight[0] = most
    for v in range(WIDTH):
        largest = max(largest, (<double *> w.weight)[v])
    return largest


cdef double exponentiate(Work *w, double largest, const char **upcoming, int64_t tables,
                         const int64_t *strides) noexcept nogil:
    """Return the sum. Meanwhile the next case's rows are fetched from memory."""
    cdef vec total = splat(0)
    cdef int64_t v, table
    for v in range(w.tiles * ROW):
        for table in range(tables):
            prefetch(upcoming[table] + v * WIDTH * strides[table])
        w.shares[v] = v_exp(w.shares[v] - largest)
        total = total + w.shares[v]
    return v_sum(total)


cdef inline vec weighted_sum(const vec *shares, Operand values) noexcept nogil:
    """Over one tile. Where a share is zero, the value may be undefined."""
    cdef vec even = splat(0), odd = splat(0)
    cdef int64_t v
    for v in range(0, ROW, 2):
        even = v_select(v_positive(shares[v]),
                        even + shares[v] * values.first[v & values.mask], even)
        odd = v_select(v_positive(shares[v + 1]),
                       odd + shares[v + 1] * values.first[(v + 1) & values.mask], odd)
    return even + odd


cdef inline double at_place(const Plan *p, const Work *w, int64_t operand,
                            int64_t place) noexcept nogil:
    cdef Registers r = registers(p, w, place // LANES)
    cdef Operand found = find_operand(&r, operand, ROW)
    return (<double *> found.first)[(place % LANES) & found.mask]


cdef void find_means(const Plan *p, Work *w, double total, double *means) noexcept nogil:
    """The slopes' means, with the probabilities as weights."""
    cdef Registers r
    cdef int64_t tile, k
    memset(w.means, 0, p.free * sizeof(vec))
    for tile in range(w.tiles):
        r = registers(p, w, tile)
        for k in range(p.free):
            w.means[k] = w.means[k] + weighted_sum(
                w.shares + tile * ROW, find_operand(&r, p.outputs[SLOPES][k], ROW))
    for k in range(p.free):
        means[k] = v_sum(w.means[k]) / total


cdef void add_second_order(const Plan *p, Work *w, double factor,
                           const double *means) noexcept nogil:
    """Add the covariance of the slopes, and the curvatures' means, times the case's weight."""
    cdef Registers r
    cdef Operand slope
    cdef vec mean
    cdef int64_t tile, k, v
    for tile in range(w.tiles):
        r = registers(p, w, tile)
        for v in range(ROW):
            w.weight[v] = factor * w.shares[tile * ROW + v]
            w.residuals[tile * ROW + v] = w.residuals[tile * ROW + v] - w.weight[v]
        for k in range(p.free):
            slope, mean = find_operand(&r, p.outputs[SLOPES][k], ROW), splat(means[k])
            for v in range(ROW):
                w.centred[k * ROW + v] = v_select(
                    v_positive(w.weight[v]), slope.first[v & slope.mask] - mean, splat(0))
        add_outer(w.matrix, w.weight, w.centred, p.identity, p.free)
        for k in range(p.pairs):
            w.curvatures[k] = w.curvatures[k] + weighted_sum(
                w.weight, find_operand(&r, p.outputs[CURVATURES][k], ROW))


cdef void move_residuals(Work *w, const int32_t *sample, double *by_alternative) noexcept nogil:
    cdef const double *by_place = <double *> w.residuals
    cdef int64_t place
    for place in range(w.width):
        by_alternative[place if sample == NULL else sample[place]] += by_place[place]
    memset(w.residuals, 0, 8 * w.width)


cdef class Sweep:
    """Holds a program. It keeps no state between calls, so threads may share it."""

    cdef Plan plan
    cdef object arrays

    def __init__(self, program, int64_t inputs, int64_t vectors, int64_t tables):
        cdef Plan *p = &self.plan
        cdef int stage
        p.inputs, p.vectors, p.tables = inputs, vectors, tables
        p.free, p.pairs = len(program.outputs[SLOPES]), len(program.outputs[CURVATURES])
        p.shared, p.scratch = program.shared, program.scratch
        identity = np.arange(max(p.free, vectors + tables), dtype=np.int64)
        self.arrays = program, identity
        p.identity = <int64_t *> address(identity)
        p.parameters = <int64_t *> address(program.parameters)
        p.parameter_count = len(program.parameters)
        p.numbers, p.number_count = <double *> address(program.numbers), len(program.numbers)
        p.setup, p.setup_count = <Step *> address(program.setup), len(program.setup)
        p.steps = <Step *> address(program.steps)
        for stage in range(3):
            p.stops[stage], p.kept[stage] = program.stops[stage], program.kept[stage]
            p.outputs[stage] = <int64_t *> address(program.outputs[stage])

    def run(self, int64_t stage, int64_t alternatives, weights, choices, inputs, vectors, tables,
            rows, samples, corrections, logliks, scores, means, covariance, curvatures, residuals):
        """Fill the last six, as far as the stage goes. The first three are by case, unweighted.

        `residuals` is by alternative: the weight that chose it, less the weight that is expected.
        """
        cdef const Plan *p = &self.plan
        cdef Work w
        cdef int64_t cases = len(weights), case, place, k
        w.stage, w.width = stage, alternatives if samples is None else samples.shape[1]
        w.tiles = (w.width + LANES - 1) // LANES
        space = np.zeros((lay_out(p, &w, NULL) * WIDTH + 8,))
        lay_out(p, &w, aligned(space))
        # For each table: where it begins, the size of its numbers, and the next case's row.
        about = np.zeros((3, p.tables + 1), np.int64)
        about[0, :-1] = [<size_t> address(table) for table in tables]
        about[1, :-1] = [table.itemsize for table in tables]
        cdef const char **starts = <const char **> address(about[0])
        cdef const int64_t *sizes = <int64_t *> address(about[1])
        cdef const char **upcoming = <const char **> address(about[2])
        cdef const double *weight = <double *> address(weights)
        cdef const int64_t *choice = <int64_t *> address(choices)
        cdef const double *input_rows = <double *> address(inputs)
        cdef const double *vector_rows = <double *> address(vectors)
        cdef const int64_t *row = <int64_t *> address(rows)
        cdef const int32_t *all_samples = <int32_t *> address(samples)
        cdef const double *correction = <double *> address(corrections)
        cdef double *loglik = <double *> address(logliks)
        cdef double *score = <double *> address(scores)
        cdef double *mean = <double *> address(means)
        cdef double *covariance_out = <double *> address(covariance)
        cdef double *curvature = <double *> address(curvatures)
        cdef double *residual = <double *> address(residuals)
        cdef const int32_t *sample = NULL
        cdef double largest, chosen, total
        cdef bint is_loaded = False
        with nogil:
            for place in range(w.width, w.tiles * LANES):
                (<double *> w.offsets)[place] = -INFINITY
            for case in range(cases):
                if weight[case] == 0 or choice[case] < 0:
                    continue
                place = choice[case]
                if all_samples != NULL:
                    sample, place, is_loaded = all_samples + case * w.width, 0, False
                    memcpy(w.offsets, correction + case * w.width, 8 * w.width)
                for k in range(0 if is_loaded else p.vectors):
                    load(p, &w, k, vector_rows + k * alternatives, False, sample)
                is_loaded = True
                for k in range(p.tables):
                    load(p, &w, p.vectors + k,
                         starts[k] + row[case * p.tables + k] * alternatives * sizes[k],
                         sizes[k] == 4, sample)
                    upcoming[k] = starts[k] + (
                        row[min(case + 1, cases - 1) * p.tables + k] * alternatives * sizes[k])

                largest = fill_utilities(p, &w, input_rows + case * p.inputs)
                chosen = (<double *> w.shares)[place] - largest
                total = exponentiate(&w, largest, upcoming, 0 if sample else p.tables, sizes)
                loglik[case] = chosen - log(total)
                if stage == VALUE:
                    continue
                find_means(p, &w, total, mean + case * p.free)
                for k in range(p.free):
                    score[case * p.free + k] = (
                        at_place(p, &w, p.outputs[SLOPES][k], place) - mean[case * p.free + k])
                if stage == SLOPES:
                    continue
                add_second_order(p, &w, weight[case] / total, mean + case * p.free)
                residual[choice[case]] += weight[case]
                for k in range(p.pairs):
                    curvature[k] += weight[case] * at_place(p, &w, p.outputs[CURVATURES][k], place)
                if sample != NULL:
                    move_residuals(&w, sample, residual)

            if stage == CURVATURES:
                unfold(w.matrix, p.free, covariance_out)
                for k in range(p.pairs):
                    curvature[k] -= v_sum(w.curvatures[k])
                if all_samples == NULL:
                    move_residuals(&w, NULL, residual)
