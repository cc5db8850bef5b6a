"""Latent classes of a linear multinomial logit, with lanes across people.

hlogit/likelihood/class_logit.py explains the arrays. Nothing is checked here.
"""
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from lanes cimport (
    LANES, ROW, add_outer, add_row, address, aligned, carve, row_product, splat,
    triangle, unfold, v_exp, v_log, v_max, v_sum, vec,
)

cdef double CLOSED = -1e300  # the offset of a rival that is not there

cdef list spare = []  # workspaces; new ones would cost page faults in every pass


cdef struct Shape:
    int64_t classes, coefficients, variables, rivals, periods
    int64_t width    # a class's entries: its coefficients, then its membership's
    int64_t entries


cdef struct Work:
    vec *shares      # (periods, classes, rivals)
    vec *means       # (periods, classes, coefficients)
    vec *slopes      # (classes, width): as if the person were known to be in that class
    vec *logs        # (classes,), and in the end the posterior probabilities
    vec *priors      # (classes,)
    vec *rows        # (entries,)
    vec *prior_rows  # (classes, variables)
    vec *weight
    vec *loglik
    int64_t *slots   # 0 to entries - 1, and then those of the memberships
    # Sums. The Hessian is `plus` less `minus`.
    vec *gradient
    vec *plus
    vec *minus
    vec *outer


cdef int64_t lay_out(const Shape *s, Work *w, vec *base) noexcept nogil:
    """Divide the workspace, sums last, and return its size in vectors."""
    cdef int64_t used = 0
    w.shares = carve(base, &used, s.periods * s.classes * s.rivals * ROW)
    w.means = carve(base, &used, s.periods * s.classes * s.coefficients * ROW)
    w.slopes = carve(base, &used, s.entries * ROW)
    w.logs = carve(base, &used, s.classes * ROW)
    w.priors = carve(base, &used, s.classes * ROW)
    w.rows = carve(base, &used, s.entries * ROW)
    w.prior_rows = carve(base, &used, s.classes * s.variables * ROW)
    w.weight = carve(base, &used, ROW)
    w.loglik = carve(base, &used, ROW)
    w.slots = <int64_t *> carve(base, &used, 2 * s.entries)
    w.gradient = carve(base, &used, s.entries)
    w.plus = carve(base, &used, triangle(s.entries))
    w.minus = carve(base, &used, triangle(s.entries))
    w.outer = carve(base, &used, triangle(s.entries))
    return used


cdef inline void combine(vec *out, const vec *first, const vec *rows, const double *factors,
                         int64_t count) noexcept nogil:
    """out = first + the sum of rows times factors."""
    cdef vec[ROW] total
    cdef int64_t k, v
    for v in range(ROW):
        total[v] = first[v] if first != NULL else splat(0)
    for k in range(count):
        for v in range(ROW):
            total[v] += factors[k] * rows[k * ROW + v]
    for v in range(ROW):
        out[v] = total[v]


cdef inline void normalise(vec *logs, int64_t count, vec *log_sum, bint and_zero) noexcept nogil:
    """Turn logarithms into shares. `and_zero` counts a further one of 0."""
    cdef vec[ROW] best, total
    cdef int64_t j, v
    for v in range(ROW):
        best[v] = splat(0) if and_zero else logs[v]
    for j in range(count):
        for v in range(ROW):
            best[v] = v_max(logs[j * ROW + v], best[v])
    for v in range(ROW):
        total[v] = v_exp(-best[v]) if and_zero else splat(0)
    for j in range(count):
        for v in range(ROW):
            logs[j * ROW + v] = v_exp(v_max(logs[j * ROW + v] - best[v], splat(-1e4)))
            total[v] += logs[j * ROW + v]
    for v in range(ROW):
        log_sum[v] = best[v] + v_log(total[v])
        total[v] = splat(1) / total[v]
    for j in range(count):
        for v in range(ROW):
            logs[j * ROW + v] *= total[v]


cdef void add_choice(const Shape *s, Work *w, const vec *sheet, const double *values,
                     int64_t period, int64_t c, bint with_slopes) noexcept nogil:
    """Add one period's choices to class c's log likelihoods and slopes."""
    cdef int64_t j, k, v, count = s.coefficients, stride = (count + 1) * ROW
    cdef vec *shares = w.shares + (period * s.classes + c) * s.rivals * ROW
    cdef vec *means = w.means + (period * s.classes + c) * count * ROW
    cdef vec *slopes = w.slopes + c * s.width * ROW
    cdef vec[ROW] total
    for j in range(s.rivals):
        combine(shares + j * ROW, sheet + j * stride + count * ROW, sheet + j * stride, values,
                count)
    normalise(shares, s.rivals, total, True)
    add_row(w.logs + c * ROW, -1, total)
    for k in range(count if with_slopes else 0):
        for v in range(ROW):
            total[v] = splat(0)
        for j in range(s.rivals):
            for v in range(ROW):
                total[v] += shares[j * ROW + v] * sheet[j * stride + k * ROW + v]
        for v in range(ROW):
            means[k * ROW + v] = total[v]
            slopes[k * ROW + v] -= total[v]


cdef inline void multiply(vec *out, const vec *rows, const vec *factor,
                          int64_t count) noexcept nogil:
    cdef int64_t k, v
    for k in range(count):
        for v in range(ROW):
            out[k * ROW + v] = rows[k * ROW + v] * factor[v]


cdef void add_curvature(const Shape *s, Work *w, const vec *sheets, int64_t periods,
                        const vec *person) noexcept nogil:
    """`person` has the weights, and then the membership's design."""
    cdef int64_t t, c, j, place, stride = (s.coefficients + 1) * ROW
    cdef const int64_t *slots
    cdef vec[ROW] weight
    add_outer(w.minus, person, w.rows, w.slots, s.entries)
    add_outer(w.plus, person, w.prior_rows, w.slots + s.entries, s.classes * s.variables)
    for c in range(s.classes):
        slots = w.slots + c * s.width
        multiply(weight, w.priors + c * ROW, person, 1)
        add_outer(w.minus, weight, person + ROW, slots + s.coefficients, s.variables)
        multiply(weight, w.logs + c * ROW, person, 1)
        add_outer(w.plus, weight, w.slopes + c * s.width * ROW, slots, s.width)
    for t in range(periods):
        for c in range(s.classes):
            slots, place = w.slots + c * s.width, t * s.classes + c
            multiply(weight, w.logs + c * ROW, person, 1)
            add_outer(w.plus, weight, w.means + place * s.coefficients * ROW, slots, s.coefficients)
            for j in range(s.rivals):
                multiply(w.weight, w.shares + (place * s.rivals + j) * ROW, weight, 1)
                add_outer(w.minus, w.weight, sheets + (t * s.rivals + j) * stride, slots,
                          s.coefficients)


cdef void find_posteriors(const Shape *s, Work *w, const vec *sheets, int64_t periods,
                          const vec *design, const double *values, bint with_slopes) noexcept nogil:
    cdef int64_t t, c, size = s.rivals * (s.coefficients + 1) * ROW
    cdef vec[ROW] log_sum
    for c in range(s.classes):
        combine(w.logs + c * ROW, NULL, design, values + c * s.width + s.coefficients, s.variables)
        memset(w.slopes + c * s.width * ROW, 0, s.coefficients * ROW * sizeof(vec))
        memcpy(w.slopes + (c * s.width + s.coefficients) * ROW, design,
               s.variables * ROW * sizeof(vec))
    memcpy(w.priors, w.logs, s.classes * ROW * sizeof(vec))
    normalise(w.priors, s.classes, log_sum, False)
    for t in range(periods):
        for c in range(s.classes):
            add_choice(s, w, sheets + t * size, values + c * s.width, t, c, with_slopes)
    normalise(w.logs, s.classes, w.loglik, False)
    add_row(w.loglik, -1, log_sum)


def sums(sheets, sheet_start, people, int64_t groups, shape, values, gradient, plus, minus, outer,
         posteriors):
    """Return the log likelihood, and fill the outputs that are not None.

    `shape` is the first five numbers of a Shape, `values` is (classes, width), and `posteriors`
    is (groups, classes, LANES). A matrix needs `gradient`, and `plus` needs `minus`.
    """
    cdef Shape s
    s.classes, s.coefficients, s.variables, s.rivals, s.periods = shape
    s.width = s.coefficients + s.variables
    s.entries = s.classes * s.width
    cdef const vec *all_sheets = <vec *> address(sheets)
    cdef const int64_t *start = <int64_t *> address(sheet_start)
    cdef const vec *person = <vec *> address(people)
    cdef const double *given = <double *> address(values)
    cdef double *gradient_out = <double *> address(gradient)
    cdef double *plus_out = <double *> address(plus)
    cdef double *minus_out = <double *> address(minus)
    cdef double *outer_out = <double *> address(outer)
    cdef vec *posteriors_out = <vec *> address(posteriors)
    cdef Work w
    cdef int64_t g, c, i, periods, first, vectors = lay_out(&s, &w, NULL)
    cdef int64_t size = vectors * sizeof(vec) + 64
    cdef const vec *own
    cdef vec loglik = splat(0)
    space = spare.pop() if spare else b""
    if len(space) < size:
        space = bytearray(size)
    cdef vec *base = aligned(space)
    with nogil:
        lay_out(&s, &w, base)
        memset(w.gradient, 0, (base + vectors - w.gradient) * sizeof(vec))
        for i in range(s.entries):
            w.slots[i] = i
        for i in range(s.classes * s.variables):
            w.slots[s.entries + i] = i // s.variables * s.width + s.coefficients + i % s.variables
        for g in range(groups):
            own = all_sheets + start[g] * s.rivals * (s.coefficients + 1) * ROW
            periods = start[g + 1] - start[g]
            find_posteriors(&s, &w, own, periods, person + ROW, given, gradient_out != NULL)
            loglik += row_product(w.loglik, person)
            if posteriors_out != NULL:
                memcpy(posteriors_out + g * s.classes * ROW, w.logs, s.classes * ROW * sizeof(vec))
            if gradient_out != NULL:
                for c in range(s.classes):
                    first = c * s.width * ROW
                    multiply(w.rows + first, w.slopes + first, w.logs + c * ROW, s.width)
                    multiply(w.prior_rows + c * s.variables * ROW, person + ROW,
                             w.priors + c * ROW, s.variables)
                if plus_out != NULL:
                    add_curvature(&s, &w, own, periods, person)
                for i in range(s.classes * s.variables):
                    add_row(w.rows + w.slots[s.entries + i] * ROW, -1, w.prior_rows + i * ROW)
                for i in range(s.entries):
                    w.gradient[i] += row_product(w.rows + i * ROW, person)
                if outer_out != NULL:
                    add_outer(w.outer, person, w.rows, w.slots, s.entries)
            person += (1 + s.variables) * ROW
        for i in range(s.entries if gradient_out != NULL else 0):
            gradient_out[i] = v_sum(w.gradient[i])
        if plus_out != NULL:
            unfold(w.plus, s.entries, plus_out)
            unfold(w.minus, s.entries, minus_out)
        if outer_out != NULL:
            unfold(w.outer, s.entries, outer_out)
    spare.append(space)
    return v_sum(loglik)


def fill_sheets(blocks, offsets, sources, int64_t count, terms, int64_t term_count,
                int64_t alternatives, int64_t coefficients, sheets):
    """`sources` is (count, LANES): the observation in each lane of each sheet, or -1.

    `terms` is (term_count, 3): each one's alternative, row within a rival, and column or -1.
    """
    cdef int64_t block_size, choice_at, available_at
    block_size, choice_at, available_at = offsets
    cdef const char *first = <char *> address(blocks)
    cdef const int64_t *source = <int64_t *> address(sources)
    cdef const int64_t *term = <int64_t *> address(terms)
    cdef double *out = <double *> address(sheets)
    cdef int64_t rows = coefficients + 1
    space = bytearray(alternatives * rows * sizeof(double))
    cdef double *design = <double *> address(space)
    cdef const char *block
    cdef double *cell
    cdef int64_t i, t, j, k, lane, chosen, rival
    with nogil:
        for i in range(count * LANES):
            cell, rival = out + i // LANES * (alternatives - 1) * rows * LANES + i % LANES, 0
            block, lane = first + max(source[i], 0) // LANES * block_size, source[i] % LANES
            chosen = (<const int32_t *> (block + choice_at))[lane] if source[i] >= 0 else -1
            if chosen >= 0:
                memset(design, 0, alternatives * rows * sizeof(double))
                for t in range(term_count):
                    k = term[3 * t + 2]
                    design[term[3 * t] * rows + term[3 * t + 1]] += (
                        (<const double *> block)[k * LANES + lane] if k >= 0 else 1.0)
            for j in range(alternatives if chosen >= 0 else 0):
                if j != chosen and (
                        available_at < 0
                        or (<const uint8_t *> (block + available_at))[j * LANES + lane]):
                    for k in range(rows):
                        cell[(rival * rows + k) * LANES] = (
                            design[j * rows + k] - design[chosen * rows + k])
                    rival += 1
            for j in range(rival, alternatives - 1):
                cell[(j * rows + coefficients) * LANES] = CLOSED
