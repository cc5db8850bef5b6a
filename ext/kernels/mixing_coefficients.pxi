# Part of mixing.pyx: from a tile of draws to the columns' coefficients, and the chain rule back.

cdef void draw_tastes(const Job *j, Work *w, const double *draws) noexcept nogil:
    """Fetch a tile of the draws, and make the values of the random parameters."""
    cdef vec[DEPTH] total
    cdef int64_t k, v, s = 0
    for k in range(j.dimensions):
        for v in range(DEPTH):
            w.draws[k * DEPTH + v] = (<const vec *> (draws + k * j.padded))[v]
            prefetch(draws + k * j.padded + (DEPTH + v) * WIDTH)
    for k in range(j.random):
        for v in range(DEPTH):
            w.tastes[k * DEPTH + v] = splat(j.means[k])
    while s < j.spreads:
        k = j.spread_row[s]
        for v in range(DEPTH):
            total[v] = w.tastes[k * DEPTH + v]
        while s < j.spreads and j.spread_row[s] == k:
            for v in range(DEPTH):
                total[v] += j.spread_values[s] * w.draws[j.spread_draw[s] * DEPTH + v]
            s += 1
        for v in range(DEPTH):
            w.tastes[k * DEPTH + v] = total[v]
    for k in range(j.random):
        if j.signs[k] != 0:
            for v in range(DEPTH):
                w.tastes[k * DEPTH + v] = j.signs[k] * v_exp(w.tastes[k * DEPTH + v])


cdef void run_mapping(const Job *j, Work *w, int64_t observation) noexcept nogil:
    """Fill in the coefficients, and after them those of their derivatives that are needed."""
    cdef const Mapping *m = &j.mapping
    cdef Operand result
    cdef int64_t i, v
    for i in range(m.width):
        for v in range(DEPTH):
            w.tastes[(j.random + i) * DEPTH + v] = splat(m.situations[observation * m.width + i])
    run_program(m.steps, m.step_count, &w.registers, DEPTH)
    for i in range(m.output_count):
        result = find_operand(&w.registers, m.outputs[i], DEPTH)
        for v in range(DEPTH):
            w.coefficients[i * DEPTH + v] = result.first[v & result.mask]


cdef inline void add_by_parameter(const Job *j, Work *w, int64_t parameter, const vec *by_column,
                                  vec *out) noexcept nogil:
    """Add the derivative by one of the mapping's parameters, from a tile for each column."""
    cdef const Mapping *m = &j.mapping
    cdef const vec *slopes = w.coefficients + j.drawn * DEPTH
    cdef vec[DEPTH] total
    cdef int64_t s, v
    for v in range(DEPTH):
        total[v] = out[v]
    for s in range(m.slope_start[parameter], m.slope_start[parameter + 1]):
        for v in range(DEPTH):
            total[v] += slopes[s * DEPTH + v] * by_column[m.slope_column[s] * DEPTH + v]
    for v in range(DEPTH):
        out[v] = total[v]


cdef inline void add_up(vec *out, const vec *tiles, int64_t count) noexcept nogil:
    cdef int64_t v
    for v in range(count * DEPTH):
        out[v] += tiles[v]


cdef void chain_curvature(const Job *j, Work *w) noexcept nogil:
    """Add J' C J, and the gradient times the mapping's own second derivatives."""
    cdef const Mapping *m = &j.mapping
    cdef const vec *slopes = w.coefficients + j.drawn * DEPTH
    cdef const vec *bends = slopes + m.slope_start[j.mapped] * DEPTH
    cdef const vec *element
    cdef vec *target
    cdef vec[DEPTH] total
    cdef int64_t p, other, column, s, v, fixed = j.columns - j.drawn
    for p in range(j.mapped):
        for column in range(j.columns):
            clear_tile(total)
            for s in range(m.slope_start[p], m.slope_start[p + 1]):
                element = second_by(w.by_column, m.slope_column[s], column)
                for v in range(DEPTH):
                    total[v] += slopes[s * DEPTH + v] * element[v]
            for v in range(DEPTH):
                w.chained[column * DEPTH + v] = total[v]
        target = second_by(w.by_parameter, p, p)
        for other in range(p, j.mapped):
            add_by_parameter(j, w, other, w.chained, target + (other - p) * DEPTH)
        add_up(target + (j.mapped - p) * DEPTH, w.chained + j.drawn * DEPTH, fixed)
    if j.bent > j.drawn:
        add_up(second_by(w.by_parameter, j.mapped, j.mapped),
               second_by(w.by_column, j.drawn, j.drawn), triangle(fixed))
    for s in range(m.bend_count):
        element = w.by_column.gradient + m.bends[3 * s] * DEPTH
        target = second_by(w.by_parameter, m.bends[3 * s + 1], m.bends[3 * s + 2])
        for v in range(DEPTH):
            target[v] += element[v] * bends[s * DEPTH + v]


cdef void add_mapped_observations(const Job *j, Work *w, int64_t unit, int64_t draw) noexcept nogil:
    """Add a unit's observations, in runs that are in the same situation."""
    cdef const Mapping *m = &j.mapping
    cdef int64_t first = j.unit_start[unit], stop = j.unit_start[unit + 1], last, p
    cdef int64_t tiles = j.columns + triangle(j.columns) - triangle(j.columns - j.bent)
    while first < stop:
        last = first + 1 if m.width else stop
        while last < stop and not memcmp(m.situations + first * m.width,
                                         m.situations + last * m.width, m.width * sizeof(double)):
            last += 1
        run_mapping(j, w, first)
        memset(w.by_column.gradient, 0, tiles * DEPTH * sizeof(vec))
        add_observations(j, w, unit, first, last, draw)
        first = last
        if j.scores == NULL:
            continue
        for p in range(j.mapped):
            add_by_parameter(j, w, p, w.by_column.gradient, w.by_parameter.gradient + p * DEPTH)
        add_up(w.by_parameter.gradient + j.mapped * DEPTH,
               w.by_column.gradient + j.drawn * DEPTH, j.columns - j.drawn)
        if j.moments != NULL:
            chain_curvature(j, w)


cdef void take_to_logarithms(const Job *j, Work *w) noexcept nogil:
    """Turn derivatives by each lognormal parameter into those by its logarithm."""
    cdef Derivatives by = w.by_parameter
    cdef const vec *value
    cdef vec *element
    cdef int64_t k, other, v
    for k in range(j.random):
        if j.signs[k] == 0:
            continue
        value = w.tastes + k * DEPTH
        for v in range(DEPTH):
            by.gradient[k * DEPTH + v] *= value[v]
        for other in range(by.size if j.moments != NULL else 0):
            element = second_by(by, k, other)
            for v in range(DEPTH):
                element[v] *= value[v]
                if other == k:
                    element[v] = element[v] * value[v] + by.gradient[k * DEPTH + v]
