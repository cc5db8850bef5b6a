"""Likelihoods that are means over draws: mixed logit, probit and ordered models.

An observation is a few *rows*, each an index that is linear in the coefficients, and a *link* that
turns them into a probability. A *unit* is the observations that share their draws. Vector lanes run
across draws. hlogit/likelihood/integral.py explains the arrays, and docs/draws.md has the formulae.
Nothing is checked here.
"""
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy, memset

from lanes cimport (
    WIDTH, address, aligned, carve, prefetch, splat, triangle, v_equal, v_exp, v_less, v_log, v_max,
    v_min, v_positive, v_select, v_sum, vec, vmask,
)
from program cimport Operand, Registers, Step, fill_shared, find_operand, run_program


cdef extern from "draw_tiles.h" nogil:
    enum:
        DEPTH
        GROUP
    vec v_abs(vec x)
    double v_largest(vec x)
    vec v_scaled_normal(vec x, vec *exponent, vec *probability, vec *slope)
    void normal_quantiles(vec *points, int count)
    void add_tile_product(vec *total, const vec *a, const vec *b)
    void multiply_tiles(vec *out, int64_t count, const double *start, const double *x,
                        int64_t across, int64_t along, const vec *given, int64_t terms)
    ctypedef struct Stretch:
        vec *derivatives
        vec *pairs
        int64_t length, filled
    void add_group_products(vec *moments, int height, int64_t groups, const int64_t *start,
                            const int64_t *which, const Stretch *stretch)


cdef extern from "shares.h" nogil:
    vec v_share_exp(vec x)
    vec v_total_log(vec x)


include "mixing_workspace.pxi"
include "mixing_logit.pxi"
include "mixing_tree.pxi"
include "mixing_probit.pxi"
include "ordered_link.pxi"
include "mixing_observations.pxi"
include "mixing_coefficients.pxi"
include "mixing_sums.pxi"
include "mixing_draws.pxi"


cdef void describe_data(Job *j, rows, base, units) except *:
    j.link, j.units, j.columns = rows.link, len(units.weights), rows.design.shape[1]
    j.count, j.padded, j.dimensions = units.count, len(units.log_weights), units.draws.shape[1]
    j.slab = 0 if j.link == PROBIT else SLAB // 2 if j.link == NESTED else SLAB
    j.unit_start = <int64_t *> address(units.start)
    j.draw_set = <int64_t *> address(units.draw_set)
    j.weights = <double *> address(units.weights)
    j.draws = <double *> address(units.draws)
    j.log_weights = <double *> address(units.log_weights)
    j.row_start = <int64_t *> address(rows.start)
    j.design = <double *> address(rows.design)
    j.states = <uint8_t *> address(rows.states)
    j.base = <double *> address(base)


cdef void describe_coefficients(Job *j, tastes, mapping) except *:
    j.random, j.spreads = len(tastes.means), len(tastes.spread_values)
    j.means = <double *> address(tastes.means)
    j.signs = <double *> address(tastes.signs)
    j.spread_values = <double *> address(tastes.spread_values)
    j.spread_row = <int64_t *> address(tastes.spread_row)
    j.spread_draw = <int64_t *> address(tastes.spread_draw)
    j.drawn = j.mapped = j.random
    if mapping is None:
        return
    cdef Mapping *m = &j.mapping
    j.has_mapping, j.drawn, j.mapped = True, mapping.coefficients, len(mapping.slope_start) - 1
    m.step_count, m.output_count, m.bend_count = (
        mapping.steps, len(mapping.outputs), len(mapping.bends))
    m.scratch, m.shared, m.kept = (
        mapping.program.scratch, mapping.program.shared, mapping.program.kept[2])
    m.steps = <Step *> address(mapping.program.steps)
    m.outputs = <int64_t *> address(mapping.outputs)
    m.situations = <double *> address(mapping.situations)
    m.width = 0 if mapping.situations is None else mapping.situations.shape[1]
    m.slope_start = <int64_t *> address(mapping.slope_start)
    m.slope_column = <int64_t *> address(mapping.slope_column)
    m.bends = <int64_t *> address(mapping.bends)


cdef void describe_links(Job *j, tree, errors) except *:
    j.alternatives, j.nests = tree.alternatives, len(tree.bottom_up)
    j.bottom_up = <int64_t *> address(tree.bottom_up)
    j.member_start = <int64_t *> address(tree.member_start)
    j.members = <int64_t *> address(tree.members)
    j.places = <int64_t *> address(tree.places)
    j.first_places = <int64_t *> address(tree.first_places)
    if errors is None:
        return
    j.with_factor = errors.with_factor
    if errors.node_log_weights is not None:
        j.node_dimensions, j.nodes = errors.uniforms.shape
        j.node_points = <double *> address(errors.uniforms)
        j.node_log_weights = <double *> address(errors.node_log_weights)
    else:
        j.uniforms = <double *> address(errors.uniforms)
        j.uniform_stride = errors.uniforms[0].size if len(errors.uniforms) > 1 else 0


cdef void describe_results(Job *j, plan, results) except *:
    j.entries = j.mapped + j.columns - j.drawn + j.spreads
    j.logliks = <double *> address(results.logliks)
    j.scores = <double *> address(results.scores)
    j.moments = <double *> address(results.moments)
    j.posterior = <double *> address(results.posterior)
    j.slopes = <double *> address(results.slopes)
    j.row_moments = <double *> address(results.row_moments)
    j.slope_width = 0 if results.slopes is None else results.slopes.shape[1]
    j.row_moment_count = 0 if results.row_moments is None else results.row_moments.shape[1]
    j.sloped = j.columns if j.scores != NULL else 0
    if j.scores != NULL and plan is None and j.columns > j.drawn + 1:
        j.sloped, j.slope_width = j.drawn, max(j.slope_width, 1)
    j.keeps_adjoints = j.slope_width > 0 or j.row_moments != NULL
    j.keeps_states = j.row_moments != NULL and j.link != LOGIT
    if plan is not None:
        j.bent = j.columns if j.row_moments == NULL else j.drawn
        j.pairs, j.products = len(plan.pair_draws), len(results.moments)
        j.groups, j.height = len(plan.product_start) - 1, plan.height
        j.pair_draws = <int64_t *> address(plan.pair_draws)
        j.product_start = <int64_t *> address(plan.product_start)
        j.product_pair = <int64_t *> address(plan.product_pair)


def integrate(rows, base, units, tastes, mapping, plan, tree, errors, results):
    """Fill those `results` that are not None.

    With both kinds of moments, the first lack the Hessian among the fixed columns.
    """
    cdef Job j
    cdef Work w
    cdef int64_t unit
    memset(&j, 0, sizeof(Job))
    memset(&w, 0, sizeof(Work))
    describe_data(&j, rows, base, units)
    describe_coefficients(&j, tastes, mapping)
    describe_links(&j, tree, errors)
    describe_results(&j, plan, results)
    space = bytearray(lay_out(&j, &w, NULL) * sizeof(vec) + 64)
    lay_out(&j, &w, aligned(space))
    if mapping is not None:
        program = mapping.program
        fill_shared(&w.registers, <double *> address(mapping.values),
                    <int64_t *> address(program.parameters), len(program.parameters),
                    <double *> address(program.numbers), len(program.numbers),
                    <Step *> address(program.setup), len(program.setup))
    with nogil:
        for unit in range(j.units):
            if j.weights[unit] > 0:
                integrate_unit(&j, &w, unit)
        write_means(j.moments, w.all_moments, j.products, 1)
