# Part of mixing.pyx and ordered.pyx: the probability of a category, for a tile.

cdef inline vec log_distribution(bint normal, vec x, vec *slope, vec *bend) noexcept nogil:
    """log F, with f / F and f' / f."""
    cdef vec exponent = splat(0), unused, small, inverse
    if normal:
        bend[0] = -x
        small = v_scaled_normal(x, &exponent, &unused, slope)
        return exponent + v_log(small)
    small = v_exp(-v_abs(x))
    inverse = splat(1) / (1.0 + small)
    slope[0] = v_select(v_positive(x), small * inverse, inverse)
    bend[0] = 2.0 * slope[0] - 1.0
    return v_min(x, splat(0)) + v_log(inverse)


cdef void ordered(bint normal, int64_t rows, const vec *index, vec *loglik, vec *adjoint,
                  vec *diagonal) noexcept nogil:
    """Add the log of F(u), or with two rows of F(u) - F(l), to `loglik`.

    `adjoint` and `diagonal` get the probability's first and second derivatives over itself.
    """
    cdef vec slope, bend, lower_slope, lower_bend, upper, ratio, rest, sign
    cdef vmask turned
    cdef int64_t v
    for v in range(DEPTH):
        if rows == 1:
            loglik[v] += log_distribution(normal, index[v], &slope, &bend)
            adjoint[v], diagonal[v] = slope, slope * bend
            continue
        # F(u) - F(l) = F(-l) - F(-u): take the side on which both are small.
        turned = v_positive(index[v] + index[DEPTH + v])
        upper = log_distribution(
            normal, v_select(turned, -index[DEPTH + v], index[v]), &slope, &bend)
        ratio = v_exp(log_distribution(
            normal, v_select(turned, -index[v], index[DEPTH + v]), &lower_slope, &lower_bend
        ) - upper)
        rest = 1.0 - ratio
        loglik[v] += upper + v_log(rest)
        rest = v_select(v_equal(rest, splat(0)), splat(0), splat(1) / rest)
        slope, lower_slope = slope * rest, -lower_slope * ratio * rest
        bend, lower_bend = slope * bend, lower_slope * lower_bend
        sign = v_select(turned, splat(-1), splat(1))
        adjoint[v] = sign * v_select(turned, lower_slope, slope)
        adjoint[DEPTH + v] = sign * v_select(turned, slope, lower_slope)
        diagonal[v] = v_select(turned, lower_bend, bend)
        diagonal[DEPTH + v] = v_select(turned, bend, lower_bend)
